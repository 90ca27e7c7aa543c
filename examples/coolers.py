"""Find the cheapest cooling in a wind, where most small designs are infeasible.

min Σ price·y + α/2‖q‖²   s.t.   −Δu + wind·∂u/∂a = load − q,   0 ≤ q ≤ q_max·y(x),   u ≤ u_max
"""

import numpy as np
from ufl import grad, inner

from discretizations import Model, blocks, unit_square


def bump(x, a, b, width):
    return np.exp(-((x[0] - a) ** 2 + (x[1] - b) ** 2) / width)


def load(x):
    return 10 + 120 * bump(x, 0.3, 0.65, 0.02) + 90 * bump(x, 0.72, 0.3, 0.03)


def problem(n=16, m=4, alpha=1e-2, q_max=80.0, u_max=0.8, wind=4.0):
    model = Model(unit_square(n))
    dx = model.dx()
    y = model.binary("y", m * m)
    u = model.field("u", ("Lagrange", 1), dirichlet=0.0)
    q = model.field("q", ("DG", 0))
    v = model.test(u)
    transport = inner(grad(u), grad(v)) + wind * u.dx(0) * v
    model.equation(transport * dx == (model.data(load) - q) * v * dx)
    model.pointwise(q >= 0, q <= q_max * model.piecewise(y, blocks(m)), ceiling=u <= u_max)
    price = 1 + 0.1 * (7 * np.arange(m * m) % 5)
    model.minimize({"coolers": price @ y, "effort": alpha / 2 * q**2 * dx})
    return model
