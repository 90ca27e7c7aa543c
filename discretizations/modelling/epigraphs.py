"""The convex and concave functions of affine expressions that we can write with cones."""

import math
from typing import Any

from ufl import classes

from discretizations.modelling import cones
from discretizations.modelling.cones import Membership
from discretizations.modelling.degree import degree, literal, terms


def above(bound: Any, core: Any) -> list[Membership] | None:
    """Cones that say core ≤ bound, or None if `core` is not known to be convex."""
    if degree(core) <= 1:
        return cones.nonnegative(bound - core)
    operands = core.ufl_operands
    if isinstance(core, classes.MaxValue):
        first, second = (above(bound, operand) for operand in operands)
        return first + second if first and second else None
    if isinstance(core, classes.Exp) and degree(operands[0]) <= 1:
        return [cones.exponential(operands[0], 1, bound)]
    found = power_of_norm(core)
    if found is None or found[1] < 1:
        return None
    vector, exponent = found
    if exponent == 1 and len(vector) == 1:
        return cones.nonnegative([bound - vector[0], bound + vector[0]])
    if exponent == 1:
        return [cones.lorentz(bound, vector)]
    if exponent == 2:
        return [cones.rotated_lorentz(bound, 0.5, vector)]
    return [cones.power(bound, 1, vector, 1 / exponent)]


def below(bound: Any, core: Any) -> list[Membership] | None:
    """Cones that say core ≥ bound, or None if `core` is not known to be concave."""
    if degree(core) <= 1:
        return cones.nonnegative(core - bound)
    operands = core.ufl_operands
    if isinstance(core, classes.MinValue) and not any(map(is_root, operands)):
        first, second = (below(bound, operand) for operand in operands)
        return first + second if first and second else None
    if not operands or degree(operands[0]) > 1:
        return None
    if isinstance(core, classes.Ln):
        return [cones.exponential(bound, 1, operands[0])]
    exponent = _exponent(core)
    if exponent is not None and 0 < exponent < 1:
        return [cones.power(operands[0], 1, bound, exponent)]
    return None


def is_root(core: Any) -> bool:
    """`below` bounds a root by the size of `bound`, which is too strict if that is negative."""
    return degree(core) > 1 and _exponent(core) is not None


def squares(expression: Any) -> list[Any] | None:
    """Affine expressions whose squares add up to `expression`."""
    roots = []
    for weight, core in terms(expression):
        factor, constant, operands = literal(weight), literal(core), core.ufl_operands
        if factor is None or factor < 0:
            return None
        if constant is not None and constant >= 0:
            base = math.sqrt(constant)
        elif isinstance(core, classes.Power) and literal(operands[1]) == 2:
            base = (
                operands[0].ufl_operands[0] if isinstance(operands[0], classes.Abs) else operands[0]
            )
        elif _is_self_product(core):
            base = operands[0]
        else:
            return None
        roots += [math.sqrt(factor) * entry for entry in cones.flatten(base)]
    return roots if all(degree(root) <= 1 for root in cones.flatten(roots)) else None


def _is_self_product(core: Any) -> bool:
    products = classes.Product | classes.Inner | classes.Dot
    if not isinstance(core, products) or core.ufl_operands[0].ufl_free_indices:
        return False
    return bool(core.ufl_operands[0] == core.ufl_operands[1])


def _exponent(core: Any) -> float | None:
    if isinstance(core, classes.Sqrt):
        return 0.5
    return literal(core.ufl_operands[1]) if isinstance(core, classes.Power) else None


def power_of_norm(core: Any) -> tuple[list[Any], float] | None:
    """(v, p) with core = ‖v‖₂^p and v affine."""
    if isinstance(core, classes.Abs) and degree(core.ufl_operands[0]) <= 1:
        return [core.ufl_operands[0]], 1
    if roots := squares(core):
        return roots, 2
    exponent = _exponent(core)
    if exponent is None:
        return None
    base = core.ufl_operands[0]
    if degree(base) <= 1:
        return ([base], exponent) if exponent % 2 == 0 else None
    inner = power_of_norm(base)
    return inner and (inner[0], inner[1] * exponent)
