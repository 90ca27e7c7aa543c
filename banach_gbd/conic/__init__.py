"""Subproblems as conic programs: their data, their Lagrangian and their solution."""
