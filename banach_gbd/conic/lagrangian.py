"""L(y) = inf over x ∈ X of f(x, y) + ⟨multiplier, g(x, y)⟩, in closed form.

Weak duality is all that a cut needs, so nothing here trusts the solver that made the multiplier.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from banach_gbd.conic.separable import Separable
from banach_gbd.conic.structure import Structure
from banach_gbd.core.arrays import Array, sizes_of
from banach_gbd.core.cuts import AffineCut, Multiplier
from banach_gbd.core.distributed import norm_bound, require_same, summed
from banach_gbd.core.tolerances import (
    CUT_RADIUS,
    DISTANT_BOUND,
    DUST,
    RAY_RADIUS,
    RAY_ROUNDING,
    REDUCED_COST,
    ROUNDING,
    WEIGHT_ERROR,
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


def cut_from(structure: Structure, multiplier: Multiplier) -> AffineCut | None:
    return cuts_from(structure, [multiplier])[0]


def cuts_from(structure: Structure, multipliers: Iterable[Multiplier]) -> list[AffineCut | None]:
    """Their adjoints are solved for together, which is quicker than one by one."""
    vector, rows = structure.program.vector, structure.dualised.run
    usable, tangents = [], []
    for m in multipliers:
        usable.append(all(np.isfinite(vector(part)).all() for part in (m.point, m.weights[rows])))
        tangents += [_Tangent.of(structure, m)] if usable[-1] else []
    pairs = zip(_without_states(structure, tangents), tangents, strict=True)
    cuts = (cut_of(structure, lagrangian, tangent.multiplier) for lagrangian, tangent in pairs)
    return [next(cuts) if flag else None for flag in usable]


def cut_of(
    structure: Structure, lagrangian: Linearisation, multiplier: Multiplier
) -> AffineCut | None:
    charged = _charge_loose_controls(structure, lagrangian, multiplier)
    if charged is None:
        return None
    reduced, charge = charged
    constant, slope = _minimise_over_box(structure, lagrangian.separable, reduced, multiplier)
    rounding = (RAY_ROUNDING if multiplier.ray else ROUNDING) * (lagrangian.size + abs(constant))
    constant = float(constant + lagrangian.constant + charge - rounding)
    slope = slope + lagrangian.slope
    require_same(reduced, constant, slope)
    if not (np.isfinite(constant) and np.isfinite(slope).all()):
        return None
    return AffineCut(constant, slope, multiplier.ray)


def linearise(structure: Structure, multiplier: Multiplier) -> Linearisation:
    """Replace the coupled part of the objective by its tangent, and solve one adjoint equation."""
    return next(_without_states(structure, [_Tangent.of(structure, multiplier)]))


@dataclass(frozen=True)
class _Tangent:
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
    def of(cls, structure: Structure, multiplier: Multiplier) -> "_Tangent":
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


def _without_states(structure: Structure, tangents: Sequence[_Tangent]) -> Iterator[Linearisation]:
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


def _charge_loose_controls(
    structure: Structure, lagrangian: Linearisation, multiplier: Multiplier
) -> tuple[Array, float] | None:
    """Zero the reduced costs that a solver's error explains, and return what that costs the cut.

    A control with neither curvature nor a near bound makes L finite only at a reduced cost of zero.
    """
    box, reduced, controls = structure.box, lagrangian.reduced, structure.controls
    if lagrangian.separable.is_curved:
        return reduced, 0.0
    flat = (lagrangian.separable.curvature == 0) & (reduced != 0)
    if kinks := lagrangian.separable.kinks:
        flat[kinks.controls] = False
    if not flat.any():  # spares each design of a list its scales
        return reduced, 0.0
    evened = structure.program.evened
    rate, here = reduced[flat], multiplier.point[controls][flat]
    typical = structure.scales.unknowns[controls][flat]
    extent = np.maximum(np.abs(here), typical)
    limit = np.where(rate > 0, box.lower.offset[flat], box.upper.offset[flat])
    loose = np.abs(limit - here) > DISTANT_BOUND * extent
    if not loose.any():
        return reduced, 0.0
    cost = np.abs(structure.program.cost[controls][flat]) * (not multiplier.ray)
    pull = structure.dualised.pull(np.abs(lagrangian.weights), absolute=True)
    terms = cost + evened(pull[controls])[flat]
    index = np.flatnonzero(flat)
    doubt = _doubt(structure, lagrangian, multiplier, controls.start + index[loose])
    doubt = evened(doubt[controls])[flat]
    rounding = np.abs(rate) <= np.minimum(doubt, np.where(cost > 0, REDUCED_COST * terms, np.inf))
    if (np.isinf(limit) & ~rounding).any():
        return None
    loose &= rounding
    reduced = reduced.copy()
    reduced[index[loose]] = 0
    radius = np.maximum(CUT_RADIUS * extent, RAY_RADIUS * multiplier.ray * typical)
    return reduced, float((rate * here - np.abs(rate) * radius)[loose].sum())


def _doubt(
    structure: Structure, lagrangian: Linearisation, multiplier: Multiplier, wanted: Array
) -> Array:
    """How far a solver's error can move the `wanted` entries of the Lagrangian's gradient.

    It goes by each control's own coefficients, so a weak control is not taken for none.
    """
    program, g, scales = structure.program, structure.dualised, structure.scales
    weights = np.abs(lagrangian.weights)
    unit = g.cones.rescaling(scales.rows[g.index]).factors
    size = float(weights @ (1 / unit))
    size += 0.0 if multiplier.ray else lagrangian.size + scales.small_term
    doubt = g.pull(WEIGHT_ERROR * weights + np.minimum(weights, DUST * size * unit), absolute=True)
    if not multiplier.ray:
        z = np.r_[np.maximum(np.abs(multiplier.point), scales.unknowns), np.abs(multiplier.design)]
        doubt += DUST * (np.abs(program.cost) + abs(program.hessian) @ z)
    acting = np.zeros_like(program.cost, dtype=bool)
    acting[program.equations.indices] = True
    if structure.state_solver is not None and acting[wanted].any():
        [(adjoint, _)] = structure.state_solver.solve_all([doubt[: program.states]], True)
        doubt += abs(program.equations).T @ np.abs(adjoint)
    return doubt


def _minimise_over_box(
    structure: Structure, separable: Separable, reduced: Array, multiplier: Multiplier
) -> tuple[float, Array]:
    """An affine minorant in y of the controls' minimum, tight at the multiplier's integer design.

    With one binary switch the minimum has two values, so the minorant is exact for every
    design: this is the perspective cut. Other bounds that move with y give a tangent.
    """
    box, anchor, guess = structure.box, multiplier.design, multiplier.point[structure.controls]
    lower, upper = box.opened(anchor)
    on = separable.least(reduced, lower, upper, guess)
    constant, slope = box.by_switch(on.values)
    if not (box.closes_at_zero and separable.vanishes_at_zero):
        off = separable.least(reduced, box.lower.offset, box.upper.offset, guess)
        _, shut = box.by_switch(off.values)
        constant, slope = constant + float(shut.sum()), slope - shut
    if box.slides:
        force = np.where(box.switch < 0, separable.curvature * on.q + on.reduced, 0.0)
        tangent = box.lower.slope.T @ np.where((force > 0) & (on.q <= lower), force, 0.0)
        tangent += box.upper.slope.T @ np.where((force < 0) & (on.q >= upper), force, 0.0)
        tangent = summed(structure.program.vector(tangent))
        constant, slope = constant - float(tangent @ anchor), slope + tangent
    return constant, slope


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


def full_weights(structure: Structure, multiplier: Multiplier) -> Array:
    """The multiplier of every row of the program, with those that the box has absorbed."""
    lagrangian, box = linearise(structure, multiplier), structure.box
    lower, upper = box.lower.at(multiplier.design), box.upper.at(multiplier.design)
    separable, index = lagrangian.separable, structure.dualised.index
    least = separable.least(lagrangian.reduced, lower, upper, multiplier.point[structure.controls])
    weights, q = np.zeros(len(multiplier.weights)), least.q
    weights[index] = lagrangian.weights
    if kinks := separable.kinks:
        weights[index[kinks.rows]] = kinks.weights(least.slopes)
    force = separable.curvature * np.where(np.isfinite(q), q, 0.0) + least.reduced
    for side, sign, limit in ((box.lower, 1, lower), (box.upper, -1, upper)):
        pressed = (side.row >= 0) & (sign * force > 0) & (q == limit)
        weights[side.row[pressed]] = force[pressed] / side.coefficients(structure.program, pressed)
    return weights
