"""State and adjoint solves, which share one factorisation."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from banach_gbd.frontend import Array, Ranks, Sparse, StateSolver, tolerances
from discretizations.meshes.sharing import Sharing
from discretizations.solvers.factorisation import Breakdown, Factorisation
from discretizations.solvers.petsc_objects import is_symmetric

# On plane meshes up to this many states, PETSc factors about as fast as MUMPS, and solves faster.
_UNPIVOTED_UP_TO = 30_000
_REMEMBERED = 2


class DirectStateSolver:
    """Factors the operator when it is first needed. `refusal` makes the error if it is singular."""

    batches = True

    def __init__(
        self, operator: Callable[[], Sparse], sharing: Sharing, refusal: Callable[[], Exception]
    ) -> None:
        self._operator = operator
        self._sharing = sharing
        self._refusal = refusal

    def solve(self, right: Array) -> Array:
        return self._factorisation.solve(right)

    def solve_all(self, rights: Sequence[Array], transposed: bool) -> list[tuple[Array, float]]:
        solutions = self._factorisation.solve_all(rights, transposed) if rights else []
        return [(solution, 0.0) for solution in solutions]

    def expect(self, gap: float) -> None:
        pass

    @cached_property
    def _factorisation(self) -> Factorisation:
        operator = self._operator()
        size, symmetric = abs(operator), is_symmetric(operator, self._sharing.ranks)
        load = size @ np.random.default_rng(0).uniform(0.5, 1.5, size.shape[0])
        if not self._sharing.ranks.all(
            self._sharing.total(load) > 0
        ):  # MUMPS takes no empty matrix
            raise self._refusal()
        try:
            factorisation = self._unpivoted(operator, symmetric, load) or Factorisation(
                operator, symmetric, self._sharing, pivot_threshold=0.01
            )
        except Breakdown:
            raise self._refusal() from None
        # Rounding hides most zero pivots, but then a load of the rows' own size explodes.
        excess = size @ np.abs(factorisation.solve(load)) - tolerances.LARGEST_CONDITION * load
        if not self._sharing.ranks.all(self._sharing.total(excess) < 0):
            raise self._refusal()
        return factorisation

    def _unpivoted(self, operator: Sparse, symmetric: bool, load: Array) -> Factorisation | None:
        """Where it pays, and where a trial solve shows that pivoting is not missed."""
        sharing = self._sharing
        small = sharing.ranks.size == 1 and sharing.dimension < 3 and len(load) <= _UNPIVOTED_UP_TO
        if not (small and operator.diagonal().all()):
            return None
        try:
            factorisation = Factorisation(operator, symmetric, sharing, pivot_threshold=None)
        except Breakdown:
            return None
        trial = factorisation.solve(load)
        allowed = tolerances.BACKWARD_ERROR * (abs(operator) @ np.abs(trial) + load)
        return factorisation if np.all(np.abs(operator @ trial - load) <= allowed) else None


class RememberingStateSolver:
    """A multiplier's adjoint is asked for again by the verifier, the pool and the report."""

    def __init__(self, solver: StateSolver, ranks: Ranks) -> None:
        self._solver, self._ranks, self.batches = solver, ranks, solver.batches
        self._latest: deque[tuple[Array, tuple[Array, float]]] = deque(maxlen=_REMEMBERED)

    def solve(self, right: Array) -> Array:
        return self._solver.solve(right)

    def solve_all(self, rights: Sequence[Array], transposed: bool) -> list[tuple[Array, float]]:
        if len(rights) != 1 or not transposed:
            return self._solver.solve_all(rights, transposed)
        right = np.array(rights[0])
        for known, found in self._latest:
            if self._ranks.all(known == right):
                return [found]
        [found] = self._solver.solve_all(rights, True)
        self._latest.appendleft((right, found))
        return [found]

    def expect(self, gap: float) -> None:
        self._latest.clear()  # they may be less accurate than that
        self._solver.expect(gap)
