"""The least values of the variables that only bound convex terms, once the rest is known."""

from dataclasses import dataclass

import numpy as np

from banach_gbd.cones import Nonnegative
from banach_gbd.conic.program import join
from banach_gbd.conic.structure import Structure
from banach_gbd.core.arrays import Array
from banach_gbd.core.tolerances import DUST

_NEWTON_STEPS = 8


@dataclass(frozen=True)
class Envelope:
    """On one rank. Each dualised point needs its `owner`, times the sign of its cost, to reach
    `needs`, by the tangent `normals`. A point without an owner has −1."""

    structure: Structure
    owner: Array
    needs: Array
    normals: Array

    @classmethod
    def at(cls, structure: Structure, z: Array) -> "Envelope":
        """Exact for linear rows, and from below for cones."""
        g, program, point = structure.dualised, structure.program, structure.point_of_row
        bounding = structure.controls.start + np.flatnonzero(structure.is_epigraph)
        z, rise = z.copy(), np.zeros(len(z))
        z[bounding], rise[bounding] = 0.0, np.sign(program.cost[bounding])
        slack, rise = g.times(z) + g.offset, g.times(rise)
        owner = np.full(point.max(initial=-1) + 1, -1)
        owner[point] = structure.epigraphs
        normals = join([np.tile(b.cone.dual.interior(), b.count) for b in g.cones.blocks])
        needs = np.full(len(owner), -np.inf)
        for step in range(1 if has_linear_epigraphs(structure) else _NEWTON_STEPS):
            trial = normals
            if step:
                moved = slack + np.where(np.isfinite(needs), needs, 0.0)[point] * rise
                trial = join([cone.normals(points) for cone, points in g.cones.split(moved)])
            rate = np.bincount(point, trial * rise, len(owner))
            with np.errstate(divide="ignore", invalid="ignore"):
                wanted = -np.bincount(point, trial * slack, len(owner)) / rate
                better = (owner >= 0) & (rate > 0) & (wanted > needs)
                normals = np.where(better[point], trial / rate[point], normals)
            needs = np.where(better, wanted, needs)
        return cls(structure, np.where(np.isfinite(needs), owner, -1), needs, normals)

    def completed(self, z: Array) -> tuple[Array, Array]:
        """z with those least values, and the weights of the program's rows that prove them."""
        structure, owned = self.structure, self.owner >= 0
        program, design = structure.program, z[structure.program.unknowns :]
        cost, box = program.cost[structure.controls], structure.box
        least = np.where(cost > 0, box.lower.at(design), -box.upper.at(design))
        np.maximum.at(least, self.owner[owned], self.needs[owned])
        z, weights = z.copy(), np.zeros(len(program.row_offset))
        known = structure.is_epigraph & np.isfinite(least)
        z[structure.controls][known] = np.sign(cost[known]) * least[known]
        highest = least[self.owner[owned]]
        owned[owned] = self.needs[owned] >= highest - DUST * np.abs(highest)
        shares = np.zeros(len(owned))
        ties = np.bincount(self.owner[owned])[self.owner[owned]]
        shares[owned] = np.abs(cost[self.owner[owned]]) / ties
        weights[structure.dualised.index] = self.normals * shares[structure.point_of_row]
        return z, weights

    def without_highest(self, weights: Array) -> "Envelope | None":
        """For the next highest points of the variables that bound many, such as a maximum's."""
        structure = self.structure
        carrying = structure.dualised.cones.largest(np.abs(weights[structure.dualised.index])) > 0
        many = np.bincount(self.owner + 1)[self.owner + 1] > 2 + np.count_nonzero(carrying)
        if not (gone := carrying & many & (self.owner >= 0)).any():
            return None
        return Envelope(structure, np.where(gone, -1, self.owner), self.needs, self.normals)


def has_linear_epigraphs(structure: Structure) -> bool:
    return bool(np.all(structure.dualised.cones.rows_in(Nonnegative) | (structure.epigraphs < 0)))
