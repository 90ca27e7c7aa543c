"""Bounds on convex terms that stand in other constraints, as under a limit or a worst case.

Such a variable has no curvature and no upper bound, so a cut needs its reduced cost to vanish. A
lifted multiplier misses that, and is mended by scaling its weights, which keeps them in the cones.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from banach_gbd.conic.program import Cones
from banach_gbd.core.arrays import Array, Sparse
from banach_gbd.core.tolerances import DUST

_DEPTH = 3


@dataclass(frozen=True)
class Nesting:
    """Raising control `controls[owner[i]]` loosens row i. `own` and `other` give those controls'
    pulls from the rows that they own, and from the rest."""

    controls: Array
    owner: Array
    own: Sparse
    other: Sparse

    @classmethod
    def of(cls, controls: Array, columns: Sparse, cones: Cones) -> "Nesting | None":
        """For the controls that may be such bounds, with their columns in the cones' rows."""
        entries, point_of_row = sparse.coo_array(columns), cones.point_of_row()
        raising = entries.data > 0
        point = point_of_row[entries.row]
        owner = np.full(point_of_row.max(initial=-1) + 1, -1)
        owner[point[raising]] = entries.col[raising]
        owned = owner[point] == entries.col
        rise = np.bincount(entries.row, entries.data * owned, len(point_of_row))
        owner[cones.margins(rise) < -DUST * cones.largest(np.abs(rise))] = -1
        owner[point[raising & ~owned]] = -1
        owned = owner[point] == entries.col
        own, other = (
            sparse.csr_array((entries.data * part, entries.coords[::-1]), entries.shape[::-1])
            for part in (owned, ~owned)
        )
        nested = (other.data < 0).any() and own.data.any()
        return cls(controls, owner[point_of_row], own, other) if nested else None

    def balanced(self, weights: Array, cost: Array) -> Array:
        """From the outermost bound inwards, one level on each pass."""
        for _ in range(_DEPTH):
            supply, demand = self.own @ weights, cost[self.controls] - self.other @ weights
            usable = (supply > 0) & (demand >= 0)
            factor = np.divide(demand, supply, out=np.ones(len(supply)), where=usable)
            weights = weights * np.r_[factor, 1.0][self.owner]
        return weights
