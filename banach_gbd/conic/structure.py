"""A program together with what is derived from it once and used for every design."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from banach_gbd.cones import Nonnegative
from banach_gbd.conic.box import Box
from banach_gbd.conic.convexity import separable_curvature
from banach_gbd.conic.idle import idle_rows
from banach_gbd.conic.kinks import Kinks
from banach_gbd.conic.nesting import Nesting
from banach_gbd.conic.program import Cones, ConicProgram, StateSolver
from banach_gbd.conic.scales import Scales
from banach_gbd.conic.separable import Separable, coupling_of
from banach_gbd.conic.worker import apart
from banach_gbd.core.arrays import Array, Sparse, as_run
from banach_gbd.core.designs import DesignSet
from banach_gbd.core.distributed import across, largest_by, like, local, ranks_of
from banach_gbd.core.tolerances import DATA_ROUNDING, DISTANT_BOUND, DUST


@dataclass(frozen=True)
class Dualised:
    """The constraints g that the box does not imply. `index` gives their rows in the program."""

    rows: Sparse
    offset: Array
    cones: Cones
    index: Array

    def times(self, z: Array, absolute: bool = False) -> Array:
        return self.cones.total(like(self.offset, (abs(self.rows) if absolute else self.rows) @ z))

    def pull(self, weights: Array, absolute: bool = False) -> Array:
        """rowsᵀ @ weights, which is additive over the ranks."""
        transposed = abs(self._transposed) if absolute else self._transposed
        return like(self.offset, transposed @ self.cones.total(like(self.offset, weights)))

    def pulls(self, weights: Array, states: int) -> tuple[Array, Array | None]:
        """That on the states, and that on the rest unless the rows never touch it."""
        if self._width > states:
            pull = self.pull(weights)
            return pull[:states], pull[states:]
        parts = self.rows.data, self.rows.indices, self.rows.indptr
        transposed = sparse.csc_array(parts, shape=(states, len(self.offset)))
        return like(self.offset, transposed @ self.cones.total(like(self.offset, weights))), None

    @cached_property
    def run(self) -> Array | slice:
        return as_run(self.index)

    @cached_property
    def _width(self) -> int:
        return int(self.rows.indices.max(initial=-1)) + 1

    @cached_property
    def _transposed(self) -> Sparse:
        return self.rows.T


@dataclass(frozen=True)
class Structure:
    program: ConicProgram
    designs: DesignSet
    state_solver: StateSolver | None = None

    @property
    def controls(self) -> slice:
        return slice(self.program.states, self.program.unknowns)

    @cached_property
    def acting(self) -> Array:
        """Marks the controls that stand in the state equations."""
        acting = np.zeros(len(self.program.cost), dtype=bool)
        acting[self.program.equations.indices] = True
        return acting[self.controls]

    @cached_property
    def box(self) -> Box:
        return Box.of(self.program, self.designs.binary)

    @cached_property
    def scales(self) -> Scales:
        return apart(sum(self.program.rows.shape), Scales.of, self.program, self.state_solver)

    @cached_property
    def curvature(self) -> Array:
        program, common = self.program, self.program.common
        curvature = program.vector(separable_curvature(program.hessian, self.controls))
        if len(common):
            entries = program.vector(np.diff(program.hessian.indptr)[self.controls])
            curvature[common] *= (across(entries, common, np.max) <= 1)[common]
        return program.evened(curvature)

    @cached_property
    def dualised(self) -> Dualised:
        program = self.program
        points = ~program.cones.largest(self.box.absorbed).astype(bool)
        cones, index = program.cones.select(points)
        return Dualised(program.rows[index], program.row_offset[index], cones, index)

    @cached_property
    def point_of_row(self) -> Array:
        """Among the dualised ones."""
        return self.dualised.cones.point_of_row()

    @cached_property
    def heights(self) -> Array:
        """Marks the rows that flatten their cone where they vanish."""
        return self.program.vector(self.program.cones.heights())

    @property
    def epigraphs(self) -> Array:
        """For each dualised row, the control that only bounds its point from above, or −1.

        Such a control has a linear cost, no bound on its costly side, and its points to itself;
        moving it that way only loosens them.
        """
        return self._epigraphs[0]

    @property
    def is_epigraph(self) -> Array:
        """For each control."""
        return self._epigraphs[1]

    @cached_property
    def _epigraphs(self) -> tuple[Array, Array]:
        program, g, box = self.program, self.dualised, self.box
        used = np.zeros(len(program.cost), dtype=bool)
        used[program.equations.indices] = used[program.hessian.indices] = True
        cost = program.cost[self.controls]
        loose = ~used[self.controls] & (np.where(cost < 0, box.lower.row, box.upper.row) < 0)
        loose = across(program.vector(loose), program.common, np.all)
        usable, point_of_row = loose & (cost != 0), g.cones.point_of_row()
        owner = np.full(int(point_of_row.max(initial=-1)) + 1, -1)
        if usable.any():
            index = np.flatnonzero(loose)
            touched = g.rows[:, program.states + index].tocoo()
            point, control = point_of_row[touched.row], index[touched.col]
            owner[point] = control
            shared = np.isin(point, point[owner[point] != control])
            rise = g.rows[:, self.controls] @ (np.sign(cost) * loose)
            tightens = g.cones.margins(rise) < -DUST * g.cones.largest(np.abs(rise))
            usable[control[shared | tightens[point]]] = False
            bounding = program.vector(np.bincount(control, minlength=len(cost)) > 0)
            usable = across(usable, program.common, np.all) & across(
                bounding, program.common, np.any
            )
            owner[~np.r_[usable, False][owner]] = -1
        return owner.astype(np.int32)[point_of_row], usable

    @cached_property
    def has_epigraphs(self) -> bool:
        return bool(self.is_epigraph.any())

    @cached_property
    def nesting(self) -> Nesting | None:
        """On one rank."""
        program, g, box = self.program, self.dualised, self.box
        if box.is_finite or ranks_of(program.cost).size > 1:
            return None
        flat = np.diff(program.hessian.indptr)[self.controls] == 0
        free = (box.lower.row < 0) & (box.upper.row < 0) & ~self.is_epigraph & ~self.acting
        controls = np.flatnonzero(flat & free & (program.cost[self.controls] >= 0))
        if not len(controls):
            return None
        return Nesting.of(controls, g.rows[:, program.states + controls], g.cones)

    @cached_property
    def separable(self) -> Separable:
        coupling = coupling_of(self.program, self.controls, self.curvature, self.box)
        return Separable(self.curvature, coupling, self._kinks())

    @cached_property
    def state_hessian(self) -> Sparse | None:
        """The Hessian's block of the states, if the separable part holds all the rest."""
        program, hessian, states = self.program, self.program.hessian, self.program.states
        entries, end = np.diff(hessian.indptr)[states:], hessian.indptr[states]
        held = np.r_[self.curvature > 0, np.zeros(program.design_size, dtype=bool)]
        held &= (entries == 1) | (self.separable.coupling is not None)
        if not program.vector(held | (entries == 0)).all():
            return None
        block = hessian.data[:end], hessian.indices[:end], hessian.indptr[: states + 1]
        return sparse.csr_array(block, shape=(states, states))

    def _kinks(self) -> Kinks | None:
        """Not for a control without curvature or bounds: it needs the solver's weights."""
        g, sides, owner = self.dualised, (self.box.lower, self.box.upper), self.epigraphs
        if not self.has_epigraphs:
            return None
        free = np.r_[(sides[0].row < 0) & (sides[1].row < 0), False]
        free[self.program.common] = False
        owner = np.where(free[owner] & g.cones.rows_in(Nonnegative), owner, -1)
        owner[g.cones.summed] = -1
        owner[np.isin(self.epigraphs, self.epigraphs[owner < 0])] = -1
        kinks, held = Kinks.of(self.program, g.rows, g.offset, owner), self.curvature > 0
        if not held[kinks.control].all():
            reach = DISTANT_BOUND * self.scales.unknowns[self.controls]
            ends = (np.abs(side.offset) + abs(side.slope).sum(axis=1) for side in sides)
            held |= np.maximum(*ends) <= reach
        uncoupled = np.diff(self.program.hessian.indptr)[self.controls] <= 1
        uncoupled[self.program.common] = False
        kinks = kinks.among((local(held) & uncoupled)[kinks.control])
        return kinks if len(kinks.control) else None

    @cached_property
    def idle(self) -> Array:
        """The dualised rows on which a ray may have no weight."""
        g = self.dualised
        free = [~self.acting & (side.row < 0) for side in (self.box.upper, self.box.lower)]
        return idle_rows(g.cones, g.rows[:, self.controls], *free)

    def clashes(self, design: Array) -> Array:
        """By how much each control's lower bound exceeds its upper one, beyond rounding."""
        sides, groups = (self.box.lower, self.box.upper), self.program.groups
        excess = sides[0].at(design) - sides[1].at(design)
        if not (excess > 0).any():
            return excess
        sizes = sum(np.abs(side.offset) + abs(side.slope) @ np.abs(design) for side in sides)
        sizes = np.nan_to_num(sizes, posinf=0.0)
        if groups is not None:  # data such as sin(πx) have their error where they are zero
            labels, largest = largest_by(groups[self.controls], sizes, groups.max(initial=0) + 1)
            sizes = largest[np.searchsorted(labels, groups[self.controls])]
        return excess - DATA_ROUNDING * sizes

    def with_states(self, z: Array) -> Array:
        """z with the states that its controls and design produce."""
        program, z = self.program, self.program.vector(z)
        if self.state_solver is None:
            return z
        z = z.copy()
        z[: program.states] = 0
        right = -(program.equations @ z + program.equation_offset)
        z[: program.states] = self.state_solver.solve(right)
        return z
