"""Positive semidefinite matrices, packed so that the dot product is the trace product."""

from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np

from banach_gbd.cones.cone import IN_CONE, Cone
from banach_gbd.core.arrays import Array


@dataclass(frozen=True)
class Semidefinite(Cone):
    """A point lists the lower triangle row by row, with off-diagonal entries times √2.

    Attributes:
        order: The number of rows of the matrix.
    """

    order: int

    @property
    def size(self) -> int:
        return self.order * (self.order + 1) // 2

    def packing(self) -> tuple[Array, Array, Array]:
        """Row, column and factor of each packed entry."""
        rows, columns = np.tril_indices(self.order)
        return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2))

    def pack(self, matrices: Array) -> Array:
        rows, columns, factors = self.packing()
        return matrices[..., rows, columns] * factors

    def unpack(self, points: Array) -> Array:
        rows, columns, factors = self.packing()
        matrices = np.empty((len(points), self.order, self.order))
        matrices[:, rows, columns] = matrices[:, columns, rows] = points / factors
        return matrices

    def contains(self, points: Array) -> Array:
        return self.margin(points * self._own_balance(points)) >= 0

    def project(self, points: Array) -> Array:
        values, vectors = np.linalg.eigh(self.unpack(points))
        return self.pack((vectors * np.maximum(values, 0)[:, None, :]) @ vectors.mT)

    def interior(self) -> Array:
        return self.pack(np.eye(self.order))

    def normals(self, points: Array) -> Array:
        lowest = np.linalg.eigh(self.unpack(points))[1][:, :, :1]
        return self.pack(lowest @ lowest.mT)

    def enter(self, points: Array) -> Array:
        factors = self._own_balance(points)
        return super().enter(points * factors) / factors

    def units(self) -> Array:
        rows, columns, _ = self.packing()
        return (np.eye(self.order)[rows] + np.eye(self.order)[columns]) / 2

    def balance(self, sizes: Array) -> Array:
        rows, columns, _ = self.packing()
        roots = np.sqrt(sizes[:, self.heights()])
        return 1 / (roots[:, rows] * roots[:, columns])

    def _own_balance(self, points: Array) -> Array:
        """Eigenvalues are only as accurate as the largest entry, unless the diagonal is even."""
        even = np.abs(points).max(axis=1, keepdims=True)
        positive = (points[:, self.heights()] > 0).all(axis=1, keepdims=True)
        return self.balance(np.where(positive, points, np.where(even > 0, even, 1.0)))

    def heights(self) -> Array:
        rows, columns, _ = self.packing()
        return rows == columns

    def face(self, vanishing: Array) -> Array:
        rows, columns, _ = self.packing()
        gone = vanishing[:, self.heights()]
        return np.where(gone[:, rows] | gone[:, columns], 0, IN_CONE)

    def margin(self, points: Array) -> Array:
        return np.linalg.eigvalsh(self.unpack(points))[:, 0]

    def clarabel(self, count: int) -> list[Any]:
        return [clarabel.PSDTriangleConeT(self.order)] * count
