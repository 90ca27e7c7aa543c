"""Place heaters to reach a temperature profile under a ceiling.

min ½‖u − target‖² + α/2‖q‖²   s.t.   −Δu = q,   0 ≤ q ≤ q_max·y(x),   u ≤ u_max,   Σy ≤ budget
"""

import numpy as np
from ufl import grad, inner

from discretizations import Model, blocks, unit_square


def target(x):
    return np.sin(np.pi * x[0]) * np.sin(np.pi * x[1]) * (0.6 + 0.8 * x[0] ** 2 + 0.3 * x[1])


def problem(n=16, m=4, budget=4, alpha=1e-4, q_max=60.0, u_max=0.7):
    model = Model(unit_square(n))
    dx = model.dx()
    y = model.binary("y", m * m)
    u = model.field("u", ("Lagrange", 1), dirichlet=0.0)
    q = model.field("q", ("DG", 0))
    v = model.test(u)
    on = model.piecewise(y, blocks(m))
    model.equation(inner(grad(u), grad(v)) * dx == q * v * dx)
    model.pointwise(q >= 0, q <= q_max * on, ceiling=u <= u_max)
    model.require(y.sum() <= budget)
    misfit = (u - model.data(target)) ** 2 / 2 * dx
    model.minimize({"misfit": misfit, "effort": alpha / 2 * q**2 * dx})
    return model
