"""Replaces a stored energy a(u, u), which has the design in it, by the load's work L(u).

They are equal where u is zero on its Dirichlet boundary, since u is then a test function.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import ufl
from ufl import classes

from banach_gbd.frontend import tolerances
from discretizations.modelling.atoms import Atom, Integral, Over
from discretizations.modelling.degree import degree, literal, symbols_in
from discretizations.modelling.expansion import degree_in_cell, directional, lowered, vanishing
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.statements import Statements
from discretizations.modelling.symbols import Field, Test

type Parts = list[tuple[float, Integral]]

_PROBES, _DECADES = 40, 30  # so that each term is the largest in some probe, whatever its unit


def with_work_for_energy(statements: Statements) -> Statements:
    assert statements.objective is not None
    return replace(statements, objective=_replaced(statements, statements.objective))


def _replaced(statements: Statements, cost: Scalar) -> Scalar:
    """A step in time has a mean of its equation, which says nothing of any one instant."""
    timed = statements.steps is not None and statements.steps.scheme is not None
    terms: dict[Atom, float] = {
        replace(a, scalar=_replaced(statements, a.scalar)) if isinstance(a, Over) else a: factor
        for a, factor in cost.terms.items()
    }
    for state in (state for state in statements.tests if not (timed and state.varies)):
        own = [(c, a) for a, c in terms.items() if isinstance(a, Integral) and _has_only(a, state)]
        curved = [(c, a) for c, a in own if a.degree(True) > 2]
        if not curved or (sides := _tested_with_itself(statements, state)) is None:
            continue
        for parts in (curved, [(c, a) for c, a in own if a.degree(False) == 2]):
            if ratio := _ratio(parts, sides[0], statements.domain.cell.simplex):
                terms = {a: c for a, c in terms.items() if not any(a is b for _, b in parts)}
                terms |= {integral: -ratio * sign for sign, integral in sides[1]}
                break
    return cost.like(terms, cost.constant)


def _has_only(integral: Integral, state: Field) -> bool:
    unknowns = [symbol for symbol in symbols_in(integral.expression) if symbol.degree(False)]
    return len(unknowns) == 1 and unknowns[0] is state


def _tested_with_itself(statements: Statements, state: Field) -> tuple[Parts, Parts] | None:
    """The equation's parts that are quadratic and linear in the state."""
    values = [
        value for fixed in statements.dirichlet if fixed.field is state for value in fixed.values
    ]
    if any(literal(value) != 0 for value in values):
        return None
    test = statements.tests[state]
    sides: tuple[Parts, Parts] = [], []
    for sign, integral in (
        pair for equation in statements.equations for pair in equation.integrals
    ):
        own = vanishing(integral.expression, lambda s: isinstance(s, Test) and s is not test)
        parts = directional(own, state, state), vanishing(own, lambda symbol: symbol is state)
        if degree(parts[1]):  # the work would be a product of unknowns
            return None
        for side, part in zip(sides, parts, strict=True):
            if not isinstance(part, classes.Zero):
                side.append((sign, replace(integral, expression=ufl.replace(part, {test: state}))))
    return sides


def _ratio(first: Parts, second: Parts, simplex: bool) -> float | None:
    """The number that the one is times the other, at random values of all that is in them."""
    every = [integral for _, integral in first + second]
    exact = simplex and all(i.rule.is_exact_for(degree_in_cell(i.expression, True)) for i in every)
    places = list({(i.region, None if exact else i.rule): None for i in every})
    if any(region is None for region, _ in places):
        return None
    values = np.zeros((2, len(places), _PROBES))
    for k in range(_PROBES):
        probe = _Probe(k)
        for side, parts in zip(values, (first, second), strict=True):
            for factor, i in parts:
                side[places.index((i.region, None if exact else i.rule)), k] += factor * probe(
                    i.expression
                )
    values = values[:, :, np.isfinite(values).all(axis=(0, 1))]
    if values.shape[2] < _PROBES / 2 or not values.all():
        return None
    ratios = values[0] / values[1]
    ratio = float(np.median(ratios))
    return ratio if np.all(np.abs(ratios - ratio) <= tolerances.SAME_SUM * abs(ratio)) else None


class _Probe:
    """Each symbol and each gradient gets a value. An expression with branches is NaN."""

    def __init__(self, seed: int) -> None:
        self._random, self._values = np.random.default_rng(seed), dict[Any, Any]()

    def __call__(self, expression: Any) -> float:
        try:
            return float(self._substituted(lowered(expression))(()))
        except (ArithmeticError, TypeError, ValueError):
            return np.nan

    def _substituted(self, node: Any) -> Any:
        if isinstance(node, ufl.Constant):
            return (
                ufl.as_tensor(np.asarray(node.value).tolist())
                if node.ufl_shape
                else ufl.as_ufl(float(node.value))
            )
        if isinstance(node, ufl.Coefficient | classes.Grad | classes.GeometricQuantity):
            if node not in self._values:
                size = 10 ** self._random.uniform(-_DECADES, _DECADES)
                value = (size * self._random.uniform(0.1, 1.0, node.ufl_shape)).tolist()
                self._values[node] = ufl.as_tensor(value) if node.ufl_shape else ufl.as_ufl(value)
            return self._values[node]
        if isinstance(node, classes.Condition | classes.Abs | classes.MaxValue | classes.MinValue):
            raise ValueError  # its two sides may differ where no probe goes
        operands = map(self._substituted, node.ufl_operands)
        return node._ufl_expr_reconstruct_(*operands) if node.ufl_operands else node
