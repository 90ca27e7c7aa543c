"""Random models with time or load cases."""
