"""Narrows the winner's interval and raises its rivals' bounds, until the certificate is whole."""

import math

import numpy as np

from banach_gbd.certification.certificate import Certificate
from banach_gbd.certification.rivals import Ledger
from banach_gbd.core.arrays import Array
from banach_gbd.core.status import Status, Stop
from banach_gbd.protocols import Aim, Enclosing, Interval
from banach_gbd.search.monitor import Monitor

_FIRST_GAP = 0.02  # a wrong winner shows at this width, which costs little
_CLEARANCE, _LARGEST_CLEARANCE = 10, 0.01  # rivals are pushed so many gaps away, or this share
_CLOSER, _MOST_CLOSER = 8, 2  # for a small lead the gap is divided by this, at most so often


class Certifier:
    """It works on the first rank. A design is given by a level, whose own variables come first."""

    def __init__(self, bounding: Enclosing, gap: float, most_cells: int, monitor: Monitor) -> None:
        self._ledger, self._gap, self._monitor = Ledger(bounding, monitor), gap, monitor
        self._most_cells = most_cells
        self._ended: Status | None = None

    def advance(self, design: Array | None, cells: int) -> bool:
        """For a level with so many cells: whether no finer one is wanted. Collective."""

        def work() -> tuple[bool, Status | None]:
            try:
                with self._monitor.alone():
                    settled = self._settle(self._completed(design))
                return settled or bool(self._ledger.refuted) or cells >= self._most_cells, None
            except Stop as stop:
                return False, stop.status

        settled, self._ended = self._monitor.ranks.on_first(work)
        if self._ended is not None:
            raise Stop(self._ended)
        return settled

    def certificate(self, design: Array | None, sense: int, status: Status) -> Certificate:
        """Collective."""
        return self._monitor.ranks.on_first(
            lambda: self._certificate(self._completed(design), sense, status)
        )

    def _completed(self, design: Array | None) -> Array | None:
        designs = self._ledger.designs
        return None if design is None else designs.completed(design[: designs.own.size])

    def _settle(self, winner: Array | None) -> bool:
        ledger = self._ledger
        if winner is None:
            ledger.search(None, _FIRST_GAP, np.inf, np.inf)
            return ledger.rivals(None) == np.inf
        first = ledger.enclose(winner, np.inf)  # a bound at once, in case a limit ends the run
        if first.estimate < np.inf:
            width = first.tolerance(_LARGEST_CLEARANCE / 2)
            ledger.quadratic = ledger.bounding.quadratic(winner, width, self._monitor.poll)
        gaps = [_FIRST_GAP] * (self._gap < _FIRST_GAP)
        for gap in gaps + [self._gap / _CLOSER**k for k in range(_MOST_CLOSER + 1)]:
            own = ledger.enclose(winner, gap)
            if own.estimate == np.inf:
                return False
            reached = own.estimate + own.tolerance(gap) if own.upper == np.inf else own.upper
            clearance = max(min(_CLEARANCE * self._gap, _LARGEST_CLEARANCE), 2 * self._gap)
            start = own.estimate if gap > self._gap else max(reached, own.estimate)
            if ledger.rivals(winner) < start + own.tolerance(clearance) / 2:
                ledger.search(winner, gap, start + own.tolerance(clearance), reached)
            if self._is_beaten(winner):
                if gap <= self._gap:
                    return False
                continue
            if gap <= self._gap and not self._is_worth_more(winner, gap):
                break
        return not self._is_beaten(winner)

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

    def _certificate(self, winner: Array | None, sense: int, status: Status) -> Certificate:
        ledger = self._ledger
        own = Interval(np.inf) if winner is None else ledger.of(winner)
        rivals = ledger.rivals(winner)
        lower, upper = min(own.lower, rivals), own.upper
        if refuted := ledger.refuted:
            message = refuted.obstacle or "the bounds contradict each other, so none is reported"
            return Certificate(trusted=ledger.bounding.trusted, message=message)
        gap = None
        if math.isfinite(upper - lower):
            gap = (upper - lower) / max(abs(upper), abs(lower), math.ulp(0.0))
        ends = [_finite(sense * lower), _finite(sense * upper)][::sense]
        return Certificate(
            ends[0],
            ends[1],
            _finite(sense * rivals),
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
        if status.stops or self._ended:
            return f"the run has ended early ({status})"
        if own.lower == np.inf:
            return "the mesh's design is infeasible for the PDE, and no finer level was allowed"
        if self._is_beaten(winner):
            return "another design is better for the PDE, and no finer level was allowed"
        if not own.meets(Aim(self._gap)):
            return own.obstacle
        if own.upper < rivals:
            return "the value cannot be told from zero, or from the rounding of its terms"
        close = min(ledger.others(winner), key=lambda other: other.lower, default=own)
        return close.obstacle or "another design is as good, as far as the bounds can tell"


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
