"""Arrays of a model's scalars."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import batched
from typing import Any

import numpy as np

from banach_gbd.frontend import ModelError
from discretizations.modelling.degree import quote
from discretizations.modelling.scalars import CHAINED, NO_TRUTH, Scalar, larger, smaller


class Comparisons(list[Any]):
    """One constraint for each entry of an array."""

    def __bool__(self) -> bool:
        raise ModelError(CHAINED)


class Scalars(np.ndarray):
    """An array of scalars. Its comparisons give one constraint for each entry."""

    @classmethod
    def of(cls, scalars: Sequence[Scalar], shape: int | tuple[int, ...]) -> "Scalars":
        return np.fromiter(scalars, dtype=object, count=len(scalars)).reshape(shape).view(cls)

    def pick(self, values: Sequence[float]) -> "Scalars":
        return Scalars.of([scalar.pick(values) for scalar in self.flat], self.shape)

    def max(self, axis: int | None = None, **_: Any) -> Any:  # type: ignore[override]
        return _reduced(larger, self, axis)

    def min(self, axis: int | None = None, **_: Any) -> Any:  # type: ignore[override]
        return _reduced(smaller, self, axis)

    def any(self, *_: Any, **__: Any) -> Any:  # type: ignore[override]
        raise ModelError(f"{quote(self.flat[0])} {NO_TRUTH}")

    all = any

    def __array_function__(self, *arguments: Any) -> Any:
        try:
            return super().__array_function__(*arguments)
        except ValueError as error:  # NumPy hides why a scalar has no truth
            raise (error.__cause__ if isinstance(error.__cause__, ModelError) else error) from None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if array.ndim == 0 else array.view(Scalars)

    def _compare(self, relation: Callable[[Any, Any], Any], other: Any) -> list[Any]:
        if isinstance(other, Scalar):
            return Comparisons(relation(left, other) for left in self.flat)
        return Comparisons(relation(*pair) for pair in np.broadcast(self, np.asarray(other)))

    def __le__(self, other: Any) -> Any:
        return self._compare(operator.le, other)

    def __ge__(self, other: Any) -> Any:
        return self._compare(operator.ge, other)

    def __eq__(self, other: object) -> Any:
        return self._compare(operator.eq, other)


def _reduced(combine: Callable[[Any, Any], Any], array: Any, axis: int | None) -> Any:
    """Pair by pair, which keeps the terms shallow."""
    parts = list(array.flat if axis is None else np.moveaxis(array, axis, 0))
    while len(parts) > 1:
        parts = [reduce(combine, pair) for pair in batched(parts, 2)]
    return parts[0]
