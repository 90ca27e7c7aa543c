"""Finite elements in NumPy and Basix, solved by Clarabel. It imports nothing of the product."""
