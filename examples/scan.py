"""Place heaters that follow a moving spot under a ceiling.

min ∫₀¹ ½‖u − d‖² + α/2‖q‖² dt   s.t.   ∂u/∂t − κΔu = q,   u(0) = 0,
0 ≤ q ≤ q_max·y(x),   u ≤ u_max,   Σy ≤ budget
"""

import numpy as np
from ufl import grad, inner

from discretizations import Model, blocks, unit_square


def spot(x, t):
    a, b = 0.5 + 0.27 * np.cos(2.5 * t), 0.45 + 0.25 * np.sin(2.5 * t)
    return np.exp(-((x[0] - a) ** 2 + (x[1] - b) ** 2) / 0.04)


def problem(n=8, m=4, budget=3, alpha=1e-3, kappa=0.1, q_max=30.0, u_max=0.6, steps=0):
    model = Model(unit_square(n))
    dx, time = model.dx(), model.time(1.0, steps or n)
    y = model.binary("y", m * m)
    u = model.field("u", ("Lagrange", 1), dirichlet=0.0, initial=0.0)
    q = model.field("q", ("DG", 0), over=time)
    v, on = model.test(u), model.piecewise(y, blocks(m))
    model.equation((time.derivative(u) * v + kappa * inner(grad(u), grad(v))) * dx == q * v * dx)
    model.pointwise(q >= 0, q <= q_max * on, ceiling=u <= u_max)
    model.require(y.sum() <= budget)
    model.minimize(time.integral((u - model.data(spot)) ** 2 / 2 * dx + alpha / 2 * q**2 * dx))
    return model
