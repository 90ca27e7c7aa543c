"""Functions of the design as linear forms, in its own variables and in further binaries."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import numpy as np
from scipy import sparse

from banach_gbd.frontend import Array, Derivation, DesignSet, tolerances

type Form = dict[int, float]  # by the place in y; ONE is that of the constant

ONE = -1
_MOST_STATES = {1: 10_000, 2: 144}  # of a table, by the number of its units
_FEW_STATES, _MOST_VALUES, _FINEST_LATTICE = 16, 256, 1000
_MOST_ENTRIES = 50_000_000  # of the design set's rows


class NoLinearForm(Exception):
    """None that is small enough."""


@dataclass(frozen=True)
class Unit:
    """Variables that are in just one of some states. `values` has each one's in each state."""

    indicators: list[Form]
    values: Mapping[int, Array]


def total(parts: Iterable[tuple[float, Form]]) -> Form:
    """Σ factor·form, without what rounding leaves of a zero."""
    sums: dict[int, list[float]] = {}
    for factor, form in parts:
        for place, value in form.items():
            sums.setdefault(place, []).append(factor * value)
    found = {place: (math.fsum(terms), sum(map(abs, terms))) for place, terms in sums.items()}
    return {
        k: value
        for k, (value, size) in found.items()
        if abs(value) > tolerances.CANCELLATION * size
    }


class Binaries:
    """Each new binary says whether a form lies in an interval. Rows tell a master the same."""

    def __init__(self, own: DesignSet) -> None:
        self._own, self._tests = own, list[tuple[Form, float, float]]()
        self._rows: list[tuple[Form, bool]] = []
        self._rules: list[int] = []
        self._depths: list[int] = [0] * own.size
        self._units: dict[object, Unit] = {}
        self._group: dict[int, tuple[int, ...]] = {}
        for row, low, high in zip(own.rows, own.row_lower, own.row_upper, strict=True):
            members = tuple(np.flatnonzero(row).tolist())
            one_of = low == high and np.all(row[row != 0] == low) and own.binary[row != 0].all()
            if one_of and not self._group.keys() & set(members):
                self._group |= dict.fromkeys(members, members)

    def tabulated(
        self, places: Iterable[int], value: Callable[[Mapping[int, float]], float]
    ) -> Form:
        """A function of a few variables, from its value in each of their states."""
        units = self.units(places)
        count = math.prod(len(unit.indicators) for unit in units)
        if count > _MOST_STATES.get(len(units), _FEW_STATES):
            raise NoLinearForm
        values = list(map(value, _states_of(units)))
        if len(set(values)) == 1:
            return total([(values[0], {ONE: 1.0})])
        if (
            len(units) == 2
            and count == 4
            and values[0] == values[3] == 0
            and values[1] == values[2]
        ):
            return total([(values[1], self._either(*(unit.indicators[1] for unit in units)))])
        return self._table_of(reduce(self._joint, units).indicators, values)

    def states(self, places: Iterable[int], most: int) -> list[tuple[dict[int, float], Form]]:
        """Each state of a few variables, with its indicator."""
        units = self.units(places)
        if math.prod(len(unit.indicators) for unit in units) > most:
            raise NoLinearForm
        indicators = reduce(self._joint, units).indicators if units else [{ONE: 1.0}]
        return list(zip(_states_of(units), indicators, strict=True))

    def by_value(self, form: Form, value: Callable[[float], float], exactly: bool) -> Form:
        """A function of a sum with few values. `exactly` demands that they have no rounding."""
        step, whole = _on_lattice(form)
        sizes = [step, form.get(ONE, 0.0)]
        if exactly and any(math.frexp(size)[0] * 2**20 % 1 for size in sizes):
            raise NoLinearForm
        levels, indicators = self._levels(whole)
        return self._table_of(indicators, [value(sizes[1] + step * level) for level in levels])

    def product(self, first: Form, second: Form) -> Form:
        parts = [(first.get(ONE, 0.0), second), (second.get(ONE, 0.0), first | {ONE: 0.0})]
        for left, right in ((a, b) for a in self.split(first) for b in self.split(second)):

            def value(state: Mapping[int, float], sides: Sequence[Form] = (left, right)) -> float:
                return math.prod(sum(c * state[k] for k, c in side.items()) for side in sides)

            parts.append((1.0, self.tabulated(left.keys() | right.keys(), value)))
        return total(parts)

    def both(self, first: Form, second: Form) -> Form:
        """The product of two forms that are 0 or 1, as one binary."""
        if (name := ("both", *(frozenset(f.items()) for f in (first, second)))) not in self._units:
            both = self._new(total([(1, first), (1, second)]), 1.5, np.inf)
            for signs in ((1, 0, -1, 0), (0, 1, -1, 0), (-1, -1, 1, 1)):
                self.require(total(zip(signs, (first, second, both, {ONE: 1.0}), strict=True)))
            self._units[name] = Unit([both], {})
        return self._units[name].indicators[0]

    def size_of(self, form: Form) -> Form:
        """|form| of any sum, through a binary for its sign."""
        positive = self.product(self._new(form, np.finfo(float).tiny, np.inf), form)
        self.require(positive)
        self.require(total([(1, positive), (-1, form)]))
        return total([(2, positive), (-1, form)])

    def in_binaries(self, form: Form) -> Form:
        """The same form without other integers."""
        parts = [(1.0, {ONE: form.get(ONE, 0.0)})]
        for place, factor in form.items():
            if place != ONE and not self.is_binary(place):
                levels, indicators = self._levels({place: 1.0})
                parts.append((factor, _by_state(indicators, levels)))
            elif place != ONE:
                parts.append((factor, {place: 1.0}))
        return total(parts)

    def is_binary(self, place: int) -> bool:
        return place >= self._own.size or bool(self._own.binary[place])

    def require(self, form: Form, equal: bool = False) -> None:
        """Tell the masters that the form is zero, or not negative, at every feasible design."""
        self._rows.append((form, equal))
        if len(self._rows) * len(self._depths) > _MOST_ENTRIES:
            raise NoLinearForm

    def restrict(self, form: Form, equal: bool) -> None:
        """As `require`, but a point that misses it is no design at all."""
        self._rules.append(len(self._own.rows) + len(self._rows))
        self.require(form, equal)
        for rounded in () if equal else self._halved(form):
            self.require(rounded)

    def _halved(self, form: Form) -> Iterator[Form]:
        """Chvátal and Gomory's rounding, which makes a limit on switches one on start-ups."""
        terms = {place: factor for place, factor in form.items() if place != ONE}
        odd = {place for place, factor in terms.items() if factor % 2}
        whole = all(factor % 1 == 0 and self.is_binary(k) for k, factor in terms.items())
        for sign in (1, -1) if whole and 2 * len(odd) < len(terms) else ():
            constant = form.get(ONE, 0.0) + len(odd) * (sign < 0)
            if math.floor(constant) % 2:
                halves = {k: (factor + sign * (k in odd)) / 2 for k, factor in terms.items()}
                yield halves | {ONE: math.floor(constant / 2 + tolerances.DESIGN_ROW)}

    def designs(self) -> DesignSet:
        own, count = self._own, len(self._tests)
        if not (count or self._rows):
            return own
        forms, rows = (
            self.table([entry[0] for entry in part]) for part in (self._tests, self._rows)
        )
        lower, upper = np.r_[own.lower, np.zeros(count)], np.r_[own.upper, np.ones(count)]
        equal = np.array([flag for _, flag in self._rows], dtype=bool)
        new = DesignSet.of(lower, upper, rows[:, :-1].toarray(), rows[:, -1].toarray(), equal)
        ends = np.reshape([test[1:] for test in self._tests], (count, 2)).T - forms[:, -1].toarray()
        return DesignSet(
            lower,
            upper,
            np.vstack([np.pad(own.rows, ((0, 0), (0, count))), new.rows]),
            np.r_[own.row_lower, new.row_lower],
            np.r_[own.row_upper, new.row_upper],
            Derivation(
                own,
                forms[:, :-1],
                ends[0],
                ends[1],
                max(self._depths, default=0),
                tuple(self._rules),
            ),
        )

    def split(self, form: Form) -> list[Form]:
        """Its terms, unit by unit."""
        parts: dict[object, Form] = {}
        for place in sorted(form.keys() - {ONE}):
            parts.setdefault(self._group.get(place, place), {})[place] = form[place]
        return list(parts.values())

    def units(self, places: Iterable[int]) -> list[Unit]:
        return [self._unit(tuple(part)) for part in self.split(dict.fromkeys(places, 1.0))]

    def _table_of(self, indicators: Sequence[Form], values: Sequence[float]) -> Form:
        """Where a small value would be a difference of large terms, each value gets a binary."""
        form, smallest = _by_state(indicators, values), min(map(abs, values))
        signs = {math.copysign(1, factor) for factor in form.values()}
        if len(signs) < 2 or max(map(abs, form.values())) <= tolerances.TABLE_RANGE * smallest:
            return form
        parts, shared = [], []
        for value in dict.fromkeys(values):
            states = total(
                (1, each) for each, own in zip(indicators, values, strict=True) if own == value
            )
            if value and (ONE in states or set(states.values()) != {1}):
                name = "states", frozenset(states.items())
                if name not in self._units:
                    self._units[name] = Unit([self._new(states, 0.5, np.inf)], {})
                    self.require(total([(1, states), (-1, self._units[name].indicators[0])]), True)
                states = self._units[name].indicators[0]
            parts.append((value, states))
            shared += [(-1, states)] * bool(value)
        self.require(total([(1, {ONE: 1.0}), *shared]), equal=smallest > 0)
        return total(parts)

    def _either(self, first: Form, second: Form) -> Form:
        """Whether just one of two holds: the commonest table, with one binary in place of two."""
        if (
            name := ("either", *(frozenset(form.items()) for form in (first, second)))
        ) not in self._units:
            both = total([(1, first), (1, second)])
            either = self._new(both, 0.5, 1.5)
            for signs in ((1, 1, -1, 0), (1, -1, 1, 0), (-1, 1, 1, 0), (-1, -1, -1, 2)):
                self.require(total(zip(signs, (first, second, either, {ONE: 1.0}), strict=True)))
            self._units[name] = Unit([either], {})
        return self._units[name].indicators[0]

    def _unit(self, places: tuple[int, ...]) -> Unit:
        group = self._group.get(places[0], ())
        places = group if len(places) + 1 == len(group) else places
        if places not in self._units:
            if self.is_binary(places[0]):
                indicators, states = [{k: 1.0} for k in places], np.eye(len(places))
                if places != group:
                    indicators.insert(0, dict.fromkeys(places, -1.0) | {ONE: 1.0})
                    states = np.pad(states, ((0, 0), (1, 0)))
            else:
                levels, indicators = self._levels({places[0]: 1.0})
                states = np.array([levels], dtype=float)
            self._units[places] = Unit(indicators, dict(zip(places, states, strict=True)))
        return self._units[places]

    def _joint(self, first: Unit, second: Unit) -> Unit:
        """A new binary for each pair of states but the first ones, which are what is left."""
        if (name := (id(first), id(second))) not in self._units:
            inner = [
                [self._new(total([(1, a), (1, b)]), 1.5, np.inf) for b in second.indicators[1:]]
                for a in first.indicators[1:]
            ]
            table = [
                [total([(1, a), *((-1, w) for w in row)]), *row]
                for a, row in zip(first.indicators[1:], inner, strict=True)
            ]
            top = [
                total([(1, b), *((-1, row[k]) for row in table)])
                for k, b in enumerate(second.indicators)
            ]
            for edge in [*top, *(row[0] for row in table)]:
                self.require(edge)
            self._units[name] = Unit([form for row in (top, *table) for form in row], {})
        return self._units[name]

    def _levels(self, whole: Form) -> tuple[list[float], list[Form]]:
        """The values of a sum with whole coefficients, and their indicators."""
        name = frozenset(whole.items())
        if name not in self._units:
            levels = np.zeros(1)
            for part in self.split(whole):
                levels = np.unique(np.add.outer(levels, self._values_of(part)))
                if len(levels) > _MOST_VALUES:
                    raise NoLinearForm
            others = [self._new(whole, level - 0.5, level + 0.5) for level in levels[1:]]
            indicators = [total([(1, {ONE: 1.0}), *((-1, other) for other in others)]), *others]
            self.require(indicators[0])
            self.require(total([(1, whole), (-1, _by_state(indicators, levels))]), equal=True)
            self._units[name] = Unit(indicators, {ONE: levels})
        return self._units[name].values[ONE].tolist(), self._units[name].indicators

    def _values_of(self, part: Form) -> Array:
        (place, factor), *_ = part.items()
        if self.is_binary(place):
            return np.array([*part.values(), *[0.0] * (tuple(part) != self._group.get(place))])
        if self._own.upper[place] - self._own.lower[place] >= _MOST_VALUES:
            raise NoLinearForm
        return factor * np.arange(
            self._own.lower[place], max(self._own.upper[place], self._own.lower[place]) + 1
        )

    def _new(self, form: Form, least: float, most: float) -> Form:
        self._tests.append((form, least, most))
        self._depths.append(1 + max((self._depths[k] for k in form if k != ONE), default=0))
        return {len(self._depths) - 1: 1.0}

    def table(self, forms: Sequence[Form]) -> sparse.csr_array:
        width = len(self._depths) + 1
        places = np.array([place % width for form in forms for place in form], dtype=int)
        values = np.array([value for form in forms for value in form.values()], dtype=float)
        starts = np.cumsum([0, *map(len, forms)])
        return sparse.csr_array((values, places, starts), shape=(len(forms), width))


def _states_of(units: Sequence[Unit]) -> Iterator[dict[int, float]]:
    for row in np.ndindex(*(len(unit.indicators) for unit in units)):
        pairs = zip(units, row, strict=True)
        yield {k: values[state] for unit, state in pairs for k, values in unit.values.items()}


def _by_state(indicators: Sequence[Form], values: Iterable[float]) -> Form:
    return total(zip(values, indicators, strict=True))


def _on_lattice(form: Form) -> tuple[float, Form]:
    """A step, and whole coefficients that it multiplies."""
    terms = {place: factor for place, factor in form.items() if place != ONE}
    least = min(map(abs, terms.values()), default=1.0)
    ratios = (
        Fraction(factor / least).limit_denominator(_FINEST_LATTICE) for factor in terms.values()
    )
    step = least / min(math.lcm(*(ratio.denominator for ratio in ratios)), _FINEST_LATTICE**2)
    whole = {place: float(round(factor / step)) for place, factor in terms.items()}
    if any(abs(whole[k] * step - c) > tolerances.CANCELLATION * abs(c) for k, c in terms.items()):
        raise NoLinearForm
    return step, whole
