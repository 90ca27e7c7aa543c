"""The class that users write their problem with."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import ufl

from banach_gbd.frontend import Level, ModelError, Size, digests
from discretizations.certificates.bounding import Bounding
from discretizations.levels.refining import coarsest_level, size_of
from discretizations.levels.relaxation import Relaxed, relaxable, relaxed_problem
from discretizations.meshes.regions import Domain, Region
from discretizations.meshes.steps import ALWAYS, When
from discretizations.modelling import checks, cones
from discretizations.modelling.ambiguities import Ambiguities
from discretizations.modelling.atoms import Maximum, PointValue
from discretizations.modelling.axes import as_numbers
from discretizations.modelling.branches import without_branches
from discretizations.modelling.conic_form import (
    nodal_sampling,
    once,
    sides_of,
)
from discretizations.modelling.convexifier import Convexifier, refusing
from discretizations.modelling.degree import degree, quote, symbols_in
from discretizations.modelling.epigraphs import Composition
from discretizations.modelling.fields import Fields
from discretizations.modelling.form_arithmetic import extend_forms
from discretizations.modelling.known_functions import flat
from discretizations.modelling.load_cases import Cases, case_steps
from discretizations.modelling.places import caller, calling_file
from discretizations.modelling.relaxing import room_in, with_relief
from discretizations.modelling.scalars import Scalar, as_scalar, inline, sum_of
from discretizations.modelling.statements import (
    Condition,
    Constraint,
    Equation,
    Statements,
)
from discretizations.modelling.stepwise import design_rows
from discretizations.modelling.symbols import Margin, Test, place_of
from discretizations.modelling.transient import Time, time_steps
from discretizations.modelling.traversal import as_one_statement
from discretizations.modelling.weak_forms import signed_integrals

extend_forms()


class Model(Fields):
    """A design problem on a coarsest mesh. It holds for every refinement of that mesh.

    Args:
        mesh: A DOLFINx mesh, what `read_mesh` or `unit_disc` returns, or what DOLFINx's Gmsh
            reader returns.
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
        self._axis, self._spaces, self._tests = None, [], {}
        self.mesh, self.ranks = self._domain.source, self._domain.ranks
        self.sources = digests(calling_file()) | self._domain.files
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
        location = tuple(np.ravel(as_numbers(point)).tolist())
        if not any(location[self._domain.cell.dimension :]):  # DOLFINx pads points with zeros
            location = location[: self._domain.cell.dimension]
        if len(location) != self._domain.cell.dimension or isinstance(point, str):
            raise ModelError(f"the point {point!r} needs {self._domain.cell.dimension} coordinates")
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

    def equation(self, equation: Any, *, state: Any = None, singular: bool = False) -> None:
        """A weak form that is linear in the fields.

        Args:
            equation: `a == b`, where each side is 0, or a sum of forms in test functions and of
                their values at points.
            state: The field, or the fields, that UFL's own trial and test functions stand for; by
                default the only one in their space.
            singular: Accept equations that do not determine their states.
        """
        parts = signed_integrals(self._domain, equation, partial(self._stands_for, states=state))
        integrands = [integral.expression for _, integral in parts]
        symbols = dict.fromkeys(s for integrand in integrands for s in symbols_in(integrand))
        tests = [symbol for symbol in symbols if isinstance(symbol, Test)]
        self._statements.tests |= {t.field: t for t in tests if t.domain is self._domain}
        self._ambiguities.equation(tests)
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
            stated = partial(Condition, _label(name, condition), named=name is not None)
            if isinstance(condition, cones.Membership):
                entries = condition.entries
                sampling = nodal_sampling(self._domain, entries, self._where(on, entries), when)
                self._in_cone(stated(entries, sampling, condition.cone))
                continue
            *sides, equality = sides_of(condition)
            slack = without_branches(inline(sides[1] - sides[0]))
            entries = tuple(cones.flatten(slack))
            sampling = nodal_sampling(self._domain, entries, self._where(on, entries), when)
            pairs = np.broadcast(*(np.fromiter(cones.flatten(side), object) for side in sides))
            written = [stated(pair, sampling, equal=equality) for pair in pairs]
            if equality or degree(slack) <= 1:
                for own, entry in zip(written, entries, strict=True):
                    self._constrain(own, (cones.zero if equality else cones.nonnegative)(entry)[0])
            else:
                self._composed(written[0], slack)
            for own in written:
                self._record(own)

    def require(self, *unnamed: Any, **named: Any) -> None:
        """Constraints on numbers: design variables, integrals and values at points.

        Args:
            *unnamed: Inequalities, equalities, members of cones, or lists of these.
            **named: Likewise. Each reports its multiplier, unless it is linear in the discrete
                design alone. `when` is as for `pointwise`.
        """
        when = self._when(named)
        for name, condition in self._conditions(unnamed, named):
            stated = partial(Condition, _label(name, condition), named=name is not None)
            if isinstance(condition, cones.Membership):
                entries = tuple(as_scalar(self._domain, entry) for entry in condition.entries)
                self._in_cone(stated(entries, once(entries, when), condition.cone))
                continue
            *sides, equality = sides_of(condition)
            smaller, larger = as_one_statement(*(as_scalar(self._domain, side) for side in sides))
            slack, where = larger - smaller, once([smaller, larger], when)
            rows = design_rows(slack, when)
            written = stated((smaller, larger), where, equal=equality, rules=tuple(rows or ()))
            if rows is not None:
                self._statements.design_rows += [(row, equality) for row in rows]
            elif equality:
                self._constrain(written, cones.zero(slack)[0], _label(name, f"{slack} == 0"))
            else:
                convexifier = Convexifier(self._statements, False, where.when)
                with refusing("the constraint"):
                    slack = -convexifier.limited(-slack)
                self._statements.add(convexifier.found)
                self._constrain(written, cones.nonnegative(slack)[0])
            self._record(written)

    def minimize(self, objective: Any) -> None:
        """Set the objective.

        Args:
            objective: A sum of forms and scalars that is convex in the fields; or a dictionary
                of its terms, by the names that the report gives them.
        """
        self._set_objective(objective, 1)

    def maximize(self, objective: Any) -> None:
        """Set the objective.

        Args:
            objective: A sum of forms and scalars that is concave in the fields; or a dictionary
                of its terms.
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

    def relaxable(self) -> Iterator[list[str]]:
        return relaxable(self._statements)

    def relaxed(self, names: Collection[str]) -> Relaxed:
        return relaxed_problem(self._statements, names)

    def discretize(self, solver: str = "auto") -> Level:
        self._ambiguities.solve()
        return coarsest_level(self._statements, solver)

    def _set_objective(self, objective: Any, sense: int) -> None:
        statements = self._statements
        if statements.objective is not None:
            raise ModelError("the model has an objective already")
        context = "the objective" if sense > 0 else "the negated objective"
        terms = objective if isinstance(objective, Mapping) else {"": objective}
        if not terms:
            raise ModelError("the objective has no terms")
        parts = as_one_statement(*(as_scalar(self._domain, t) * sense for t in terms.values()))
        scalar = sum_of(parts[0], [(1.0, part) for part in parts])
        if varying := [atom for atom in scalar.terms if atom.varies]:
            ways = "time.integral, final" if isinstance(self._axis, Time) else "cases.sum, at"
            raise ModelError(
                f"the objective's term {quote(varying[0])} varies: take its {ways} or maximum"
            )
        convexifier = Convexifier(statements, keep_quadratics=True)
        with refusing(context):
            statements.objective = convexifier.upper_model(scalar)
        statements.add(convexifier.found)
        statements.of_cost = [c for c in convexifier.found if isinstance(c, Constraint)]
        if terms is objective:
            statements.named_costs = dict(zip(map(str, terms), parts, strict=True))
        statements.cost, statements.sense, statements.objective_place = scalar, sense, caller()
        self._note([scalar])

    def _conditions(self, unnamed: Any, named: dict[str, Any]) -> Iterator[tuple[str | None, Any]]:
        for name, conditions in [(None, unnamed), *named.items()]:
            if any(known.named and known.label == name for known in self._statements.constraints):
                raise ModelError(f"a constraint is called {name!r} already")
            yield from ((name, condition) for condition in flat(conditions))

    def _in_cone(self, written: Condition) -> None:
        assert written.cone is not None
        self._constrain(written, cones.Membership(written.cone, written.entries))
        self._record(written)

    def _constrain(
        self, written: Condition, membership: cones.Membership, label: str | None = None
    ) -> None:
        entries = tuple(
            checks.affine_scalar(inline(entry), "the constraint") for entry in membership.entries
        )
        room = room_in(cone := membership.cone)
        relief = (written, room) if room and not (written.cone and cone.size == 1) else None
        name = label or written.label, written.named
        constraint = Constraint(*name, cone, entries, written.sampling, relief=relief)
        self._statements.constraints.append(constraint)

    def _composed(self, written: Condition, slack: Any) -> None:
        label, margin = (written.label, written.named), Margin(self._domain)
        composition = Composition(self._statements, written.sampling, label)
        with refusing("the constraint"):
            composition.nonnegative(slack + margin)
        self._statements.add(
            [
                with_relief(part, written, margin) if isinstance(part, Constraint) else part
                for part in composition.found
            ]
        )

    def _record(self, condition: Condition) -> None:
        self._statements.conditions.append(condition)
        self._note(condition.entries)

    def _where(self, on: Any, entries: Sequence[Any]) -> Region:
        """By default, where the expression's fields live."""
        if on is not None:
            return self._domain.part(on)
        return place_of(self._domain, [symbol for e in entries for symbol in symbols_in(e)])

    def _when(self, named: dict[str, Any]) -> When:
        """Without time or load cases, `when` is a name like any other."""
        if self._axis is not None:
            return self._axis._window(named.pop("when", None))
        if "when" in named and all(isinstance(entry, Real) for entry in flat(named["when"])):
            raise ModelError("when= needs model.time or model.cases")
        return ALWAYS


def _label(name: str | None, text: Any) -> str:
    return name or quote(text)[1:-1]
