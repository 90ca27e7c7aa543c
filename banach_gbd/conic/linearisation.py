"""The Lagrangian at a multiplier, with the states removed by one adjoint solve."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from banach_gbd.conic.separable import Separable
from banach_gbd.conic.structure import Structure
from banach_gbd.core.arrays import Array, sizes_of
from banach_gbd.core.cuts import Multiplier
from banach_gbd.core.distributed import norm_bound, summed
from banach_gbd.core.tolerances import (
    CUT_RADIUS,
)


@dataclass(frozen=True)
class Linearisation:
    """The Lagrangian without the states: constant + slope·y + reduced·q + the `separable` part."""

    constant: float
    slope: Array
    reduced: Array
    separable: Separable
    weights: Array
    size: float
    adjoint: Array


def linearise(structure: Structure, multiplier: Multiplier) -> Linearisation:
    """Replace the coupled part of the objective by its tangent, and solve one adjoint equation."""
    return next(without_states(structure, [Tangent.of(structure, multiplier)]))


@dataclass(frozen=True)
class Tangent:
    """The Lagrangian as `right`·states + `rest`·(controls, design) + constant + separable part.

    A batch of them should be small, so `multiplier` keeps only what the cut still needs.
    """

    multiplier: Multiplier
    right: Array
    rest: Array
    constant: float
    size: float
    separable: Separable
    weights: Array

    @classmethod
    def of(cls, structure: Structure, multiplier: Multiplier) -> "Tangent":
        program, g, states = structure.program, structure.dualised, structure.program.states
        weights = g.cones.enter_dual(program.vector(multiplier.weights[g.run]))
        if multiplier.ray:
            right, rest = np.split(np.zeros_like(program.cost), [states])
            right, rest, constant, size = program.vector(right), program.vector(rest), 0.0, 0.0
            separable = Separable(np.zeros_like(structure.curvature))
            weights = _without_idle(structure, weights)
        else:
            separable, (z, pull, diagonal) = (
                structure.separable,
                _coupled_part(structure, multiplier),
            )
            right, rest = program.cost[:states] + pull[:states], program.cost[states:]
            if structure.state_hessian is None:
                rest = rest + pull[states:]
            constant = program.constant - float(z @ pull) / 2
            size = abs(program.constant) + abs(constant) + norm_bound(diagonal * z * z)
            size += separable.size + program.linear_size(multiplier.point, multiplier.design)
            if kinks := separable.kinks:
                rest = rest.copy()
                kinks.clear(weights, rest)
            weights = _balance_epigraphs(structure, weights, rest[: len(structure.curvature)])
        if structure.nesting:
            weights = structure.nesting.balanced(weights, rest)
        on_states, on_rest = g.pulls(weights, states)
        right -= on_states
        terms = weights * g.offset
        constant -= float(terms.sum())
        size += float(np.abs(terms, out=terms).sum())
        needed = multiplier.ray or not separable.is_explicit or not structure.box.is_finite
        slim = replace(
            multiplier, weights=np.zeros(0), point=multiplier.point if needed else np.zeros(0)
        )
        rest = rest if on_rest is None else rest - on_rest
        return cls(slim, right, rest, constant, size, separable, weights)


def without_states(structure: Structure, tangents: Sequence[Tangent]) -> Iterator[Linearisation]:
    program, solver, count = structure.program, structure.state_solver, len(structure.curvature)
    loaded = [solver is not None and bool(tangent.right.any()) for tangent in tangents]
    rights = [tangent.right for tangent in compress(tangents, loaded)]
    adjoints = iter(solver.solve_all(rights, True) if solver else ())
    for tangent, flag in zip(tangents, loaded, strict=True):
        rest, constant, size = tangent.rest, tangent.constant, tangent.size
        adjoint, error = next(adjoints) if flag else (np.zeros(program.states), 0.0)
        if flag:
            rest = rest - (program.adjoint_equations @ adjoint)[program.states :]
            if program.is_loaded:
                constant -= float(adjoint @ program.equation_offset)
                size += float(np.abs(adjoint) @ np.abs(program.equation_offset))
            constant -= error * _largest_load(structure, tangent.multiplier) if error else 0.0
        slope, reduced = rest[count:], program.evened(rest[:count])
        size += float(np.abs(slope) @ np.abs(tangent.multiplier.design))
        yield Linearisation(
            constant, summed(slope), reduced, tangent.separable, tangent.weights, size, adjoint
        )


def _coupled_part(structure: Structure, multiplier: Multiplier) -> tuple[Array, Array, Array]:
    """On the entries that the separable part leaves curved: z, its pull, and the diagonal."""
    program, controls = structure.program, structure.controls
    if (hessian := structure.state_hessian) is not None:
        z = program.vector(multiplier.point[: program.states])
        return z, program.vector(hessian @ z), program.diagonal[: program.states]
    z = program.z(multiplier.point, multiplier.design)
    pull = program.vector(program.hessian @ z)
    pull[controls] -= structure.separable.times(z[controls])
    return z, pull, program.diagonal


def _without_idle(structure: Structure, weights: Array) -> Array:
    cones, idle = structure.dualised.cones, structure.idle
    if not idle.any():
        return weights
    beside = np.repeat(cones.largest(idle), cones.point_sizes()) & cones.heights()
    return np.where(idle | (beside & (weights < 0)), 0.0, weights)


def _balance_epigraphs(structure: Structure, weights: Array, cost: Array) -> Array:
    """Rescale the weights under each epigraph variable, so that they cancel its cost exactly."""
    if not structure.has_epigraphs:
        return weights
    owner = structure.epigraphs
    under = (owner >= 0) & (weights != 0)
    if not under.any():
        return weights
    pull = structure.program.evened(structure.dualised.pull(weights)[structure.controls])
    factor = np.divide(cost, pull, out=np.zeros_like(cost), where=cost * pull > 0)
    bounded = (structure.box.lower.row >= 0) | (structure.box.upper.row >= 0)
    factor[bounded] = np.minimum(factor[bounded], 1)  # the bound takes what is left of the cost
    return np.where(under, weights * factor[owner], weights)


def _largest_load(structure: Structure, multiplier: Multiplier) -> float:
    """A bound on the norm of the state equations' right-hand side, over X and Y."""
    program, box, designs = structure.program, structure.box, structure.designs
    design = np.maximum(np.abs(designs.lower), np.abs(designs.upper))
    ends = [np.abs(side.offset) + abs(side.slope) @ design for side in (box.lower, box.upper)]
    extent = np.r_[np.zeros(program.states), np.maximum(*ends), design]
    if not (box.is_finite and designs.bounded):
        point = multiplier.point if len(multiplier.point) else np.zeros(program.unknowns)
        typical = np.r_[structure.scales.unknowns, np.ones(designs.size)]
        radius = CUT_RADIUS * np.maximum(np.abs(np.r_[point, multiplier.design]), typical)
        extent = np.where(np.isfinite(extent), extent, radius)
    load = sizes_of(program.equations) @ extent + np.abs(program.equation_offset)
    return norm_bound(load)
