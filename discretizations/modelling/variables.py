"""The part of `Model` that declares numbers: the design, and continuous unknowns."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from banach_gbd.cones import Nonnegative
from banach_gbd.frontend import ModelError
from discretizations.modelling.arrays import Scalars
from discretizations.modelling.atoms import Atom, Variable
from discretizations.modelling.axes import Axis
from discretizations.modelling.conic_form import once
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.statements import Condition, Constraint, Number, Output, Statements

type Shape = int | tuple[int, ...] | None
type Labels = Sequence[Any] | None


class Variables:
    """Without a `shape` each method gives one scalar, and with one an array of them."""

    _statements: Statements

    def binary(self, name: str, shape: Shape = None, *, labels: Labels = None) -> Any:
        """Design variables that are 0 or 1.

        Args:
            name: Its name in `result.design`.
            shape: That of the array of scalars to return; without it, one scalar.
            labels: A name for each entry, for the report. By default, that of its region.
        """
        return self.integer(name, shape, lower=0, upper=1, labels=labels)

    def integer(
        self, name: str, shape: Shape = None, *, lower: Any, upper: Any, labels: Labels = None
    ) -> Any:
        """Design variables that are bounded whole numbers.

        Args:
            name: Its name in `result.design`.
            shape: That of the array of scalars to return; without it, one scalar.
            lower: A number, or an array of that shape.
            upper: Likewise.
            labels: A name for each entry, for the report. By default, that of its region.
        """
        entries, named = (
            self._entries(name, shape, lower, upper, True),
            _labels(name, shape, labels),
        )
        return self._publish(name, shape, [self._discrete(*e) for e in entries], True, labels=named)

    def choice(
        self, name: str, shape: Shape = None, *, options: int | Sequence[str], labels: Labels = None
    ) -> Any:
        """One of 0, …, options − 1. `pick` turns it into a value, and keeps the model linear.

        Args:
            name: Its name in `result.design`.
            shape: That of the array of scalars to return; without it, one scalar.
            options: How many there are to choose from, or their names.
            labels: A name for each entry, for the report. By default, that of its region.
        """
        names = tuple(map(str, options)) if isinstance(options, list | tuple) else ()
        options, named = len(names) or options, _labels(name, shape, labels)
        if not isinstance(options, Integral) or options < 1:
            raise ModelError(
                f"{name} needs a whole number of options, or their names, not {options!r}"
            )
        scalars = []
        for label, _, _ in self._entries(name, shape, 0, 0, finite=True):
            indicators = self._one_of(label, int(options))
            scalars.append(_weighted(indicators, range(int(options))))
            scalars[-1].indicators = indicators
        return self._publish(name, shape, scalars, True, labels=named, options=names)

    def candidates(self, name: str, designs: Sequence[Any]) -> Any:
        """Numbers that together equal one of the listed designs.

        Args:
            name: Its name in `result.design`.
            designs: Numbers, or arrays of one shape.
        """
        try:
            table = np.array(designs, dtype=float)
        except (ValueError, TypeError):
            table = np.zeros(0)
        if not table.size or not table.ndim or not np.isfinite(table).all():
            raise ModelError(f"the candidates for {name} must be finite numbers, of one shape")
        indicators = self._one_of(name, len(table))
        scalars = [_weighted(indicators, column) for column in table.reshape(len(table), -1).T]
        return self._publish(name, table.shape[1:] or None, scalars, bool(np.all(table % 1 == 0)))

    def continuous(
        self, name: str, shape: Shape = None, *, lower: Any, upper: Any, labels: Labels = None
    ) -> Any:
        """Bounded real design variables. They are optimised with the fields, so must be convex.

        Args:
            name: Its name in `result.design`.
            shape: That of the array of scalars to return; without it, one scalar.
            lower: A number, or an array of that shape.
            upper: Likewise.
            labels: A name for each entry, for the report.
        """
        entries, named = (
            self._entries(name, shape, lower, upper, True),
            _labels(name, shape, labels),
        )
        return self._publish(name, shape, [self._real(*e) for e in entries], False, labels=named)

    def unknown(
        self,
        name: str,
        shape: Shape = None,
        *,
        lower: Any = -math.inf,
        upper: Any = math.inf,
        over: Any = None,
    ) -> Any:
        """Real unknowns that are no part of the design, such as the strength of a source.

        Args:
            name: Its name in `result.fields`.
            shape: That of the array of scalars to return; without it, one scalar.
            lower: A number, or an array of that shape.
            upper: Likewise.
            over: The model's `Time` or `Cases`, for a value on each step or in each case.
        """
        entries, varies = self._entries(name, shape, lower, upper, False), self._is_over(over)
        scalars = [self._real(*entry, varies) for entry in entries]
        return self._publish(name, shape, scalars, whole=False, in_design=False)

    def _entries(
        self, name: str, shape: Shape, lower: Any, upper: Any, finite: bool
    ) -> list[tuple[str, float, float]]:
        sizes = _sizes(shape)
        if not all(isinstance(size, Integral) and size >= 1 for size in sizes):
            raise ModelError(f"the shape of {name} must be whole and positive, not {shape!r}")
        low, high = (np.broadcast_to(np.asarray(end, dtype=float), sizes) for end in (lower, upper))
        if not np.all(low <= high) or (finite and not np.isfinite([low, high]).all()):
            raise ModelError(f"{name} needs {'finite ' * finite}bounds with lower ≤ upper")
        return [
            (name + (str(list(index)) if index else ""), float(low[index]), float(high[index]))
            for index in np.ndindex(sizes)
        ]

    def _discrete(self, label: str, lower: float, upper: float) -> Scalar:
        bounds = self._statements.design_bounds
        bounds.append((lower, upper))
        return Scalar(self._statements.domain, {Variable(label, len(bounds) - 1, True): 1})

    def _real(self, label: str, lower: float, upper: float, varies: bool = False) -> Scalar:
        statements = self._statements
        variable = Variable(label, len(statements.numbers), False, varies)
        scalar = Scalar(statements.domain, {variable: 1})
        statements.numbers.append(Number(lower, upper, varies))
        for sign, limit in ((1, lower), (-1, upper)):
            if math.isfinite(limit):
                name, slack = f"the bounds of {label}", ((scalar - limit) * sign,)
                where = once(slack)
                statements.constraints.append(Constraint(name, False, Nonnegative(), slack, where))
                sides = (scalar.like({}, limit), scalar)[::sign]
                statements.conditions.append(Condition(name, sides, where))
        return scalar

    def _is_over(self, axis: Any) -> bool:
        if axis is not None and not (
            isinstance(axis, Axis) and axis._statements is self._statements
        ):
            raise ModelError(f"over= takes this model's time or load cases, not {axis!r}")
        return axis is not None

    def _one_of(self, label: str, count: int) -> list[Scalar]:
        indicators = [self._discrete(f"({label} is option {k})", 0, 1) for k in range(count)]
        self._statements.design_rows.append((_weighted(indicators, [1] * count) - 1, True))
        declared = len(self._statements.design_bounds)
        self._statements.choices.append(set(range(declared - count, declared)))
        return indicators

    def _publish(
        self, name: str, shape: Shape, scalars: list[Scalar], whole: bool, **more: Any
    ) -> Any:
        self._claim(name)
        self._statements.outputs[name] = Output(scalars, _sizes(shape), whole, **more)
        return scalars[0] if shape is None else Scalars.of(scalars, shape)

    def _claim(self, name: str) -> None:
        if not isinstance(name, str) or not name:
            raise ModelError(f"a name must be text, not {name!r}")
        own = self._statements
        if any(name in names for names in (own.outputs, own.fields, own.mixed, own.derived)):
            raise ModelError(f"the name {name!r} is taken")


def _sizes(shape: Shape) -> tuple[int, ...]:
    return () if shape is None else shape if isinstance(shape, tuple) else (shape,)


def _labels(name: str, shape: Shape, labels: Labels) -> tuple[str, ...]:
    given = () if labels is None else tuple(map(str, np.ravel(np.array(labels, dtype=object))))
    if labels is not None and len(given) != math.prod(_sizes(shape)):
        raise ModelError(f"{name} has {math.prod(_sizes(shape))} entries, but {len(given)} labels")
    return given


def _weighted(indicators: Sequence[Scalar], values: Any) -> Scalar:
    terms: dict[Atom, float] = {
        atom: value for one, value in zip(indicators, values, strict=True) for atom in one.terms
    }
    return indicators[0].like(terms)
