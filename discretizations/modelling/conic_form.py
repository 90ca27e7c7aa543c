"""The sides of a constraint, and the points and instants at which it holds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import ufl
from ufl import classes
from ufl.corealg.traversal import unique_pre_traversal

from banach_gbd.frontend import ModelError
from discretizations.meshes.bases import is_macro
from discretizations.meshes.regions import Domain, Region
from discretizations.meshes.steps import ALWAYS, When
from discretizations.modelling.atoms import (
    parts_of,
)
from discretizations.modelling.degree import literal, quote, symbols_in, varies
from discretizations.modelling.expansion import field_order, lowered
from discretizations.modelling.scalars import CHAINED, Equality, Scalar
from discretizations.modelling.spelling import plain
from discretizations.modelling.statements import Sampling
from discretizations.modelling.symbols import Combination, Field, Symbol


def sides_of(condition: Any) -> tuple[Any, Any, bool]:
    """The smaller side, the larger one, and whether they are to be equal."""
    if isinstance(condition, Equality):
        if condition.tested:
            raise ModelError(CHAINED)
        return condition.right, condition.left, True
    if isinstance(condition, ufl.equation.Equation):
        return condition.rhs, condition.lhs, True
    if isinstance(condition, classes.LE | classes.GE | classes.EQ):
        values = [(literal(side), side) for side in map(plain, condition.ufl_operands)]
        left, right = (side if number is None else number for number, side in values)
        smaller, larger = (left, right) if isinstance(condition, classes.LE) else (right, left)
        return smaller, larger, isinstance(condition, classes.EQ)
    hint = (
        "; for an equality of UFL expressions, use ufl.eq(a, b)"
        if isinstance(condition, bool)
        else ""
    )
    raise ModelError(f"{quote(condition)} is no constraint: use <=, >= or a cone{hint}")


def once(entries: Sequence[Any], when: When = ALWAYS) -> Sampling:
    """For a constraint on numbers."""
    return Sampling(when=_instants_for(entries, when))


def _instants_for(entries: Sequence[Any], when: When) -> When | None:
    """What is constant on each step is read on the steps within a window, and not before it."""
    if not varies(*entries):
        if when != ALWAYS:
            raise ModelError(f"when= has no meaning for {quote(entries[0])}, which does not vary")
        return None
    return when if not when.closed or any(map(_is_nodal, entries)) else replace(when, closed=False)


def _is_nodal(expression: Any) -> bool:
    """Whether it follows a field with an initial value."""
    for symbol in (symbol for symbol in symbols_in(expression) if symbol.varies):
        inner = list(symbol.weights) if isinstance(symbol, Combination) else []
        if isinstance(symbol, Scalar):
            inner = [part for atom in symbol.terms if atom.varies for part in parts_of(atom)]
        if (isinstance(symbol, Field) and symbol.nodal) or any(map(_is_nodal, inner)):
            return True
    return False


def nodal_sampling(
    domain: Domain, entries: Sequence[Any], region: Region, when: When = ALWAYS
) -> Sampling:
    """The Lagrange nodes that determine the entries' dependence on the unknown fields."""
    order, continuous = 0, True
    for entry in map(lowered, entries):
        for node in unique_pre_traversal(entry):
            inner = node.ufl_operands[0] if isinstance(node, classes.Grad) else None
            if isinstance(inner, Symbol) and inner.degree(True) and is_macro(inner.element):
                raise ModelError(
                    f"{quote(node)} jumps inside the cells of a macro element, so it cannot be "
                    "limited at their nodes: take a Lagrange element"
                )
        order = max(order, field_order(entry, domain.cell.simplex))
        continuous &= all(map(_is_continuous, unique_pre_traversal(entry)))
    return Sampling(region, order, continuous and order > 0, when=_instants_for(entries, when))


def _is_continuous(node: Any) -> bool:
    if isinstance(node, Symbol | classes.SpatialCoordinate):
        return not isinstance(node, Symbol) or node.is_continuous
    if isinstance(node, ufl.Coefficient):
        return bool(node.ufl_element().sobolev_space <= ufl.H1)
    return not isinstance(node, classes.Grad | classes.GeometricQuantity | classes.Conditional)
