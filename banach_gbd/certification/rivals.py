"""The bounds of all designs but one, by the same masters that search a mesh."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import AffineCut, Multiplier, QuadraticCut
from banach_gbd.core.designs import key
from banach_gbd.core.outcome import Goal, Outcome
from banach_gbd.core.tolerances import GAP_SHARE, LP_ACCURACY
from banach_gbd.protocols import Aim, Enclosing, Interval, Solving
from banach_gbd.search.masters.branching import Box
from banach_gbd.search.masters.choice import search
from banach_gbd.search.monitor import Monitor
from banach_gbd.search.state import SearchState


class Ledger:
    """All that is proven: an interval for each visited design, and a bound on the `rest`."""

    def __init__(self, bounding: Enclosing, monitor: Monitor) -> None:
        self.bounding, self.monitor, self.designs = bounding, monitor, bounding.designs
        self.intervals: dict[bytes, Interval] = {}
        self.rest, self._searched = -np.inf, False
        self.cuts: list[tuple[Array, AffineCut]] = []
        self.quadratic: QuadraticCut | None = None

    def enclose(self, design: Array, gap: float, enough: float = np.inf) -> Interval:
        name, aim = key(design), Aim(gap, enough, self.monitor.poll)
        whole = np.array_equal(design, np.round(design)) and self.designs.contains(design)
        cuts: list[AffineCut | QuadraticCut] = [cut for _, cut in self.cuts]
        cuts += [self.quadratic] if self.quadratic else []
        floor = (
            max([self.of(design).lower, *(cut.bound(design) for cut in cuts)]) if whole else -np.inf
        )
        interval = replace(self.intervals.get(name, Interval()), lower=floor)
        for found in () if whole and interval.meets(aim) else self.bounding.enclose(design, aim):
            interval = replace(found, lower=max(found.lower, floor))
            self.intervals |= {name: interval} if whole else {}  # a stop may come at any time
        self.intervals |= {name: interval} if whole else {}
        if cut := self.bounding.cut():
            self.cuts.append((design, cut))
        if cut and not cut.feasibility:
            self.rest = max(self.rest, Box(self.designs.lower, self.designs.upper).least(cut))
        return interval

    def of(self, design: Array) -> Interval:
        return self.intervals.get(key(design), Interval(self.rest))

    @property
    def refuted(self) -> Interval | None:
        """An empty interval, which shows that something that is trusted has failed."""
        return next((each for each in self.intervals.values() if each.lower > each.upper), None)

    def others(self, design: Array | None) -> list[Interval]:
        name = None if design is None else key(design)
        return [interval for other, interval in self.intervals.items() if other != name]

    def rivals(self, design: Array | None) -> float:
        return min([self.rest, *(interval.lower for interval in self.others(design))])

    def search(self, winner: Array | None, gap: float, cutoff: float, decisive: float) -> None:
        """Raise the others' bounds to the cutoff, or enclose them. Under `decisive` one blocks."""
        rivals = _Rivals(self, gap, decisive)
        rivals.state = state = SearchState(cast(Solving, rivals), gap, self.monitor)
        state.incumbents.cutoff = cutoff
        state.index, self._searched = int(self._searched), True  # the root's cuts are made once
        for number, (design, cut) in enumerate(self.cuts):
            state.pool.add(_ticket(design, number, cut))
        if winner is not None:
            state.incumbents.note_attempt(winner)
            state.incumbents.record(Outcome(winner, bound=np.inf))
        try:
            search(state, "tree")
        finally:
            bound = min(state.dual_bound * (1 + sign * LP_ACCURACY) for sign in (-1, 1))
            # The master's bound covers the designs that only earlier searches have visited.
            for name, interval in self.intervals.items():
                if name not in state.incumbents.solved:
                    self.intervals[name] = replace(interval, lower=max(interval.lower, bound))
            self.rest = max(self.rest, bound)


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
