"""Choose a conductivity for each quadrant, which puts the design inside the operator.

min price·Σ cost(y) + α/2‖q‖²   s.t.   −div(κ(y)∇u) = load − q,   0 ≤ q ≤ q_max,   u ≤ u_max
"""

import numpy as np
from ufl import grad, inner

from discretizations import Model, blocks, unit_square


def bump(x, a, b, width):
    return np.exp(-((x[0] - a) ** 2 + (x[1] - b) ** 2) / width)


def load(x):
    return 10 + 120 * bump(x, 0.3, 0.65, 0.02) + 90 * bump(x, 0.72, 0.3, 0.03)


def problem(n=16, m=2, alpha=1e-3, q_max=20.0, u_max=1.0, price=1.0):
    model = Model(unit_square(n))
    dx = model.dx()
    y = model.choice("y", m * m, options=["steel", "brass", "copper"])
    u = model.field("u", ("Lagrange", 1), dirichlet=0.0)
    q = model.field("q", ("DG", 0))
    v = model.test(u)
    kappa = model.piecewise(y.pick([1, 2, 5]), blocks(m))
    model.equation(kappa * inner(grad(u), grad(v)) * dx == (model.data(load) - q) * v * dx)
    model.pointwise(q >= 0, q <= q_max, ceiling=u <= u_max)
    material = price * y.pick([0, 0.01, 0.03]).sum()
    model.minimize({"material": material, "effort": alpha / 2 * q**2 * dx})
    return model
