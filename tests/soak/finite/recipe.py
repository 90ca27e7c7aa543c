"""A random DCP problem, with integer variables or with one design put in their place."""

import itertools
import math

import cvxpy as cp
import numpy as np

from soak.finite.atoms import OF_ANY, OF_POSITIVE

_BINARY = list(itertools.product((0, 1), repeat=3))
_DESIGNS = {
    "boolean": _BINARY,
    "bounds": list(itertools.product((0, 1, 2), repeat=2)),
    "rows": list(itertools.product((0, 1, 2), repeat=2)),
    "ball": [(1, 1), (0, 1), (2, 1), (1, 0), (1, 2)],
    "set": list(itertools.product((0, 2, 5), repeat=2)),
}
_SIZE = 4


class Recipe:
    """`measured` holds values at a reference point, which the first pass finds at unit scale."""

    def __init__(self, draws, design, measured):
        self._draws, self._design, self._measured, self._asked = draws, design, measured, 0
        self._first = not measured
        self.kind = draws.one_of(dict(zip(_DESIGNS, (6, 1, 1, 1, 1), strict=True)))
        self.designs, self._constraints, self._terms = _DESIGNS[self.kind], [], []
        self.admissible = True
        self._add_design()
        self._add_unknowns()
        limits = {self._limit: 5, self._cone: 2, self._equality: 0.5}
        for add in draws.some_of(limits, [0, 1, 1, 2, 3]):
            add()
        self.problem, self.unit = self._finished()

    def _add_design(self):
        draws, count = self._draws, len(self.designs[0])
        reference, top = np.array(draws.one_of(self.designs)), np.max(self.designs)
        if self._design is not None:
            y = np.array(self._design, float)
        elif self.kind == "boolean":
            y = cp.Variable(count, name="y", boolean=True)
        else:
            bounds = [0, top] if self.kind == "bounds" else None
            y = cp.Variable(count, name="y", integer=True, bounds=bounds)
            self._constraints += {
                "bounds": lambda: [],
                "rows": lambda: [y >= 0, y <= top],
                "ball": lambda: [cp.sum_squares(y - 1) <= 1.5],
                "set": lambda: [cp.FiniteSet(y, [0, 2, 5])],
            }[self.kind]()
        if self._design is None:
            y.value = reference
        self._on, self._reference = y / top, reference / top
        self._terms.append(draws.rng.uniform(-0.05, 0.3, count) @ self._on)
        unit, large = draws.unit(), 10 ** draws.uniform(2, 9)
        match draws.one_of({"none": 4, "budget": 2, "big_m": 1}):
            case "budget":
                self._rule(unit * sum(self._on), unit * (count - 0.9))
            case "big_m":
                self._rule(unit * self._on[0], large * unit * self._on[1])

    def _rule(self, smaller, larger):
        if self._design is None:
            self._constraints.append(smaller <= larger)
        else:
            self.admissible &= bool(smaller <= larger)

    def _add_unknowns(self):
        draws = self._draws
        units = np.array([draws.unit() for _ in range(_SIZE)])
        units = units if draws.chance(0.5) else np.full(_SIZE, units[0])
        form = draws.one_of(["bounds", "rows", "nonneg", "free"])
        attributes = {"bounds": {"bounds": [-3 * units, 3 * units]}, "nonneg": {"nonneg": True}}
        self._x = x = cp.Variable(_SIZE, name="x", **attributes.get(form, {}))
        self._units, point = units, draws.rng.uniform(0, 1, _SIZE)
        self._constraints += [x >= -3 * units, x <= 3 * units] * (form == "rows")
        if form in ("nonneg", "free") or draws.chance(0.4):
            target = draws.rng.uniform(-1, 2, _SIZE)
            weight = 10 ** draws.uniform(-2, 0)
            self._terms.append(weight * cp.sum_squares(cp.multiply(1 / units, x) - target))
        for k in range(draws.one_of([0, 2, 2])):
            self._switch(x[k], units[k], self._on[k])
            point[k] *= self._reference[k]
        x.value = point * units

    def _switch(self, x, unit, on):
        """With the design put in, a cone that is switched off is stated as what it means."""
        kind = self._draws.one_of({"bounds": 4, "big_m": 1, "square": 1, "perspective": 1})
        large = 10 ** self._draws.uniform(2, 5)
        off = self._design is not None and on == 0
        if off:
            self._constraints.append(x == 0)
        elif kind == "bounds":
            self._constraints += [x <= 2 * unit * on, x >= -unit * on]
        elif kind == "big_m":
            self._constraints.append(cp.abs(x) <= large * unit * on)
        elif kind == "square":
            self._constraints.append(cp.square(x) <= 2 * unit**2 * on)
        else:
            self._terms.append(cp.quad_over_lin(x, on) * (0.1 / unit**2))

    def _value(self, expression):
        if self._first:
            self._measured.append(np.array(expression.value))
        self._asked += 1
        return self._measured[self._asked - 1]

    def _affine(self, wanted, unit):
        """It is `wanted` × `unit` at the reference point."""
        draws, shape = self._draws, (len(wanted), _SIZE)
        matrix = draws.rng.normal(0, 0.7, shape) * (draws.rng.random(shape) < 0.7)
        matrix[np.arange(len(wanted)), draws.rng.integers(_SIZE, size=len(wanted))] += 0.5
        coupling = draws.rng.normal(0, 0.3, (len(wanted), len(self._reference))) * draws.chance(0.5)
        scaled = unit * matrix / self._units
        moving = draws.spelled(
            lambda: scaled @ self._x,
            lambda: self._x @ scaled.T,
            lambda: cp.Parameter(shape, value=scaled) @ self._x,
        )
        moving = moving + unit * coupling @ self._on if coupling.any() else moving
        return moving + unit * (wanted - self._value(moving / unit))

    def _convex(self):
        draws, unit = self._draws, self._draws.unit()
        positive = draws.chance(0.3)
        wanted = draws.rng.uniform(0.5 if positive else -1, 1.5, 3)
        return draws.one_of(OF_POSITIVE if positive else OF_ANY)(self._affine(wanted, unit), unit)

    def _limit(self):
        draws, (value, unit) = self._draws, self._convex()
        reached = self._value(value / unit)
        limit = (reached + draws.uniform(-0.05, 0.3) * max(abs(reached), 0.1)) * unit
        if draws.chance(0.15):
            limit = limit + 10 ** draws.uniform(1, 4) * unit * (1 - self._on[0])
        self._constraints.append(
            draws.spelled(
                lambda: value <= limit, lambda: limit >= value, lambda: value - limit <= 0
            )
        )
        self._constraints += [value <= limit + 1e4 * unit] * draws.variant.redundant

    def _cone(self):
        draws, unit, other = self._draws, self._draws.unit(), self._draws.unit()
        first, second = (self._affine(np.ones(1), own)[0] for own in (unit, other))
        exponent, fill = draws.uniform(0.2, 0.8), np.array([draws.uniform(0.5, 1.02)])
        match draws.one_of(["lorentz", "exponential", "power", "semidefinite"]):
            case "lorentz":
                cone = cp.SOC(first, self._affine(np.r_[0.6, 0.8] * fill, unit))
            case "exponential":
                r = self._affine(math.log(fill[0]) + np.zeros(1), unit)[0]
                cone = cp.ExpCone(r + math.log(other) * first, first, second * unit)
            case "power":
                mean = unit**exponent * other ** (1 - exponent)
                cone = cp.PowCone3D(first, second, self._affine(fill, mean)[0], exponent)
            case "semidefinite":
                corner = self._affine(fill, math.sqrt(unit * other))[0]
                cone = cp.bmat([[first, corner], [corner, second]]) >> 0
        self._constraints += [cone] * (1 + draws.variant.redundant)

    def _equality(self):
        self._constraints.append(self._affine(np.zeros(1), self._draws.unit()) == 0)

    def _finished(self):
        draws, unit = self._draws, self._draws.unit()
        terms = [unit * term for term in self._terms]
        terms.append(unit * draws.one_of({0.0: 4, 1.0: 1, -3.0: 1}))
        for _ in range(draws.one_of([1, 1, 2])):
            value, own = self._convex()
            terms.append(draws.uniform(0.2, 1) * unit / own * value)
        cost, constraints = sum(draws.shuffled(terms)), draws.shuffled(self._constraints)
        if draws.variant.spelling % 2 == draws.chance(0.5):
            return cp.Problem(cp.Maximize(-cost), constraints), -unit
        return cp.Problem(cp.Minimize(cost), constraints), unit
