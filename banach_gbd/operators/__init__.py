"""Affine cuts for a design that stands inside the state operator."""
