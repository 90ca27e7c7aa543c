"""Small seeded models, for each cone and each kind of design."""

import numpy as np
import ufl
from ufl import dx, grad, inner

from discretizations import Model, blocks, cones, unit_square

CONES = ["nonnegative", "lorentz", "rotated", "semidefinite", "exponential", "power"]
DESIGNS = [
    "binary",
    "integer",
    "choice",
    "candidates",
    "continuous",
    "operator",
    "boundary",
    "cone",
]


def random_model(seed, cone="nonnegative", design="binary", alpha=None, n=4):
    """A hot plate that must be cooled: weak designs are infeasible, and strong ones are dear."""
    rng = np.random.default_rng(seed)
    model = Model(unit_square(n))
    u = model.field("u", ("Lagrange", 1))
    q = model.field("q", ("DG", 0))
    v = model.test(u)
    strength, kappa, edge, relief, cost = _design(model, design, rng)
    model.dirichlet(u, edge)
    centre, wind = rng.uniform(0.3, 0.7, 2), rng.uniform(-2, 2)
    load = model.data(lambda x: 12 + 20 * np.exp(-((x[:2].T - centre) ** 2).sum(axis=1) / 0.05))
    operator = kappa * inner(grad(u), grad(v)) + wind * u.dx(1) * v
    model.equation(operator * dx == (load - q) * v * dx)
    on = model.piecewise(strength, blocks(2))
    model.pointwise(q >= 0, q <= rng.uniform(25, 40) * on)
    model.pointwise(limit=_constraint(cone, u, rng.uniform(0.6, 0.9) + relief))
    alpha = rng.uniform(1e-3, 1e-2) if alpha is None else alpha
    model.minimize(cost + (u - rng.uniform(0, 0.5)) ** 2 * dx + alpha / 2 * q**2 * model.dx())
    return model


def _design(model, kind, rng):
    """The pads' strengths, the conductivity, the boundary value, slack in the cone, the cost."""
    price = rng.uniform(0.02, 0.1, 4)
    if kind == "integer":
        y = model.integer("y", 2, lower=0, upper=3)
        return [y[0] / 3, y[1] / 2, y[1] / 3, y[0] / 2], 1.0, 0.0, 0.0, price[:2] @ y
    if kind == "choice":
        y = model.choice("y", 2, options=3)
        size = y.pick([0, 0.3, 1])
        return [size[0], size[1], size[1], size[0]], 1.0, 0.0, 0.0, y.pick(price[:3]).sum()
    if kind == "candidates":
        y = model.candidates("y", [np.zeros(4), np.ones(4), *rng.uniform(0, 1, (5, 4)).round(1)])
        return y, 1.0, 0.0, 0.0, price @ y
    y = model.binary("y", 4)
    if kind == "continuous":
        size = model.continuous("size", 4, lower=0, upper=1)
        model.require(size <= y, size.sum() <= 2.5)
        return size, 1.0, 0.0, 0.0, price @ y + 0.05 * size[0] ** 2 + 0.02 * size.sum()
    kappa = (
        model.piecewise(1 + y * rng.uniform(-0.3, 0.5, 4), blocks(2)) if kind == "operator" else 1.0
    )
    edge = 0.2 * y[0] * y[1] - 0.1 * y[2] if kind == "boundary" else 0.0
    relief = 0.2 * ufl.sin(3 * y[0] + y[3]) if kind == "cone" else 0.0
    return y, kappa, edge, relief, price @ y


def _constraint(cone, u, limit):
    gradient = grad(u)
    if cone == "lorentz":
        return cones.lorentz(4 * limit, gradient)
    if cone == "rotated":
        return cones.rotated_lorentz(limit - u, 40, gradient)
    if cone == "semidefinite":
        return cones.semidefinite([[limit - u, gradient[0] / 9], [gradient[0] / 9, 1 + u]])
    if cone == "exponential":
        return cones.exponential(2 * u, 1, 1 + 5 * limit - u)
    if cone == "power":
        return cones.power(limit - u, 8, gradient[1], 0.3)
    return u <= limit
