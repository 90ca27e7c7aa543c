BIN := .venv/bin

.PHONY: demo test lint setup

demo: setup
	$(BIN)/banach-gbd solve heaters --levels 4 --study --out runs/demo --overwrite

test: setup
	$(BIN)/python -m pytest -n 2 $(PYTEST_FLAGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/hadolint docker/Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker/compose.yaml

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt .ci/setup
	@sh .ci/setup
	@touch $@
