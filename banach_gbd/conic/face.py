"""Facial reduction: P(y) without the cones that the design has flattened.

With y = 0, the cone x² ≤ y·t has no interior. No multiplier need exist then, and no tolerance is
safe, since a large t excuses any x. What is left of the cone, x = 0 and t ≥ 0, is linear.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from banach_gbd.cones import Cone, Nonnegative, Zero
from banach_gbd.cones.cone import IN_CONE
from banach_gbd.conic.program import join
from banach_gbd.conic.scales import Scales
from banach_gbd.conic.structure import Structure
from banach_gbd.core.arrays import Array, Sparse
from banach_gbd.core.cuts import Multiplier
from banach_gbd.core.tolerances import VANISHING_HEIGHT

_PRICE = 1e-7  # of the objective's size: what a cut gives up where no multiplier exists


@dataclass(frozen=True, kw_only=True)
class Face(Structure):
    """Its rows are `selection` @ those of `whole`, with the design put in."""

    whole: Structure
    selection: Sparse
    vanishing: Array

    @classmethod
    def of(cls, whole: Structure, design: Array) -> "Face | None":
        """None if the design flattens no cone."""
        program = whole.program
        if not whole.heights.any() or np.any(design != np.round(design)):
            return None
        vanishing = _vanishing(whole, design)
        if not vanishing.any():
            return None
        signs = join([signs_on_face(cone, flags) for cone, flags in program.cones.split(vanishing)])
        released, on_x = signs != IN_CONE, program.rows[:, : program.unknowns]
        cones, kept = program.cones.select(program.cones.largest(~released).astype(bool))
        # As two inequalities, an equality on one control joins the box and holds exactly.
        single = (signs == 0) & (np.diff(on_x.indptr) == 1)
        above, below = (np.flatnonzero((signs == sign) | single) for sign in (1, -1))
        equal = np.flatnonzero((signs == 0) & ~single)
        source = np.r_[kept, above, below, equal]
        factors = np.r_[~released[kept], np.ones(len(above)), -np.ones(len(below)), equal >= 0]
        selection = sparse.csr_array(
            (factors, source, np.arange(len(source) + 1)), shape=(len(source), len(signs))
        )
        offset = program.vector(selection @ _constants(whole, design))
        offset[: len(kept)] += released[kept] * cones.interior() * whole.scales.rows[kept]
        rows = sparse.csr_array(selection @ on_x)
        rows.eliminate_zeros()
        rows.resize(len(source), len(program.cost))
        cones = cones.followed_by(Nonnegative(), len(above) + len(below))
        return cls(
            replace(
                program, rows=rows, row_offset=offset, cones=cones.followed_by(Zero(), len(equal))
            ),
            whole.designs,
            whole.state_solver,
            whole=whole,
            selection=selection,
            vanishing=vanishing,
        )

    @cached_property
    def scales(self) -> Scales:
        return self.whole.scales.of_rows(self.selection.indices)

    @cached_property
    def curvature(self) -> Array:
        return self.whole.curvature

    def restricted(self, multiplier: Multiplier) -> Multiplier:
        return replace(multiplier, weights=self.selection @ multiplier.weights)

    def extended(self, multiplier: Multiplier, weights: Array) -> Multiplier:
        """For the whole program, from the `weights` of all the face's rows.

        Weight on a vanishing entry costs this design nothing, so it is raised into the dual cone.
        """
        program, cones = self.whole.program, self.whole.program.cones
        weights = (self.selection.T @ weights) * ~self.whole.box.absorbed
        flattened = np.repeat(cones.largest(self.vanishing), cones.point_sizes()).astype(bool)
        constants = _constants(self.whole, multiplier.design)
        fixed = np.diff(program.rows[:, : program.unknowns].indptr) == 0
        priced = flattened & cones.heights() & fixed & (constants > 0)
        budget = _PRICE * (1.0 if multiplier.ray else self.scales.objective)
        weights[priced] += budget / (np.count_nonzero(priced) * constants[priced])
        parts = zip(cones.split(weights), cones.split(self.vanishing), strict=True)
        raised = [_raised(cone, points, flags) for (cone, points), (_, flags) in parts]
        return replace(multiplier, weights=join(raised))


def _constants(structure: Structure, design: Array) -> Array:
    """The rows at x = 0."""
    program = structure.program
    on_y = program.rows[:, program.unknowns :]
    terms = np.abs(program.row_offset) + abs(on_y) @ np.abs(design)
    constants = program.row_offset + program.cones.total(program.vector(on_y @ design))
    return np.where(np.abs(constants) > VANISHING_HEIGHT * terms, constants, 0.0)


def _vanishing(structure: Structure, design: Array) -> Array:
    """The heights whose largest value over the box is zero."""
    program, box, heights = structure.program, structure.box, np.flatnonzero(structure.heights)
    rows, free = program.rows[heights], np.full(program.states, np.inf)
    lower = np.r_[-free, box.lower.at(design), design]
    upper = np.r_[free, box.upper.at(design), design]
    terms = rows.data * np.where(rows.data > 0, upper[rows.indices], lower[rows.indices])
    row, offset = np.repeat(np.arange(len(heights)), np.diff(rows.indptr)), program.row_offset
    highest = offset[heights] + np.bincount(row, terms, len(heights))
    size = np.abs(offset[heights]) + np.bincount(row, np.abs(terms), len(heights))
    vanishing = np.zeros_like(offset, dtype=bool)
    vanishing[heights] = np.isfinite(size) & (np.abs(highest) <= VANISHING_HEIGHT * size)
    return vanishing


def signs_on_face(cone: Cone, vanishing: Array) -> Array:
    return np.where(vanishing.any(axis=1, keepdims=True), cone.face(vanishing), IN_CONE)


def _raised(cone: Cone, weights: Array, vanishing: Array) -> Array:
    """With the least weight added on the vanishing entries that makes them members of the dual."""
    chosen = np.flatnonzero(vanishing.any(axis=1))
    if not len(chosen):
        return weights
    points, direction = weights[chosen], vanishing[chosen]
    points = np.where(direction, np.maximum(points, 0), points)
    low, high = np.full((2, len(chosen), 1), [[[-60.0]], [[60.0]]])
    for _ in range(30):
        middle = (low + high) / 2
        inside = cone.dual.contains(points + 10**middle * direction)[:, None]
        low, high = np.where(inside, low, middle), np.where(inside, middle, high)
    weights = weights.copy()
    needed = ~cone.dual.contains(points)[:, None]
    weights[chosen] = np.where(high < 60, points + needed * 10**high * direction, 0.0)
    return weights
