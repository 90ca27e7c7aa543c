"""A function as a polynomial on each element, and the size of what that leaves out.

This is the one place where samples stand for a function, and so it is trusted.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from banach_gbd.frontend import Array, tolerances
from discretizations.certificates.coefficients import Sampler
from discretizations.certificates.polynomials import Simplex
from discretizations.certificates.space import Part

_RULE, _CHECKED_DEGREE = 20, 7
_INSET, _RIM_WEIGHT = 1e-4, 1e-2  # of more points on the rim, for a jump that only clips an element
_LEAST_PIECES = {1: 128, 2: 512}  # that a coarse mesh is sampled in
_DEPTH, _MOST_PIECES, _PIECES_EACH = 6, 30_000, 16


@dataclass(frozen=True)
class Fit:
    """The function is `values` + o + d on each element, and within `error` of `values`.

    o is orthogonal to the space's polynomials, and has the L² norm `oscillation` at most. Of d,
    only its norm is known: the `doubt`.
    """

    values: Array
    oscillation: Array
    doubt: Array
    error: Array

    @classmethod
    def exact(cls, values: Array) -> "Fit":
        return cls(values, *[np.zeros(len(values))] * 3)

    def __add__(self, other: "Fit") -> "Fit":
        return Fit(*map(np.add, vars(self).values(), vars(other).values()))

    def __mul__(self, factor: Array | float) -> "Fit":
        """By a number, or by one for each element."""
        size, column = np.abs(factor), np.reshape(factor, (-1, 1))
        return Fit(self.values * column, *(size * part for part in list(vars(self).values())[1:]))

    def times(self, part: Part, polynomial: Array) -> "Fit":
        """The product has no `error`."""
        none = np.zeros(len(part))
        if not (self.values.any() or self.error.any()):
            return Fit.exact(none[:, None])
        doubt = self.error * part.norms(polynomial) if self.error.any() else none
        return Fit(self.values * polynomial, none, doubt, none)

    def against(self, part: Part, polynomial: Array) -> tuple[Array, Array]:
        """The integrals of the product, and by how much they may be off."""
        slack = self.doubt * part.norms(polynomial)
        if self.oscillation.any():
            slack += self.oscillation * part.beyond(polynomial)
        return part.integrals(self.values * polynomial), slack

    def doubted(self, doubt: Array) -> "Fit":
        return Fit(self.values, self.oscillation, self.doubt + doubt, self.error)

    def norms(self, part: Part) -> Array:
        return part.norms(self.values) + self.oscillation + self.doubt

    def highest(self, part: Part) -> Array:
        return part.shape.highest(self.values) + self.error

    def lowest(self, part: Part) -> Array:
        return -part.shape.highest(-self.values) - self.error

    def largest(self, part: Part) -> Array:
        return np.maximum(self.highest(part), -self.lowest(part))


def fitted(sample: Sampler) -> Fit:
    part, rows = sample.part, np.arange(len(sample.part))
    corners = part.mesh.points[part.vertices]
    if sample.is_flat:
        return Fit.exact(sample(corners.mean(axis=1, keepdims=True), rows))
    shares = part.sizes * _LEAST_PIECES[part.shape.dimension] / part.sizes.sum()
    moments, square, doubt, error = _projected(sample, corners, rows, shares, _DEPTH, 0.0)
    root, safety = np.sqrt(part.sizes), tolerances.UNSAMPLED
    values = moments @ part.shape.basis.T
    return Fit(values, root * np.sqrt(square), safety * root * doubt, safety * error)


def samples(sample: Sampler) -> Array:
    """For a test of signs, which a fit's error would spoil where the function touches zero."""
    part = sample.part
    corners = part.mesh.points[part.vertices]
    return sample(_tables(part.shape).points @ corners, np.arange(len(part)))


@dataclass(frozen=True)
class _Tables:
    points: Array
    weights: Array
    basis: Array
    project: Array
    inherit: Array  # the moments of a polynomial on all children, from its own


@cache
def _tables(shape: Simplex) -> _Tables:
    (inner, weights), count = shape.rule(_RULE), shape.dimension + 1
    rim = np.unique(shape.children.reshape(-1, count), axis=0)
    points = np.vstack([inner, rim + _INSET * (1 / count - rim)])
    basis = shape.orthonormal(points, _CHECKED_DEGREE)
    parents = (shape.orthonormal(shape.points @ child, shape.degree).T for child in shape.children)
    return _Tables(
        points,
        np.r_[weights, np.full(len(rim), _RIM_WEIGHT)],
        basis,
        np.r_[weights, np.zeros(len(rim))][:, None] * basis,
        np.hstack([shape.moments(table) for table in parents]),
    )


def _projected(
    sample: Sampler, corners: Array, rows: Array, shares: Array, depth: int, spread: float
) -> tuple[Array, Array, Array, Array]:
    """The moments, the mean square of the rest, the quadrature's own error, and the largest rest.

    Elements are split while their `shares` exceed 1, and `depth` times more where they are rough.
    """
    shape = sample.part.shape
    tables, count, many = _tables(shape), shape.basis.shape[1], len(shape.children)
    values = sample(tables.points @ corners, rows)
    values = values - (offset := values[:, :1].copy())  # which keeps a constant exact
    moments = values @ tables.project
    missed = np.abs(values - moments @ tables.basis.T)
    square = (moments[:, count:] ** 2).sum(axis=1) + missed**2 @ tables.weights
    moments, doubt = moments[:, :count].copy(), missed @ tables.weights
    error = np.abs(values - moments @ tables.basis[:, :count].T).max(axis=1)
    moments[:, :1] += offset
    spread = max(spread, float(np.ptp(values + offset)))
    rough = doubt > tolerances.RESOLVED * spread + tolerances.DATA_ROUNDING * np.abs(offset[:, 0])
    affordable = depth > 0 and many * rough.sum() <= max(
        _MOST_PIECES, _PIECES_EACH * len(sample.part)
    )
    split = (rough & affordable) | (shares > 1.5)
    if not split.any():
        return moments, square, doubt, error
    pieces = (shape.children @ corners[split, None]).reshape(-1, *corners.shape[1:])
    own = np.repeat(rows[split], many), np.repeat(shares[split] / many, many)
    found = _projected(sample, pieces, *own, depth - int(shares.max() <= 1.5), spread)
    parts, squares, doubts, errors = (each.reshape(split.sum(), -1) for each in found)
    moments[split] = parts @ tables.inherit.T / many
    rest = (parts - moments[split] @ tables.inherit).reshape(-1, many, count)
    square[split] = (squares + (rest**2).sum(axis=2)).mean(axis=1)
    doubt[split] = doubts.mean(axis=1)
    error[split] = (errors + np.abs(rest @ tables.basis[:, :count].T).max(axis=2)).max(axis=1)
    return moments, square, doubt, error
