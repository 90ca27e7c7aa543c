"""Reads the undiscretised problem from a model, or names what lies outside the class."""

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms import expand_indices, extract_coefficients
from ufl.algorithms.analysis import has_type
from ufl.corealg.traversal import unique_pre_traversal

from banach_gbd.cones import Nonnegative, Zero
from discretizations.assembly.binding import Binding
from discretizations.certificates.coefficients import (
    Coefficient,
    Outside,
    require_function_of_x,
    require_no_derivative_of_data,
)
from discretizations.certificates.pde import Control, Limit, Number, Pde, State
from discretizations.meshes.bases import is_nodal
from discretizations.meshes.grid import Grid
from discretizations.meshes.pins import Pins
from discretizations.meshes.regions import Region
from discretizations.modelling.atoms import Atom, Integral, Product, Variable
from discretizations.modelling.degree import degree, degree_in, number_of, quote, symbols_in, terms
from discretizations.modelling.design_terms import is_tabular
from discretizations.modelling.expansion import derivatives, directional, expand, lowered, vanishing
from discretizations.modelling.scalars import Scalar, as_scalar
from discretizations.modelling.statements import Constraint, Statements
from discretizations.modelling.symbols import Combination, Dirac, Epigraph, Field, Symbol, Test

_VALUE = -1  # in a jet, beside the directions of derivatives
_SMOOTH = (
    classes.Sum
    | classes.Product
    | classes.Indexed
    | classes.MultiIndex
    | classes.SpatialCoordinate
    | classes.RealValue
    | ufl.Constant
    | classes.Sin
    | classes.Cos
    | classes.Exp
    | classes.Sinh
    | classes.Cosh
    | classes.Tanh
    | classes.Atan
    | classes.Erf
)

type Jet = tuple[int, ...]


def read(statements: Statements, negated: Collection[Field] = ()) -> Pde:
    """With the equations of the `negated` states turned round. Collective."""
    _require_scalar_and_plane(statements)
    reader = _Reader(statements)
    for equation in statements.equations:
        reader.place = equation.place
        for sign, integral in equation.integrals:
            reader.weak_form(sign, integral, negated)
    for condition in statements.dirichlet:
        reader.place = condition.place
        reader.dirichlet(condition.field, condition.values[0], condition.region)
    assert statements.cost is not None
    reader.place = statements.objective_place
    for atom, factor in statements.cost.terms.items():
        reader.cost(atom, factor)
    for constraint in statements.constraints:
        reader.place = constraint.place
        reader.constraint(constraint)
    pde, binding = reader.pde, Binding(Grid(statements.domain))
    for coefficient in [*pde.local, *(state.shapes for state in pde.states)]:
        given = (f for term, _ in coefficient.terms for f in extract_coefficients(term))
        pde.functions |= {f: binding.function(f) for f in given if not isinstance(f, Symbol)}
    return pde


def _require_scalar_and_plane(statements: Statements) -> None:
    domain = statements.domain
    if domain.cell.dimension != 2:
        raise Outside(f"its mesh is {domain.cell.dimension}D, and no plane polygon")
    if domain.shapes:
        raise Outside(f"{domain.shapes[0][0].name} is curved, so the domain is no polygon")
    if statements.steps is not None:
        raise Outside("it has time or load cases")
    if not statements.tests:
        raise Outside("it has no equation")
    for field in statements.fields.values():
        if field.ufl_shape:
            raise Outside(f"the field {quote(field)} is not scalar")
        if not is_nodal(field.element):
            raise Outside(f"the field {quote(field)} has no Lagrange or DG element")
        if statements.is_tied(field):
            raise Outside(f"the field {quote(field)} is periodic, or one constant")
        whole = field.support.covers(domain.everywhere) and not field.element.discontinuous
        if field in statements.tests and not whole:
            raise Outside(f"the state {quote(field)} is not continuous on the whole domain")


class _Reader:
    def __init__(self, statements: Statements) -> None:
        assert statements.cost is not None
        self._domain, self.place = statements.domain, statements.objective_place
        self._states = {field: State(field) for field in statements.tests}
        others = (field for field in statements.fields.values() if field not in self._states)
        self._controls = {field: Control(field) for field in others}
        price = statements.cost.like({}, statements.cost.constant)
        self.pde = Pde(self._domain, price, [*self._states.values()], [*self._controls.values()])

    def weak_form(self, sign: float, integral: Integral, negated: Collection[Field]) -> None:
        for term, region in self._terms(integral):
            for test, tested in derivatives(term, lambda symbol: isinstance(symbol, Test), 0):
                assert isinstance(test, Test)
                state, factor = self._states[test.field], -sign if test.field in negated else sign
                state.place = state.place or self.place
                for taken, part in expand(factor * tested, _is_field, 1, (test,)):
                    for jet, value in self._jets(part, len(taken), term):
                        self._weak_term(state, taken[1:], jet, value, region, term)

    def dirichlet(self, field: Field, value: Any, region: Region) -> None:
        if field not in self._states:
            raise self._outside(f"the control {quote(field)} has Dirichlet data")
        if isinstance(region, Pins):
            raise self._outside(f"{quote(field)} is held at a point, which the PDE does not feel")
        if has_type(value, classes.FacetNormal):
            raise self._outside(f"the Dirichlet data {quote(value)} depend on the normal")
        if degree(value, joint=True):
            raise self._outside(f"the Dirichlet data {quote(value)} depend on unknowns")
        self._add(self._states[field].dirichlet, value, region)

    def cost(self, atom: Atom, factor: float) -> None:
        if is_tabular(atom):
            self.pde.price += self.pde.price.like({atom: factor})
        elif isinstance(atom, Variable):
            self._number(atom).cost += factor
        elif isinstance(atom, Integral) and atom.degree(False) <= 2:
            for term, region in self._terms(atom):
                for taken, part in expand(factor * term, _is_field, 2):
                    for jet, value in self._jets(part, len(taken), term):
                        self._add(self._cost_of(taken, jet, region, term), value, region)
        elif isinstance(atom, Product) and _are_of_one_number(atom.first, atom.second):
            ((variable, a),), (b,) = atom.first.terms.items(), atom.second.terms.values()
            number = self._number(variable)
            number.curvature += 2 * factor * a * b
            number.cost += factor * (a * atom.second.constant + b * atom.first.constant)
            self.pde.price += factor * atom.first.constant * atom.second.constant
        else:
            raise self._outside(f"the cost {quote(atom)} is no linear or quadratic integral")

    def constraint(self, constraint: Constraint) -> None:
        [slack, *_], region = constraint.entries, constraint.sampling.region
        refusal = self._outside(
            f"the constraint {quote(constraint.label)} is no bound on one control, "
            "and no ceiling or floor on one state"
        )
        equal = isinstance(constraint.cone, Zero)
        if not (equal or isinstance(constraint.cone, Nonnegative)):
            raise refusal
        if any(isinstance(symbol, Epigraph) for symbol in symbols_in(slack)):
            raise refusal
        if region is None:
            self._rule(as_scalar(self._domain, slack), equal, refusal)
            return
        unknowns = [symbol for symbol in symbols_in(slack) if symbol.degree(False)]
        if len(unknowns) != 1 or not isinstance(field := unknowns[0], Field):
            raise refusal
        slopes = [p for _, d in derivatives(slack, _is_field, 0) for p in self._jets(d, 1, slack)]
        if [jet for jet, _ in slopes] != [(_VALUE,)] or not (slope := number_of(slopes[0][1])):
            raise refusal
        sign, bound = -int(np.sign(slope)), vanishing(slack, _is_field) / abs(slope)
        if field in self._states and not equal:
            self._add(
                own := Coefficient(combine=np.minimum, traced=not region.on_boundary), bound, region
            )
            # Where the state still rises at the region's border, the multiplier lies on that.
            for where in [region] if region.on_boundary else [region, self._domain.border(region)]:
                limit = Limit(self._states[field], sign, own, where, constraint, abs(slope))
                self.pde.limits.append(limit)
        elif field in self._controls and field.support.on_boundary >= region.on_boundary:
            for turn in (1, -1)[: 1 + equal]:
                self._add(self._controls[field].bounds[turn * sign], turn * bound, region)
        else:
            raise refusal

    def _rule(self, slack: Scalar, equal: bool, refusal: Outside) -> None:
        others = [atom for atom in slack.terms if not is_tabular(atom)]
        if not others:
            self.pde.rules.append((slack, equal))
            return
        if len(others) > 1 or not isinstance(variable := others[0], Variable):
            raise refusal
        slope = slack.terms[variable]
        bound = slack.like(slack.terms | {variable: 0.0}, slack.constant) / abs(slope)
        for turn in (1, -1)[: 1 + equal]:
            self._number(variable).bounds.append((-turn * int(np.sign(slope)), turn * bound))

    def _weak_term(
        self, state: State, by: Sequence[Any], jet: Jet, value: Any, region: Region, term: Any
    ) -> None:
        test, trial = (*jet, _VALUE)[:2]
        own = bool(by) and by[0] is state.symbol
        if by and not own and by[0] in self._states:
            raise self._outside(f"the term {quote(term)} couples two states")
        if max(jet) > _VALUE and (region.on_boundary or (by and not own)):
            raise self._outside(f"the term {quote(term)} has a derivative on a boundary or control")
        if test > _VALUE and trial > _VALUE:
            self._add(state.diffusion[2 * test + trial], value, region)
        elif test > _VALUE:
            self._by_parts(state, own, test, value, region, term)
        elif trial > _VALUE:
            if degree(value, joint=True):
                raise self._outside(f"the convection {quote(term)} depends on the design")
            self._add(state.wind[trial], value, region)
        elif own:
            self._add(state.reaction, value, region)
        elif by:
            control = self._control(by[0], region, term)
            self._add(state.inputs.setdefault(control, Coefficient()), -value, region)
        else:
            self._load(state, -value, region)

    def _by_parts(
        self, state: State, own: bool, axis: int, value: Any, region: Region, term: Any
    ) -> None:
        """∫ value·w ∂v, with w the state or 1, without its derivative of the test function."""
        if not all(map(_keeps_smooth, unique_pre_traversal(value))) or not region.covers(
            self._domain.everywhere
        ):
            raise self._outside(
                f"the term {quote(term)} has to be integrated by parts, so it needs a smooth "
                "coefficient in model.x on the whole domain"
            )
        mesh, target = self._domain.source, state.reaction if own else state.load
        sign, inside = 1 if own else -1, number_of(value) is None
        self._add(target, -sign * value.dx(axis) if inside else 0.0, region)
        self._add(target, sign * value * ufl.FacetNormal(mesh)[axis], self._domain.whole_boundary)
        self._add(state.wind[axis], -value if own else 0.0, region)

    def _load(self, state: State, value: Any, region: Region) -> None:
        moving = [symbol for symbol in symbols_in(value) if symbol.degree(True)]
        atoms = dict.fromkeys(atom for symbol in moving for atom in _atoms_of(symbol))
        if degree_in(value, lambda symbol: float(symbol.degree(True) > 0)) != 1:
            self._add(state.load, value, region)
            return
        for atom in atoms:
            if not (is_tabular(atom) or isinstance(atom, Variable)):
                raise self._outside(f"the load {quote(atom)} is not a number times a function of x")
            if isinstance(atom, Variable) and not atom.discrete:
                self._number(atom)
        design = [None, *filter(is_tabular, atoms)]
        self.pde.columns = list(dict.fromkeys([*self.pde.columns, *design]))
        self._add(state.load, vanishing(value, lambda symbol: symbol.degree(True) > 0), region)
        for symbol in moving:
            self._add(state.shapes, directional(value, symbol, symbol), region)

    def _cost_of(self, taken: Sequence[Any], jet: Jet, region: Region, term: Any) -> Coefficient:
        if max(jet, default=_VALUE) > _VALUE:
            raise self._outside(f"the cost {quote(term)} has a derivative")
        states = [self._states[field] for field in taken if field in self._states]
        if len(states) == len(taken) == 2:
            return self.pde.weights.setdefault((states[0], states[1]), Coefficient())
        if len(states) == len(taken):
            return states[0].cost if states else self.pde.constant
        if taken[0] is not taken[-1]:
            raise self._outside(f"the cost {quote(term)} multiplies a control by another field")
        control = self._control(taken[0], region, term)
        return control.cost if len(taken) == 1 else control.curvature

    def _control(self, field: Field, region: Region, term: Any) -> Control:
        if field.support.on_boundary != region.on_boundary:
            raise self._outside(f"the term {quote(term)} takes the trace of a control")
        return self._controls[field]

    def _number(self, variable: Variable) -> Number:
        return self.pde.numbers.setdefault(variable.index, Number(variable))

    def _terms(self, integral: Integral) -> Iterator[tuple[Any, Region]]:
        require_no_derivative_of_data(integral.expression, self.place)
        for symbol in symbols_in(integral.expression):
            if isinstance(symbol, Combination) and isinstance(symbol.basis[0], Dirac):
                raise self._outside("it has a point source, whose state has no finite energy")
        for weight, core in terms(integral.expression):
            if integral.region is None:
                raise self._outside(f"the term {quote(weight * core)} lies on interior facets")
            if not isinstance(term := weight * core, classes.Zero):
                yield term, integral.region

    def _jets(self, form: Any, count: int, term: Any) -> Iterator[tuple[Jet, Any]]:
        """The factor of each product of its arguments' values and first derivatives."""
        plain = expand_indices(lowered(form))
        for node in unique_pre_traversal(plain):
            twice = isinstance(node, classes.Grad) and len(node.ufl_shape) > 1
            if twice and ufl.algorithms.extract_arguments(node):
                raise self._outside(f"the term {quote(term)} has a second derivative")
        for jet in product((_VALUE, 0, 1), repeat=count):
            if not isinstance(value := _substituted(plain, jet), classes.Zero):
                yield jet, value

    def _add(self, coefficient: Coefficient, value: Any, region: Region) -> None:
        require_no_derivative_of_data(ufl.as_ufl(value), self.place)
        value = expand_indices(lowered(ufl.as_ufl(value)))
        require_function_of_x(value, self.place)
        shaped = any(coefficient is state.shapes for state in self.pde.states)
        for function in extract_coefficients(value):
            if not (isinstance(function, Symbol) or is_nodal(function.ufl_element())):
                raise self._outside(f"the function {quote(function)} has no Lagrange or DG element")
        for symbol in symbols_in(value):
            if symbol.degree(False) and not shaped:
                raise self._outside(f"{quote(value)} has an unknown number that scales no load")
            if not (shaped and symbol.degree(True)) and not all(map(is_tabular, _atoms_of(symbol))):
                raise self._outside(f"{quote(symbol)} is no function of the design alone")
        if coefficient.combine or not isinstance(value, classes.Zero):
            coefficient.terms.append((value, region))

    def _outside(self, reason: str) -> Outside:
        return Outside(reason, self.place)


def _keeps_smooth(node: Any) -> bool:
    if isinstance(node, classes.Division):
        return number_of(node.ufl_operands[1]) is not None
    if isinstance(node, classes.Power):
        exponent = number_of(node.ufl_operands[1])
        return exponent is not None and exponent >= 0 and exponent == round(exponent)
    return isinstance(node, _SMOOTH)


def _is_field(symbol: Symbol) -> bool:
    return isinstance(symbol, Field)


def _atoms_of(symbol: Symbol) -> list[Atom]:
    scalars = symbol.weights if isinstance(symbol, Combination) else [symbol]
    return [atom for scalar in scalars if isinstance(scalar, Scalar) for atom in scalar.terms]


def _are_of_one_number(first: Scalar, second: Scalar) -> bool:
    atoms = {*first.terms, *second.terms}
    return len(atoms) == 1 and isinstance(atoms.pop(), Variable)


def _substituted(expression: Any, jet: Jet) -> Any:
    @cache
    def rebuilt(node: Any) -> Any:
        if isinstance(node, ufl.Argument):
            return ufl.as_ufl(int(jet[node.number()] == _VALUE))
        operands = node.ufl_operands
        if isinstance(node, classes.Indexed) and isinstance(operands[0], classes.Grad):
            inner = operands[0].ufl_operands[0]
            if not isinstance(inner, ufl.Argument):
                return node
            return ufl.as_ufl(int(jet[inner.number()] == int(operands[1][0])))
        return node._ufl_expr_reconstruct_(*map(rebuilt, operands)) if operands else node

    return rebuilt(expression)
