"""A heated body over time or in several load cases. Each term is a function of the instant."""

from dataclasses import dataclass, replace

import numpy as np

from soak.place import EVERYWHERE

_GAUSS = replace(EVERYWHERE, degree=2)
_ROLES = {
    "bound": 4, "product": 2, "load": 3, "power": 2, "both": 1,
    "wall": 1, "conduction": 1, "fan": 1, "capacity": 0.5,
}  # fmt: skip


@dataclass(frozen=True)
class Grid:
    """Load cases have no scheme."""

    nodes: np.ndarray
    scheme: str | None
    refine: bool
    unit: float

    @classmethod
    def drawn(cls, draws):
        scheme = draws.one_of({"implicit_euler": 2, "crank_nicolson": 2, None: 1.5})
        sizes = np.ones(3) if draws.chance(0.5) else draws.rng.uniform(0.5, 1.5, 4)
        start, unit, refine = draws.one_of([0.0, 0.0, 5.0]), draws.unit(), draws.chance(0.6)
        if scheme is None:
            return cls(np.arange(len(sizes) + 1.0), None, False, 1.0)
        return cls((start + np.r_[0, sizes.cumsum()] / sizes.sum()) * unit, scheme, refine, unit)


class Recipe:
    def __init__(self, axis, draws, body, grid):
        self.a, self.w, self.draws, self.body, self.grid = axis, axis.w, draws, body, grid
        self.timed, self.volume = grid.scheme is not None, body.size(EVERYWHERE)
        self.roles = set(draws.some_of(_ROLES, [1, 2, 2, 3]))
        self.kelvin, self.watt = draws.unit(), draws.unit()
        self.baseline = self.kelvin * draws.one_of([0.0, 0.0, 0.0, 293.0])
        self.costs = []

    def write(self):
        """Returns the unit of the objective."""
        self._design()
        self._controls()
        self._physics()
        for limit in self.draws.some_of(
            [self._ceiling, self._final, self._budget, self._dose], [0, 1, 2]
        ):
            limit()
        for cost in self.draws.some_of(
            [self._tracking] * 3 + [self._hottest, self._goal, self._tariff], [1, 2]
        ):
            self.costs.append(cost())
        unit = self.draws.unit()
        self.w.minimize([cost * unit for cost in self.costs])
        return unit

    def _design(self):
        a, draws, nodes = self.a, self.draws, self.grid.nodes
        y = self.w.binary("y", 4)
        inner = np.sort(draws.rng.choice(nodes[1:-1], 2, replace=False))
        self.fixed, self.on = y[3], a.schedule(y[:3], np.r_[nodes[0], inner, nodes[-1]])
        self.costs.append(
            0.01 * self.fixed + a.total(lambda now: now(self.on)) * (0.01 / self.grid.unit)
        )
        before = draws.one_of([0, 0, 1, None])
        rules = ["switches", "start-ups", "stays", "rests"] if self.timed else []
        for rule in draws.some_of([*rules, "needs", ""], [1, 2]):
            if rule == "switches":
                self.w.require(
                    [self.w.at_most(a.switches(self.on, before), draws.one_of([1, 2]), False)]
                )
            elif rule == "start-ups":
                self.costs.append(
                    a.start_ups(self.on, lambda t: 0.02 * (1 + self._clock(t)), before)
                )
            elif rule in ("stays", "rests"):
                duration = draws.one_of([1 / 3, 0.5, 2 / 3]) * self.grid.unit
                a.stays(self.on, rule == "stays", duration, before)
            elif rule == "needs":
                a.require(
                    lambda now: [self.w.at_most(now(self.on), self.fixed, False)], self._window()
                )

    def _controls(self):
        a, w, watt, roles = self.a, self.w, self.watt, self.roles
        self.q = q = a.field("q", "DG", 0)
        self.p = p = a.number("p", -watt, 2 * watt)

        def gate(now):
            own = now(self.on) * self.fixed if "both" in roles else now(self.on)
            return w.piecewise([own, self.fixed, 1 - now(self.on)], self.body.strips)

        def top(now):
            return 3 * watt * (gate(now) if roles & {"bound", "both"} else 1.0)

        a.pointwise(lambda now: [w.at_most(0.0, now(q)), w.at_most(now(q), top(now))])
        self.source = lambda now: (
            now(q) * (gate(now) if "product" in roles else 1.0) / watt
            + now(p) * (now(self.on) if "power" in roles else 0.5) / watt
        )
        self.costs.append(
            a.total(lambda now: w.form(w.square(now(q) / watt), EVERYWHERE))
            * (0.01 / self._measure)
        )
        size = self.draws.one_of([w.square, w.norm])
        self.costs.append(a.total(lambda now: size(now(p) / watt)) * (0.02 / self.grid.unit))

    def _physics(self):
        a, w, draws, body, roles, kelvin = (
            self.a,
            self.w,
            self.draws,
            self.body,
            self.roles,
            self.kelvin,
        )
        start = draws.one_of(["number", "function", "control", "none"] if self.timed else ["none"])
        initial = {"number": self.baseline + 0.2 * kelvin, "none": None}.get(start)
        if start == "function":
            initial = self._function(lambda s: 0.3 * s[0])
        elif start == "control":
            initial = w.real("preheat", 0.0, kelvin, False) + self.baseline
        self.u = u = a.field(
            "u", "Lagrange", draws.one_of([1, 1, 2]) if body.dimension == 1 else 1, initial
        )
        load, ambient = (
            self._moving(),
            a.schedule(list(draws.rng.uniform(0, 0.3, 2)), self.grid.nodes[[0, 1, -1]]),
        )
        wind, ageing, scale = (
            draws.one_of([0.0, 0.0, 0.4]),
            self.timed and draws.chance(0.25),
            draws.unit(),
        )
        if "wall" in roles:
            a.dirichlet(u, lambda now: self.baseline + 0.4 * kelvin * now(self.on), body.left)
        elif draws.chance(0.6):
            a.dirichlet(u, lambda now: self.baseline + kelvin * now(ambient), body.left)

        def terms(now):
            v, slope = now.test(u), w.grad(now(u))
            kappa = 0.2 + (
                w.piecewise([0.5 * self.fixed], body.strips[:1]) if "conduction" in roles else 0.0
            )
            loss = (
                1
                + (2 * now(self.on) if "fan" in roles else 0.0)
                + (self._clock(now.t) if ageing else 0.0)
            )
            heat = self.source(now) + now(load) * (now(self.on) if "load" in roles else 0.3)
            rest = self._warmth(now) * loss - heat + slope[0] * (wind * body.length / kelvin)
            if start != "none":
                capacity = 1 + (self.fixed if "capacity" in roles else 0.0)
                rest = rest + now.rate(u) * capacity * (0.5 * self.grid.unit / kelvin)
            flux = kappa * slope * (scale * body.length**2 / kelvin)
            return [(rest * scale, v, EVERYWHERE), (flux, w.grad(v), EVERYWHERE)]

        a.equation(u, terms)

    def _ceiling(self):
        top = self.baseline + self.draws.uniform(0.45, 0.8) * self.kelvin
        self.a.pointwise(lambda now: [self.w.at_most(now(self.u), top)], self._window())

    def _final(self):
        warmth = self.a.at(self._warmth, self._instant())
        self.w.pointwise([self.w.at_most(self.draws.uniform(0.1, 0.5), warmth)], self.body.right)

    def _budget(self):
        w, most = self.w, self.draws.uniform(0.2, 1) * self.watt * self.volume

        def power(now):
            return w.integral(now(self.q), EVERYWHERE) + now(self.p) * self.volume

        if self.draws.chance(0.5):
            self.a.require(lambda now: [w.at_most(power(now), most)], self._window())
        else:
            w.require([w.at_most(self.a.total(power, *self._summing()), most * self.grid.unit)])

    def _dose(self):
        dose = self.a.total(self._warmth, *self._summing()) / self.grid.unit
        self.w.pointwise(
            [self.w.at_most(dose, self.draws.uniform(0.3, 0.7) * (1 if self.timed else 3))],
            EVERYWHERE,
        )

    def _tracking(self):
        w, target = self.w, self._moving()
        size, place = self.draws.one_of([(w.square, EVERYWHERE)] * 3 + [(w.norm, _GAUSS)])

        def misfit(now):
            return w.integral(size(self._warmth(now) - 0.3 - now(target)), place) / self.volume

        if self.draws.chance(0.2):
            return self.a.largest(misfit, self._window())
        return self.a.total(misfit, *self._summing()) / self.grid.unit

    def _hottest(self):
        def lack(now):
            return self.w.maximum(self.w.norm(self._warmth(now) - 0.6), EVERYWHERE)

        if self.draws.chance(0.5):
            return self.a.largest(lack, self._window())
        return self.a.total(lack, *self._summing()) / self.grid.unit

    def _goal(self):
        w, instant = self.w, self._instant()
        if self.draws.chance(0.5):
            point = self.body.point(self.draws)
            return self.a.at(lambda now: w.square(w.at(self._warmth(now), point) - 0.9), instant)
        return (
            w.integral(w.square(self.a.at(self._warmth, instant) - 0.8), EVERYWHERE) / self.volume
        )

    def _tariff(self):
        w, prices = self.w, self.a.schedule([0.3, 1.2], self.grid.nodes[[0, 2, -1]])
        size = self.draws.one_of([w.square, w.norm])

        def paid(now):
            warmth = w.integral(self._warmth(now), EVERYWHERE) / self.volume
            return now(prices) * (size(now(self.p) / self.watt - 0.5) - 0.3 * warmth)

        return self.a.total(paid, *self._summing()) / self.grid.unit

    @property
    def _measure(self):
        return self.volume * self.grid.unit

    def _warmth(self, now):
        return (now(self.u) - self.baseline) / self.kelvin

    def _clock(self, t):
        return (t - self.grid.nodes[0]) / float(self.grid.nodes[-1] - self.grid.nodes[0])

    def _function(self, shape):
        relative, baseline, kelvin = self.body.relative, self.baseline, self.kelvin
        return lambda x: baseline + kelvin * shape(relative(x))

    def _moving(self):
        """Between 0 and 1."""
        relative, speed, (start, end) = (
            self.body.relative,
            self.draws.uniform(0.3, 1),
            self.grid.nodes[[0, -1]],
        )
        return self.a.data(
            lambda x, t: np.exp(-4 * (relative(x)[0] - speed * (t - start) / (end - start)) ** 2)
        )

    def _instant(self):
        nodes = self.grid.nodes
        if not self.timed:
            return int(self.draws.one_of(range(len(nodes) - 1)))
        return float(
            self.draws.one_of([nodes[-1], nodes[-1], nodes[2], 0.3 * nodes[1] + 0.7 * nodes[2]])
        )

    def _window(self):
        if self.draws.chance(0.5):
            return None
        ends = np.sort(self.draws.rng.choice(len(self.grid.nodes), 2, replace=False))
        return tuple(self.grid.nodes[ends]) if self.timed else list(range(*ends))

    def _summing(self):
        if not self.timed:
            weights = self.draws.rng.uniform(0.1, 1, len(self.grid.nodes) - 1)
            return (weights * (np.arange(len(weights)) != self.draws.one_of([1, 9])),)
        return self._window(), self.draws.one_of(
            [None, None, "right", "midpoint", "trapezoidal", "gauss"]
        )
