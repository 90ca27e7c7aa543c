"""Turns a product `on * q` into the bounds lower·on ≤ q ≤ upper·on, where that changes no value.

It does not if a control that is off acts on nothing, may be zero, and costs least there.
"""

from dataclasses import replace
from typing import Any

import ufl
from ufl import classes
from ufl.algorithms.analysis import has_type

from discretizations.modelling.atoms import Atom, EpigraphSum, Integral, Over, parts_of
from discretizations.modelling.binaries import NoLinearForm
from discretizations.modelling.degree import degree, degree_in, number_of, symbols_in, terms
from discretizations.modelling.expansion import directional, vanishing
from discretizations.modelling.gates import Gate
from discretizations.modelling.norms import power_of_norm
from discretizations.modelling.ranges import bound_on
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.statements import Constraint, Statements, mapped
from discretizations.modelling.symbols import Epigraph, Field, Symbol
from discretizations.modelling.traversal import symbols_within


class Switch:
    """Its methods raise `NoLinearForm` where the control does not behave so."""

    def __init__(self, statements: Statements, control: Field, gate: Gate) -> None:
        self._statements, self._control, self._gate = statements, control, gate
        self._own = {
            symbol
            for constraint in statements.constraints
            for entry in constraint.entries
            for symbol in symbols_in(entry)
            if isinstance(symbol, Epigraph) and self._is_own_size(symbol)
        }

    def applied(self) -> Statements:
        statements, control, gate = self._statements, self._control, self._gate
        fixed = any(condition.field is control for condition in statements.dirichlet)
        fixed |= statements.is_tied(control)
        if control.nodal or (gate.symbol.varies and not control.varies):
            raise NoLinearForm
        if (
            fixed
            or not (gate.closes and control.element.discontinuous)
            or control.support.on_boundary
        ):
            raise NoLinearForm
        bounds = {c: found for c in statements.constraints if (found := bound_on(control, c))}
        if {factor > 0 for factor, _ in bounds.values()} != {False, True}:
            raise NoLinearForm
        sizes = [c for c in statements.constraints if self._own & set(symbols_in(c.entries[0]))]
        others = [c for c in statements.constraints if c not in bounds and c not in sizes]
        assert statements.objective is not None
        objective = self._scalar(statements.objective, costs=True)
        changed = mapped(replace(statements, constraints=others), self._expression, objective)
        new = dict(zip(others, changed.constraints, strict=True))
        new |= {
            constraint: self._switched(constraint, *bound) for constraint, bound in bounds.items()
        }
        return replace(changed, constraints=[new.get(c, c) for c in statements.constraints])

    def _switched(self, constraint: Constraint, factor: float, rest: Any) -> Constraint:
        if isinstance(_without(rest, self._gate.symbol), classes.Zero):  # it is a switch already
            if isinstance(rest, classes.Zero):
                return replace(constraint, counts=self._gate.on)
            if degree(rest, joint=True) == 1:
                return constraint
        if (number := number_of(rest)) is None or number < 0:
            raise NoLinearForm
        entry = factor * self._control + number * self._gate.on
        return replace(constraint, entries=(entry,), counts=self._gate.on)

    def _scalar(self, scalar: Scalar, costs: bool = False) -> Scalar:
        found: dict[Atom, float] = {}
        for atom, factor in scalar.terms.items():
            if isinstance(atom, EpigraphSum) and atom.epigraph in self._own:
                atom = replace(atom, weight=self._opened(atom.weight, self._is_gated(atom.weight)))
            elif isinstance(atom, Integral) and atom.region is not None:
                parts = (weight * core for weight, core in terms(atom.expression))
                new = sum(self._expression(part, costs) for part in parts)
                atom = replace(atom, expression=new) if self._mentions(atom.expression) else atom
            elif isinstance(atom, Over):
                atom = replace(atom, scalar=self._scalar(atom.scalar, costs))
            elif any(map(self._mentions, parts_of(atom))):
                raise NoLinearForm
            found[atom] = factor
        return scalar.like(found, scalar.constant)

    def _expression(self, expression: Any, costs: bool = False) -> Any:
        """Where the gate is shut the control is zero, and so the gate may as well be open."""
        control = self._control
        if isinstance(expression, Scalar):
            return self._scalar(expression) if self._mentions(expression) else expression
        inner = [s for s in symbols_in(expression) if s is not control and self._mentions(s)]
        if not all(isinstance(symbol, Scalar) for symbol in inner):
            raise NoLinearForm
        if inner:
            expression = ufl.replace(expression, {s: self._scalar(s) for s in inner})
        if not any(symbol is control for symbol in symbols_in(expression)):
            return expression
        if has_type(expression, classes.Restricted):  # the gate may be another cell's
            raise NoLinearForm
        probe = Symbol(control.domain, control.element, "")
        slope, rest = directional(expression, control, probe), _without(expression, control)
        if not self._is_gated(slope):
            alone = _has_only(expression, control, joint=True)
            if costs and alone and isinstance(_without(slope, control), classes.Zero):
                return expression  # a square of the control alone
            raise NoLinearForm
        if isinstance(rest, classes.Zero):
            return self._opened(expression, True)
        if degree_in(expression, lambda symbol: symbol is control) > 1:
            raise NoLinearForm
        return rest + ufl.replace(self._opened(slope, True), {probe: control})

    def _opened(self, expression: Any, gated: bool) -> Any:
        return (
            ufl.replace(expression, {self._gate.symbol: self._gate.height}) if gated else expression
        )

    def _is_gated(self, expression: Any) -> bool:
        return isinstance(_without(expression, self._gate.symbol), classes.Zero)

    def _mentions(self, expression: Any) -> bool:
        return any(symbol.origin is self._control for symbol in symbols_within(expression))

    def _is_own_size(self, epigraph: Epigraph) -> bool:
        """Whether it bounds a power of the control's size in each cell."""
        if epigraph.shared or epigraph.core is None:
            return False
        found, control = power_of_norm(epigraph.core), self._control
        if not (found and found.is_affine and found.exponent >= 1 and found.metric is None):
            return False
        vanishes = all(isinstance(_without(entry, control), classes.Zero) for entry in found.vector)
        return vanishes and _has_only(epigraph.core, control, joint=True)


def _without(expression: Any, symbol: Symbol) -> Any:
    return vanishing(ufl.as_ufl(expression), lambda other: other is symbol)


def _has_only(expression: Any, control: Field, joint: bool) -> bool:
    unknowns = [symbol for symbol in symbols_in(expression) if symbol.degree(joint)]
    return len(unknowns) == 1 and unknowns[0] is control
