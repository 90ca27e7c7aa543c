"""State and adjoint solves, which share one factorisation."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from banach_gbd.arrays import Array, Sparse
from discretizations.solvers.factorisation import Breakdown, Factorisation
from discretizations.solvers.petsc_objects import Sharing, is_symmetric

_LARGEST_CONDITION = 1e13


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

    def solve_adjoint(self, right: Array) -> tuple[Array, float]:
        return self._factorisation.solve(right, transposed=True), 0.0

    @cached_property
    def _factorisation(self) -> Factorisation:
        try:
            symmetric = is_symmetric(self._operator, self._sharing.ranks)
            factorisation = Factorisation(self._operator, symmetric, self._sharing)
        except Breakdown:
            raise self._refusal() from None
        # Rounding hides most zero pivots, but then a load of the rows' own size explodes.
        size = abs(self._operator)
        probe = np.random.default_rng(0).uniform(0.5, 1.5, size.shape[0])
        load = size @ probe
        excess = size @ np.abs(factorisation.solve(load)) - _LARGEST_CONDITION * load
        if not self._sharing.ranks.all(self._sharing.total(excess) < 0):
            raise self._refusal()
        return factorisation
