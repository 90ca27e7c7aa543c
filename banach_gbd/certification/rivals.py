"""The bounds of all designs but one, by the same masters that search a mesh."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from banach_gbd.certification.ledger import Ledger
from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import AffineCut, Multiplier, QuadraticCut
from banach_gbd.core.outcome import Goal, Outcome
from banach_gbd.core.tolerances import GAP_SHARE, LP_ACCURACY
from banach_gbd.protocols import Solving
from banach_gbd.search.masters.choice import search
from banach_gbd.search.state import SearchState


def search_rivals(
    ledger: Ledger, winner: Array | None, gap: float, cutoff: float, decisive: float
) -> None:
    """Raise the others' bounds to the cutoff, or enclose them. Under `decisive` one blocks."""
    rivals = _Rivals(ledger, gap, decisive)
    rivals.state = state = SearchState(cast(Solving, rivals), gap, ledger.monitor)
    state.incumbents.cutoff = cutoff
    state.index, ledger.searched = int(ledger.searched), True  # the root's cuts are made once
    for number, (design, cut) in enumerate(ledger.cuts):
        state.pool.add(_ticket(design, number, cut))
    if winner is not None:
        state.incumbents.note_attempt(winner)
        state.incumbents.record(Outcome(winner, bound=np.inf))
    try:
        search(state, "tree")
    finally:
        bound = min(state.dual_bound * (1 + sign * LP_ACCURACY) for sign in (-1, 1))
        # The master's bound covers the designs that only earlier searches have visited.
        for name, interval in ledger.intervals.items():
            if name not in state.incumbents.solved:
                ledger.intervals[name] = replace(interval, lower=max(interval.lower, bound))
        ledger.rest = max(ledger.rest, bound)


@dataclass(frozen=True)
class _Curvature:
    quadratic: QuadraticCut
    is_all, has_rivals = True, False

    @property
    def hessian(self) -> Array:
        return self.quadratic.hessian

    def cut(self, ticket: Multiplier | None) -> QuadraticCut:
        return self.quadratic


class _Rivals:
    """A level and its subproblem, as far as a master asks. It has bounds, and never a point."""

    state: SearchState
    batch, condensed, oracle = 1, None, None

    def __init__(self, ledger: Ledger, gap: float, decisive: float) -> None:
        self._ledger, self._gap, self._decisive = ledger, gap, decisive
        self.designs, self.designwise = ledger.designs, ledger.bounding.designwise
        self.subproblem = self
        self.curvature = ledger.quadratic and _Curvature(ledger.quadratic)

    def solve(self, design: Array, goal: Goal, start: Multiplier | None = None) -> Outcome:
        ledger, known, whole = self._ledger, len(self._ledger.cuts), self.state.is_design(design)
        # A fractional design only gives a cut, for which any mesh will do.
        interval = ledger.enclose(design, self._gap / 2, goal.cutoff if whole else -np.inf)
        if whole and interval.lower < goal.cutoff:
            # The rivals' bound can be no higher, and ties by the thousand must not all be visited.
            slack = (
                GAP_SHARE * interval.tolerance(self._gap / 2) * (interval.lower < self._decisive)
            )
            self.state.incumbents.cutoff = min(goal.cutoff, interval.lower - slack)
        ticket = _ticket(design, known, ledger.cuts[known][1]) if len(ledger.cuts) > known else None
        return Outcome(design, bound=interval.lower, multiplier=ticket)

    def cut(self, ticket: Multiplier) -> AffineCut:
        return self._ledger.cuts[int(ticket.point[0])][1]

    def cuts(self, tickets: Iterable[Multiplier]) -> Sequence[AffineCut]:
        return list(map(self.cut, tickets))

    def lift(self, ticket: Multiplier) -> Multiplier:
        return ticket

    def designwise_cut(self, ticket: Multiplier) -> None:
        return None

    def relaxation(self, goal: Goal) -> None:
        return None


def _ticket(design: Array, number: int, cut: AffineCut) -> Multiplier:
    """It stands for the ledger's cut with that number."""
    return Multiplier(design, np.array([number]), np.zeros(0), cut.feasibility)
