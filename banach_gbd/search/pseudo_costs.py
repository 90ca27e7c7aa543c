"""What a search has learnt about its variables, which a finer mesh takes over."""

import numpy as np

from banach_gbd.core.arrays import Array

_UNTRIED = 3.0  # times the mean gain: what is hoped of a variable that was never branched on
_LEAST_STEP = 0.01  # of a fraction, by which a gain is divided
_LEAST_GAIN = 1e-6  # of the mean gain, so that one idle child does not hide the other's gain


class PseudoCosts:
    """What branching down and up on each variable has gained, for each unit of distance."""

    def __init__(self, size: int) -> None:
        self._gains, self._counts = np.zeros((2, 2, size))

    def learn(self, side: int, variable: int, distance: float, gain: float) -> None:
        if np.isfinite(gain):
            self._gains[side, variable] += max(gain, 0.0) / max(distance, _LEAST_STEP)
            self._counts[side, variable] += 1

    def scores(self, fraction: Array) -> Array:
        mean = self._gains.sum() / max(self._counts.sum(), 1) or 1.0
        known = self._gains / np.maximum(self._counts, 1) / mean
        down, up = np.where(self._counts > 0, known, _UNTRIED)
        return (down * fraction + _LEAST_GAIN) * (up * (1 - fraction) + _LEAST_GAIN)
