"""How a model's cones move when a limit is relaxed, and the model of the least relaxation."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import ufl

from banach_gbd.cones import Cone, Exponential, Lorentz, Nonnegative, Power, Semidefinite, Zero
from discretizations.modelling.atoms import Variable
from discretizations.modelling.conic_form import once
from discretizations.modelling.degree import degree, literal
from discretizations.modelling.expansion import directional
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.statements import Condition, Constraint, Number, Statements
from discretizations.modelling.symbols import Margin


def limited_side(condition: Condition) -> int:
    """Which side is the limit: 0 for the smaller one, if only the larger has unknowns."""
    if condition.cone:
        return 1
    sides = map(ufl.as_ufl, condition.entries)
    smaller, larger = ((degree(side) > 0, degree(side, joint=True) > 0) for side in sides)
    return int(smaller >= larger)


def room_in(cone: Cone) -> tuple[float, ...] | None:
    """How a cone's entries move with a unit of room: its bound, or all of its eigenvalues."""
    if isinstance(cone, Semidefinite):
        return tuple(cone.pack(np.eye(cone.order)).tolist())
    bounded = isinstance(cone, Lorentz | Nonnegative | Zero)
    return (1.0, *[0.0] * (cone.size - 1)) if bounded else None


def with_relief(constraint: Constraint, condition: Condition, margin: Margin) -> Constraint:
    """From one whose condition's slack had the margin added."""
    changes = (directional(entry, margin, margin) for entry in constraint.entries)
    slopes = [literal(ufl.replace(change, {margin: ufl.as_ufl(1.0)})) for change in changes]
    entries = tuple(ufl.replace(entry, {margin: ufl.as_ufl(0)}) for entry in constraint.entries)
    relief = condition, tuple(slope or 0.0 for slope in slopes)
    return replace(constraint, entries=entries, relief=relief if any(slopes) else None)


def is_relaxable(statements: Statements, condition: Condition) -> bool:
    eased = (c.relief and c.relief[0] is condition for c in statements.constraints)
    return bool(condition.rules) or any(eased)


def relaxed(statements: Statements, sizes: Mapping[Condition, float]) -> Statements:
    """It minimises the share of its size by which each of these conditions may be exceeded."""
    share = Scalar(
        statements.domain, {Variable("the relaxation", len(statements.numbers), False): 1}
    )

    def loosened(constraint: Constraint) -> Iterator[Constraint]:
        if not (constraint.relief and (size := sizes.get(constraint.relief[0]))):
            yield constraint
            return
        condition, slopes = constraint.relief
        cone = Nonnegative() if condition.equal else constraint.cone
        for sign in _signs(condition):
            pairs = zip(constraint.entries, slopes, strict=True)
            entries = tuple(_plus(sign * e, slope * size, share) for e, slope in pairs)
            yield replace(constraint, cone=cone, entries=entries)

    def stated(condition: Condition) -> Iterator[Condition]:
        if condition not in sizes:
            yield condition
            return
        slopes = (condition.cone and room_in(condition.cone)) or (0.0, 1.0)
        for sign in _signs(condition):
            pairs = zip(condition.entries[::sign], slopes, strict=True)
            entries = tuple(_plus(e, slope * sizes[condition], share) for e, slope in pairs)
            yield replace(condition, entries=entries, equal=False, original=condition)

    rules = [(c, row) for c in sizes for row in c.rules]
    # The cost's own cones bind nothing, unless they keep an argument in its domain.
    idle = set(statements.of_cost)
    idle = set() if any(isinstance(c.cone, Exponential | Power) for c in idle) else idle
    constraints = [own for c in statements.constraints if c not in idle for own in loosened(c)]
    constraints += [
        Constraint(c.label, False, Nonnegative(), (sign * row + sizes[c] * share,), once([row]))
        for c, row in rules
        for sign in _signs(c)
    ]
    constraints.append(Constraint(str(share), False, Nonnegative(), (share,), once([share])))
    return replace(
        statements,
        numbers=[*statements.numbers, Number(0.0, math.inf, False)],
        design_rows=[r for r in statements.design_rows if not any(r[0] is row for _, row in rules)],
        constraints=constraints,
        conditions=[own for condition in statements.conditions for own in stated(condition)],
        objective=share,
        cost=share,
        named_costs={},
        sense=1,
    )


def _signs(condition: Condition) -> tuple[int, ...]:
    """An equality gives way on both sides."""
    return (1, -1) if condition.equal else (1,)


def _plus(entry: Any, factor: float, share: Scalar) -> Any:
    return entry + factor * share if factor else entry
