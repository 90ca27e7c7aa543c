"""Where numbers and other values lie along the axes of the plot, from 0 to 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_DECADES = 50.0  # positive values that span such a factor get a logarithmic axis
_CLOSEST = 0.03  # of the axis: closer marks would cover each other
_FLAT = 1e-7  # of the values: a smaller spread is shown as none


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    logarithmic: bool

    @classmethod
    def around(cls, values: Sequence[float]) -> "Axis":
        low, high = min(values), max(values)
        if low > 0 and high >= _DECADES * low:
            return cls(math.log10(low), math.log10(high), True)
        if high - low <= _FLAT * abs(high):
            return cls(low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1), False)
        return cls(low, high, False)

    def share(self, value: float) -> float:
        value = math.log10(value) if self.logarithmic else value
        return (value - self.low) / (self.high - self.low)

    def ticks(self) -> list[float]:
        least = (self.high - self.low) / 6
        unit = 10.0 ** math.floor(math.log10(least))
        step = next(k * unit for k in (1, 2, 5, 10) if k * unit >= least)
        step = max(step, 1.0) if self.logarithmic else step
        places = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [10.0 ** (k * step) if self.logarithmic else k * step for k in places]


def spread(values: Sequence[Any]) -> tuple[list[float], str]:
    """Each value's place, and the kind of axis: linear, logarithmic, ordered or listed."""
    even = np.linspace(0, 1, len(values)) if len(values) > 1 else np.array([0.5])
    if not all(type(value) in (int, float) and abs(value) < 1e300 for value in values):
        return even.tolist(), "listed"
    axis = Axis.around(values)
    shares = [axis.share(value) for value in values]
    if np.diff(np.sort(shares)).min(initial=1) >= min(_CLOSEST, 0.5 / len(values)):
        return shares, "logarithmic" if axis.logarithmic else "linear"
    return even[np.argsort(np.argsort(values))].tolist(), "ordered"
