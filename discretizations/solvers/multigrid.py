"""State and adjoint solves by multigrid, for 3D meshes where a factorisation costs too much."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from banach_gbd.frontend import Array, Sparse, StateSolver, tolerances
from discretizations.meshes.sharing import Sharing
from discretizations.solvers.petsc_objects import PREFIX, Operator, is_symmetric

_MOST_ITERATIONS = 150
_POWER_STEPS = 3


class _Diverged(ArithmeticError):
    pass


class MultigridStateSolver:
    """Uses `fallback` from the first solve that does not converge."""

    def __init__(
        self,
        operator: Sparse,
        sharing: Sharing,
        fallback: StateSolver,
        tolerance: float = tolerances.MULTIGRID_RESIDUAL,
    ) -> None:
        self._operator, self._fallback, self._tolerance = operator, fallback, tolerance
        self._sharing = sharing
        self._symmetric = is_symmetric(operator, sharing.ranks)
        self._krylov: dict[bool, Any] = {}
        self._converges = True

    def solve(self, right: Array) -> Array:
        if self._converges:
            try:
                return self._iterate(right, transposed=False)
            except _Diverged:
                self._converges = False
        return self._fallback.solve(right)

    def solve_adjoints(self, rights: Sequence[Array]) -> list[tuple[Array, float]]:
        return [self._solve_adjoint(right) for right in rights]

    def _solve_adjoint(self, right: Array) -> tuple[Array, float]:
        if self._converges:
            try:
                adjoint = self._iterate(right, transposed=True)
                residual = self._norm(self._sharing.total(right - self._operator.T @ adjoint))
                return adjoint, float(residual * self._inverse_norm)
            except _Diverged:
                self._converges = False
        return self._fallback.solve_adjoints([right])[0]

    @cached_property
    def _inverse_norm(self) -> float:
        """‖A⁻¹‖₂ by power iteration, which a smooth start makes converge at once, and doubled."""
        vector = np.random.default_rng(0).uniform(0.5, 1.5, self._operator.shape[0])
        owned = self._sharing.owned
        for _ in range(_POWER_STEPS):
            vector = self._iterate(owned * vector / self._norm(vector), transposed=False)
            vector = self._iterate(owned * vector, transposed=True)
        return tolerances.INVERSE_NORM_SAFETY * self._norm(vector) ** 0.5

    def _norm(self, vector: Array) -> float:
        return float(np.sqrt(self._sharing.ranks.dot(vector, vector * self._sharing.owned)))

    def _iterate(self, right: Array, transposed: bool) -> Array:
        krylov, operator = self._set_up(transposed and not self._symmetric)
        operator.load(right)
        krylov.solve(operator.right, operator.solution)
        if krylov.getConvergedReason() <= 0:
            raise _Diverged
        return operator.unload()

    def _set_up(self, transposed: bool) -> tuple[Any, Operator]:
        if transposed not in self._krylov:
            matrix = sparse.csr_array(self._operator.T) if transposed else self._operator
            operator = Operator(matrix, self._sharing)
            krylov = PETSc.KSP().create(operator.matrix.comm)
            operator.own(krylov)
            krylov.setOptionsPrefix(PREFIX)
            krylov.setOperators(operator.matrix)
            krylov.setType("cg" if self._symmetric else "gmres")
            krylov.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
            krylov.setTolerances(rtol=self._tolerance, atol=0.0, max_it=_MOST_ITERATIONS)
            krylov.getPC().setType("gamg")
            self._krylov[transposed] = krylov, operator
        return self._krylov[transposed]
