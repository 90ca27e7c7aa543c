"""State and adjoint solves, which share one factorisation."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from banach_gbd.frontend import Array, Sparse, tolerances
from discretizations.meshes.sharing import Sharing
from discretizations.solvers.factorisation import Breakdown, Factorisation
from discretizations.solvers.petsc_objects import is_symmetric

# On plane meshes up to this many states, PETSc factors about as fast as MUMPS, and solves faster.
_UNPIVOTED_UP_TO = 30_000


class DirectStateSolver:
    """Factors the operator when it is first needed. `refusal` makes the error if it is singular."""

    def __init__(
        self, operator: Sparse, sharing: Sharing, refusal: Callable[[], Exception]
    ) -> None:
        self._operator = operator
        self._sharing = sharing
        self._refusal = refusal

    def solve(self, right: Array) -> Array:
        return self._factorisation.solve(right)

    def solve_adjoints(self, rights: Sequence[Array]) -> list[tuple[Array, float]]:
        solutions = self._factorisation.solve_transposed(rights) if rights else []
        return [(solution, 0.0) for solution in solutions]

    @cached_property
    def _factorisation(self) -> Factorisation:
        size, symmetric = abs(self._operator), is_symmetric(self._operator, self._sharing.ranks)
        load = size @ np.random.default_rng(0).uniform(0.5, 1.5, size.shape[0])
        try:
            factorisation = self._unpivoted(symmetric, load) or Factorisation(
                self._operator, symmetric, self._sharing, pivot_threshold=0.01
            )
        except Breakdown:
            raise self._refusal() from None
        # Rounding hides most zero pivots, but then a load of the rows' own size explodes.
        excess = size @ np.abs(factorisation.solve(load)) - tolerances.LARGEST_CONDITION * load
        if not self._sharing.ranks.all(self._sharing.total(excess) < 0):
            raise self._refusal()
        return factorisation

    def _unpivoted(self, symmetric: bool, load: Array) -> Factorisation | None:
        """Where it pays, and where a trial solve shows that pivoting is not missed."""
        operator, sharing = self._operator, self._sharing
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
