"""cvxpy problems. cvxpy makes the conic form, and later maps our answer back."""

import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import cvxpy
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.constraints import Equality, Inequality
from scipy import sparse

from banach_gbd.finite.cvxpy_answer import clear_answer, write_answer, write_duals
from banach_gbd.finite.cvxpy_audit import CvxpyAudit
from banach_gbd.finite.cvxpy_explaining import CvxpyExplaining, relaxable, relaxed
from banach_gbd.finite.cvxpy_form import ConicForm
from banach_gbd.finite.cvxpy_parts import value_of
from banach_gbd.finite.cvxpy_rewriting import rewritten
from banach_gbd.finite.cvxpy_rules import require_convex
from banach_gbd.finite.mixed_integer import MixedIntegerProgram
from banach_gbd.finite.problem import FixedOrder, ProgramProblem
from banach_gbd.frontend import (
    Array,
    Audit,
    Goal,
    InputError,
    Level,
    Outcome,
    RunRecord,
    best_of,
    tolerances,
)


class CvxpyProblem(ProgramProblem):
    """Variables go by their cvxpy names, and constraints by their place in the list."""

    def __init__(self, problem: Any, warm_start: bool = False, **keywords: Any) -> None:
        self.problem, started = problem, time.monotonic()
        self._shown: tuple[Any, Collection[str]] = problem, ()
        require_convex(problem)
        self._form = ConicForm(rewritten(problem), **keywords)
        sense = 1 if isinstance(problem.objective, cvxpy.Minimize) else -1
        self._audit = CvxpyAudit(problem, sense)
        self._last = self._last_choices() if warm_start else {}
        super().__init__(_program(problem, self._form), sense)
        self._setup = time.monotonic() - started

    def discretize(self, solver: str = "auto") -> Level:
        level = super().discretize(solver)

        def reading(outcome: Outcome) -> Any:
            return self._audit.reading(self._by_id(outcome))

        explaining = CvxpyExplaining(*self._shown, self.describe, reading, level.multipliers)
        storing = FixedOrder(level.storing.restated, self.is_rewritten)
        return replace(level, explaining=explaining, storing=storing)

    def is_rewritten(self) -> bool:
        """Whether some term does not go through cvxpy's own reduction."""
        new = rewritten(self.problem)
        before, after = ([p.objective, *p.constraints] for p in (self.problem, new))
        return list(map(id, before)) != list(map(id, after))

    def relaxable(self) -> Iterator[list[str]]:
        return relaxable(self.problem)

    def relaxed(self, names: Collection[str]) -> "CvxpyProblem":
        other = CvxpyProblem(relaxed(self.problem, names))
        other._shown = self.problem, names
        return other

    def audit(self, outcome: Outcome) -> Audit:
        return self._audit.at(self._by_id(outcome))

    def _by_id(self, outcome: Outcome) -> dict[int, Any]:
        found = self._values(self.program.variables(outcome))
        return {variable.id: found[name] for name, variable in self._named.items()}

    def describe(self, outcome: Outcome) -> dict[str, Any]:
        values = self._values(self.program.variables(outcome))
        return {
            name: np.round(value).astype(int) if self._is_whole(name) else value
            for name, value in values.items()
            if self._is_design(name)
        }

    def fields(self, outcome: Outcome) -> Mapping[str, Any]:
        values = self._values(self.program.variables(outcome))
        return {name: value for name, value in values.items() if not self._is_design(name)}

    def encode(self, design: Mapping[str, Any]) -> Array:
        found = self._completed(design, Goal(tolerances.SMALLEST_GAP))
        if found is None:
            raise InputError(
                f"no values of the hidden integers, such as a FiniteSet's, fit {dict(design)}"
            )
        return found

    def first_design(self, goal: Goal) -> Array | None:
        """With `warm_start`, the one that the variables held."""
        found = self._completed(self._last, goal) if self._last else None
        return None if found is None else np.round(found)

    def name_weights(self, weights: Array, design: Array, unnamed: bool = False) -> dict[Any, Any]:
        return self._duals(self.written_weights(weights))

    def withdraw(self) -> None:
        clear_answer(self.problem)

    def publish(self, result: RunRecord) -> None:
        write_answer(self.problem, self._named, result, self._setup)

    def publish_ray(self, goal: Goal) -> None:
        """Farkas' certificate as the duals, if the problem is infeasible without integrality."""
        if (ray := self.program.farkas_ray(goal)) is not None:
            write_duals(self.problem, self._duals(self._unrotated(ray)))

    def _completed(self, design: Mapping[str, Any], goal: Goal) -> Array | None:
        """The integers that cvxpy has added, as for a `FiniteSet`, take their best values."""
        program, places = self.program, self._places()
        v = np.full(len(program.cost) + 1, np.nan)
        for name in (name for name in places if self._is_design(name) or name in design):
            if name not in design or np.size(design[name]) != places[name].size:
                raise InputError(f"the design needs {places[name].size} value(s) for {name!r}")
            v[np.round(places[name].real).astype(int).ravel()] = np.ravel(design[name]).real
        v = v[1:]
        if not np.isnan(v[program.integers]).any():
            return v[program.integers]
        known = np.flatnonzero(~np.isnan(v))
        unit = sparse.eye_array(len(v), format="csr")[known]
        best = best_of(ProgramProblem(program.with_rows(unit, -v[known], equal=True)), goal)
        return best.design if best else None

    def _last_choices(self) -> dict[str, Array]:
        """The values of the discrete variables; none unless they all have one."""
        sets = (c for c in self.problem.constraints if isinstance(c, cvxpy.FiniteSet))
        listed = {variable.id for constraint in sets for variable in constraint.variables()}
        values = {
            name: value_of(variable)
            for name, variable in self._named.items()
            if self._is_design(name) or variable.id in listed
        }
        known = all(value is not None and np.isfinite(value).all() for value in values.values())
        return values if known else {}

    def _duals(self, weights: Array) -> dict[int, Any]:
        duals = self._form.inverted(np.zeros(len(self.program.cost)), weights).dual_vars
        return {k: duals[c.id] for k, c in enumerate(self.problem.constraints) if c.id in duals}

    @cached_property
    def _named(self) -> dict[str, Any]:
        named: dict[str, Any] = {}
        for k, variable in enumerate(self.problem.variables()):
            # cvxpy's own names count all variables ever made, so they differ from run to run.
            name = f"var{k}" if variable.name() == f"var{variable.id}" else variable.name()
            named[name if name not in named else f"{name}#{k}"] = variable
        return named

    def _is_design(self, name: str) -> bool:
        attributes = self._named[name].attributes
        return bool(attributes["boolean"] or attributes["integer"])

    def _is_whole(self, name: str) -> bool:
        attributes = self._named[name].attributes
        return attributes["boolean"] is True or attributes["integer"] is True

    def _places(self) -> dict[str, Any]:
        """Each entry's place in v, from 1. Without its clipping, cvxpy's map only moves entries."""
        with _unprojected(self._named.values()):
            return self._values(np.arange(1.0, len(self.program.cost) + 1))

    def _values(self, v: Array) -> dict[str, Any]:
        # Integers are whole already, and cvxpy would round too much of a partly integer matrix.
        with _unprojected(x for name, x in self._named.items() if self._is_design(name)):
            primal = self._form.inverted(v, np.zeros(len(self.written.offset))).primal_vars
        values = {name: primal[variable.id] for name, variable in self._named.items()}
        return {
            name: np.reshape(v.toarray() if sparse.issparse(v) else v, self._named[name].shape)
            for name, v in values.items()
        }


@contextmanager
def _unprojected(variables: Iterable[Any]) -> Iterator[None]:
    changed = [variable for variable in variables if "project" not in vars(variable)]
    try:
        for variable in changed:
            variable.project = lambda value, *_: value
        yield
    finally:
        for variable in changed:
            vars(variable).pop("project", None)


def _program(problem: Any, form: ConicForm) -> MixedIntegerProgram:
    """The form's. cvxpy has added up the constants, and what rounding left of a zero would bind."""
    offset = form.program.offset.copy()
    numbers = form.inverted(form.program.cost, np.arange(1.0, len(offset) + 1)).dual_vars
    for constraint in problem.constraints:
        linear = isinstance(constraint, Equality | Inequality) and constraint.id in numbers
        if linear and not any(side.is_complex() for side in constraint.args):
            rows = np.abs(np.ravel(numbers[constraint.id])).round().astype(int) - 1
            terms = _constant_terms(constraint.expr)
            terms = terms.toarray() if sparse.issparse(terms) else np.asarray(terms)
            if len(rows) == terms.size:
                offset[rows[np.abs(offset[rows]) < tolerances.ROUNDING * terms.ravel()]] = 0
    return replace(form.program, offset=offset)


def _constant_terms(expression: Any) -> Any:
    """The sum of the sizes of the constants that an expression adds up."""
    if not expression.args:
        constant = expression.is_constant()
        return abs(expression.value) if constant else np.zeros(expression.shape)
    if not isinstance(expression, AffAtom) or 0 in expression.shape:
        return np.zeros(expression.shape)
    return abs(expression.numeric([_constant_terms(part) for part in expression.args]))
