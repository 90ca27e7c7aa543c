"""L(y) = inf over x ∈ X of f(x, y) + ⟨multiplier, g(x, y)⟩, in closed form.

Weak duality is all that a cut needs, so nothing here trusts the solver that made the multiplier.
"""

from collections.abc import Iterable

import numpy as np

from banach_gbd.conic.linearisation import Linearisation, Tangent, linearise, without_states
from banach_gbd.conic.loose_controls import charge_loose_controls
from banach_gbd.conic.separable import Separable
from banach_gbd.conic.structure import Structure
from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import AffineCut, Multiplier
from banach_gbd.core.distributed import require_same, summed
from banach_gbd.core.tolerances import (
    RAY_ROUNDING,
    ROUNDING,
)


def cut_from(structure: Structure, multiplier: Multiplier) -> AffineCut | None:
    return cuts_from(structure, [multiplier])[0]


def cuts_from(structure: Structure, multipliers: Iterable[Multiplier]) -> list[AffineCut | None]:
    """Their adjoints are solved for together, which is quicker than one by one."""
    vector, rows = structure.program.vector, structure.dualised.run
    usable, tangents = [], []
    for m in multipliers:
        usable.append(all(np.isfinite(vector(part)).all() for part in (m.point, m.weights[rows])))
        tangents += [Tangent.of(structure, m)] if usable[-1] else []
    pairs = zip(without_states(structure, tangents), tangents, strict=True)
    cuts = (cut_of(structure, lagrangian, tangent.multiplier) for lagrangian, tangent in pairs)
    return [next(cuts) if flag else None for flag in usable]


def cut_of(
    structure: Structure, lagrangian: Linearisation, multiplier: Multiplier
) -> AffineCut | None:
    charged = charge_loose_controls(structure, lagrangian, multiplier)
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
