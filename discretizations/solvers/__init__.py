"""Solvers on PETSc."""
