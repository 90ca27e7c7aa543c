"""Cool the hottest spot of a cube through a few pads on its top: boundary control, an L∞ cost.

min max(u) + α/2‖q‖²   s.t.   −Δu = load,   ∂u/∂n + transfer·u = −q,
                              0 ≤ q ≤ q_max·y(x) on the top,   Σy ≤ budget
"""

import numpy as np
from ufl import ds, dx, grad, inner

from discretizations import Model, blocks, unit_cube


def load(x):
    def bump(a, b, c):
        return np.exp(-((x[0] - a) ** 2 + (x[1] - b) ** 2 + (x[2] - c) ** 2) / 0.04)

    return 120 * bump(0.3, 0.65, 0.75) + 110 * bump(0.7, 0.3, 0.75)


def problem(n=8, m=4, budget=3, alpha=5e-3, q_max=25.0, transfer=2.0):
    model = Model(unit_cube(n))
    top = model.boundary(lambda x: np.isclose(x[2], 1))
    y = model.binary("y", m * m)
    u = model.field("u", ("Lagrange", 1))
    q = model.field("q", ("DG", 0), on=top)
    v = model.test(u)
    conduction = inner(grad(u), grad(v)) * dx + transfer * u * v * ds
    model.equation(conduction == model.data(load) * v * dx - q * v * model.ds(top))
    model.pointwise(q >= 0, q <= q_max * model.piecewise(y, blocks(m)))
    model.require(y.sum() <= budget)
    model.minimize({"hottest": model.maximum(u), "effort": alpha / 2 * q**2 * model.ds(top)})
    return model
