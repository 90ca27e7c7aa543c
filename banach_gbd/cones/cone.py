"""The one abstraction behind every constraint."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from banach_gbd.cones.rescaling import Rescaling
from banach_gbd.core.arrays import Array, Sparse

# On a face, an entry is ≤ 0 (−1), = 0 (0) or ≥ 0 (1), or else still bound by the cone.
IN_CONE = 2
_DEEPEST = 1e3  # times the largest entry: no margin is larger, as `interior` is of order one


class Cone(ABC):
    """A closed convex cone in ℝ^size.

    A subclass defines `size`, `contains`, `project`, `interior` and `clarabel`, and `dual` unless
    it is self-dual. In all methods `points` has one point in each row, and `sizes` and `vanishing`
    are shaped likewise.
    """

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of entries of a point."""

    @abstractmethod
    def contains(self, points: Array) -> Array:
        """Membership of each point, without tolerance."""

    @abstractmethod
    def project(self, points: Array) -> Array:
        """The nearest points of the cone."""

    @abstractmethod
    def interior(self) -> Array:
        """A point of the interior, with entries of order one."""

    @property
    def dual(self) -> "Cone":
        """The dual cone K⁺. Cones that are not self-dual override this."""
        return self

    @abstractmethod
    def clarabel(self, count: int) -> list[Any]:
        """Clarabel's cones for `count` points, which `to_clarabel` has mapped."""

    def to_clarabel(self) -> Array | Sparse | None:
        """The matrix M with s ∈ K exactly if M s is in Clarabel's cone; None for the identity."""
        return None

    def units(self) -> Array:
        """One row for each entry: its unit, as powers of the units that can be chosen freely."""
        return np.ones((self.size, 1))

    def balance(self, sizes: Array) -> Array:
        """Factors that bring entries of these sizes near one, and map the cone onto itself."""
        return np.ones_like(sizes) / sizes.max(axis=1, keepdims=True)

    def rescaling(self, sizes: Array) -> Rescaling:
        """As `balance`, for cones whose changes of units are not all diagonal."""
        return Rescaling(self.balance(sizes).ravel())

    def heights(self) -> Array:
        """The entries that are never negative, and that flatten the cone where they are zero."""
        return np.zeros(self.size, dtype=bool)

    def face(self, vanishing: Array) -> Array:
        """What is left of each entry's freedom once the `vanishing` heights are zero."""
        return np.where(self.heights() & ~vanishing, 1, 0)

    def margin(self, points: Array) -> Array:
        """The largest t with point − t·interior in the cone; negative outside it."""
        direction = self.interior()
        high = _DEEPEST * np.abs(points).max(axis=1)
        low = -high
        for _ in range(90):
            middle = (low + high) / 2
            inside = self.contains(points - middle[:, None] * direction)
            low, high = np.where(inside, middle, low), np.where(inside, high, middle)
        return low

    def normals(self, points: Array) -> Array:
        """Members of the dual cone, whose products with the points outside are negative."""
        return self.dual.enter(self.dual.project(-points))

    def enter(self, points: Array) -> Array:
        """Move outside points into the cone; surer than `project` in rounding."""
        outside = ~self.contains(points)
        points = points.copy()
        if outside.any():
            points[outside] -= self.margin(points[outside])[:, None] * self.interior()
        return points
