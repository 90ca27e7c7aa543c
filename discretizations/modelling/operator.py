"""Finds the terms in which the design multiplies a state."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ufl import classes
from ufl.corealg.traversal import unique_pre_traversal

from discretizations.modelling.atoms import Clock, Integral, OfExpression
from discretizations.modelling.degree import degree, degree_in, symbols_in, terms
from discretizations.modelling.expansion import derivatives, directional, lowered
from discretizations.modelling.statements import Statements
from discretizations.modelling.symbols import Field, Symbol, Test
from discretizations.modelling.traversal import atoms_in


@dataclass(frozen=True)
class Term:
    """sign·∫ part for each state, where a part is a bilinear form and linear in the `symbol`."""

    sign: float
    integral: Integral
    symbol: Symbol
    test: Field
    parts: list[tuple[Field, Any]]
    principal: bool


def is_design(symbol: Symbol) -> bool:
    return not symbol.degree(False) and symbol.degree(True) > 0


def is_operator_term(statements: Statements, integral: Integral, term: Any) -> bool:
    """Whether the term is affine in the design and the controls while the states are held."""

    def beside_states(symbol: Symbol) -> float:
        return 0 if symbol in statements.tests else symbol.degree(True)

    moved = any(degree(value, True) for value in statements.given)
    singular = any(equation.singular for equation in statements.equations)
    others = (s for s in symbols_in(term) if not (s.degree(True) or isinstance(s, Test)))
    if any(symbol.varies for symbol in others):  # a piece has one matrix for all steps
        return False
    if statements.steps and statements.steps.scheme == "crank_nicolson" and _drifts(term):
        return False  # and one factor for both ends of a step
    return (
        not (moved or singular or integral.region is None) and degree_in(term, beside_states) <= 1
    )


def operator_terms(statements: Statements) -> Iterator[Term]:
    def is_state(symbol: Symbol) -> bool:
        return symbol in statements.tests

    for sign, integral in (pair for e in statements.equations for pair in e.integrals):
        by_order: dict[bool, Any] = {}
        for weight, core in terms(integral.expression):
            if degree(weight * core, joint=True) > 1:
                principal = _has_derivatives(lowered(weight * core))
                by_order[principal] = by_order.get(principal, 0) + weight * core
        for principal, expression in by_order.items():
            for symbol in filter(is_design, symbols_in(expression)):
                slope = directional(expression, symbol, symbol)
                for test, tested in derivatives(slope, lambda s: isinstance(s, Test), 0):
                    assert isinstance(test, Test)
                    parts: Any = list(derivatives(tested, is_state, 1))
                    yield Term(sign, integral, symbol, test.field, parts, principal)


def _drifts(term: Any) -> bool:
    """Whether a scalar in it changes within a step."""
    return any(isinstance(atom, Clock | OfExpression) and atom.varies for atom in atoms_in(term))


def _has_derivatives(expression: Any) -> bool:
    nodes = unique_pre_traversal(expression)
    return any(isinstance(n, classes.Grad) and isinstance(n.ufl_operands[0], Field) for n in nodes)
