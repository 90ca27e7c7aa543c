"""A finished model: which fields are states, what the design set is, and which cuts are valid."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import ufl

from banach_gbd.frontend import Array, DesignSet, InputError, ModelError
from discretizations.modelling.atoms import Integral
from discretizations.modelling.binaries import NoLinearForm
from discretizations.modelling.degree import degree, quote, symbols_in, terms
from discretizations.modelling.design_terms import designs_of
from discretizations.modelling.energy import with_work_for_energy
from discretizations.modelling.expansion import degree_in_cell, derivatives, expand, lowered
from discretizations.modelling.operator import Term, is_operator_term, operator_terms
from discretizations.modelling.quadratics import is_quadratic, is_square
from discretizations.modelling.rewriting import Rewriting
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.statements import Statements, design_table
from discretizations.modelling.symbols import (
    Combination,
    Dirac,
    Epigraph,
    Field,
    Symbol,
    Test,
    View,
)
from discretizations.modelling.traversal import atoms_in, summands, symbols_within

type Parts = list[tuple[tuple[Symbol, ...], Any]]


@dataclass(frozen=True)
class Formulation:
    """With a `designwise` reason, the design is data; otherwise it is among the unknowns.

    The program is built from `statements`, which say the same as the `written` ones with less that
    is nonlinear in the design; `stand_in` gives its expression for one of those. The unknowns of a
    state with one of the `baselines` are its deviations from that.
    """

    written: Statements
    statements: Statements
    designs: DesignSet
    designwise: str | None = None
    stand_in: Callable[[Any], Any] = lambda expression: expression
    baselines: Mapping[Field, Array] = field(default_factory=dict)
    _parts: dict[Any, Parts] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, written: Statements, nonconvex: str | None = None) -> "Formulation":
        """`nonconvex` says why the objective's quadratic terms cannot stay as they are."""
        _check_complete(written)
        reason = next(_nonconvex_in_design(written), nonconvex)
        if reason is None:
            return cls(written, written, designs_of(written))
        with suppress(NoLinearForm):
            rewriting = Rewriting(with_work_for_energy(written), keep_quadratics=nonconvex is None)
            for symbol in _acting(written):  # the report draws them
                rewriting.expression(symbol)
            statements = rewriting.statements()
            if not any(_nonconvex_in_design(statements)):
                designs = rewriting.terms.binaries.designs()
                return cls(written, statements, designs, None, rewriting.expression)
        return cls.design_by_design(written, reason)

    @classmethod
    def design_by_design(cls, written: Statements, reason: str) -> "Formulation":
        return cls(written, written, designs_of(written), reason)

    @property
    def objective(self) -> Scalar:
        assert self.statements.objective is not None
        return self.statements.objective

    @cached_property
    def singular(self) -> bool:
        return any(equation.singular for equation in self.statements.equations)

    @cached_property
    def operator(self) -> list[Term]:
        """The terms in which the design multiplies a state, unless it is data."""
        return [] if self.designwise else list(operator_terms(self.statements))

    @cached_property
    def fields(self) -> list[Field]:
        """The states come first."""
        tested = self.statements.tests
        return [*tested, *(f for f in self.statements.fields.values() if f not in tested)]

    @property
    def own_fields(self) -> list[Field]:
        """Those that the user has declared."""
        return self.fields[: len(self.written.fields)]

    @cached_property
    def epigraphs(self) -> dict[Epigraph, Any]:
        """Each epigraph variable, with its sampling."""
        return {
            symbol: symbol.sampling
            for constraint in self.statements.constraints
            for entry in constraint.entries
            for symbol in symbols_in(entry)
            if isinstance(symbol, Epigraph)
        }

    def encode(self, design: Mapping[str, Any]) -> Array:
        """The y behind named values. Choices and candidates make that a small integer problem."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        outputs = {
            n: o for n, o in self.statements.outputs.items() if not o.scalars[0].degree(False)
        }
        sizes = {name: len(output.scalars) for name, output in outputs.items()}
        if any(np.size(design.get(name, [])) != size for name, size in sizes.items()):
            raise InputError(f"the design needs these names, with so many values each: {sizes}")
        if not outputs:
            return np.zeros(0)
        scalars = [scalar for output in outputs.values() for scalar in output.scalars]
        values = np.concatenate([np.ravel(design[name]) for name in outputs])
        designs = self.designs.own
        equal = designs.row_lower == designs.row_upper
        rows = np.vstack([design_table(self.written, scalars), designs.rows[equal]])
        size = np.where(rows.any(axis=1), np.abs(rows).max(axis=1), 1.0)
        rows, values = rows / size[:, None], np.r_[values, designs.row_lower[equal]] / size
        found = milp(
            np.zeros(designs.size),
            integrality=1,
            bounds=Bounds(designs.lower, designs.upper),
            constraints=LinearConstraint(rows, values, values),
        )
        if not found.success:
            raise InputError(f"the design variables cannot take the values {dict(design)}")
        return self.designs.completed(np.round(found.x))

    @cached_property
    def plainly_convex(self) -> bool:
        """Whether the objective is a sum of squares, which spares a factorisation on each mesh."""
        joint = not self.designwise
        return all(is_square(atom, c, joint) for atom, c, _ in summands(self.objective))

    @cached_property
    def depends_on_rules(self) -> bool:
        """Whether another choice of the quadrature rules could give another program."""
        statements = self.statements
        found = [
            integral for equation in statements.equations for _, integral in equation.integrals
        ]
        expressions = [self.objective, *(integral.expression for integral in found)]
        expressions += [entry for c in statements.constraints for entry in c.entries]
        found += [a for e in expressions for a in atoms_in(e) if isinstance(a, Integral)]
        exact = (i.rule.is_exact_for(degree_in_cell(i.expression, True)) for i in found)
        pointwise = any(sampling.rule for sampling in self.epigraphs.values())
        return pointwise or not (statements.domain.cell.simplex and all(exact))

    @cached_property
    def design_functions(self) -> dict[str, Combination]:
        """The functions on the domain through which the design acts, as they were written."""
        acting = enumerate(_acting(self.written))
        return {s.source + (f" ({k + 1})" if k else ""): s for k, s in acting}

    def baseline(self, symbol: Any) -> Array | None:
        """By component."""
        if isinstance(symbol, View) and not symbol.is_mean:
            return None
        return self.baselines.get(symbol.origin)

    def is_unknown(self, symbol: Symbol) -> bool:
        return symbol.degree(not self.designwise) > 0

    def parts(self, expression: Any, order: int) -> Parts:
        """The Taylor parts of an expression. In a weak form, the test function comes first."""
        if (expression, order) not in self._parts:
            whole = self._with_baselines(expression)
            tested = list(derivatives(whole, lambda symbol: isinstance(symbol, Test), 0))
            starts: Parts = [((test,), part) for test, part in tested]
            self._parts[expression, order] = [
                part
                for taken, start in starts or [((), whole)]
                for part in expand(start, self.is_unknown, order, taken)
            ]
        return self._parts[expression, order]

    def _with_baselines(self, expression: Any) -> Any:
        sums = {
            s: s + ufl.as_tensor(values.reshape(s.ufl_shape).tolist())
            if s.ufl_shape
            else s + float(values[0])
            for s in symbols_in(expression)
            if (values := self.baseline(s)) is not None
        }
        return ufl.replace(lowered(expression), sums) if sums else expression


def _acting(statements: Statements) -> list[Combination]:
    expressions = [i.expression for e in statements.equations for _, i in e.integrals]
    expressions += [entry for c in statements.constraints for entry in c.entries]
    found = dict.fromkeys(s for e in expressions for s in symbols_in(e))
    acting = (s for s in found if isinstance(s, Combination) and s.degree(True))
    return [s for s in acting if not isinstance(s.basis[0], Dirac)]


def _check_complete(statements: Statements) -> None:
    if statements.objective is None:
        raise ModelError("the model has no objective: call minimize or maximize")
    weak_forms = [i.expression for e in statements.equations for _, i in e.integrals]
    used = {symbol for expression in weak_forms for symbol in symbols_in(expression)}
    for state, test in statements.tests.items():
        if test not in used:
            raise ModelError(f"{state} has a test function, but no equation uses that")
        own = any(symbol.origin is state for e in weak_forms for symbol in symbols_within(e))
        if not (own or any(equation.singular for equation in statements.equations)):
            raise ModelError(
                f"{state} has a test function, but stands in no equation: is a fem.Function in "
                "its place? That counts as data"
            )
    for condition in statements.dirichlet:
        governed = {*statements.tests, *(other.field for other in statements.dirichlet)}
        for symbol in (s.origin for value in condition.values for s in symbols_in(value)):
            if symbol in statements.tests or (symbol in governed and condition.field not in used):
                raise ModelError(
                    f"the Dirichlet data of {condition.field} depend on the field {symbol}; "
                    "only a state's data may depend on fields, and only on controls",
                    condition.place,
                )
    others = [entry for constraint in statements.constraints for entry in constraint.entries]
    others += [
        a.expression for a, _, _ in summands(statements.objective) if isinstance(a, Integral)
    ]
    others += [value for values in statements.initial.values() for value in values]
    for expression in others + weak_forms:
        foreign = [s for s in symbols_in(expression) if s.domain is not statements.domain]
        if foreign:
            raise ModelError(f"{quote(foreign[0])} belongs to another model")
        if ufl.algorithms.extract_arguments(expression):
            raise ModelError(
                f"{quote(expression)} has UFL's own trial or test function, outside an equation: "
                "write the model's field there"
            )
    for expression in [*others, statements.objective]:
        if any(isinstance(symbol, Test) for symbol in symbols_within(expression)):
            raise ModelError(f"{quote(expression)} has a test function, but is no equation")


def _nonconvex_in_design(statements: Statements) -> Iterator[str]:
    """The terms that rule out a cut that is affine in y."""
    for _, integral in (pair for equation in statements.equations for pair in equation.integrals):
        for term in (weight * core for weight, core in terms(integral.expression)):
            if degree(term, joint=True) > 1 and not is_operator_term(statements, integral, term):
                yield f"the design enters an equation nonlinearly, in {quote(term)}"
    affine = [("a constraint", entry) for c in statements.constraints for entry in c.entries]
    affine += [("Dirichlet data", value) for c in statements.dirichlet for value in c.values]
    affine += [("an initial value", v) for values in statements.initial.values() for v in values]
    for context, expression in affine:
        for weight, core in terms(expression):
            if degree(weight * core, joint=True) > 1:
                yield f"the design enters {context} nonlinearly, in {quote(weight * core)}"
    for premise in statements.premises:
        if degree(premise.matrix, joint=True):
            yield f"the design weights the convex term {premise.term}"
    assert statements.objective is not None
    for atom, _, _ in summands(statements.objective):
        if not is_quadratic(atom):
            yield f"the design enters the objective nonlinearly, in {quote(atom)}"
