"""Vectors that know their own distribution, so that mathematics reads as on one process.

On one rank every vector is a plain array, and each function here does the plain thing. On several,
each rank holds its part as a `Distributed`, for which three rules hold:

- `a @ b`, `sum`, `max`, `min`, `any`, `all` and `count_nonzero` cover all parts. So they are
  collective, and may not stand under a condition that only some ranks meet.
- `len`, indices and `argmax` speak of this rank's part.
- Arithmetic keeps the distribution, but a product with a sparse matrix is plain until it meets a
  distributed operand, or is marked by `like`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.ranks import ALONE, Ranks

_REDUCTIONS = {np.sum, np.max, np.min, np.any, np.all}
_ENTRYWISE = {
    *(np.where, np.clip, np.round, np.nan_to_num, np.outer, np.repeat),
    *(np.concatenate, np.vstack, np.atleast_1d, np.broadcast_arrays),
    *(np.zeros_like, np.ones_like, np.empty_like),
}


class Distributed(np.ndarray):
    """This rank's part of an array whose last axis is spread over the `ranks`."""

    ranks: Ranks

    def __array_finalize__(self, source: Any) -> None:
        self.ranks = getattr(source, "ranks", ALONE)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        result = getattr(ufunc, method)(*local(inputs), **local(options))
        if method == "reduce" and options.get("axis", 0) in (None, -1, self.ndim - 1):
            return ufunc.reduce(np.array(self.ranks.gather(result)))
        if ufunc is np.matmul and (isinstance(inputs[0], Distributed) or self.ndim == 1):
            return self.ranks.sum(result)
        return options["out"][0] if "out" in options else self._marked(result)

    def __array_function__(
        self, function: Callable[..., Any], types: Any, arguments: Any, options: Any
    ) -> Any:
        if function in _REDUCTIONS:
            return getattr(arguments[0], function.__name__)(*arguments[1:], **options)
        result = function(*local(arguments), **local(options))
        if function is np.count_nonzero:
            return self.ranks.sum(result)
        if isinstance(result, np.generic):
            raise TypeError(f"{function.__name__} would cover one rank's part only")
        return self._marked(result) if function in _ENTRYWISE else result

    def _marked(self, result: Any) -> Any:
        if isinstance(result, tuple):
            return tuple(map(self._marked, result))
        return distributed(result, self.ranks) if isinstance(result, np.ndarray) else result


def distributed(part: Array, ranks: Ranks) -> Array:
    if ranks.size == 1:
        return part
    vector = part.view(Distributed)
    vector.ranks = ranks
    return vector


def ranks_of(vector: Array) -> Ranks:
    return vector.ranks if isinstance(vector, Distributed) else ALONE


def like(vector: Array, part: Array) -> Array:
    """`part`, spread over the ranks of `vector`."""
    return distributed(part, ranks_of(vector))


def local(value: Any) -> Any:
    """This rank's part as a plain array; of a tuple, list or dictionary, that of each item."""
    if isinstance(value, Distributed):
        return value.view(np.ndarray)
    if isinstance(value, tuple | list):
        return type(value)(map(local, value))
    return {name: local(item) for name, item in value.items()} if isinstance(value, dict) else value


def length(vector: Array) -> int:
    """The number of entries on all ranks."""
    return int(ranks_of(vector).sum(len(vector)))


def summed(shares: Array) -> Array:
    """The short vector, such as a cut's slope, of which each rank holds an additive share."""
    return np.asarray(ranks_of(shares).sum(local(shares)))


def across(vector: Array, index: Array, reduce: Callable[..., Array]) -> Array:
    """With the entries that every rank has, at `index`, reduced over the ranks: by np.sum, say."""
    if not len(index) or not isinstance(vector, Distributed):
        return vector
    reduced = vector.copy()
    reduced[index] = reduce(vector.ranks.gather(local(vector)[index]), axis=0)
    return reduced


def sum_by(labels: Array, values: Array, count: int) -> Array:
    """The sum of the values under each of the labels 0, …, count − 1."""
    return summed(like(values, np.bincount(local(labels), local(values), count).astype(float)))


def largest_by(labels: Array, values: Array, count: int) -> tuple[Array, Array]:
    """Labels in rising order, which include all that occur, and the largest value of each, or 0."""
    distinct, place = np.arange(min(count, len(labels))), local(labels)
    if count > len(labels):
        distinct, place = np.unique(place, return_inverse=True)
    largest = np.zeros(len(distinct))
    np.maximum.at(largest, place, local(values))
    if not isinstance(values, Distributed):
        return distinct, largest
    all_labels, all_values = zip(*values.ranks.gather((distinct, largest)), strict=True)
    return largest_by(np.concatenate(all_labels), np.concatenate(all_values), count)


def at_largest(vector: Array) -> Array:
    """A mask that is True at the first largest entry, and nowhere else on any rank."""
    ranks, mask = ranks_of(vector), np.zeros_like(vector, dtype=bool)
    tops = ranks.gather(local(vector).max() if len(vector) else np.nan)
    if np.nanargmax(tops) == ranks.rank:
        mask[vector.argmax()] = True
    return mask


def norm_bound(shares: Array) -> float:
    """No less than the Euclidean norm, even where ranks hold additive shares of an entry."""
    return float(ranks_of(shares).sum(np.linalg.norm(local(shares))))


def require_same(vector: Array, *numbers: Any) -> None:
    """A sum that has missed some ranks must end in an error, and never in a bound."""
    ranks = ranks_of(vector)
    if ranks.size > 1 and len(set(ranks.gather(np.hstack(numbers).tobytes()))) > 1:
        raise RuntimeError("the ranks disagree on a number that they should share")
