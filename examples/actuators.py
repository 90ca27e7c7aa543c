"""Prop a loaded elastic beam with friction-limited actuators, under a bound on tensile stress.

min Σ price·y + α/2‖q‖²   s.t.   −div σ(u) = q − (0, weight),   u = 0 at both ends,
                                 |q₀| ≤ friction·q₁,   q₁ ≤ q_max·y(x),   σ(u) ≼ σ_max·I

The stress bound leaves out the clamped ends, whose corners are singular.
"""

import numpy as np
from ufl import Identity, dot, grad, inner, sym, tr

from discretizations import Model, blocks, box, cones


def weight(x):
    return 0.5 + 3 * np.exp(-((x[0] - 1.4) ** 2) / 0.2)


def stress(u, young=1000.0, poisson=0.3):
    strain = sym(grad(u))
    return young / (1 + poisson) * (strain + poisson / (1 - poisson) * tr(strain) * Identity(2))


def problem(n=4, m=8, alpha=0.05, friction=0.4, q_max=12.0, sigma_max=1.5):
    model = Model(box((0, 0), (4, 1), (4 * n, n)))
    dx = model.dx()
    y = model.binary("y", m)
    u = model.field("u", ("Lagrange", 1, (2,)))
    q = model.field("q", ("DG", 0, (2,)), on=lambda x: x[1] < 0.25)
    v = model.test(u)
    model.dirichlet(u, 0.0, on=lambda x: np.isclose(x[0], 0) | np.isclose(x[0], 4))
    model.equation(inner(stress(u), grad(v)) * dx == (dot(q, v) - model.data(weight) * v[1]) * dx)
    on = model.piecewise(y, blocks((m, 1), upper=(4, 0.25)))
    model.pointwise(q[1] >= 0, q[1] <= q_max * on, friction=cones.lorentz(friction * q[1], q[0]))
    span = model.region(lambda x: abs(x[0] - 2) < 1.5)
    model.pointwise(stress=cones.semidefinite(sigma_max * Identity(2) - stress(u)), on=span)
    price = 1 + 0.1 * (7 * np.arange(m) % 5)
    model.minimize({"actuators": price @ y, "effort": alpha / 2 * inner(q, q) * dx})
    return model
