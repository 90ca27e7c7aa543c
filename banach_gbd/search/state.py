"""All that is known on one level: its cuts, its solved designs, and the bounds that they prove."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.designs import DesignSet
from banach_gbd.core.outcome import Outcome
from banach_gbd.protocols import Solving, Subproblem
from banach_gbd.search.auditor import Auditor
from banach_gbd.search.cut_pool import CutPool, PooledCut
from banach_gbd.search.incumbents import Incumbents
from banach_gbd.search.monitor import Monitor
from banach_gbd.search.pseudo_costs import PseudoCosts

_FIRST_TRUST_RADIUS = 2.0


class Listener(Protocol):
    def __call__(self, state: "SearchState", outcome: Outcome | None, solved: bool) -> None:
        """Hears of a new bound, or of an outcome and whether a solve of this level has made it."""


class SearchState:
    """A master reads it, and changes it through `steps` and `raise_dual_bound`.

    `dual_bound` is the paper's η: it lies below every design that has not been solved.
    The multipliers of a `coarser` state are its warm start; hints come from a related problem.
    """

    def __init__(
        self,
        level: Solving,
        gap: float,
        monitor: Monitor,
        coarser: "SearchState | None" = None,
        keep: int = 1,
        listener: Listener = lambda state, outcome, solved: None,
    ) -> None:
        self.level, self.designs = level, level.designs
        self.monitor, self.listener = monitor, listener
        self.index: int = coarser.index + 1 if coarser else 0
        self.coarsest: Subproblem = coarser.coarsest if coarser else level.subproblem
        self.pool: CutPool = CutPool(level, coarser.pool.for_next_level() if coarser else ())
        self.incumbents = Incumbents(Auditor(level), gap, keep)
        self.pseudo_costs: PseudoCosts = (
            coarser.pseudo_costs if coarser else PseudoCosts(self.designs.size)
        )
        self.dual_bound = -np.inf
        self.trust_radius = _FIRST_TRUST_RADIUS
        self.solves_by_solver = Counter[str]()
        self.lifts = 0
        self.hinted_cuts: list[PooledCut] = []
        self.hinted_designs: list[Array] = []
        self.hints_taken = 0
        self.relaying = False
        self._outside = np.inf

    @property
    def gap(self) -> float:
        return self.incumbents.gap

    @property
    def cutoff(self) -> float:
        return self.incumbents.cutoff

    @property
    def solves(self) -> int:
        return self.solves_by_solver.total()

    @property
    def bound(self) -> float:
        """No design on this level has a lower value."""
        if self.incumbents.refuted:
            return -np.inf
        return min(self.incumbents.value, self.bound_without([]))

    def bound_without(self, outcomes: Sequence[Outcome]) -> float:
        """A bound on all designs but those of `outcomes`."""
        return min(self.dual_bound, self.incumbents.bound_without(outcomes))

    def raise_dual_bound(self, bound: float) -> None:
        bound = min(bound, self._outside)
        if bound > self.dual_bound:
            self.dual_bound = bound
            self.listener(self, None, solved=False)

    @contextmanager
    def within(self, designs: DesignSet, outside: float) -> Iterator[None]:
        """Search a part of the designs. `outside` is a bound on those that are left out."""
        before = self.designs, self._outside
        self.designs, self._outside = designs, min(outside, self._outside)
        try:
            yield
        finally:
            self.designs, self._outside = before

    def record(self, outcome: Outcome) -> None:
        """Count a solve, and keep its outcome unless its design is fractional."""
        self.solves_by_solver[outcome.solver] += 1
        if self.is_design(outcome.design):
            if outcome.point is not None:
                self.pool.correct_forecasts(outcome)
            self.incumbents.record(outcome)

    def is_design(self, design: Array) -> bool:
        return np.array_equal(design, np.round(design)) and self.designs.contains(design)

    def is_fathomed(self, design: Array) -> bool:
        return self.incumbents.is_done(design) or self.pool.bound(design) >= self.cutoff
