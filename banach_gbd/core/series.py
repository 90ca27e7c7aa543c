"""A field at each time, or in each load case."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.tolerances import SAME_POINT
from banach_gbd.errors import InputError


@dataclass(frozen=True)
class Series:
    """`series[k]` is the field at `times[k]`, in the form that a steady field has in the result.

    Attributes:
        times: The nodes of the time grid if it is `linear`, else the ends of the steps; or the
            numbers of the load cases.
        values: Its values at the nodes in space, for each of those.
        linear: Whether it is linear on each step, and not constant.
    """

    times: Array
    values: Array = field(repr=False)
    linear: bool
    _frame: Callable[[Array], Any] = field(repr=False)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: int | slice) -> Any:
        values = self.values[index]
        return list(map(self._frame, values)) if isinstance(index, slice) else self._frame(values)

    def at(self, t: float) -> Any:
        """The field at any time. One that is constant on steps has the value of that ending there.

        Args:
            t: The time, or the number of a load case.
        """
        times = self.times
        room = SAME_POINT * (np.diff(times).min() if len(times) > 1 else abs(times[0]))
        after = int(np.searchsorted(times, t - room))
        if after == len(times) or (self.linear and t < times[0] - room):
            raise InputError(f"{t} lies outside the series, which ends with {times[-1]:g}")
        if not (self.linear and after):
            return self[after]
        share = min((t - times[after - 1]) / (times[after] - times[after - 1]), 1.0)
        return self._frame((1 - share) * self.values[after - 1] + share * self.values[after])


def takes_two(function: Any) -> bool:
    """Whether it needs the time, or the load case, after x."""
    with suppress(TypeError, ValueError):  # a compiled function may have no signature
        found = inspect.signature(function).parameters.values()
        return sum(p.default is p.empty and p.kind < p.VAR_POSITIONAL for p in found) == 2
    return False
