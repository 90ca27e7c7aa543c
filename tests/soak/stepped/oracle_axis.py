"""What those words mean, as `docs/time.md` says it: one steady field for each step."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from soak.oracle.terms import Term, rows_of
from soak.oracle.writer import _ONCE, _number
from soak.place import EVERYWHERE

_GAUSS = np.polynomial.legendre.leggauss(2)[0] / 2 + 0.5
_RULES = {"right": [1.0], "midpoint": [0.5], "trapezoidal": [0.0, 1.0], "gauss": _GAUSS}


@dataclass
class Varying:
    """One value for each step, or for each node."""

    values: list
    edges: object = None


@dataclass
class Instant:
    nodes: object
    step: int
    share: float

    def __call__(self, varying):
        if len(varying.values) < len(self.nodes):
            return varying.values[self.step]
        before, after = varying.values[self.step : self.step + 2]
        return before * (1 - self.share) + after * self.share if self.share < 1 else after

    def rate(self, varying):
        before, after = varying.values[self.step : self.step + 2]
        return (after - before) / np.diff(self.nodes)[self.step]

    def test(self, varying):
        return varying.values[self.step + 1 - len(self.nodes)]

    @property
    def t(self):
        return float(np.interp(self.step + self.share, range(len(self.nodes)), self.nodes))


class _Gradient(Term):
    """A combination of fields that keeps its derivatives."""

    @classmethod
    def of_term(cls, term):
        return cls(term.at, term.degree, term.order, term.derivative)

    def __mul__(self, other):
        product = Term.__mul__(self, other)
        if not isinstance(other, float):
            return product
        return _Gradient(
            product.at, product.degree, product.order, lambda k: self.derivative(k) * other
        )

    def __add__(self, other):
        total = Term.__add__(self, other)
        if not isinstance(other, _Gradient):
            return total
        return _Gradient(
            total.at, total.degree, total.order, lambda k: self.derivative(k) + other.derivative(k)
        )


class OracleAxis:
    def __init__(self, writer, grid, halved):
        self.w, self._scheme, self._nodes = writer, grid.scheme, grid.nodes
        if halved and grid.refine and grid.scheme:
            self._nodes = np.sort(np.r_[grid.nodes, (grid.nodes[1:] + grid.nodes[:-1]) / 2])
        self._nodal = False
        self._steps = range(len(self._nodes) - 1)
        self._rule = "trapezoidal" if grid.scheme == "crank_nicolson" else "right"

    def field(self, name, family, degree, initial=None):
        fields = [self._field(family, degree) for _ in self._steps]
        if initial is None:
            return Varying(fields)
        first, self._nodal = self._field(family, degree), True
        given = self.w.data(initial, family, degree) if callable(initial) else initial
        self.w.pointwise([self.w.equal(first, given)], EVERYWHERE)
        return Varying([first, *fields])

    def _field(self, family, degree):
        plain = self.w.field("", family, degree)
        self.w._dofs[field := _Gradient.of_term(plain)] = self.w._dofs[plain]
        return field

    def number(self, name, lower, upper):
        return Varying([self.w.real(name, lower, upper, False) for _ in self._steps])

    def data(self, function):
        labels = self._nodes if self._scheme else self._steps
        return Varying([self.w.data(lambda x, t=t: function(x, t)) for t in labels])

    def schedule(self, values, edges):
        middles = (self._nodes[1:] + self._nodes[:-1]) / 2
        return Varying([values[k] for k in edges.searchsorted(middles) - 1], edges)

    def dirichlet(self, field, value, place):
        midway = self._rule == "trapezoidal" and len(field.values) < len(self._nodes)
        for step in self._steps:
            now = Instant(self._nodes, step, 0.5 if midway else 1.0)
            self.w.dirichlet(now.test(field), value(now), place)

    def equation(self, state, terms):
        for step in self._steps:
            instants = [Instant(self._nodes, step, share) for share in _RULES[self._rule]]
            self.w.equation(
                [instants[0].test(state)], [term for now in instants for term in terms(now)]
            )

    def pointwise(self, conditions, when=None, place=EVERYWHERE):
        for now in self._samples(when):
            self.w.pointwise(conditions(now), place)

    def require(self, conditions, when=None):
        for now in self._samples(when, of_states=False):
            self.w.require(conditions(now))

    def total(self, value, when=None, rule=None):
        if self._scheme is None:
            weights = np.ones(len(self._steps)) if when is None else when
            return sum(
                value(now) * w for now, w in zip(self._samples(None), weights, strict=True) if w
            )
        shares = _RULES[rule or self._rule]
        return sum(
            value(Instant(self._nodes, k, float(share))) * (np.diff(self._nodes)[k] / len(shares))
            for k in self._inside(when)
            for share in shares
        )

    def at(self, value, instant):
        if self._scheme is None:
            return value(Instant(self._nodes, instant, 1.0))
        place = float(np.interp(instant, self._nodes, range(len(self._nodes))))
        step = max(int(np.ceil(place - 1e-9)) - 1, 0)
        return value(Instant(self._nodes, step, place - step))

    def largest(self, value, when=None):
        bound = self.w.program.unknowns(1)
        for now in self._samples(when):
            self.w.program.add("nonnegative", [bound - rows_of(Term.of(value(now)).at(_ONCE))])
        return _number(bound)

    def switches(self, on, before):
        return float(sum(a != b for a, b in self._changes(on, before)))

    def start_ups(self, on, price, before):
        pairs = zip(self._nodes, self._changes(on, before), strict=False)
        return float(sum(price(t) for t, (a, b) in pairs if a < b))

    def stays(self, on, state, duration, before):
        pairs = zip(self._nodes, self._changes(on, before), strict=False)
        changes = [(t, b) for t, (a, b) in pairs if a != b]
        lengths = [end - start for (start, new), (end, _) in pairwise(changes) if new == state]
        self.w.admissible &= all(length > duration * (1 - 1e-9) for length in lengths)

    def _changes(self, on, before):
        return pairwise([on.values[0] if before is None else before, *on.values])

    def _inside(self, when):
        start, end = self._nodes[[0, -1]] if when is None else when
        return [k for k in self._steps if start < self._nodes[k : k + 2].mean() < end]

    def _samples(self, when, of_states=True):
        """Only a field with an initial value is read at a window's start."""
        if self._scheme is None:
            return [Instant(self._nodes, k, 1.0) for k in (self._steps if when is None else when)]
        steps = self._inside(when)
        steps = [steps[0] - 1] * (of_states and self._nodal and steps[0] > 0) + steps
        return [Instant(self._nodes, k, 1.0) for k in steps]
