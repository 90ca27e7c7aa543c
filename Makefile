BIN := .venv/bin
# Workers and ranks fill the cores, so BLAS gets one thread, and the MPI tests run alone.
PYTEST = OMP_NUM_THREADS=1 $(BIN)/python -m pytest $(PYTEST_FLAGS)

.PHONY: demo test test-slow test-lowest soak lint docs gallery setup

demo: setup
	$(BIN)/banach-gbd solve heaters --levels 4 --study --out runs/demo --overwrite

test: setup
	$(PYTEST) -n 2 --dist worksteal --ignore tests/test_mpi.py -m "not slow"
	$(PYTEST) tests/test_mpi.py -m "not slow"

test-slow: setup
	$(PYTEST) -n 2 --dist worksteal --ignore tests/test_mpi.py -m slow
	$(PYTEST) tests/test_mpi.py -m slow

test-lowest: setup
	sh .ci/setup-lowest
	$(MAKE) test BIN=.venv/lowest/bin

soak: setup
	cd tests && ../$(BIN)/python -m soak $(SOAK_FLAGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/check-jsonschema --builtin-schema vendor.citation-file-format CITATION.cff
	$(BIN)/hadolint docker/Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker/compose.yaml

docs: setup
	$(BIN)/mkdocs build --strict

gallery: setup
	rm -rf runs/gallery
	$(BIN)/python docs/make_gallery.py

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt .ci/setup
	@sh .ci/setup
	@touch $@
