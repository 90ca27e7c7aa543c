"""Affine and quadratic functions of the program's variables z."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from banach_gbd.frontend import Array, Sparse


@dataclass(frozen=True)
class Affine:
    matrix: Sparse
    offset: Array

    @classmethod
    def constant(cls, offset: Array, width: int) -> "Affine":
        return cls(sparse.csr_array((len(offset), width)), offset)

    @classmethod
    def stack(cls, parts: Sequence["Affine"], width: int) -> "Affine":
        parts = parts or [cls.constant(np.zeros(0), width)]
        if len(parts) == 1:
            return parts[0]
        matrix = sparse.vstack([part.matrix for part in parts], format="csr")
        return cls(matrix, np.concatenate([part.offset for part in parts]))

    def __add__(self, other: "Affine") -> "Affine":
        return Affine(_sum(self.matrix, other.matrix), self.offset + other.offset)

    def __mul__(self, factor: float) -> "Affine":
        return self if factor == 1 else Affine(self.matrix * factor, self.offset * factor)

    def __getitem__(self, rows: Array) -> "Affine":
        return Affine(self.matrix[rows], self.offset[rows])

    def scaled(self, factors: Array) -> "Affine":
        """Row by row."""
        if len(factors) == 1:
            return self * float(factors[0])
        return self.mapped(sparse.diags_array(factors))

    def mapped(self, matrix: Sparse) -> "Affine":
        matrix, own = sparse.csr_array(matrix), self.matrix
        offset = matrix @ self.offset if self.offset.any() else np.zeros(matrix.shape[0])
        if not self._is_shift:
            return Affine(matrix @ own, offset)
        entries = matrix.data.copy(), matrix.indices + own.indices[0], matrix.indptr.copy()
        return Affine(sparse.csr_array(entries, shape=(matrix.shape[0], own.shape[1])), offset)

    @classmethod
    def picking(cls, columns: slice, width: int) -> "Affine":
        count, index = columns.stop - columns.start, sparse.get_index_dtype(maxval=width)
        starts = np.arange(count + 1, dtype=index)
        matrix = sparse.csr_array(
            (np.ones(count), starts[:-1] + columns.start, starts), (count, width)
        )
        return cls(matrix, np.zeros(count))

    @cached_property
    def _is_shift(self) -> bool:
        """Whether it picks consecutive entries of z, as a field without Dirichlet data does."""
        matrix = self.matrix
        return bool(
            0 < matrix.nnz == matrix.shape[0]
            and (np.diff(matrix.indptr) == 1).all()
            and (np.diff(matrix.indices) == 1).all()
            and (matrix.data == 1).all()
        )

    def __call__(self, z: Array) -> Array:
        return self.matrix @ z + self.offset


@dataclass(frozen=True)
class Dofs:
    """A symbol's dofs as basis @ weights(z). Keeping the factors apart avoids dense products."""

    weights: Affine
    basis: Sparse | None = None

    def mapped(self, matrix: Sparse) -> Affine:
        return self.weights.mapped(matrix if self.basis is None else matrix @ self.basis)

    def __call__(self, z: Array) -> Array:
        return self.weights(z) if self.basis is None else self.basis @ self.weights(z)


@dataclass(frozen=True)
class Quadratic:
    """½ zᵀ hessian z + cost·z + constant. The Hessian is symmetric once all parts are added."""

    hessian: Sparse
    cost: Array
    constant: float

    @classmethod
    def linear(cls, row: Affine) -> "Quadratic":
        width = row.matrix.shape[1]
        return cls(sparse.csr_array((width, width)), row.matrix.toarray()[0], float(row.offset[0]))

    @classmethod
    def half_product(cls, left: Affine, right: Affine) -> "Quadratic":
        """½ left(z)·right(z)."""
        cost = (left.matrix.T @ right.offset + right.matrix.T @ left.offset) / 2
        if left._is_shift:
            first, starts = left.matrix.indices[0], right.matrix.indptr
            padding = first, left.matrix.shape[1] - first - len(left.offset)
            parts = right.matrix.data, right.matrix.indices, np.pad(starts, padding, "edge")
            hessian = sparse.csr_array(parts, shape=(left.matrix.shape[1],) * 2)
        else:
            hessian = sparse.csr_array(left.matrix.T) @ right.matrix
        return cls(hessian, cost, float(left.offset @ right.offset) / 2)

    def __add__(self, other: "Quadratic") -> "Quadratic":
        hessian = _sum(self.hessian, other.hessian)
        return Quadratic(hessian, self.cost + other.cost, self.constant + other.constant)

    def __mul__(self, factor: float) -> "Quadratic":
        return Quadratic(self.hessian * factor, self.cost * factor, self.constant * factor)


def selection(rows: Array, columns: Array, shape: tuple[int, int]) -> Sparse:
    places = rows.astype(np.int32), columns.astype(np.int32)
    return sparse.csr_array((np.ones(len(rows)), places), shape=shape)


def _sum(first: Sparse, second: Sparse) -> Sparse:
    return first + second if first.nnz and second.nnz else first if first.nnz else second
