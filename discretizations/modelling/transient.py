"""Time, as users write with it."""

import math
from collections.abc import Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from ufl import classes

from banach_gbd.frontend import ModelError, tolerances
from discretizations.meshes.steps import ALWAYS, RULES, SCHEMES, Steps, When
from discretizations.modelling.atoms import Clock, Product
from discretizations.modelling.axes import Axis, as_numbers, as_objects, by_column, positive_count
from discretizations.modelling.degree import quote, symbols_in, varies
from discretizations.modelling.expansion import directional
from discretizations.modelling.scalars import Scalar, as_scalar, sum_of
from discretizations.modelling.schedules import Schedule
from discretizations.modelling.spelling import plain
from discretizations.modelling.statements import Statements
from discretizations.modelling.stepwise import is_stepwise
from discretizations.modelling.symbols import Symbol, View, first_name


class Time(Axis):
    """A model's time grid, from `Model.time`. Its length is the number of coarsest steps.

    Attributes:
        t: The time, for UFL and for arithmetic with numbers.
        nodes: The times of the coarsest grid.
    """

    def __init__(self, _statements: Statements, _steps: Steps) -> None:
        super().__init__(_statements, _steps)
        self.t, self.nodes = Scalar(self._domain, {Clock(): 1}), _steps.nodes.copy()

    def derivative(self, expression: Any) -> Any:
        """The time derivative: of a field or of data, the difference quotient on each step.

        Products and functions of them follow by the chain rule.

        Args:
            expression: UFL in fields that have initial values, in data and in `t`.
        """
        if not isinstance(expression, classes.Expr):
            raise ModelError(f"derivative takes a field or UFL, not {quote(expression)}")
        expression = plain(expression)
        if not (moving := [symbol for symbol in symbols_in(expression) if symbol.varies]):
            raise ModelError(f"{quote(expression)} does not vary: has its field an initial value?")
        if expression is moving[0]:
            return self._rate(expression)
        first, *others = (directional(expression, s, self._rate(s)) for s in moving)
        return sum(others, first)

    def integral(self, value: Any, when: Any = None, *, rule: str | None = None) -> Any:
        """The integral over time.

        Args:
            value: A form or a scalar; or UFL that is linear in what varies, for a steady field.
            when: A pair of nodes of the grid; by default its ends.
            rule: On each step: `"right"`, `"midpoint"`, `"trapezoidal"` or `"gauss"`, which is
                exact for squares. By default the scheme's own.
        """
        rule = self._steps.rule.rule if rule is None else rule
        if rule not in RULES:
            raise ModelError(f"the rule is one of {', '.join(RULES)}, not {rule!r}")
        return self._mean(value, When(*self._between(when), rule), "integral", total=True)

    def at(self, value: Any, t: float) -> Any:
        """The value at one time. What is constant on steps has that of the step ending there.

        Args:
            value: A form, a scalar, a field or any UFL.
            t: A time within the grid.
        """
        return self._mean(value, self._instant(t), f"at[{t:g}]")

    def final(self, value: Any) -> Any:
        """The value at the last time.

        Args:
            value: As for `at`.
        """
        return self._mean(value, self._instant(self.nodes[-1]), "final")

    def maximum(self, value: Any, when: Any = None) -> Scalar:
        """The largest value at the ends of the steps.

        Args:
            value: A convex form or scalar; or UFL in the fields, for its largest value anywhere.
            when: A pair of nodes of the grid; by default its ends.
        """
        return self._largest(value, self._window(when))

    def schedule(self, values: Any, times: Sequence[float] | None = None) -> Any:
        """A scalar that takes the values in turn; for rows of values, an array of scalars.

        Finer levels keep its switching times.

        Args:
            values: Design variables or numbers, with a row for each interval.
            times: The ends of the intervals, which are nodes of the grid. By default each interval
                has equally many steps.
        """
        table, nodes = self._table(values), self._steps.nodes
        if times is None and len(self) % len(table):
            raise ModelError(
                f"{len(table)} values do not divide {len(self)} steps evenly: give their times="
            )
        if times is None:
            edges = nodes[:: len(self) // len(table)]
        else:
            edges = np.array([self._node(t) for t in np.ravel(times).tolist()])
        spanning = len(edges) == len(table) + 1 and (edges[[0, -1]] == nodes[[0, -1]]).all()
        if not (spanning and (np.diff(edges) > 0).all()):
            raise ModelError(
                f"{len(table)} values need {len(table) + 1} rising times, "
                f"from {nodes[0]:g} to {nodes[-1]:g}"
            )
        units, known = by_column(table, edges), self._statements.schedules
        if any(value.terms for value in table.flat):
            name = first_name(table.flat)
            known[name + f" ({len(known) + 1})" * (name in known)] = list(as_objects(units).flat)
        return units

    def switches(self, on: Any, before: Any = 0) -> Scalar:
        """How often a schedule changes, for a limit or a cost. An array of them gives the total.

        Args:
            on: From `schedule`, with the values 0 and 1.
            before: Its state before the first time, or an array of them; None if the first value
                is no change.
        """
        return sum_of(self.t, [(1.0, unit.switches()) for unit in self._units(on, before)])

    def start_ups(self, on: Any, price: Any = 1.0, before: Any = 0) -> Scalar:
        """How often a schedule is switched on, or what that costs.

        Args:
            on: As for `switches`.
            price: Of one start-up: a number, or a function of its time.
            before: As for `switches`.
        """
        if not (
            isinstance(price, Real) or (callable(price) and not isinstance(price, classes.Expr))
        ):
            raise ModelError(
                f"the price is a number or a Python function of the time, not {quote(price)}"
            )
        at: Any = price if callable(price) else lambda _: price
        return sum_of(self.t, [(1.0, unit.start_ups(at)) for unit in self._units(on, before)])

    def stays_on(self, on: Any, duration: float, before: Any = 0) -> list[Any]:
        """Constraints for `require`: once switched on, it runs for that long or to the end.

        Args:
            on: As for `switches`.
            duration: The least time.
            before: As for `switches`. That state has lasted long enough already.
        """
        return [unit.stays_on(self._short_of(duration)) for unit in self._units(on, before)]

    def stays_off(self, on: Any, duration: float, before: Any = 0) -> list[Any]:
        """Constraints for `require`: once switched off, it rests for that long or to the end.

        Args:
            on: As for `switches`.
            duration: The least time.
            before: As for `stays_on`.
        """
        return [unit.stays_off(self._short_of(duration)) for unit in self._units(on, before)]

    def _units(self, on: Any, before: Any) -> list[Schedule]:
        units = [as_scalar(self._domain, unit) for unit in as_objects(on).flat]
        stepped = all(is_stepwise(atom) for unit in units for atom in unit.terms)
        if not (stepped and varies(*units)):
            raise ModelError(f"{quote(on)} is no schedule: make one with time.schedule")
        if (states := as_objects(before)).shape not in ((), as_objects(on).shape):
            raise ModelError(f"before= is one state, or one for each schedule, unlike {before!r}")
        pairs = zip(units, np.resize(states, len(units)), strict=True)
        return [Schedule(self._statements, *pair, self._steps.nodes[[0, -1]]) for pair in pairs]

    def _short_of(self, duration: Any) -> float:
        if not (isinstance(duration, Real) and float(duration) >= 0):
            raise ModelError(f"a duration is a number that is not negative, unlike {duration!r}")
        return float(duration) - self._room

    @cached_property
    def _room(self) -> float:
        """Times that differ by less are the same."""
        return max(tolerances.SAME_POINT * float(self._steps.sizes.min()), self._steps.rounding)

    def _rate(self, symbol: Symbol) -> Any:
        if isinstance(symbol, Scalar) and (rate := _polynomial_rate(symbol)) is not None:
            return rate
        if not symbol.nodal:
            raise ModelError(
                f"{quote(symbol)} has no time derivative: only a field with initial= has one, and "
                "data. For a second derivative, make the first a field of its own"
            )
        return self._views.setdefault(symbol, View(symbol, None, f"d({symbol})/dt"))

    def _window(self, when: Any) -> When:
        if when is None:
            return ALWAYS
        if isinstance(when, Real):
            return self._instant(when)
        start, end = self._between(when)
        return When(start, end, closed=start > self.nodes[0])

    def _between(self, when: Any) -> tuple[float, float]:
        ends = self._steps.nodes[[0, -1]] if when is None else when
        if np.shape(ends) != (2,) or not (start := self._node(ends[0])) < (
            end := self._node(ends[1])
        ):
            raise ModelError(f"when= is a pair of times, the earlier one first, unlike {when!r}")
        return start, end

    def _instant(self, t: Any) -> When:
        time, nodes = self._snapped(t), self._steps.nodes
        if not nodes[0] <= time <= nodes[-1]:
            raise ModelError(f"the time {t!r} lies outside the grid, {nodes[0]:g} to {nodes[-1]:g}")
        return When(time, time)

    def _node(self, t: Any) -> float:
        nodes, time = self._steps.nodes, self._instant(t).end
        if time not in nodes:
            near = nodes[np.searchsorted(nodes, time) - 1 :][:2]
            raise ModelError(
                f"the time {t!r} is no node of the grid, which has {near[0]:.9g} and {near[1]:.9g}"
            )
        return time

    def _snapped(self, t: Any) -> float:
        if not isinstance(t, Real) or math.isnan(t):
            raise ModelError(f"a time is a number, unlike {t!r}")
        nodes = self._steps.nodes
        nearest = float(nodes[np.abs(nodes - t).argmin()])
        return nearest if abs(nearest - float(t)) <= self._room else float(t)


def time_steps(end: Any, steps: Any, start: Any, scheme: Any, refine: bool) -> Steps:
    if not isinstance(scheme, str) or scheme not in SCHEMES:
        raise ModelError(f"the scheme is {' or '.join(map(repr, SCHEMES))}, not {scheme!r}")
    if isinstance(end, Real) and isinstance(start, Real):
        nodes = np.linspace(float(start), float(end), positive_count(steps, "steps") + 1)
    elif steps is not None or start:
        raise ModelError("give either an end and steps=, or the list of all times")
    else:
        nodes = as_numbers(end)
    if not (nodes.ndim == 1 and len(nodes) > 1 and np.isfinite(nodes).all()):
        raise ModelError("a time grid needs at least two times, which are finite numbers")
    found = Steps(nodes, scheme, bool(refine))
    if not np.all(np.diff(nodes) > found.rounding):
        raise ModelError("the times of a grid have to rise")
    return found


def _polynomial_rate(scalar: Scalar) -> Scalar | None:
    """None unless all that varies in it is a polynomial in the time."""
    parts = []
    for atom, factor in ((a, c) for a, c in scalar.terms.items() if a.varies):
        if isinstance(atom, Clock):
            parts.append((factor, scalar.like({}, 1.0)))
            continue
        if not isinstance(atom, Product):
            return None
        first, second = _polynomial_rate(atom.first), _polynomial_rate(atom.second)
        if first is None or second is None:
            return None
        parts.append((factor, first * atom.second + atom.first * second))
    return sum_of(scalar, parts)
