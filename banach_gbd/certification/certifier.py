"""Narrows the winner's interval and raises its rivals' bounds, until the certificate is whole."""

import math

import numpy as np

from banach_gbd.certification.certificate import Certificate
from banach_gbd.certification.ledger import Ledger
from banach_gbd.certification.rivals import search_rivals
from banach_gbd.core.arrays import Array, finite
from banach_gbd.core.status import Status, Stop
from banach_gbd.protocols import Aim, Enclosing, Interval
from banach_gbd.search.monitor import Monitor, Progress

_FIRST_GAP = 0.02  # a wrong winner shows at this width, which costs little
_CLEARANCE, _LARGEST_CLEARANCE = 10, 0.01  # rivals are pushed so many gaps away, or this share
_CLOSER, _MOST_CLOSER = 8, 2  # for a small lead the gap is divided by this, at most so often
_FIRST_CELLS, _AHEAD = 4_000, 2  # that its meshes may have: at least, and times the level's


class Certifier:
    """It works on the first rank. A design is given by a level, whose own variables come first."""

    def __init__(
        self, bounding: Enclosing, gap: float, most_cells: int, sense: int, monitor: Monitor
    ) -> None:
        self._ledger, self._gap, self._monitor = Ledger(bounding, monitor), gap, monitor
        self._most_cells, self._sense = most_cells, sense

    def advance(self, design: Array | None, level: int, cells: int, last: bool) -> bool:
        """Whether no finer level is wanted. Collective.

        Its meshes grow with the level's, so that a design of coarse levels cannot take all the
        time.
        """
        ledger, winner = self._ledger, self._completed(design)
        last = last or cells >= self._most_cells
        ledger.cells = (
            self._most_cells if last else min(max(_FIRST_CELLS, _AHEAD * cells), self._most_cells)
        )
        ledger.listener = lambda: self._announce(winner, level)

        def work() -> tuple[bool, Status | None]:
            try:
                with self._monitor.alone():
                    return self._settle(winner) or bool(ledger.refuted) or last, None
            except Stop as stop:
                return False, stop.status

        settled, ended = self._monitor.ranks.on_first(work)
        if ended is not None:
            raise Stop(ended)
        return settled

    def certificate(self, design: Array | None, status: Status) -> Certificate:
        """Collective."""
        return self._monitor.ranks.on_first(
            lambda: self._certificate(self._completed(design), status)
        )

    def _announce(self, winner: Array | None, level: int) -> None:
        own = Interval() if winner is None else self._ledger.of(winner)
        ends = (finite(self._sense * end) for end in (own.upper, own.lower))
        visited = len(self._ledger.intervals)
        progress = Progress(
            level, "certifying", next(ends), next(ends), _gap(own.lower, own.upper), visited
        )
        self._monitor.announce(progress)

    def _completed(self, design: Array | None) -> Array | None:
        designs = self._ledger.designs
        return None if design is None else designs.completed(design[: designs.own.size])

    def _settle(self, winner: Array | None) -> bool:
        ledger = self._ledger
        if winner is None:
            search_rivals(ledger, None, _FIRST_GAP, np.inf, np.inf)
            return ledger.rivals(None) == np.inf
        first = ledger.enclose(winner, np.inf)  # a bound at once, in case a limit ends the run
        if first.estimate < np.inf:
            width = first.tolerance(_LARGEST_CLEARANCE / 2)
            ledger.quadratic = ledger.bounding.quadratic(winner, width, self._monitor.poll)
        gaps = [_FIRST_GAP] * (self._gap < _FIRST_GAP)
        for gap in gaps + [self._gap / _CLOSER**k for k in range(_MOST_CLOSER + 1)]:
            own = ledger.enclose(winner, gap)
            if np.inf in (own.lower, own.estimate):  # it is infeasible, or seems so
                search_rivals(ledger, winner, _FIRST_GAP, np.inf, np.inf)
                return False
            if own.lower > -np.inf:  # or else no design has a lower bound
                self._push_rivals(winner, gap)
            if gap <= self._gap and (
                self._is_beaten(winner) or not self._is_worth_more(winner, gap)
            ):
                break
        own = ledger.of(winner)
        unfinished = [other for other in ledger.others(winner) if other.lower <= own.upper]
        unfinished += [] if own.meets(Aim(self._gap)) else [own]
        cramped = any(0 < interval.limit < self._most_cells for interval in unfinished)
        return not (cramped or self._is_beaten(winner))

    def _push_rivals(self, winner: Array, gap: float) -> None:
        own = self._ledger.of(winner)
        reached = own.estimate + own.tolerance(gap)
        reached = own.upper if own.meets(Aim(gap)) else reached
        clearance = own.tolerance(
            max(min(_CLEARANCE * self._gap, _LARGEST_CLEARANCE), 2 * self._gap)
        )
        start = own.estimate if gap > self._gap else max(reached, own.estimate)
        if gap <= self._gap and own.upper < own.estimate + own.tolerance(_FIRST_GAP):
            start = max(start, own.upper)
        if self._ledger.rivals(winner) < start + clearance / 2:
            search_rivals(self._ledger, winner, gap, start + clearance, reached)

    def _is_beaten(self, winner: Array) -> bool:
        """Where no upper bound can be had, the estimate serves; it only steers."""
        values = [i.estimate if i.upper == np.inf else i.upper for i in self._ledger.others(winner)]
        return min(values, default=np.inf) < self._ledger.of(winner).lower

    def _is_worth_more(self, winner: Array, gap: float) -> bool:
        """Whether narrower intervals promise to tell the winner from those that overlap it."""
        own = self._ledger.of(winner)
        close = [other for other in self._ledger.others(winner) if other.lower <= own.upper]
        if not (close and own.meets(Aim(gap))):
            return False
        lead = min(other.estimate for other in close) - own.estimate
        return abs(lead) > own.tolerance(self._gap / _CLOSER**_MOST_CLOSER) * 2

    def _certificate(self, winner: Array | None, status: Status) -> Certificate:
        ledger = self._ledger
        own = Interval(np.inf) if winner is None else ledger.of(winner)
        rivals = ledger.rivals(winner)
        lower, upper = min(own.lower, rivals), own.upper
        if refuted := ledger.refuted:
            message = refuted.obstacle or "the bounds contradict each other, so none is reported"
            return Certificate(trusted=ledger.bounding.trusted, message=message)
        gap, sense = _gap(lower, upper), self._sense
        ends = [finite(sense * lower), finite(sense * upper)][::sense]
        return Certificate(
            ends[0],
            ends[1],
            finite(sense * rivals),
            bool(upper < rivals),
            gap,
            bool(lower == np.inf),
            own.cells or None,
            dict(own.numbers),
            ledger.bounding.trusted,
            None if lower == np.inf else self._message(winner, gap, status),
        )

    def _message(self, winner: Array | None, gap: float | None, status: Status) -> str | None:
        ledger = self._ledger
        if winner is None:
            return "no mesh has given a design" + f" ({status})" * status.stops
        own, rivals = ledger.of(winner), ledger.rivals(winner)
        if own.upper < rivals and gap is not None and gap <= self._gap:
            return None
        if status.stops:
            return "; ".join(filter(None, [f"the run has ended early ({status})", own.obstacle]))
        if own.lower == np.inf:
            return "the mesh's design is infeasible for the PDE, and no finer level was allowed"
        if any(other.upper < own.lower for other in ledger.others(winner)):
            return "another design is better for the PDE, and no finer level was allowed"
        if self._is_beaten(winner):
            return "a design with a better value is neither proven feasible nor infeasible"
        if not own.meets(Aim(self._gap)):
            return own.obstacle
        if own.upper < rivals:
            return "the width is at the rounding of the objective's terms"
        close = min(ledger.others(winner), key=lambda other: other.lower, default=own)
        return close.obstacle or "another design is as good, as far as the bounds can tell"


def _gap(lower: float, upper: float) -> float | None:
    size = max(abs(upper), abs(lower), math.ulp(0.0))
    return (upper - lower) / size if size < math.inf else None
