"""Random models with an oracle of their own. `python -m soak --help`, from `tests/`."""
