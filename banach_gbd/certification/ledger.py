"""All that is proven about the designs of the undiscretised problem."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import AffineCut, AffineCuts, QuadraticCut
from banach_gbd.core.designs import key
from banach_gbd.protocols import Aim, Enclosing, Interval
from banach_gbd.search.masters.branching import Box
from banach_gbd.search.monitor import Monitor

_LISTED = 2_000  # up to so many designs, each is asked for its own bound


class Ledger:
    """An interval for each visited design, and a bound on the `rest`. Meshes may have `cells`."""

    def __init__(self, bounding: Enclosing, monitor: Monitor) -> None:
        self.bounding, self.monitor, self.designs = bounding, monitor, bounding.designs
        self.intervals: dict[bytes, Interval] = {}
        self.rest, self.searched, self.cells = -np.inf, False, 0
        self.cuts: list[tuple[Array, AffineCut]] = []
        self.quadratic: QuadraticCut | None = None
        self.listener: Callable[[], None] = lambda: None
        self._table = self.designs.table(_LISTED)

    def enclose(self, design: Array, gap: float, enough: float = np.inf) -> Interval:
        """Of a fractional design, only the cut is kept."""
        aim = Aim(gap, enough, self.cells, self.monitor.poll)
        whole = np.array_equal(design, np.round(design)) and self.designs.contains(design)
        known, interval = self.intervals if whole else {}, Interval()
        if whole:
            floor = max(self.of(design).lower, float(self._by_cuts(design[None])[0]))
            known[key(design)] = interval = replace(self.of(design), lower=floor)
            if interval.meets(aim) or interval.limit >= max(self.cells, 1):
                return interval
        for found in self.bounding.enclose(design, aim):
            known[key(design)] = interval = replace(found, lower=max(found.lower, interval.lower))
            self.listener()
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
        if self._table is None:
            return min([self.rest, *(interval.lower for interval in self.others(design))])
        table = self._table if design is None else self._table[(self._table != design).any(axis=1)]
        own = [self.of(other).lower for other in table]
        return float(np.maximum(own, self._by_cuts(table)).min(initial=np.inf))

    def _by_cuts(self, designs: Array) -> Array:
        bounds = np.full(len(designs), -np.inf)
        if self.cuts:
            bounds = AffineCuts([cut for _, cut in self.cuts]).bounds(designs).max(axis=1)
        if self.quadratic:
            bounds = np.maximum(bounds, list(map(self.quadratic.bound, designs)))
        return bounds
