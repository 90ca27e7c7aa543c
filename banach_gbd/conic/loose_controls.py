"""What a cut pays for controls that have neither curvature nor a near bound."""

import numpy as np

from banach_gbd.conic.linearisation import Linearisation
from banach_gbd.conic.structure import Structure
from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import Multiplier
from banach_gbd.core.tolerances import (
    CUT_RADIUS,
    DISTANT_BOUND,
    DUST,
    RAY_RADIUS,
    REDUCED_COST,
    WEIGHT_ERROR,
)


def charge_loose_controls(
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
