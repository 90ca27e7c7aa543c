"""Functions on the mesh that are affine in the unknowns z, whose first entry is 1."""

from numbers import Real

import numpy as np
from scipy import sparse

WIDTH = 20_000


def rows_of(values):
    """Data are plain arrays; this gives them the form of everything else."""
    if sparse.issparse(values):
        return values
    count = len(values)
    return sparse.csr_array((values, np.zeros(count, int), np.arange(count + 1)), (count, WIDTH))


def shifted(matrix, first):
    parts = matrix.data, matrix.indices + first, matrix.indptr
    return sparse.csr_array(parts, (matrix.shape[0], WIDTH))


def scaled(values, factors):
    if not sparse.issparse(values):
        return values * factors
    data = values.data * np.repeat(factors, np.diff(values.indptr))
    return sparse.csr_array((data, values.indices, values.indptr), values.shape)


class Term:
    """`degree` is that of the polynomial in a cell, and `order` that of the unknown fields."""

    __array_ufunc__ = None

    def __init__(self, at, degree=0, order=0, derivative=None):
        self.at, self.degree, self.order, self.derivative = at, degree, order, derivative

    @classmethod
    def of(cls, value):
        if isinstance(value, Term):
            return value
        return cls(lambda points: np.full(len(points), float(value)))

    def __add__(self, other):
        other = Term.of(other)

        def at(points):
            first, second = self.at(points), other.at(points)
            if sparse.issparse(first) or sparse.issparse(second):
                return rows_of(first) + rows_of(second)
            return first + second

        return Term(at, max(self.degree, other.degree), max(self.order, other.order))

    def __mul__(self, other):
        if not isinstance(other, Real | Term):
            return np.array([self * entry for entry in other.flat]).reshape(other.shape)
        other = Term.of(other)

        def at(points):
            first, second = sorted((self.at(points), other.at(points)), key=sparse.issparse)
            assert not sparse.issparse(first), "a product of unknowns"
            return scaled(second, first)

        return Term(at, self.degree + other.degree, max(self.order, other.order))

    def __neg__(self):
        return self * -1.0

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __truediv__(self, number):
        return self * (1 / number)

    __radd__, __rmul__ = __add__, __mul__
