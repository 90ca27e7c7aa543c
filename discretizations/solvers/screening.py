"""Which of an instance's cones a correction has to know, and where it needs the finest mesh."""

import numpy as np

from banach_gbd.cones import Zero
from banach_gbd.frontend import Array, Instance, local, sum_by
from discretizations.solvers.symmetric_form import DENSE_ROW

_LIGHT = 0.02  # of the mass: the lightest points that carry so much are not critical
_DUST = 1e-3  # of the value: nor are those that carry so much, in scaled units
_NEAREST, _SAMPLED = 0.3, 0.5  # further points for each function of the subspace


class Screening:
    """A point on the states is `critical` once it has carried weight or been violated."""

    def __init__(self, instance: Instance) -> None:
        self._cones = instance.cones
        self._on_states = abs(instance.rows[:, : instance.states])
        self._on_states.eliminate_zeros()
        self._of_row = instance.cones.point_of_row()
        counts = self._cones.total(instance.vector(np.diff(self._on_states.indptr)))
        entries = self._cones.largest(counts)
        self.pointwise = (entries > 0) & (entries <= DENSE_ROW)
        self.critical = self.pointwise & (self._cones.largest(self._cones.rows_in(Zero)) > 0)
        self._masses = np.where(self.critical, np.inf, 0.0)  # equalities need every function
        self.aim = instance.vector(self._cones.interior() * (entries > 0)[self._of_row])

    def note(self, slack: Array, weights: Array, value: float) -> None:
        self._margins = self._cones.margins(slack)
        masses = self._cones.largest(np.abs(weights)) * self.pointwise
        light = max(_LIGHT * float(masses.sum()), _DUST * value)
        heavy = masses > _threshold(masses, masses, light)
        self.critical = self.critical | heavy | (self.pointwise & (self._margins < 0))
        self._masses = np.maximum(self._masses, masses * self.critical)

    def loads(self) -> Array:
        """On each state, from the largest masses that the critical points have had."""
        return self._on_states.T @ local(self._masses)[self._of_row]

    def critical_states(self) -> Array:
        """As infinite loads."""
        return self._on_states.T @ np.where(local(self.critical), np.inf, 0.0)[self._of_row]

    def kept(self, functions: int) -> Array:
        """All points but those on the states that are far from their limit, and a few of these."""
        margins, pointwise = self._margins, self.pointwise
        count = _NEAREST * functions + 2 * np.count_nonzero(self.critical)
        near = margins <= _threshold(margins, 1.0 * pointwise, count)
        share = _SAMPLED * functions / max(int(np.count_nonzero(pointwise)), 1)
        sampled = np.random.default_rng(0).random(len(margins)) < share
        sampled[self._of_row[self._cones.summed]] = True  # on all ranks alike
        return ~pointwise | self.critical | near | sampled


def _threshold(values: Array, weights: Array, total: float) -> float:
    """About the largest one under which the values weigh at most `total`. No rank sorts."""
    steps, lowest = 4, -100  # to each power of two, and the first of those
    powers = np.log2(np.clip(values, 2.0**lowest, 2.0**-lowest))
    bins = np.ceil(steps * (powers - lowest)).astype(int)
    below = np.cumsum(sum_by(bins, weights, 1 - 2 * steps * lowest))
    return float(2 ** (lowest + max(int(np.searchsorted(below, total, "right")) - 1, 0) / steps))
