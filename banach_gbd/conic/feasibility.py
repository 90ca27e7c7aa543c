"""Whether a point keeps the cones, by a measure that no change of units alters."""

from dataclasses import dataclass

import numpy as np

from banach_gbd.cones.rescaling import Rescaling
from banach_gbd.conic.structure import Structure
from banach_gbd.core.arrays import Array
from banach_gbd.core.tolerances import FEASIBILITY, ROUNDING, VANISHING_ROW


@dataclass(frozen=True)
class Infeasibility:
    """`missed` is how far each dualised point lies outside its cone, once it is rescaled."""

    structure: Structure
    rescaling: Rescaling
    slack: Array
    missed: Array

    @classmethod
    def at(cls, structure: Structure, z: Array) -> "Infeasibility":
        g, design = structure.dualised, z.copy()
        design[: structure.program.unknowns] = 0
        weights = np.abs(z - design) + np.abs(design) * (ROUNDING / FEASIBILITY)
        sizes = g.times(weights, absolute=True) + np.abs(g.offset + g.times(design))
        rescaling = g.cones.rescaling(sizes + VANISHING_ROW * structure.scales.small_rows(g.index))
        slack = rescaling.rows(g.times(z) + g.offset)
        return cls(structure, rescaling, slack, g.cones.violations(slack))

    @property
    def is_feasible(self) -> bool:
        return bool((self.missed <= FEASIBILITY).all())

    def worth(self, weights: Array) -> float:
        """What the violations save, at the prices of a multiplier."""
        g = self.structure.dualised
        prices = g.cones.largest(np.abs(self.rescaling.weights(weights[g.index])))
        return float(prices @ self.missed)

    def normal(self, point: Array) -> Array:
        """Weights of norm one, on the dualised rows, that separate a marked point from its cone."""
        cones = self.structure.dualised.cones
        normal = cones.project_dual(-self.slack) * point[cones.point_of_row()]
        normal = self.rescaling.original_weights(normal)
        return normal / np.abs(normal).sum()
