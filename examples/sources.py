"""Find the few sources that explain a measured field. The value is a quadratic in the design.

min ½‖u − measured‖²   s.t.   −Δu = Σ y·source,   Σy ≤ budget

The measured field is a second state, driven by five sources that are not among the candidates.
"""

import numpy as np
from ufl import dx, grad, inner

from discretizations import Model, unit_square

HIDDEN = [(0.23, 0.31), (0.68, 0.22), (0.52, 0.57), (0.81, 0.74), (0.30, 0.79)]


def source(a, b):
    return lambda x: 100 * np.exp(-((x[0] - a) ** 2 + (x[1] - b) ** 2) / 0.005)


def problem(n=16, m=10, budget=5):
    model = Model(unit_square(n))
    y = model.binary("y", m * m)
    places = np.arange(1, m + 1) / (m + 1)
    chosen = model.combination(y, [source(a, b) for b in places for a in places])
    hidden = model.data(lambda x: sum(source(a, b)(x) for a, b in HIDDEN))
    u = model.field("u", ("Lagrange", 1), dirichlet=0.0)
    measured = model.field("measured", ("Lagrange", 1), dirichlet=0.0)
    for state, load in ((u, chosen), (measured, hidden)):
        v = model.test(state)
        model.equation(inner(grad(state), grad(v)) * dx == load * v * dx)
    model.require(y.sum() <= budget)
    model.minimize({"misfit": (u - measured) ** 2 / 2 * dx})
    return model
