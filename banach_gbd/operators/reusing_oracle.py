"""An oracle for programs with controls: it carries solved designs' multipliers to other designs."""

from dataclasses import dataclass, replace

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import AffineCut, Multiplier
from banach_gbd.operators.cutting import Cutter
from banach_gbd.operators.oracle import INSIDE, Support

_KEPT = 200
_MEMORY = 8  # the cuts of each multiplier that forecast its next


@dataclass(frozen=True)
class _Known:
    multiplier: Multiplier
    cuts: list[AffineCut]


class ReusingOracle:
    needs_solves = True

    def __init__(self, cutter: Cutter, level: int) -> None:
        self.level, self._cutter = level, cutter
        self._known: dict[bool, list[_Known]] = {False: [], True: []}

    def learn(self, multiplier: Multiplier) -> None:
        known = self._known[multiplier.ray]
        known[:] = [*known[1 - _KEPT :], _Known(multiplier, [])]

    def supports(self, design: Array, middle: Array) -> tuple[Support | None, Support | None]:
        design = design + INSIDE * (middle - design)
        value, ray = (self._best(self._known[is_ray], design) for is_ray in (False, True))
        return value, ray

    def _best(self, known: list[_Known], design: Array) -> Support | None:
        """Of the multiplier whose cuts are highest here, and of the one that was made nearest."""
        if not known:
            return None
        forecasts = [max((cut.at(design) for cut in each.cuts), default=-np.inf) for each in known]
        distances = [np.abs(each.multiplier.design - design).sum() for each in known]
        found = []
        for place in {int(np.argmax(forecasts)), int(np.argmin(distances))}:
            multiplier = replace(known[place].multiplier, design=design)
            if made := self._cutter.cut(multiplier):
                known[place].cuts[:] = [*known[place].cuts[1 - _MEMORY :], made[0]]
                found.append((made[0].at(design), place, multiplier, *made))
        if not found:
            return None
        *_, multiplier, cut, trials = max(found, key=lambda entry: entry[:2])
        solves = [trial.pencil.solves(design) for trial in trials]
        return Support(cut, design, lambda: multiplier, list(zip(trials, solves, strict=True)))
