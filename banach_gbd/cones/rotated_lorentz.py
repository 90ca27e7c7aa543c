"""The rotated Lorentz cone: (a, b, v) with 2ab ≥ ‖v‖₂² and a, b ≥ 0."""

from dataclasses import dataclass

import numpy as np

from banach_gbd.arrays import Array
from banach_gbd.cones.lorentz import Lorentz
from banach_gbd.cones.power import Power


@dataclass(frozen=True)
class RotatedLorentz(Lorentz):
    def to_clarabel(self) -> Array:
        """A reflection, so it is its own inverse and keeps distances."""
        reflection = np.eye(self.size)
        reflection[:2, :2] = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
        return reflection

    def project(self, points: Array) -> Array:
        reflection = self.to_clarabel()
        return super().project(points @ reflection) @ reflection

    def interior(self) -> Array:
        return self.to_clarabel()[0]

    def balance(self, sizes: Array) -> Array:
        return Power((0.5, 0.5), self.size - 2).balance(sizes)

    def margin(self, points: Array) -> Array:
        return super().margin(points @ self.to_clarabel())
