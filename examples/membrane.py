"""Support a loaded membrane so that its slope stays under a limit: a Lorentz cone in every cell.

min Σ price·y + α/2‖q‖²   s.t.   −Δu = load − q,   0 ≤ q ≤ q_max·y(x),   |∇u|₂ ≤ slope

The best design changes on the fourth mesh.
"""

import numpy as np
from ufl import grad, inner

from discretizations import Model, blocks, cones, unit_square


def bump(x, a, b, width):
    return np.exp(-((x[0] - a) ** 2 + (x[1] - b) ** 2) / width)


def load(x):
    return 10 + 120 * bump(x, 0.3, 0.65, 0.02) + 90 * bump(x, 0.72, 0.3, 0.03)


def problem(n=16, m=4, alpha=1e-2, q_max=120.0, slope=5.0):
    model = Model(unit_square(n))
    dx = model.dx()
    y = model.binary("y", m * m)
    u = model.field("u", ("Lagrange", 1), dirichlet=0.0)
    q = model.field("q", ("DG", 0))
    v = model.test(u)
    model.equation(inner(grad(u), grad(v)) * dx == (model.data(load) - q) * v * dx)
    model.pointwise(q >= 0, q <= q_max * model.piecewise(y, blocks(m)))
    model.pointwise(slope=cones.lorentz(slope, grad(u)))
    price = 1 + 0.1 * (7 * np.arange(m * m) % 5)
    model.minimize({"supports": price @ y, "effort": alpha / 2 * q**2 * dx})
    return model
