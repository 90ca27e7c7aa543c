"""The usual rules of a schedule, in terms of its start-ups."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from banach_gbd.frontend import Array, ModelError
from discretizations.modelling.atoms import StartUp, Variable
from discretizations.modelling.degree import quote
from discretizations.modelling.scalars import Scalar, sum_of
from discretizations.modelling.statements import Statements
from discretizations.modelling.stepwise import split


class Schedule:
    """The 0 or 1 of one unit in each interval, and its state `before` the first, if that counts."""

    def __init__(self, statements: Statements, on: Scalar, before: Any, span: Array) -> None:
        self.edges, table = split([on]) if on.varies else (span, [[on]])
        self.values = [value for [value] in table]
        if not (before is None or (isinstance(before, Real | np.bool_) and before in (0, 1))):
            raise ModelError(f"before= is 0, 1 or None, not {before!r}")
        self.before = self.values[0] if before is None else on.like({}, float(before))
        for value in self.values:
            if not _is_switch(statements, value):
                raise ModelError(
                    f"{quote(value)} is not known to be 0 or 1, as a schedule's must be"
                )
        self.starts = [_start(*pair) for pair in pairwise([self.before, *self.values])]

    def switches(self) -> Scalar:
        """Each start-up has its shut-down, but at the two ends."""
        ends = [(1.0, self.before), (-1.0, self.values[-1])]
        return sum_of(self.before, [*((2.0, start) for start in self.starts), *ends])

    def start_ups(self, price: Callable[[float], float]) -> Scalar:
        prices = [price(time) for time in self.edges[:-1].tolist()]
        if not all(isinstance(found, Real) for found in prices):
            raise ModelError("the price of a start-up has to be a number at each time")
        return sum_of(self.before, zip(prices, self.starts, strict=True))

    def stays_on(self, duration: float) -> list[Any]:
        """Rajan and Takriti's rows, which with `stays_off` leave no fractional vertex."""
        return [
            self._started(first, k, [(-1.0, self.values[k])]) <= 0
            for k, first in self._windows(duration)
        ]

    def stays_off(self, duration: float) -> list[Any]:
        earlier = [self.before, *self.values]
        return [
            self._started(first, k, [(1.0, earlier[first])]) <= 1
            for k, first in self._windows(duration)
        ]

    def _windows(self, duration: float) -> list[tuple[int, int]]:
        """Each interval, and the first one that began less than the duration before it."""
        firsts = np.searchsorted(self.edges, self.edges[:-1] - duration, "right").tolist()
        return [(k, first) for k, first in enumerate(firsts) if first < k]

    def _started(self, first: int, last: int, more: Sequence[tuple[float, Scalar]]) -> Scalar:
        return sum_of(self.before, [*((1.0, s) for s in self.starts[first : last + 1]), *more])


def _start(before: Scalar, now: Scalar) -> Scalar:
    if not (before.terms and now.terms):
        start: Scalar = now * (1 - before)
        return start
    off = sum_of(before, [(-1.0, before)], 1.0)
    return now.like({} if before is now else {StartUp(now, off): 1})


def _is_switch(statements: Statements, value: Scalar) -> bool:
    """A number, a binary or its opposite, or a choice among such numbers."""
    places = [a.index for a in value.terms if isinstance(a, Variable) and a.discrete]
    bounds = [statements.design_bounds[place] for place in places]
    if len(places) < len(value.terms) or any(low < 0 or high > 1 for low, high in bounds):
        return False
    if len(places) > 1 and not any(set(places) <= group for group in statements.choices):
        return False
    return {value.constant, *(value.constant + c for c in value.terms.values())} <= {0, 1}
