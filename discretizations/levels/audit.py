"""A model's own forms and constraints at the fields that a run returns.

DOLFINx evaluates them whole, as the user wrote them: there is no expansion, cone or scale here.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.corealg.map_dag import map_expr_dag

from banach_gbd.frontend import (
    PROBES,
    Array,
    Audit,
    Probe,
    Statement,
    audit,
    sides_of,
    spread,
    tolerances,
)
from discretizations.assembly.binding import NotFinite
from discretizations.assembly.evaluation import Workspace
from discretizations.assembly.points import Points, around
from discretizations.modelling import atoms
from discretizations.modelling.conic_form import nodal_sampling
from discretizations.modelling.degree import degree, literal, symbols_in
from discretizations.modelling.expansion import degree_in_cell, lowered, vanishing
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.statements import Condition, Dirichlet
from discretizations.modelling.symbols import Combination, Field, Test

_TINY = 1e-300  # stands in for zero under a logarithm
_HUGE = 1e30  # a probe of this size drowns all other terms


class ModelAudit:
    """For one mesh."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.layout = workspace, workspace.layout
        self.statements, self.vector = self.layout.formulation.written, self.layout.grid.vector
        self.prepared = cache(_prepared)

    def at(self, fields: Mapping[Field, Array], numbers: Array, design: Array) -> Audit:
        exact = _Reading(self, fields, numbers, design)
        sizes = {field: self._size(field, dofs) for field, dofs in fields.items()}
        found = self._audit(exact, sizes)
        if found.passed or not self.statements.tests:
            return found
        floors = {state: self._floor(exact, sizes, state) for state in self.statements.tests}
        return self._audit(exact, {f: size + floors.get(f, 0.0) for f, size in sizes.items()})

    def _size(self, field: Field, dofs: Array) -> Array:
        """A baseline such as 293 K excuses its rounding, and no error in the signal on it."""
        size = np.abs(dofs) + self._largest(dofs)
        if field not in self.statements.tests:
            return size
        components = self.vector(dofs.reshape(-1, field.element.block_size).T)
        high, low = (s * (s * components).max(-1, initial=-np.inf) for s in (1, -1))
        return np.minimum(
            size, tolerances.BASELINE * (high - low).max() + tolerances.AUDIT_DATA * size
        )

    def _audit(self, exact: "_Reading", sizes: Mapping[Field, Any]) -> Audit:
        readings = [
            exact,
            *(exact.probed(k + 1, sizes, tolerances.AUDIT_DATA) for k in range(PROBES)),
        ]
        assert self.statements.cost is not None
        return audit(exact.scalar(self.statements.cost), self._written(), readings)

    def _floor(self, exact: "_Reading", sizes: Mapping[Field, Any], state: Field) -> float:
        """A state whose loads cancel is all rounding, and has only the size that they give it."""
        inputs = exact.probed(1, {**sizes, state: 0.0}, 1.0)
        alone = exact.probed(1, {state: _HUGE}, 0.0)
        load, stiffness = (
            self._largest(spread(exact.residual(state), moved.residual(state)))
            for moved in (inputs, alone)
        )
        return _HUGE * load / stiffness if stiffness else 0.0

    def _largest(self, values: Array) -> float:
        return float(np.abs(self.vector(values)).max(initial=0.0))

    def _written(self) -> Iterator[Statement["_Reading"]]:
        for condition in self.statements.conditions:
            sides = partial(_Reading.sides, condition=condition)
            yield Statement(condition.label, sides, condition.equal)
        for state in self.statements.tests:
            residual = partial(_Reading.residual, state=state)
            yield Statement(f"the equation for {state}", residual, equal=True, weak=True)
        for k, fixed in enumerate(self.statements.dirichlet):
            later = [c for c in self.statements.dirichlet[k + 1 :] if c.field is fixed.field]
            sides = partial(_Reading.boundary_values, condition=fixed, later=later)
            yield Statement(f"the Dirichlet data of {fixed.field}", sides, equal=True)


class _Reading:
    """The values of the model's expressions at a point, or at one that a probe has moved."""

    def __init__(
        self, owner: ModelAudit, fields: Mapping[Field, Array], numbers: Array, design: Array
    ) -> None:
        self._owner, self._layout, self._binding = owner, owner.layout, owner.workspace.binding
        self._fields, self._numbers, self._design = fields, numbers, design
        self._exact, self._probe, self._data = self, Probe(0), 0.0
        self._sizes: Mapping[Field, Any] = {}
        self._known: dict[Any, Any] = {}

    def probed(self, number: int, sizes: Mapping[Field, Any], data: float) -> "_Reading":
        """`data` is the share of their terms by which scalars are probed."""
        probe = Probe(number)
        numbers = probe.moved(self._numbers, np.abs(self._numbers))
        moved = _Reading(self._owner, self._fields, numbers, self._design)
        moved._exact, moved._probe, moved._data, moved._sizes = self, probe, data, sizes
        return moved

    def sides(self, condition: Condition) -> tuple[Array, Array]:
        points = self._layout.points(condition.sampling)
        values = [self._at_points(entry, points) for entry in condition.entries]
        cone = condition.cone
        left, right = values if cone is None else sides_of(cone, np.column_stack(values))
        return self._owner.vector(left), self._owner.vector(right)

    def residual(self, state: Field) -> tuple[Array, Array]:
        """The weak forms, tested with each free basis function of the state; and zero."""
        total = np.zeros(self._layout.dof_count(state.element))
        for equation in self._owner.statements.equations:
            test = self._owner.statements.tests[state]
            for sign, integral in equation.integrals:
                if test in set(symbols_in(integral.expression)):
                    total += sign * self._assembled(integral, test)
        total = self._layout.grid.total(state.element, total)[self._layout.free[state]]
        return self._owner.vector(total), np.zeros(len(total))

    def boundary_values(self, condition: Dirichlet, later: list[Dirichlet]) -> tuple[Array, Array]:
        layout, element = self._layout, condition.field.element
        overridden = np.zeros(layout.dof_count(element))
        for other in later:
            overridden[layout.fixed_dofs(other)] = 1
        dofs, nodes = layout.fixed_dofs(condition), layout.boundary_nodes(condition)
        own = layout.grid.total(element, overridden)[dofs] == 0
        wanted = np.column_stack([self._at_points(value, nodes) for value in condition.values])
        return self._owner.vector(self._dofs(condition.field)[dofs][own]), wanted[own]

    def scalar(self, scalar: Scalar) -> float:
        if scalar not in self._known:
            terms = [scalar.constant, *(c * self._atom(a) for a, c in scalar.terms.items())]
            self._known[scalar] = self._probe.moved(sum(terms), self._data * sum(map(abs, terms)))
        return float(self._known[scalar])

    def _atom(self, atom: atoms.Atom) -> float:
        grid = self._layout.grid
        match atom:
            case atoms.Variable():
                return float((self._design if atom.discrete else self._numbers)[atom.index])
            case atoms.Integral():
                return float(grid.ranks.sum(self._assembled(atom, None)))
            case atoms.PointValue():
                order = degree_in_cell(atom.expression, grid.cell.simplex)
                points, weights = around(grid, atom.location, order)
                return float(grid.ranks.sum(weights @ self._at_points(atom.expression, points)))
            case atoms.Maximum():
                sampling = nodal_sampling(grid.domain, [atom.expression], atom.region)
                values = self._at_points(atom.expression, self._layout.points(sampling))
                return float(grid.vector(values).max(initial=-np.inf))
            case atoms.Product():
                return self.scalar(atom.first) * self.scalar(atom.second)
        assert isinstance(atom, atoms.Function)
        if not atom.degree(False):  # a table has no values between its entries
            return float(atom.evaluate(self._exact.scalar(atom.argument)))
        try:
            return float(atom.evaluate(self.scalar(atom.argument)))
        except ValueError:  # a root, continued as in `_prepared`
            return -float(atom.evaluate(-self.scalar(atom.argument)))

    def _dofs(self, symbol: Field | Combination) -> Array:
        if isinstance(symbol, Combination):
            return self._owner.workspace.basis(symbol) @ [self.scalar(w) for w in symbol.weights]
        if symbol not in self._known:
            size = self._sizes.get(symbol, 0.0)
            self._known[symbol] = self._probe.moved(self._fields[symbol], size)
        return self._known[symbol]

    def _at_points(self, expression: Any, points: Points) -> Array:
        if isinstance(expression, Scalar):
            return np.full(len(points), self.scalar(expression))
        expression = self._owner.prepared(expression, None)
        return self._evaluated(expression, partial(points.values, self._binding, expression))

    def _assembled(self, integral: atoms.Integral, test: Test | None) -> Any:
        integrand = self._owner.prepared(integral.expression, test)
        if isinstance(integrand, classes.Zero):
            return 0.0
        return self._evaluated(integrand, partial(self._binding.assemble, integrand, integral))

    def _evaluated(self, expression: Any, evaluate: Callable[[], Any]) -> Any:
        """All values are found first, as a nested integral loads the same functions."""
        values = {
            symbol: self.scalar(symbol) if isinstance(symbol, Scalar) else self._dofs(symbol)
            for symbol in symbols_in(expression)
            if isinstance(symbol, Field | Combination | Scalar)
        }
        for symbol, dofs in values.items():
            self._binding.function(symbol).x.array[:] = dofs
        try:
            return evaluate()
        except NotFinite as error:
            return error.values


def _prepared(expression: Any, test: Test | None) -> Any:
    """With `test` as the only argument. Just outside its domain, a root goes on as an odd one."""

    def continued(node: Any, *operands: Any) -> Any:
        if isinstance(node, Test):
            return ufl.Argument(node.ufl_function_space(), 0)
        if _is_restricted(node):
            if isinstance(node, classes.Ln):
                return ufl.ln(ufl.max_value(operands[0], _TINY))
            root = node._ufl_expr_reconstruct_(classes.Abs(operands[0]), *operands[1:])
            return ufl.sign(operands[0]) * root
        return node._ufl_expr_reconstruct_(*operands) if operands else node

    if test is not None:
        expression = vanishing(expression, lambda s: isinstance(s, Test) and s is not test)
    return map_expr_dag(continued, lowered(expression))


def _is_restricted(node: Any) -> bool:
    """Whether it is a concave function of the unknowns, which is defined from zero on."""
    if isinstance(node, classes.Power):
        concave = 0 < (literal(node.ufl_operands[1]) or 0) < 1
    else:
        concave = isinstance(node, classes.Sqrt | classes.Ln)
    return concave and degree(node.ufl_operands[0]) == 1
