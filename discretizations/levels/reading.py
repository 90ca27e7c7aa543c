"""A model's expressions at given fields, as the user wrote them: no expansion, cone or scale."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from functools import cache, partial
from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.corealg.map_dag import map_expr_dag

from banach_gbd.frontend import Array, Probe, sides_of
from discretizations.assembly.binding import NotFinite
from discretizations.assembly.points import Points, around
from discretizations.assembly.workspace import Workspace
from discretizations.meshes.steps import ALWAYS, Instants, When
from discretizations.modelling import atoms
from discretizations.modelling.conic_form import nodal_sampling
from discretizations.modelling.degree import degree, literal, symbols_in, varies
from discretizations.modelling.expansion import degree_in_cell, lowered, vanishing
from discretizations.modelling.scalars import Scalar, scalars_in, size_of, value_of
from discretizations.modelling.statements import Condition, Dirichlet
from discretizations.modelling.symbols import Combination, Data, Field, Symbol, Test, View

_TINY = 1e-300  # stands in for zero under a logarithm


class Reading:
    """At a point, or at one that a probe has moved.

    Values have a row for each instant of a `when`, or just one row if they are steady.
    """

    def __init__(
        self, workspace: Workspace, fields: Mapping[Field, Array], point: Array, design: Array
    ) -> None:
        self._workspace, self._layout, self._binding = (
            workspace,
            workspace.layout,
            workspace.binding,
        )
        self._statements, self._vector = self._layout.formulation.written, self._layout.grid.vector
        self._fields, self._design = fields, design
        self._numbers = point[self._layout.first_number :]
        self._exact, self._probe, self._data = self, Probe(0), 0.0
        self._sizes: Mapping[Field, Any] = {}
        self._known: dict[Any, Any] = {}
        self._prepared = workspace.shared.setdefault(Reading, cache(_prepared))

    def probed(self, number: int, sizes: Mapping[Field, Any], data: float) -> "Reading":
        """`data` is the share of their terms by which scalars are probed."""
        moved = copy(self)
        moved._probe, moved._data, moved._sizes, moved._known = Probe(number), data, sizes, {}
        moved._numbers = moved._probe.moved(self._numbers, np.abs(self._numbers))
        return moved

    def sides(self, condition: Condition) -> tuple[Array, Array]:
        points, when = self._layout.points(condition.sampling), condition.sampling.when
        values = np.broadcast_arrays(*(self._at_points(e, points, when) for e in condition.entries))
        flat, cone = [table.ravel() for table in values], condition.cone
        left, right = flat if cone is None else sides_of(cone, np.column_stack(flat))
        return self._vector(left), self._vector(right)

    def residual(self, state: Field) -> tuple[Array, Array]:
        """The weak forms, tested with each free basis function of the state; and zero."""
        layout, test = self._layout, self._statements.tests[state]
        when = layout.grid.steps.rule if state.varies else None
        total = np.zeros(
            (len(self._instants(when)) if when else 1, layout.dof_count(state.element))
        )
        for equation in self._statements.equations:
            for sign, integral in equation.integrals:
                if test in set(symbols_in(integral.expression)):
                    total += sign * self._assembled(integral, test, when)
        total = self._instants(when).means() @ total if when else total
        rows = layout.tested(state, layout.grid.total(state.element, total).T).T.ravel()
        return self._vector(rows), np.zeros(len(rows))

    def boundary_values(self, condition: Dirichlet, later: list[Dirichlet]) -> tuple[Array, Array]:
        layout, field = self._layout, condition.field
        overridden = np.zeros(layout.dof_count(field.element))
        for other in later:
            overridden[layout.held(other)[0].dofs] = 1
        side, points = layout.held(condition)
        own = layout.grid.total(field.element, overridden)[side.dofs] == 0
        when = None if not field.varies else ALWAYS if field.nodal else layout.grid.steps.middle
        found = self._stored(field)[int(field.nodal) :, side.dofs]
        wanted = side([self._at_points(value, points, when) for value in condition.values])
        table = np.broadcast_to(wanted, found.shape)
        return self._vector(found[:, own].ravel()), table[:, own].ravel()

    def initial_values(self, field: Field) -> tuple[Array, Array]:
        (nodes, points), living = self._layout.everywhere(field.element), self._layout.living[field]
        values = self._statements.initial[field]
        wanted = nodes([self._at_points(value, points, None)[0] for value in values])
        return self._vector(self._stored(field)[0, living]), wanted[living]

    def scalar(self, scalar: Scalar, when: When | None = None) -> Array:
        name = scalar, when if scalar.varies else None
        if name not in self._known:
            terms = [np.full(1, scalar.constant)]
            terms += [c * self._atom(atom, when) for atom, c in scalar.terms.items()]
            self._known[name] = self._probe.moved(sum(terms), self._data * sum(map(abs, terms)))
        return self._known[name]

    def _atom(self, atom: atoms.Atom, when: When | None) -> Array:
        grid = self._layout.grid
        match atom:
            case atoms.Variable(discrete=True):
                return self._design[atom.index : atom.index + 1]
            case atoms.Variable():
                first = self._layout.numbers[atom.index] - self._layout.first_number
                return self._numbers[first + self._instants(when).step if atom.varies else [first]]
            case atoms.Integral():
                return grid.ranks.sum(self._assembled(atom, None, when)).ravel()
            case atoms.PointValue():
                order = degree_in_cell(atom.expression, grid.cell.simplex)
                points, weights = around(grid, atom.location, order)
                return grid.ranks.sum(self._at_points(atom.expression, points, when) @ weights)
            case atoms.Maximum():
                sampling = nodal_sampling(grid.domain, [atom.expression], atom.region)
                values = self._at_points(atom.expression, self._layout.points(sampling), when)
                return grid.ranks.max(values.max(axis=1, initial=-np.inf))
            case atoms.Product():
                return self.scalar(atom.first, when) * self.scalar(atom.second, when)
            case atoms.Composite():
                scalars = scalars_in(atom.expression)
                rows = np.broadcast(*(self.scalar(scalar, when) for scalar in scalars), 0)
                expression = self._prepared(atom.expression, None)
                return np.array(
                    [_value(expression, dict(zip(scalars, r, strict=False))) for r in rows]
                )
            case atoms.Clock():
                return self._instants(when).times
            case atoms.Stepwise():
                values = np.concatenate([self.scalar(value) for value in atom.values])
                return values[self._instants(when).interval(atom.edges)]
            case atoms.Over():
                weights = self._instants(atom.when).weights
                return (weights * self.scalar(atom.scalar, atom.when)).sum(keepdims=True)
            case atoms.Worst():
                return self.scalar(atom.scalar, atom.when).max(keepdims=True)
        assert isinstance(atom, atoms.Function)
        if not atom.degree(False):  # a table has no values between its entries
            arguments = self._exact.scalar(atom.argument, when).tolist()
            return np.array([atom.evaluate(argument) for argument in arguments], dtype=float)
        return np.array([_continued(atom, a) for a in self.scalar(atom.argument, when).tolist()])

    def _instants(self, when: When | None) -> Instants:
        assert when is not None
        return self._layout.grid.steps.instants(when)

    def _stored(self, field: Field) -> Array:
        if field not in self._known:
            size = self._sizes.get(field, 0.0)
            self._known[field] = np.atleast_2d(self._probe.moved(self._fields[field], size))
        return self._known[field]

    def _dofs(self, symbol: Symbol, when: When | None) -> Array:
        if isinstance(symbol, Scalar):
            return self.scalar(symbol, when)[:, None]
        if isinstance(symbol, Combination):
            table = np.broadcast_arrays(*(self.scalar(w, when) for w in symbol.weights))
            return (self._workspace.basis(symbol) @ np.array(table)).T
        if isinstance(symbol, View) and symbol.when:
            weights = self._instants(symbol.when).weights
            return weights[None, :] @ self._dofs(symbol.source, symbol.when) / weights.sum()
        source = symbol.origin
        if isinstance(source, Field) and not source.varies:
            return self._stored(source)
        instants = self._instants(when)
        time = instants.values(source.nodal) if source is symbol else instants.rates()
        if isinstance(source, Field):
            return time @ self._stored(source)
        assert isinstance(source, Data)
        runs = np.unique(time.indices)
        return time[:, runs] @ self._binding.data(source, runs)

    def _at_points(self, expression: Any, points: Points, when: When | None) -> Array:
        if isinstance(expression, Scalar):
            return np.repeat(self.scalar(expression, when)[:, None], len(points), axis=1)
        expression = self._prepared(expression, None)
        return self._evaluated(expression, when, partial(points.values, self._binding, expression))

    def _assembled(self, integral: atoms.Integral, test: Test | None, when: When | None) -> Array:
        integrand = self._prepared(integral.expression, test)
        if isinstance(integrand, classes.Zero):
            return np.zeros(1)
        return self._evaluated(
            integrand, when, partial(self._binding.assemble, integrand, integral)
        )

    def _evaluated(self, expression: Any, when: When | None, evaluate: Callable[[], Any]) -> Array:
        """All values are found first, as a nested integral loads the same functions."""
        tables = {
            symbol: self._dofs(symbol, when)
            for symbol in symbols_in(expression)
            if symbol.varies or isinstance(symbol, Field | Combination | Scalar | View)
        }
        loads = [
            (self._binding.function(symbol).x.array, table) for symbol, table in tables.items()
        ]
        found = []
        for k in range(len(self._instants(when)) if varies(expression) else 1):
            for array, table in loads:
                if k < len(table):
                    array[:] = table[k]
            try:
                found.append(evaluate())
            except NotFinite as error:
                found.append(error.values)
        return np.array(found)


def _value(expression: Any, scalars: Mapping[Scalar, float]) -> float:
    try:
        return value_of(expression, scalars)
    except (ArithmeticError, ValueError):
        return math.nan


def _continued(atom: atoms.Function, argument: float) -> float:
    try:
        return float(atom.evaluate(argument))
    except ValueError:  # a root or a logarithm, continued as in `_prepared`
        with suppress(ValueError):
            return -float(atom.evaluate(-argument)) if not atom.evaluate(0.0) else math.nan
        return float(atom.evaluate(_TINY)) if argument <= 0 else math.nan
    except ArithmeticError:
        return math.inf


def _prepared(expression: Any, test: Test | None) -> Any:
    """With `test` as the only argument. Just outside its domain, a root goes on as an odd one."""

    def continued(node: Any, *operands: Any) -> Any:
        if isinstance(node, Test):
            return ufl.Argument(node.ufl_function_space(), 0)
        if _is_restricted(node):
            if isinstance(node, classes.Ln):
                return ufl.ln(ufl.max_value(operands[0], _TINY))
            root = node._ufl_expr_reconstruct_(size_of(operands[0]), *operands[1:])
            return ufl.sign(operands[0]) * root
        return node._ufl_expr_reconstruct_(*operands) if operands else node

    if test is not None:
        expression = vanishing(expression, lambda s: isinstance(s, Test) and s is not test)
    return map_expr_dag(continued, lowered(expression))


def _is_restricted(node: Any) -> bool:
    """Whether it is a function of the unknowns that is defined only from zero on."""
    if isinstance(node, classes.Power):
        restricted = (literal(node.ufl_operands[1]) or 0) % 1 != 0
    else:
        restricted = isinstance(node, classes.Sqrt | classes.Ln)
    return restricted and degree(node.ufl_operands[0]) > 0
