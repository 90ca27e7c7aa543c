"""The class that users write their problem with."""

from collections.abc import Callable, Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np
import ufl
from ufl import classes

from banach_gbd.frontend import Level, ModelError, Size, takes_two
from discretizations.certificates.bounding import Bounding
from discretizations.levels.refining import coarsest_level, size_of
from discretizations.meshes.regions import Domain, Region
from discretizations.meshes.steps import ALWAYS, When
from discretizations.modelling import checks, cones
from discretizations.modelling.ambiguities import Ambiguities
from discretizations.modelling.atoms import Maximum, OfExpression, PointValue
from discretizations.modelling.axes import Axis
from discretizations.modelling.conic_form import (
    Convexifier,
    nodal_sampling,
    once,
    pointwise_memberships,
    sides_of,
)
from discretizations.modelling.degree import quote, symbols_in, varies
from discretizations.modelling.freezing import Frozen
from discretizations.modelling.geometry import Geometry
from discretizations.modelling.load_cases import Cases, case_steps
from discretizations.modelling.places import caller
from discretizations.modelling.scalars import (
    Scalar,
    as_one_statement,
    as_scalar,
    atoms_in,
    inline,
    integrals,
)
from discretizations.modelling.statements import (
    Condition,
    Constraint,
    Dirichlet,
    Equation,
    Sampling,
    Statements,
)
from discretizations.modelling.stepwise import design_rows
from discretizations.modelling.symbols import Combination, Data, Field, Test, element_of, place_of
from discretizations.modelling.transient import Time, time_steps
from discretizations.modelling.variables import Variables

_P1 = ("Lagrange", 1)


class Model(Geometry, Variables):
    """A design problem on a coarsest mesh. It holds for every refinement of that mesh.

    Args:
        mesh: A DOLFINx mesh with straight sides, what `read_mesh` or `unit_disc` returns, or what
            DOLFINx's Gmsh reader returns.
        cell_tags: DOLFINx tags of cells, whose values then name regions.
        facet_tags: Likewise, of facets.

    Attributes:
        mesh: The DOLFINx mesh that expressions are written on.
        x: The spatial coordinate, for UFL.
        normal: The outward unit normal, for UFL.
    """

    def __init__(self, mesh: Any, cell_tags: Any = None, facet_tags: Any = None) -> None:
        self._domain = Domain.of(mesh, cell_tags, facet_tags)
        self._statements = Statements(self._domain)
        self._ambiguities = Ambiguities()
        self._axis: Axis | None = None
        self.mesh, self.ranks = self._domain.source, self._domain.ranks
        self.x = ufl.SpatialCoordinate(self.mesh)
        self.normal = ufl.FacetNormal(self.mesh)

    def time(
        self,
        end: float | Sequence[float],
        steps: int | None = None,
        *,
        start: float = 0.0,
        scheme: str = "implicit_euler",
        refine: bool = True,
    ) -> Time:
        """Give the model a time grid.

        Args:
            end: The last time; or the list of all times, for steps of different sizes.
            steps: How many equal steps the coarsest level has.
            start: The first time.
            scheme: `"implicit_euler"` or `"crank_nicolson"`.
            refine: Halve the steps with each finer mesh. Otherwise all levels keep them.
        """
        self._axis = time = Time(self._statements, time_steps(end, steps, start, scheme, refine))
        return time

    def cases(self, count: int) -> Cases:
        """Give the model load cases, which share the design and the steady fields.

        Args:
            count: How many.
        """
        self._axis = cases = Cases(self._statements, case_steps(count))
        return cases

    def field(
        self,
        name: str,
        space: Any,
        *,
        dirichlet: Any = None,
        on: Any = None,
        over: Time | Cases | None = None,
        initial: Any = None,
    ) -> Any:
        """An unknown function: a control, until `test` makes it a state.

        Args:
            name: Its name in `result.fields`.
            space: `(family, degree)` or `(family, degree, shape)`, with the family `"Lagrange"` or
                `"DG"`.
            dirichlet: Its value on the whole boundary, as for `dirichlet`.
            on: The region or boundary that it lives on; by default everywhere.
            over: The model's time or load cases, for a function on each step or in each case.
            initial: Its value at the first time: a number, a function of x, or an affine
                expression in what is steady. It then varies in time, linearly on each step.
        """
        self._claim(name)
        time = self._axis if isinstance(self._axis, Time) else None
        if initial is not None and time is None:
            raise ModelError(f"{name} has an initial value, so call model.time first")
        support = self._domain.everywhere if on is None else self._domain.part(on, inner=False)
        element, nodal = element_of(self._domain, space), initial is not None
        field = Field(self._domain, element, name, support, self._is_over(over) or nodal, nodal)
        if time and nodal:
            values = self._given(field, initial, element.block_size, "the initial value")
            if any(s.varies and s.degree(False) for value in values for s in symbols_in(value)):
                raise ModelError(f"the initial value of {name} varies: take it with time.at")
            self._statements.initial[field] = tuple(
                time.at(value, time.nodes[0]) if varies(value) else value for value in values
            )
        self._statements.fields[name] = field
        if dirichlet is not None:
            self.dirichlet(field, dirichlet)
        return field

    def test(self, field: Any) -> Any:
        """The test function of a field, which thereby becomes a state.

        Args:
            field: A field of this model.
        """
        if not isinstance(field, Field) or field.domain is not self._domain:
            raise ModelError(f"{quote(field)} is not a field of this model")
        return self._statements.tests.setdefault(field, Test(field))

    def data(self, function: Callable[..., Any], space: Any = _P1) -> Any:
        """A known function, which each mesh interpolates anew.

        Args:
            function: Of the points x, of shape (3, n). It keeps the values that its variables have
                now. One that needs a second argument gets the time there, or the case's number.
            space: `(family, degree)` or `(family, degree, shape)`, with the family `"Lagrange"` or
                `"DG"`.
        """
        if not callable(function):
            raise ModelError(f"data needs a function of x, not {quote(function)}")
        return self._data(self._ambiguities.frozen([function])[0], space)

    def piecewise(self, values: Sequence[Any], regions: Sequence[Any]) -> Any:
        """values[k] on regions[k], and zero elsewhere. Where regions overlap, values add up.

        Args:
            values: Numbers, or scalars such as design variables.
            regions: As for `region`, one for each value.
        """
        parts = [self.region(region) for region in regions]
        self._ambiguities.alike([Frozen(region) for region in regions if callable(region)])
        if any(part.on_boundary for part in parts):
            raise ModelError("piecewise takes regions of cells; on a boundary, use model.ds")
        return self._combination("piecewise", values, parts, ("DG", 0))

    def combination(
        self, weights: Sequence[Any], functions: Sequence[Callable[..., Any]], space: Any = _P1
    ) -> Any:
        """Σ weights[k]·functions[k], interpolated like data.

        Args:
            weights: Numbers, or scalars such as design variables.
            functions: As for `data`, one for each weight.
            space: `(family, degree)` or `(family, degree, shape)`, with the family `"Lagrange"` or
                `"DG"`.
        """
        basis = self._ambiguities.frozen(list(functions))
        combination = self._combination("combination", weights, basis, space)
        if not any(takes_two(function.original) for function in basis):
            return combination
        pairs = zip(combination.weights, basis, strict=True)
        first, *others = (weight * self._data(function, space) for weight, function in pairs)
        return sum(others, first)

    def integral(self, form: Any) -> Scalar:
        """A form as a number, for use in constraints.

        Args:
            form: A UFL form without a test function.
        """
        return as_scalar(self._domain, form)

    def at(self, expression: Any, point: Sequence[float] | float) -> Scalar:
        """The value of an affine, scalar expression at a point.

        Args:
            expression: UFL in the fields.
            point: Its coordinates, inside the coarsest mesh.
        """
        location = tuple(map(float, np.atleast_1d(np.asarray(point))))
        expression = checks.affine_scalar(inline(expression), "a value at a point")
        return Scalar(self._domain, {PointValue(expression, location): 1})

    def maximum(self, expression: Any, on: Any = None) -> Scalar:
        """The largest value of a convex, scalar expression: the hottest spot, or an L∞ norm.

        Args:
            expression: UFL in the fields. It is sampled as a pointwise constraint is.
            on: A region or boundary; by default where its fields live.
        """
        expression = checks.scalar(inline(expression), "maximum")
        return Scalar(self._domain, {Maximum(expression, self._where(on, [expression])): 1})

    def dirichlet(self, field: Any, value: Any, on: Any = None) -> None:
        """Fix a field, or one component of it, on some facets. A later call overrides.

        Args:
            field: A continuous field, or one component of it such as `u[0]`.
            value: A number, a function as for `data`, or an affine expression in the design and in
                controls.
            on: As for `facets`; by default the whole boundary.
        """
        components: tuple[int, ...] = ()
        if isinstance(field, classes.Indexed) and not field.ufl_free_indices:
            field, index = field.ufl_operands
            components = (int(np.ravel_multi_index(list(map(int, index)), field.ufl_shape)),)
        if not isinstance(field, Field) or field.element.discontinuous:
            raise ModelError(f"Dirichlet data need a continuous field, which {quote(field)} is not")
        components = components or tuple(range(field.element.block_size))
        entries = self._given(field, value, len(components), "the Dirichlet condition")
        if varies(*entries) and not field.varies:
            raise ModelError(f"the Dirichlet data vary, but {field} has neither initial= nor over=")
        condition = Dirichlet(field, components, entries, self._domain.held(on), caller())
        self._statements.dirichlet.append(condition)

    def equation(self, equation: Any, *, singular: bool = False) -> None:
        """A weak form that is linear in the fields.

        Args:
            equation: `a == b`, where each side is a form in test functions, or 0.
            singular: Accept equations that do not determine their states.
        """
        if not isinstance(equation, ufl.equation.Equation):
            raise ModelError(f"an equation has the form 'a == b', unlike {quote(equation)}")
        parts = []
        for sign, side in ((1.0, equation.lhs), (-1.0, equation.rhs)):
            if isinstance(side, ufl.Form):
                parts += [(sign, integral) for integral in integrals(self._domain, side)]
            elif not (isinstance(side, Real) and side == 0):
                raise ModelError(f"each side of an equation is a form or 0, unlike {quote(side)}")
        for _, integral in parts:
            checks.weak_form(integral.expression)
        integrands = [integral.expression for _, integral in parts]
        symbols = dict.fromkeys(s for integrand in integrands for s in symbols_in(integrand))
        self._ambiguities.equation(symbol for symbol in symbols if isinstance(symbol, Test))
        self._note(integrands)
        self._statements.equations.append(Equation(parts, singular))

    def pointwise(self, *unnamed: Any, on: Any = None, **named: Any) -> None:
        """Constraints at every point of a region or boundary.

        Args:
            *unnamed: Inequalities, `ufl.eq(a, b)`, members of cones, or lists of these.
            on: A region or facets; by default where the fields live.
            **named: Likewise, and each reports its multiplier under its name. In a model with
                time or load cases, `when` is no name: it is a time, a pair of times, or the
                numbers of some cases.
        """
        when = self._when(named)
        for name, condition in self._conditions(unnamed, named):
            label, memberships = _label(name, condition), pointwise_memberships(condition)
            entries = [entry for membership in memberships for entry in membership.entries]
            sampling = nodal_sampling(self._domain, entries, self._where(on, entries), when)
            self._constrain(name, condition, memberships, sampling)
            if isinstance(condition, cones.Membership):
                self._record(Condition(label, condition.entries, sampling, condition.cone))
                continue
            *sides, equality = sides_of(condition)
            flat = (np.fromiter(cones.flatten(side), object) for side in sides)
            for pair in np.broadcast(*flat):
                self._record(Condition(label, pair, sampling, equal=equality))

    def require(self, *unnamed: Any, **named: Any) -> None:
        """Constraints on numbers: design variables, integrals and values at points.

        Args:
            *unnamed: Inequalities, equalities, members of cones, or lists of these.
            **named: Likewise. Each reports its multiplier, unless it is linear in the discrete
                design alone. `when` is as for `pointwise`.
        """
        when = self._when(named)
        for name, condition in self._conditions(unnamed, named):
            label = _label(name, condition)
            if isinstance(condition, cones.Membership):
                entries = tuple(as_scalar(self._domain, entry) for entry in condition.entries)
                where = once(entries, when)
                self._constrain(name, condition, [cones.Membership(condition.cone, entries)], where)
                self._record(Condition(label, entries, where, condition.cone))
                continue
            *sides, equality = sides_of(condition)
            smaller, larger = as_one_statement(*(as_scalar(self._domain, side) for side in sides))
            slack, where = larger - smaller, once([smaller, larger], when)
            if (rows := design_rows(slack, when)) is not None:
                self._statements.design_rows += [(row, equality) for row in rows]
            elif equality:
                self._constrain(name, f"{slack} == 0", cones.zero(slack), where)
            else:
                slack = -self._upper_model(-slack, "the constraint", False, where.when)
                self._constrain(name, condition, cones.nonnegative(slack), where)
            self._record(Condition(label, (smaller, larger), where, equal=equality))

    def minimize(self, objective: Any) -> None:
        """Set the objective.

        Args:
            objective: A sum of forms and scalars that is convex in the fields.
        """
        self._set_objective(objective, 1)

    def maximize(self, objective: Any) -> None:
        """Set the objective.

        Args:
            objective: A sum of forms and scalars that is concave in the fields.
        """
        self._set_objective(objective, -1)

    @property
    def sense(self) -> int:
        return self._statements.sense

    def coarsest_size(self) -> Size:
        return size_of(self._statements)

    def enclosing(self, most_cells: float) -> Bounding:
        self._ambiguities.solve()
        return Bounding(self._statements, most_cells)

    def discretize(self, solver: str = "auto") -> Level:
        self._ambiguities.solve()
        return coarsest_level(self._statements, solver)

    def _set_objective(self, objective: Any, sense: int) -> None:
        statements = self._statements
        if statements.objective is not None:
            raise ModelError("the model has an objective already")
        context = "the objective" if sense > 0 else "the negated objective"
        (scalar,) = as_one_statement(as_scalar(self._domain, objective) * sense)
        if varying := [atom for atom in scalar.terms if atom.varies]:
            ways = "time.integral, final" if isinstance(self._axis, Time) else "cases.sum, at"
            raise ModelError(
                f"the objective's term {quote(varying[0])} varies: take its {ways} or maximum"
            )
        statements.objective = self._upper_model(scalar, context, True, None)
        statements.cost, statements.sense, statements.objective_place = scalar, sense, caller()
        self._note([scalar])

    def _upper_model(
        self, scalar: Scalar, context: str, keep_quadratics: bool, when: When | None
    ) -> Scalar:
        convexifier = Convexifier(self._domain, context, keep_quadratics, when)
        scalar = convexifier.upper_model(scalar)
        self._statements.constraints += convexifier.constraints
        return scalar

    def _conditions(self, unnamed: Any, named: dict[str, Any]) -> Iterator[tuple[str | None, Any]]:
        for name, conditions in [(None, unnamed), *named.items()]:
            if any(known.named and known.label == name for known in self._statements.constraints):
                raise ModelError(f"a constraint is called {name!r} already")
            yield from ((name, condition) for condition in _flat(conditions))

    def _constrain(
        self, name: str | None, text: Any, memberships: list[cones.Membership], where: Sampling
    ) -> None:
        label = _label(name, text)
        for membership in memberships:
            entries = tuple(
                checks.affine_scalar(inline(entry), "the constraint")
                for entry in membership.entries
            )
            constraint = Constraint(label, name is not None, membership.cone, entries, where)
            self._statements.constraints.append(constraint)

    def _record(self, condition: Condition) -> None:
        self._statements.conditions.append(condition)
        self._note(condition.entries)

    def _note(self, expressions: Sequence[Any]) -> None:
        inner = (atom for expression in expressions for atom in atoms_in(expression))
        nested = [atom.expression for atom in inner if isinstance(atom, OfExpression)]
        self._ambiguities.statement([*expressions, *nested])

    def _where(self, on: Any, entries: Sequence[Any]) -> Region:
        """By default, where the expression's fields live."""
        if on is not None:
            return self._domain.part(on)
        return place_of(self._domain, [symbol for e in entries for symbol in symbols_in(e)])

    def _when(self, named: dict[str, Any]) -> When:
        """Without time or load cases, `when` is a name like any other."""
        if self._axis is not None:
            return self._axis._window(named.pop("when", None))
        if "when" in named and all(isinstance(entry, Real) for entry in _flat(named["when"])):
            raise ModelError("when= needs model.time or model.cases")
        return ALWAYS

    def _data(self, function: Frozen, space: Any) -> Data:
        if (moving := takes_two(function.original)) and self._axis is None:
            raise ModelError(
                f"the function {function.__name__} needs a second argument: for the time or the "
                "load case, call model.time or model.cases first"
            )
        nodal = moving and isinstance(self._axis, Time)
        element = element_of(self._domain, space)
        return Data(self._domain, element, function, moving, nodal)

    def _given(self, field: Field, value: Any, count: int, context: str) -> tuple[Any, ...]:
        """For so many components of the field."""
        if callable(value) and not isinstance(value, classes.Expr):
            family = "DG" if field.element.discontinuous else "Lagrange"
            shape = field.ufl_shape if count > 1 else None
            value = self.data(value, (family, field.element.basix_element.degree, shape))
        values = cones.flatten([value] * count if isinstance(value, Real) else value)
        if len(values) != count:
            raise ModelError(f"{context} for {field} needs {count} components")
        entries = tuple(checks.affine_scalar(inline(v), context) for v in values)
        self._note(entries)
        return entries

    def _combination(self, kind: str, weights: Any, basis: list[Any], space: Any) -> Combination:
        scalars = [as_scalar(self._domain, weight) for weight in _flat(weights)]
        if len(scalars) != len(basis) or not basis:
            raise ModelError(f"{kind} got {len(scalars)} values for {len(basis)} places")
        for scalar in scalars:
            checks.affine_scalar(scalar, kind)
        name = f"{kind}({scalars[0]}{', …' * (len(scalars) > 1)})"
        return Combination(self._domain, element_of(self._domain, space), name, scalars, basis)


def _label(name: str | None, text: Any) -> str:
    return name or quote(text)[1:-1]


def _flat(items: Any) -> Iterator[Any]:
    if isinstance(items, list | tuple | np.ndarray):
        for item in items:
            yield from _flat(item)
    else:
        yield items
