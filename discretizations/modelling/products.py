"""Products of the design with bounded unknowns, as switches or as further unknowns.

With lower ≤ q ≤ upper and a binary b, the product w = b·q is what these bounds leave:

    lower·b ≤ w ≤ upper·b,      lower·(1 − b) ≤ q − w ≤ upper·(1 − b).
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import ufl
from ufl import classes
from ufl.algorithms.analysis import has_type

from banach_gbd.cones import Nonnegative
from discretizations.meshes.bases import is_nodal
from discretizations.meshes.regions import Region
from discretizations.modelling.atoms import Atom, Integral, OfExpression, Over, Variable
from discretizations.modelling.binaries import ONE, NoLinearForm
from discretizations.modelling.coefficients import Patches
from discretizations.modelling.conic_form import nodal_sampling, once
from discretizations.modelling.degree import degree, number_of, symbols_in, varies
from discretizations.modelling.design_terms import DesignTerms, is_scheduled
from discretizations.modelling.elements import element_of
from discretizations.modelling.expansion import directional, lowered, vanishing
from discretizations.modelling.gates import Gate
from discretizations.modelling.operator import is_design
from discretizations.modelling.quadratics import is_square
from discretizations.modelling.ranges import bound_on
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.statements import Constraint, Number, Statements, mapped
from discretizations.modelling.stepwise import by_interval
from discretizations.modelling.switches import Switch
from discretizations.modelling.symbols import Combination, Field, Symbol
from discretizations.modelling.traversal import atoms_in


class Products:
    """Its methods raise `NoLinearForm`."""

    def __init__(self, statements: Statements, terms: DesignTerms) -> None:
        self._written, self._terms = statements, terms
        self._ranges = list(statements.numbers)
        self._numbers: dict[tuple[Any, Variable], Scalar] = {}
        self._fields: dict[tuple[Symbol, Symbol], tuple[Gate, Field]] = {}
        self._constraints: list[Constraint] = []

    def of(self, first: Scalar, second: Scalar) -> Scalar:
        """Of two affine scalars. What is left of it has no design."""
        (a, rest_a), (b, rest_b) = map(self._design_and_rest, (first, second))
        product = by_interval([a, b], self._of_designs)
        rest = rest_a * (rest_a if first is second else rest_b)
        total: Scalar = product + self._times(a, rest_b) + self._times(b, rest_a) + rest
        return total

    def _of_designs(self, *factors: Scalar) -> Scalar:
        return self._terms.scalar(self._terms.binaries.product(*map(self._terms.form, factors)))

    def applied(self, statements: Statements, keep_quadratics: bool) -> Statements:
        """For statements that are linear in the design wherever no unknown stands beside it."""
        for control in statements.fields.values():
            gates = [] if control in statements.tests else list(_partners(statements, control))
            if len(gates) == 1:
                with suppress(NoLinearForm):
                    statements = Switch(
                        statements, control, Gate.of(gates[0], self._terms)
                    ).applied()
        assert statements.objective is not None
        self._written = statements
        objective = statements.objective
        objective = objective if keep_quadratics else self._scalar(objective, is_objective=True)
        statements = mapped(statements, self._expression, objective)
        fields = {f"{field.name} {k}": field for k, (_, field) in enumerate(self._fields.values())}
        return replace(
            statements,
            fields=statements.fields | fields,
            constraints=statements.constraints + self._constraints,
            numbers=self._ranges,
        )

    def _scalar(self, scalar: Scalar, is_objective: bool = False) -> Scalar:
        def changed(atom: Atom, factor: float) -> Atom:
            stays = is_objective and is_square(atom, factor, joint=True)
            if isinstance(atom, Over) and atom.degree(True) > 1 and not stays:
                return replace(atom, scalar=self._scalar(atom.scalar, is_objective))
            if isinstance(atom, OfExpression) and atom.degree(True) > 1 and not stays:
                return replace(atom, expression=self._expression(atom.expression))
            return atom

        return scalar.like({changed(a, c): c for a, c in scalar.terms.items()}, scalar.constant)

    def _expression(self, expression: Any) -> Any:
        if degree(expression, joint=True) <= 1:
            return expression
        if isinstance(expression, Scalar):
            return self._scalar(expression)
        curved = [s for s in symbols_in(expression) if isinstance(s, Scalar) and s.degree(True) > 1]
        expression = (
            ufl.replace(expression, {s: self._scalar(s) for s in curved}) if curved else expression
        )
        for design in filter(is_design, symbols_in(expression)):
            for unknown in symbols_in(expression):
                if unknown.degree(False) and unknown not in self._written.tests:
                    expression = self._without_product(expression, design, unknown)
        return expression

    def _without_product(self, expression: Any, design: Symbol, unknown: Symbol) -> Any:
        if not _multiplies(expression, design, unknown):
            return expression
        probes = [Symbol(design.domain, symbol.element, "") for symbol in (design, unknown)]
        slope = directional(expression, design, probes[0])
        mixed = directional(slope, unknown, probes[1])
        if degree(mixed, joint=True) or any(s is design for s in symbols_in(slope)):
            raise NoLinearForm
        if isinstance(design, Combination) and has_type(mixed, classes.Restricted):  # two cells
            raise NoLinearForm
        rest = vanishing(expression, lambda s: s is design)
        rest += ufl.replace(vanishing(slope, lambda s: s is unknown), {probes[0]: design})
        for pair in self._factors(design, unknown):
            rest += ufl.replace(mixed, dict(zip(probes, pair, strict=True)))
        return lowered(rest)

    def _factors(self, design: Symbol, unknown: Symbol) -> list[tuple[Any, Any]]:
        """Pairs whose products add up to that of these two. One of each is a known function."""
        one = Scalar(design.domain, {}, 1.0)
        if isinstance(unknown, Field):
            if (design, unknown) not in self._fields:
                gate = Gate.of(design, self._terms)
                self._fields[design, unknown] = gate, self._gated_field(gate, unknown)
            gate, product = self._fields[design, unknown]
            return [(gate.height, product), *[(gate.base, unknown)] * (not gate.closes)]
        if isinstance(design, Scalar) and isinstance(unknown, Scalar | Combination):
            return [(one, self._weighted(unknown, design))]
        if isinstance(design, Combination) and isinstance(unknown, Scalar):
            return [(self._weighted(design, unknown), one)]
        if all(
            isinstance(s, Combination) and isinstance(s.basis[0], Region) for s in (design, unknown)
        ):
            patches = Patches(design.domain, [design, unknown])
            weights = {k: self.of(*pair) for k, pair in enumerate(patches.values)}
            return [(one, patches.combination(f"{design} * {unknown}", weights))]
        raise NoLinearForm

    def _weighted(self, symbol: Scalar | Combination, factor: Scalar) -> Symbol:
        if isinstance(symbol, Scalar):
            return self.of(symbol, factor)
        weights = [self.of(weight, factor) for weight in symbol.weights]
        return Combination(symbol.domain, symbol.element, symbol.name, weights, symbol.basis)

    def _gated_field(self, gate: Gate, control: Field) -> Field:
        """Bounds that are data need a control whose nodes are those of the product."""
        domain, order = control.domain, control.element.basix_element.degree
        ends: dict[bool, Any] = {}
        for constraint in self._written.constraints:
            if (bound := bound_on(control, constraint)) and not degree(bound[1], joint=True):
                ends.setdefault(bound[0] > 0, -bound[1] / bound[0])
        plain = is_nodal(control.element) and not control.support.on_boundary
        if len(ends) < 2 or not plain or control.nodal:
            raise NoLinearForm
        if not all(
            number_of(end) is not None or control.element.discontinuous for end in ends.values()
        ):
            raise NoLinearForm
        name = f"{gate.symbol} * {control}"
        element, moving = element_of(domain, ("DG", order)), control.varies or gate.symbol.varies
        product = Field(domain, element, name, control.support, moving)
        entries = _bounds(product, control, gate.on, ends[True], ends[False])
        sampling = nodal_sampling(domain, [product], control.support)
        if varies(*ends.values()) and not moving:
            raise NoLinearForm
        self._constraints += [
            Constraint(name, False, Nonnegative(), (e,), sampling) for e in entries
        ]
        return product

    def _times(self, design: Scalar, rest: Scalar) -> Scalar:
        if not (design.terms and rest.terms):
            return rest * design.constant if rest.terms else rest
        if not (design.degree(True) and rest.degree(True)):  # one of them is known
            product: Scalar = design * rest
            return product
        if design.varies:
            gate = Gate.of(design, self._terms)
            total: Scalar = gate.base * rest
            switches: list[tuple[Any, Scalar, Any]] = [(design, gate.on, gate.height)]
        else:
            form = self._terms.binaries.in_binaries(self._terms.form(design))
            total = rest * form.pop(ONE, 0.0)
            switches = [(k, self._terms.scalar({k: 1.0}), weight) for k, weight in form.items()]
        for atom, factor in rest.terms.items():
            for name, on, weight in switches:
                total += self._gated_number(name, on, atom) * (factor * weight)
        return total

    def _gated_number(self, switch: Any, on: Scalar, number: Atom) -> Scalar:
        if not isinstance(number, Variable):
            raise NoLinearForm
        lower, upper = self._ranges[number.index].lower, self._ranges[number.index].upper
        if not math.isfinite(upper - lower):
            raise NoLinearForm
        if (switch, number) not in self._numbers:
            name, moving = f"{on} * {number}", on.varies or number.varies
            product = on.like({Variable(name, len(self._ranges), False, moving): 1})
            self._ranges.append(Number(min(lower, 0.0), max(upper, 0.0), moving))
            entries = _bounds(product, on.like({number: 1}), on, lower, upper)
            self._constraints += [
                Constraint(name, False, Nonnegative(), (e,), once([product])) for e in entries
            ]
            self._numbers[switch, number] = product
        return self._numbers[switch, number]

    def _design_and_rest(self, scalar: Scalar) -> tuple[Scalar, Scalar]:
        if scalar.degree(True) > 1:
            raise NoLinearForm
        own = {a: c for a, c in scalar.terms.items() if a.degree(True) and is_scheduled(a)}
        rest = {atom: factor for atom, factor in scalar.terms.items() if atom not in own}
        return scalar.like(own, scalar.constant), scalar.like(rest)


def _bounds(product: Any, unknown: Any, on: Any, lower: Any, upper: Any) -> list[Any]:
    off, shut = unknown - product, 1 - on
    return [product - lower * on, upper * on - product, off - lower * shut, upper * shut - off]


def _multiplies(expression: Any, first: Symbol, second: Symbol) -> bool:
    """Whether the derivative by the one depends on the other."""
    probe = Symbol(first.domain, first.element, "")
    return any(symbol is second for symbol in symbols_in(directional(expression, first, probe)))


def _partners(statements: Statements, control: Field) -> Iterator[Symbol]:
    """The functions of the design that a control is multiplied by."""
    expressions = [i.expression for e in statements.equations for _, i in e.integrals]
    expressions += [entry for c in statements.constraints for entry in c.entries]
    scalars = [statements.objective, *expressions]
    expressions += [a.expression for e in scalars for a in atoms_in(e) if isinstance(a, Integral)]
    found: dict[int, Symbol] = {}
    for expression in expressions:
        if degree(expression, joint=True) > 1 and any(s is control for s in symbols_in(expression)):
            designs = filter(is_design, symbols_in(expression))
            found |= {id(s): s for s in designs if _multiplies(expression, s, control)}
    yield from found.values()
