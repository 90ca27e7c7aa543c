"""State and adjoint solves by multigrid, for 3D meshes where a factorisation costs too much."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from banach_gbd.frontend import Array, Sparse, StateSolver, tolerances
from discretizations.meshes.sharing import Ladder, Rung, Sharing
from discretizations.solvers.petsc_objects import PREFIX, Operator, interpolation, is_symmetric
from discretizations.solvers.recycling import Recycler

_MOST_ITERATIONS = 150
_USUAL_GAP = 1e-4
_POWER_STEPS, _POWER_RESIDUAL = 2, 1e-3
_DIRECT_UP_TO = 6_000  # states of the coarsest mesh in a cycle


class _Diverged(ArithmeticError):
    pass


class MultigridStateSolver:
    """Uses `fallback` from the first solve that does not converge."""

    batches = False

    def __init__(
        self,
        operator: Callable[[], Sparse],
        sharing: Sharing,
        ladder: Ladder,
        fallback: StateSolver,
        tolerance: float = tolerances.MULTIGRID_RESIDUAL * _USUAL_GAP,
    ) -> None:
        self._operator, self._sharing, self._ladder = operator, sharing, ladder
        self._fallback, self._tolerance, self._converges = fallback, tolerance, True
        self._krylovs: dict[bool, _Krylov] = {}

    def expect(self, gap: float) -> None:
        wanted = tolerances.MULTIGRID_RESIDUAL * max(gap, tolerances.SMALLEST_GAP)
        self._tolerance = min(self._tolerance, wanted)

    def solve(self, right: Array) -> Array:
        solution = self._iterate(right, False, bounded=False)
        return self._fallback.solve(right) if solution is None else solution[0]

    def solve_all(self, rights: Sequence[Array], transposed: bool) -> list[tuple[Array, float]]:
        found: list[tuple[Array, float]] = []
        for right in rights:
            if (solution := self._iterate(right, transposed, bounded=True)) is None:
                return found + self._fallback.solve_all(rights[len(found) :], transposed)
            found.append(solution)
        return found

    def _iterate(self, right: Array, transposed: bool, bounded: bool) -> tuple[Array, float] | None:
        if self._converges:
            try:
                inverse_norm, krylov = (
                    self._inverse_norm if bounded else 0.0,
                    self._krylov(transposed),
                )
                solution = krylov.solve(right, self._tolerance)
                return solution, inverse_norm * krylov.residual() if bounded else 0.0
            except _Diverged:
                self._converges = False
                self._krylovs.clear()
        return None

    @cached_property
    def _inverse_norm(self) -> float:
        """‖A⁻¹‖₂ by power iteration, which a smooth start makes converge at once, and doubled."""
        owned, ranks = self._sharing.owned, self._sharing.ranks
        vector, growth = owned * np.random.default_rng(0).uniform(0.5, 1.5, len(owned)), 1.0
        for transposed in (False, True) * _POWER_STEPS:
            vector /= np.sqrt(ranks.dot(vector, vector))
            vector = owned * self._krylov(transposed).solve(vector, _POWER_RESIDUAL)
            growth = float(np.sqrt(ranks.dot(vector, vector)))
        return tolerances.INVERSE_NORM_SAFETY * growth

    def _krylov(self, transposed: bool) -> "_Krylov":
        if not self._krylovs:
            matrix = self._operator()
            symmetric = is_symmetric(matrix, self._sharing.ranks)
            self._krylovs[False] = _Krylov(matrix, symmetric, self._sharing, self._ladder())
            if symmetric:
                self._krylovs[True] = self._krylovs[False]
        if transposed not in self._krylovs:
            matrix = sparse.csr_array(self._operator().T)
            self._krylovs[True] = _Krylov(matrix, False, self._sharing, self._ladder())
        return self._krylovs[transposed]


class _Krylov:
    """CG or GMRES, with a V-cycle over the meshes, and an algebraic one where they end."""

    def __init__(
        self, matrix: Sparse, symmetric: bool, sharing: Sharing, ladder: Sequence[Rung]
    ) -> None:
        self._operator = operator = Operator(matrix, sharing)
        self._ksp = ksp = PETSc.KSP().create(operator.matrix.comm)
        self._residual, self._change = operator.right.duplicate(), operator.right.duplicate()
        self._earlier = Recycler(operator.right.local_size, sharing.ranks)
        operator.own(ksp, self._residual, self._change)
        ksp.setInitialGuessNonzero(True)
        ksp.setOptionsPrefix(PREFIX)
        ksp.setOperators(operator.matrix)
        ksp.setType("cg" if symmetric else "gmres")
        ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        rungs = [rung for rung in ladder if rung.sharing.size > _DIRECT_UP_TO]
        if rungs:
            self._set_up_cycle(ksp.getPC(), rungs)
        else:
            ksp.getPC().setType("gamg")

    def _set_up_cycle(self, cycle: Any, rungs: Sequence[Rung]) -> None:
        cycle.setType("mg")
        cycle.setMGLevels(len(rungs) + 1)
        matrix, ranks = self._operator.matrix, self._operator.sharing.ranks
        for level, rung in reversed(list(enumerate(rungs, 1))):
            smoother, prolongation = cycle.getMGSmoother(level), interpolation(rung, ranks)
            smoother.setOperators(matrix)
            smoother.setType("chebyshev")  # it finds the damping that keeps the cycle definite
            smoother.setTolerances(max_it=1)
            smoother.getPC().setType("bjacobi")  # with an incomplete LU on each rank
            cycle.setMGInterpolation(level, prolongation)
            matrix = matrix.ptap(prolongation)
            self._operator.own(prolongation, matrix)
        coarse = cycle.getMGCoarseSolve()
        coarse.setOperators(matrix)
        if rungs[0].coarser.size > 4 * _DIRECT_UP_TO:
            coarse.getPC().setType("gamg")
        else:
            coarse.getPC().setType("lu")
            coarse.getPC().setFactorSolverType("mumps")

    def solve(self, right: Array, tolerance: float) -> Array:
        operator, ksp, earlier = self._operator, self._ksp, self._earlier
        operator.load(right)
        operator.solution.array[:] = guess = earlier.guess(operator.right.array_r)
        ksp.setTolerances(rtol=tolerance, atol=0.0, max_it=_MOST_ITERATIONS)
        ksp.solve(operator.right, operator.solution)
        if ksp.getConvergedReason() <= 0:
            raise _Diverged
        if ksp.getIterationNumber():
            if earlier.is_full:
                earlier.clear()
                guess[:] = 0
            self._change.array[:] = operator.solution.array_r - guess
            operator.matrix.mult(self._change, self._residual)
            earlier.learn(self._change.array_r, self._residual.array_r)
        return operator.unload()

    def residual(self) -> float:
        """The true one. A Krylov method's own can fall below what rounding allows."""
        self._operator.matrix.mult(self._operator.solution, self._residual)
        self._residual.axpy(-1.0, self._operator.right)
        return float(self._residual.norm())
