"""Random finite-element models. A recipe is written once, for the product and for the oracle."""
