"""State and adjoint solves by multigrid, for 3D meshes where a factorisation costs too much."""

from functools import cached_property
from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from banach_gbd.arrays import Array, Sparse
from banach_gbd.conic.program import StateSolver
from discretizations.solvers.petsc_objects import PREFIX, is_symmetric, owned_by, petsc_matrix

_MOST_ITERATIONS = 150
_POWER_STEPS, _SAFETY = 3, 2.0


class _Diverged(ArithmeticError):
    pass


class MultigridStateSolver:
    """Uses `fallback` from the first solve that does not converge."""

    def __init__(self, operator: Sparse, fallback: StateSolver, tolerance: float = 1e-11) -> None:
        self._operator, self._fallback, self._tolerance = operator, fallback, tolerance
        self._symmetric = is_symmetric(operator)
        self._krylov: dict[bool, Any] = {}
        self._converges = True

    def solve(self, right: Array) -> Array:
        if self._converges:
            try:
                return self._iterate(right, transposed=False)
            except _Diverged:
                self._converges = False
        return self._fallback.solve(right)

    def solve_adjoint(self, right: Array) -> tuple[Array, float]:
        if self._converges:
            try:
                adjoint = self._iterate(right, transposed=True)
                residual = np.linalg.norm(right - self._operator.T @ adjoint)
                return adjoint, float(residual * self._inverse_norm)
            except _Diverged:
                self._converges = False
        return self._fallback.solve_adjoint(right)

    @cached_property
    def _inverse_norm(self) -> float:
        """‖A⁻¹‖₂ by power iteration, which a smooth start makes converge at once, and doubled."""
        vector = np.random.default_rng(0).uniform(0.5, 1.5, self._operator.shape[0])
        for _ in range(_POWER_STEPS):
            vector /= np.linalg.norm(vector)
            vector = self._iterate(self._iterate(vector, transposed=False), transposed=True)
        return _SAFETY * float(np.sqrt(np.linalg.norm(vector)))

    def _iterate(self, right: Array, transposed: bool) -> Array:
        krylov, load, solution = self._set_up(transposed and not self._symmetric)
        load.array[:] = right
        krylov.solve(load, solution)
        if krylov.getConvergedReason() <= 0:
            raise _Diverged
        return np.array(solution.array_r)

    def _set_up(self, transposed: bool) -> Any:
        if transposed not in self._krylov:
            matrix = petsc_matrix(
                sparse.csr_array(self._operator.T) if transposed else self._operator
            )
            krylov = PETSc.KSP().create(matrix.comm)
            krylov.setOptionsPrefix(PREFIX)
            krylov.setOperators(matrix)
            krylov.setType("cg" if self._symmetric else "gmres")
            krylov.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
            krylov.setTolerances(rtol=self._tolerance, atol=0.0, max_it=_MOST_ITERATIONS)
            krylov.getPC().setType("gamg")
            self._krylov[transposed] = (krylov, *matrix.createVecs())
            owned_by(self, *self._krylov[transposed], matrix)
        return self._krylov[transposed]
