"""What time and load cases have in common: the ways from what varies to what is steady."""

from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np
import ufl
from ufl import classes

from banach_gbd.frontend import Array, ModelError
from discretizations.meshes.steps import Steps, When
from discretizations.modelling import checks
from discretizations.modelling.arrays import Scalars
from discretizations.modelling.atoms import Maximum, Stepwise, Worst
from discretizations.modelling.conic_form import once
from discretizations.modelling.degree import degree_in, quote, symbols_in
from discretizations.modelling.scalars import Scalar, as_scalar, inline
from discretizations.modelling.spelling import plain
from discretizations.modelling.statements import Statements
from discretizations.modelling.stepwise import is_stepwise, over, values_at
from discretizations.modelling.symbols import Combination, Symbol, View, place_of
from discretizations.modelling.traversal import as_one_statement


class Axis:
    def __init__(self, statements: Statements, steps: Steps) -> None:
        if statements.steps is not None:
            has = "a time grid" if statements.steps.scheme else "load cases"
            raise ModelError(f"a model has one time grid or one set of load cases; this has {has}")
        self._statements, self._steps, self._domain = statements, steps, statements.domain
        statements.steps = steps
        self._views: dict[Any, Any] = {}

    def __len__(self) -> int:
        return len(self._steps)

    def _window(self, when: Any) -> When:
        """The instants at which a constraint holds."""
        raise NotImplementedError

    def _mean(self, value: Any, when: When, name: str, total: bool = False) -> Any:
        """Of a number or a form, as a scalar; of other UFL, as UFL in steady symbols."""
        if isinstance(value, list | tuple | np.ndarray):
            entries = [
                self._mean(entry, when, name, total) for entry in np.ravel(as_objects(value))
            ]
            return Scalars.of(entries, as_objects(value).shape)
        span = self._steps.nodes[[0, -1]]
        if not (mass := float(when.masses(span)[0])):
            raise ModelError("the weights are all zero")
        if (scalar := self._number(value)) is not None:
            summed = over(scalar, when, span)
            return summed if total or mass == 1 else summed / mass
        value = plain(value)
        if when.start != when.end and degree_in(value, lambda symbol: symbol.varies) > 1:
            raise ModelError(
                f"{quote(value)} is not linear in what varies: integrate it over the mesh first"
            )
        views = {s: self._view(s, when, name) for s in symbols_in(value) if s.varies}
        return ufl.replace(value, views) * mass if total else ufl.replace(value, views)

    def _view(self, symbol: Symbol, when: When, name: str) -> Any:
        if (symbol, when) not in self._views:
            label = f"{name}({symbol})"
            if isinstance(symbol, Scalar):
                view = self._mean(symbol, when, name)
            elif isinstance(symbol, Combination):
                weights = [self._mean(weight, when, name) for weight in symbol.weights]
                view = Combination(self._domain, symbol.element, label, weights, symbol.basis)
            else:
                view = View(checks.not_tested(symbol), when, label)
            self._views[symbol, when] = view
        return self._views[symbol, when]

    def _largest(self, value: Any, when: When) -> Scalar:
        if (scalar := self._number(value)) is None:
            expression = checks.scalar(inline(value), "maximum")
            atom = Maximum(expression, place_of(self._domain, symbols_in(expression)))
            scalar = Scalar(self._domain, {atom: 1})
        if not scalar.varies:
            return scalar
        if not scalar.degree(False) and all(map(is_stepwise, scalar.terms)):
            values = values_at(scalar, when)
            largest: Scalar = Scalars.of(values, len(values)).max()
            return largest
        return scalar.like({Worst(scalar, once([scalar], when).when or when): 1})

    def _number(self, value: Any) -> Scalar | None:
        with suppress(*[ModelError] * isinstance(value, classes.Expr)):
            return as_one_statement(as_scalar(self._domain, value))[0]
        return None

    def _table(self, values: Any) -> Any:
        """Steady scalars, with a row for each interval."""
        table = as_objects(values)
        entries = [as_scalar(self._domain, value) for value in table.flat]
        if not (table.ndim and entries):
            raise ModelError(f"{quote(values)} is no list of values")
        for entry in entries:
            if entry.varies or entry.degree(False) > 1:
                raise ModelError(f"{quote(entry)} has to be steady, and linear in the unknowns")
        return Scalars.of(entries, table.shape)


def by_column(table: Any, edges: Array) -> Any:
    columns = table.reshape(len(table), -1).T
    found = [column[0].like({Stepwise(tuple(column), edges): 1}) for column in columns]
    return found[0] if table.ndim == 1 else Scalars.of(found, table.shape[1:])


def positive_count(value: Any, name: str) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < 1:
        raise ModelError(f"{name} must be a whole number, 1 or more, not {value!r}")
    return int(value)


def as_numbers(values: Any) -> Array:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        return np.zeros(())


def as_objects(values: Any) -> Array:
    """NumPy would look into UFL's own entries."""
    if isinstance(values, np.ndarray):
        return values
    if not isinstance(values, list | tuple | range):
        return np.fromiter([values], object).reshape(())
    rows = [as_objects(row) for row in values]
    if len({row.shape for row in rows}) != 1:
        raise ModelError("the values need one or more rows, all of the same length")
    return np.stack([row.astype(object) for row in rows])
