"""Eleven neighbours of `heaters` and `coolers`, and two models of other sorts.

Each function takes a `seed`, which moves its data, so that no speed is owed to one set of numbers.
"""

import numpy as np
import ufl
from ufl import ds, dx, grad, inner

from discretizations import Model, blocks, box, unit_square

P1, DG0 = ("Lagrange", 1), ("DG", 0)


def bumps(random, heights, width):
    centres = random.uniform(0.2, 0.8, (len(heights), 2))

    def field(x):
        squares = ((x[None, :2] - centres[:, :, None]) ** 2).sum(axis=1)
        return np.asarray(heights) @ np.exp(-squares / width)

    return field


def profile(random):
    """A target with a peak near 1, that vanishes on the boundary."""
    a, b, c = random.uniform([0.4, 0.3, -0.2], [0.7, 0.9, 0.5])
    return lambda x: np.prod(np.sin(np.pi * x[:2]), axis=0) * (a + b * x[1] ** 2 + c * x[0] + 0.1)


def plate(n, state=P1, control=DG0):
    model = Model(unit_square(n))
    y = model.binary("y", 16)
    u, q = model.field("u", state, dirichlet=0.0), model.field("q", control)
    return model, y, u, q, model.piecewise(y, blocks(4))


def heated(seed, n, ceiling=0.62, cost=lambda q: 1e-4 / 2 * q**2, slope=None, **spaces):
    model, y, u, q, on = plate(n, **spaces)
    v = model.test(u)
    model.equation(inner(grad(u), grad(v)) * dx == q * v * dx)
    limit = u <= ceiling if slope is None else inner(grad(u), grad(u)) <= slope**2
    model.pointwise(q >= 0, q <= 55 * on, limit=limit)
    model.require(y.sum() <= 4)
    target = model.data(profile(np.random.default_rng(seed)))
    model.minimize((u - target) ** 2 / 2 * dx + cost(q) * dx)
    return model


def another_target(seed=0, n=16):
    return heated(seed, n)


def p2_state(seed=0, n=16):
    return heated(seed, n, state=("Lagrange", 2))


def dg1_control(seed=0, n=16):
    return heated(seed, n, control=("DG", 1))


def linear_cost(seed=0, n=16):
    return heated(seed, n, cost=lambda q: 1e-3 * q)


def low_ceiling(seed=0, n=16):
    return heated(seed, n, ceiling=0.27, cost=lambda q: 1e-5 / 2 * q**2)


def small_alpha(seed=0, n=16):
    return heated(seed, n, cost=lambda q: 1e-7 / 2 * q**2)


def gradient_limit(seed=0, n=16):
    return heated(seed, n, slope=2.0)


def hottest_spot(seed=0, n=16):
    model, y, u, q, on = plate(n)
    v, load = model.test(u), model.data(bumps(np.random.default_rng(seed), [110, 95], 0.025))
    model.equation(inner(grad(u), grad(v)) * dx == (8 + load - q) * v * dx)
    model.pointwise(q >= 0, q <= 70 * on)
    model.require(y.sum() <= 3)
    model.minimize(model.maximum(u) + 2e-3 / 2 * q**2 * dx)
    return model


def load_cases(seed=0, n=16):
    model, random = Model(unit_square(n)), np.random.default_rng(seed)
    y = model.binary("y", 16)
    on, cost = model.piecewise(y, blocks(4)), random.uniform(1, 1.4, 16) @ y
    for case in range(3):
        u, q = model.field(f"u{case}", P1, dirichlet=0.0), model.field(f"q{case}", DG0)
        v, load = model.test(u), model.data(bumps(random, [100, 70], 0.025))
        model.equation((inner(grad(u), grad(v)) + 3 * u.dx(0) * v) * dx == (8 + load - q) * v * dx)
        model.pointwise(q >= 0, q <= 90 * on, **{f"ceiling{case}": u <= 0.9})
        cost += 4e-3 / 2 * q**2 * dx
    model.minimize(cost)
    return model


def signed_l1(seed=0, n=16):
    model, y, u, q, on = plate(n)
    v, target = model.test(u), model.data(bumps(np.random.default_rng(seed), [1.1, -0.9], 0.04))
    model.equation(inner(grad(u), grad(v)) * dx == q * v * dx)
    model.pointwise(q >= -50 * on, q <= 50 * on, ceiling=u <= 0.3)
    model.require(y.sum() <= 4)
    model.minimize(((u - target) ** 2 / 2 + 2e-5 / 2 * q**2 + 3e-4 * abs(q)) * dx)
    return model


def wall_heating(seed=0, n=16):
    model = Model(unit_square(n))
    wall = model.boundary(lambda x: np.isclose(x[1], 0))
    y = model.binary("y", 8)
    u, q = model.field("u", P1), model.field("q", DG0, on=wall)
    v, target = model.test(u), model.data(bumps(np.random.default_rng(seed), [0.8, 0.6], 0.3))
    model.equation(inner(grad(u), grad(v)) * dx + 1.5 * u * v * ds == q * v * model.ds(wall))
    model.pointwise(q >= 0, q <= 14 * model.piecewise(y, blocks((8, 1))), ceiling=u <= 1.3)
    model.require(y.sum() <= 3)
    model.minimize((u - target) ** 2 / 2 * dx + 1e-3 / 2 * q**2 * model.ds(wall))
    return model


def uniform_heaters(seed=0, n=16):
    """One strength for each heater: so few controls suit the peer that eliminates the state."""
    model = Model(unit_square(n))
    y, strengths = model.binary("y", 16), model.unknown("strength", 16, lower=0)
    u, q = model.field("u", P1, dirichlet=0.0), model.piecewise(strengths, blocks(4))
    v, target = model.test(u), model.data(profile(np.random.default_rng(seed)))
    model.equation(inner(grad(u), grad(v)) * dx == q * v * dx)
    model.pointwise(ceiling=u <= 0.62)
    model.require([s <= 55 * on for s, on in zip(strengths, y, strict=True)], y.sum() <= 4)
    model.minimize((u - target) ** 2 / 2 * dx + 1e-4 / 2 * q**2 * model.dx())
    return model


def stress(u):
    strain = ufl.sym(grad(u))
    return 2 * 40 * strain + 60 * ufl.tr(strain) * ufl.Identity(3)


def elastic_block(seed=0, counts=(12, 4, 3)):
    """A cantilever under its weight, with a few jacks beneath it that limit its sag."""
    model = Model(box((0, 0, 0), (3, 1, 0.75), counts))
    bottom = model.boundary(lambda x: np.isclose(x[2], 0))
    y = model.binary("y", 12)
    u, q = model.field("u", ("Lagrange", 1, (3,))), model.field("q", DG0, on=bottom)
    model.dirichlet(u, 0.0, on=lambda x: np.isclose(x[0], 0))
    v, weight = model.test(u), model.data(bumps(np.random.default_rng(seed), [1.0], 1.5))
    loads = q * v[2] * model.ds(bottom) - (0.3 + weight) * v[2] * dx
    model.equation(inner(stress(u), ufl.sym(grad(v))) * dx == loads)
    on = model.piecewise(y, blocks((6, 2), (0, 0), (3, 1)))
    model.pointwise(q >= 0, q <= 4 * on, sag=u[2] >= -0.05)
    model.require(y.sum() <= 3)
    model.minimize(inner(u, u) * dx + 1e-2 / 2 * q**2 * model.ds(bottom))
    return model


# Each kind, and the arguments of `simulation` that give its state space and operator.
KINDS = {
    "another_target": {},
    "p2_state": {"degree": 2},
    "hottest_spot": {},
    "dg1_control": {},
    "load_cases": {"wind": 3.0},
    "linear_cost": {},
    "signed_l1": {},
    "wall_heating": {"transfer": 1.5},
    "low_ceiling": {},
    "small_alpha": {},
    "gradient_limit": {},
}


def uniform_transient(n=16, steps=100):
    """Heaters with a power for each step follow a ramp under a ceiling, on the same steps."""
    model = Model(unit_square(n))
    dx, time = model.dx(), model.time(1.0, steps, refine=False)
    y, u = model.binary("y", 4), model.field("u", ("Lagrange", 1), initial=0.0)
    v, power = model.test(u), model.unknown("power", 4, lower=0, over=time)
    flow = (time.derivative(u) * v + 0.1 * inner(grad(u), grad(v))) * dx + u * v * model.ds()
    model.equation(flow == model.piecewise(power, blocks(2)) * v * dx)
    model.require(power <= 9 * y, y.sum() <= 2)
    model.pointwise(u <= 0.8)
    misfit = (u - time.t * (0.5 + model.x[0] * model.x[1] ** 2)) ** 2 * dx
    model.minimize(time.integral(misfit + 1e-4 * (power**2).sum()))
    return model
