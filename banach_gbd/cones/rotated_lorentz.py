"""The rotated Lorentz cone: (a, b, v) with 2ab ≥ ‖v‖₂² and a, b ≥ 0."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from banach_gbd.cones.lorentz import Lorentz
from banach_gbd.cones.power import Power
from banach_gbd.core.arrays import Array, Sparse

_REFLECTION = np.array([[1, 1], [1, -1]]) / np.sqrt(2)  # of a and b


@dataclass(frozen=True)
class RotatedLorentz(Lorentz):
    """(a, b, v) with 2ab ≥ ‖v‖₂² and a, b ≥ 0.

    Attributes:
        dimension: The number of entries, a and b included.
    """

    def to_clarabel(self) -> Sparse:
        """A reflection, so it is its own inverse and keeps distances."""
        return sparse.block_diag([_REFLECTION, sparse.eye_array(self.size - 2)], format="csr")

    def project(self, points: Array) -> Array:
        return _reflected(super().project(_reflected(points)))

    def interior(self) -> Array:
        return np.r_[_REFLECTION[0], np.zeros(self.size - 2)]

    @property
    def _power(self) -> Power:
        """The same cone but for a factor √2, so it has the same units and faces."""
        return Power((0.5, 0.5), self.size - 2)

    def units(self) -> Array:
        return self._power.units()

    def balance(self, sizes: Array) -> Array:
        return self._power.balance(sizes)

    def heights(self) -> Array:
        return self._power.heights()

    def margin(self, points: Array) -> Array:
        """The smaller root of a quadratic, in the form that stays accurate where a ≫ b."""
        a, b, square = points[:, 0], points[:, 1], np.square(points[:, 2:]).sum(axis=1)
        root, positive = np.sqrt((a - b) ** 2 + 2 * square), a + b > 0
        small = (2 * a * b - square) / np.where(positive, a + b + root, 1.0)
        return np.sqrt(2) * np.where(positive, small, (a + b - root) / 2)

    def enter(self, points: Array) -> Array:
        stretch = np.r_[2.0, np.ones(self.size - 1)]
        return self._power.enter(points * stretch) / stretch


def _reflected(points: Array) -> Array:
    reflected = points.astype(float)
    reflected[:, :2] = points[:, :2] @ _REFLECTION
    return reflected
