"""Gives the numbers that depend on the design alone their exact linear forms."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from banach_gbd.frontend import DesignSet, ModelError
from discretizations.modelling.atoms import (
    Atom,
    Function,
    Product,
    StartUp,
    Stepwise,
    Variable,
    parts_of,
)
from discretizations.modelling.binaries import ONE, Binaries, Form, NoLinearForm, total
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.statements import Statements, design_set, is_linear


def is_tabular(atom: Atom) -> bool:
    """Whether it is a function of the discrete variables, and of nothing on the mesh."""
    if isinstance(atom, Variable):
        return atom.discrete
    return isinstance(atom, Product | Function) and all(
        is_tabular(inner) for part in parts_of(atom) for inner in part.terms
    )


def is_scheduled(atom: Atom) -> bool:
    """Whether it is tabular between some nodes in time."""
    if not atom.varies:
        return is_tabular(atom)
    inner = (each for part in parts_of(atom) for each in part.terms)
    return isinstance(atom, Product | Function | Stepwise) and all(map(is_scheduled, inner))


def designs_of(statements: Statements) -> DesignSet:
    """With the start-ups that its rules count."""
    try:
        return DesignTerms(statements).binaries.designs()
    except NoLinearForm:
        raise ModelError("the schedules have too many intervals for their rules") from None


class DesignTerms:
    def __init__(self, statements: Statements) -> None:
        self.binaries, self._domain = Binaries(design_set(statements)), statements.domain
        self._variables: dict[int, Variable] = {}
        self._forms: dict[Atom, Form] = {}
        for row, equal in statements.rules:
            if not is_linear(row):
                self.binaries.restrict(self.form(row), equal)

    def scalar(self, form: Form) -> Scalar:
        for place in form.keys() - self._variables.keys() - {ONE}:
            self._variables[place] = Variable(f"(design variable {place})", place, True)
        terms: dict[Atom, float] = {self._variables[k]: c for k, c in form.items() if k != ONE}
        return Scalar(self._domain, terms, form.get(ONE, 0.0))

    def form(self, scalar: Scalar) -> Form:
        parts = [(factor, self.of_atom(atom)) for atom, factor in scalar.terms.items()]
        return total([(scalar.constant, {ONE: 1.0}), *parts])

    def of_atom(self, atom: Atom) -> Form:
        if isinstance(atom, Variable):
            self._variables.setdefault(atom.index, atom)
            return {atom.index: 1.0}
        if atom not in self._forms:
            self._forms[atom] = self._curved(atom)
        return self._forms[atom]

    def function(
        self, scalars: Sequence[Scalar], value: Callable[..., float], continuous: bool
    ) -> Form:
        """Of tabular scalars. One that is `continuous` does not mind their rounding."""

        def checked(*arguments: float) -> float:
            try:
                found = float(value(*arguments))
            except (ArithmeticError, LookupError, ValueError, TypeError, ModelError):
                raise NoLinearForm from None  # perhaps at no design; else its own program says so
            if not math.isfinite(found):
                raise NoLinearForm
            return found

        def at(state: Mapping[int, float]) -> float:
            return checked(*(value_at(scalar, state) for scalar in scalars))

        with suppress(NoLinearForm):
            return self.binaries.tabulated(places_in(scalars), at)
        moving = [scalar for scalar in scalars if scalar.terms]
        if len(moving) != 1:
            raise NoLinearForm
        if value is abs:
            return self.binaries.size_of(self.form(moving[0]))

        def of_one(number: float) -> float:
            return checked(*(number if scalar.terms else scalar.constant for scalar in scalars))

        return self.binaries.by_value(self.form(moving[0]), of_one, exactly=not continuous)

    def _curved(self, atom: Atom) -> Form:
        if isinstance(atom, Function):
            return self.function([atom.argument], atom.evaluate, atom.symbolic is not None)
        assert isinstance(atom, Product)
        if isinstance(atom, StartUp):
            return self.binaries.both(self.form(atom.first), self.form(atom.second))
        if len(self.binaries.split(dict.fromkeys(places_in(parts_of(atom)), 1.0))) <= 2:
            with suppress(NoLinearForm):
                return self.function(parts_of(atom), operator.mul, continuous=True)
        return self.binaries.product(self.form(atom.first), self.form(atom.second))


def variables_in(parts: Iterable[Any]) -> set[Variable]:
    """Those in scalars, and not those in UFL."""
    atoms = [atom for part in parts if isinstance(part, Scalar) for atom in part.terms]
    own = {atom for atom in atoms if isinstance(atom, Variable)}
    return own.union(*(variables_in(parts_of(atom)) for atom in atoms))


def places_in(scalars: Iterable[Scalar]) -> set[int]:
    return {variable.index for variable in variables_in(scalars)}


def value_at(scalar: Scalar, state: Mapping[int, float]) -> float:
    def of_atom(atom: Atom) -> float:
        if isinstance(atom, Variable):
            return float(state[atom.index])
        if isinstance(atom, Product):
            return value_at(atom.first, state) * value_at(atom.second, state)
        assert isinstance(atom, Function)
        try:
            return float(atom.evaluate(value_at(atom.argument, state)))
        except (ArithmeticError, LookupError, ValueError, TypeError, ModelError):
            raise NoLinearForm from None

    return sum([scalar.constant, *(c * of_atom(atom) for atom, c in scalar.terms.items())])
