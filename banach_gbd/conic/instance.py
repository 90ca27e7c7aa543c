"""P(y) for one design, scaled and without its fixed controls: what a solver sees."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from banach_gbd.cones.rescaling import Rescaling
from banach_gbd.conic.program import Cones
from banach_gbd.conic.structure import Structure
from banach_gbd.core.arrays import Array, Sparse
from banach_gbd.core.cuts import Multiplier
from banach_gbd.core.distributed import across, length, local

_LEAST_OPENING = 1e-6  # keeps the curvature finite where a fractional design has a switch at zero


@dataclass(frozen=True)
class Candidate:
    """A solver's claim, in the instance's variables. It counts only once it has been checked.

    `weights` are the multipliers of the cones' rows, in the dual cone. The Lagrangian is the
    objective less weights·(rows @ point + row_offset); bounds and equations need none.

    With `ray`, the weights claim infeasibility. With `descent`, the point is a direction along
    which the objective is claimed to fall for ever. The cut linearises the objective at
    `tangent`, by default the point.
    """

    point: Array
    weights: Array
    ray: bool = False
    descent: bool = False
    tangent: Array | None = None


@dataclass(frozen=True)
class Instance:
    """Minimise ½ vᵀ hessian v + cost·v over lower ≤ v ≤ upper, subject to

        equations @ v + equation_offset = 0,    rows @ v + row_offset ∈ cones.

    Entry i of v is z[free[i]] / unit[i], and the other entries of z are those of `fixed`. The
    states come first. The equations keep the program's rows, so its state solver applies. On
    several ranks, `common` lists the controls in v that all of them hold.
    """

    structure: Structure
    fixed: Array
    free: Array
    unit: Array
    cost: Array
    equation_offset: Array
    rows: Sparse
    row_offset: Array
    row_index: Array
    rescaling: Rescaling
    cones: Cones
    lower: Array
    upper: Array
    common: Array

    @property
    def states(self) -> int:
        return self.structure.program.states

    @property
    def design(self) -> Array:
        return local(self.fixed[self.structure.program.unknowns :])

    @property
    def is_fractional(self) -> bool:
        return bool(np.any(self.design != np.round(self.design)))

    @property
    def is_determined(self) -> bool:
        """Whether the design leaves no control free."""
        return not length(self.cost[self.states :])

    def vector(self, part: Array) -> Array:
        return self.structure.program.vector(part)

    @classmethod
    def of(cls, structure: Structure, design: Array) -> "Instance":
        program, g, scales = structure.program, structure.dualised, structure.scales
        unbounded = np.full(program.states, np.inf)
        lower = np.r_[-unbounded, structure.box.lower.at(design)]
        upper = np.r_[unbounded, structure.box.upper.at(design)]
        if kinks := structure.separable.kinks:  # the term of a fixed control is fixed too
            control, above = program.states + kinks.control, program.states + kinks.above
            shut = lower[control] >= upper[control]
            least = kinks.among(shut).cost(lower[control[shut]]) / local(program.cost)[above[shut]]
            lower[above[shut]] = upper[above[shut]] = least
        free = np.flatnonzero(lower < upper).astype(np.int32)
        fixed = np.r_[np.where(lower < upper, 0.0, lower), design]
        unit = scales.unknowns[free]
        rows = g.rows @ _spread(free, unit, len(fixed))
        live = g.cones.largest(g.cones.total(program.vector(np.diff(rows.indptr)))) > 0
        cones, kept = g.cones.select(live)
        rescaling = cones.rescaling(scales.rows[g.index[kept]])
        return cls(
            structure,
            fixed,
            free,
            unit,
            (program.cost + program.hessian @ fixed)[free] * unit / scales.objective,
            program.equation_offset + program.equations @ fixed,
            rescaling.matrix(rows[kept]),
            rescaling.rows((g.offset + g.times(fixed))[kept]),
            g.index[kept],
            rescaling,
            cones,
            lower[free] / unit,
            upper[free] / unit,
            np.flatnonzero(np.isin(free, program.states + program.common)),
        )

    @property
    def hessian(self) -> Sparse:
        return self._matrices[0]

    @property
    def equations(self) -> Sparse:
        return self._matrices[1]

    @cached_property
    def _matrices(self) -> tuple[Sparse, Sparse]:
        return self.in_basis(None)

    def in_basis(self, basis: Sparse | None) -> tuple[Sparse, Sparse]:
        """The Hessian and the equations for v = basis @ w."""
        structure, spread = self.structure, _spread(self.free, self.unit, len(self.fixed))
        spread = spread if basis is None else spread @ basis
        hessian, equations = structure.program.hessian, structure.program.equations
        if self.is_fractional:
            hessian = hessian + sparse.diags_array(_perspective_curvature(structure, self.design))
        hessian = sparse.csr_array(spread.T.tocsr() @ (hessian @ spread))
        return hessian / structure.scales.objective, equations @ spread

    @property
    def perspective_curvature(self) -> Array:
        """What a fractional design adds to the Hessian's diagonal."""
        if not self.is_fractional:
            return np.zeros(len(self.free))
        extra = _perspective_curvature(self.structure, self.design)[self.free]
        return extra * self.unit**2 / self.structure.scales.objective

    # These three spare a fine mesh its own copies of the matrices. The design has to be whole.

    def curved(self, point: Array) -> Array:
        """hessian @ point."""
        pull = (self.structure.program.hessian @ self._scattered(point))[self.free]
        return self.vector(pull * self.unit / self.structure.scales.objective)

    def residual(self, point: Array) -> Array:
        """equations @ point + equation_offset."""
        return self.structure.program.equations @ self._scattered(point) + self.equation_offset

    def reaction(self, adjoint: Array) -> Array:
        """equationsᵀ @ adjoint."""
        return self.vector(
            (self.structure.program.adjoint_equations @ adjoint)[self.free] * self.unit
        )

    def change(self, step: Array) -> Array:
        """rows @ step."""
        return self.cones.total(self.vector(self.rows @ step))

    def evened(self, controls: Array) -> Array:
        return across(self.vector(controls), self.common - self.states, np.mean)

    def _scattered(self, point: Array) -> Array:
        z = np.zeros(len(self.fixed))
        z[self.free] = point * self.unit
        return z

    @cached_property
    def constant(self) -> float:
        return self.structure.program.objective(self.fixed)[0]

    def in_units(self, objective: float) -> float:
        """The program's value for a value of this instance's objective."""
        return self.constant + objective * self.structure.scales.objective

    def expand(self, point: Array) -> Array:
        """The program's z for a point of this instance, clipped to the box."""
        z = self.fixed.copy()
        z[self.free] = np.clip(point, self.lower, self.upper) * self.unit
        return z

    def snapped(self, point: Array, distance: float) -> Array:
        """The point with the entries that are this near a bound, or zero, put exactly there."""
        for place in (np.zeros_like(point), self.lower, self.upper):
            point = np.where(np.abs(point - place) <= distance, place, point)
        return point

    def multiplier(self, candidate: Candidate) -> Multiplier:
        """In the program's units. A ray gets norm one, dual to the scaled maximum norm."""
        program = self.structure.program
        weights = np.zeros(len(program.row_offset))
        if candidate.ray:
            factor = 1 / max(np.abs(candidate.weights).sum(), np.finfo(float).tiny)
        else:
            factor = self.structure.scales.objective
        weights[self.row_index] = self.rescaling.original_weights(candidate.weights * factor)
        tangent = candidate.point if candidate.tangent is None else candidate.tangent
        point = local(self.expand(tangent)[: program.unknowns])
        return Multiplier(self.design, point, weights, candidate.ray)

    def candidate(self, multiplier: Multiplier) -> Candidate:
        """The inverse of `multiplier`, for warm starts."""
        weights = self.rescaling.weights(self.vector(multiplier.weights)[self.row_index])
        point = np.clip(multiplier.point[self.free] / self.unit, self.lower, self.upper)
        return Candidate(point, weights / self.structure.scales.objective, multiplier.ray)


def _spread(free: Array, unit: Array, size: int) -> Sparse:
    starts = np.zeros(size + 1, np.int32)
    starts[free + 1] = 1
    entries = unit, np.arange(len(free), dtype=np.int32), np.cumsum(starts, out=starts)
    return sparse.csr_array(entries, shape=(size, len(free)))


def _perspective_curvature(structure: Structure, design: Array) -> Array:
    """What turns ½Dq² into ½Dq²/y for the controls that a fractional switch y turns off."""
    box, extra = structure.box, np.zeros(len(structure.program.cost))
    off_at_zero = (box.switch >= 0) & (box.lower.offset == 0) & (box.upper.offset == 0)
    opening = np.clip(np.where(off_at_zero, design[box.switch], 1.0), _LEAST_OPENING, 1.0)
    extra[structure.controls] = structure.curvature * (1 / opening - 1)
    return extra
