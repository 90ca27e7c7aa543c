"""Choose the stiff blocks of a cantilever under an even load, for the least compliance.

min ∫f·u   s.t.   −div((soft + (1 − soft)·y(x))·Cε(u)) = f,   u = 0 on the left,   Σy ≤ budget
"""

import numpy as np
from ufl import div, grad, inner, sym

from discretizations import Model, blocks, box


def problem(n=8, m=4, budget=10, soft=0.01):
    model = Model(box((0, 0), (2, 1), (2 * n, n)))
    dx = model.dx()
    y = model.binary("y", m * m)
    u = model.field("u", ("Lagrange", 1, (2,)))
    v = model.test(u)
    young = soft + (1 - soft) * model.piecewise(y, blocks(m, upper=(2, 1)))
    work = 80 * inner(sym(grad(u)), sym(grad(v))) + 60 * div(u) * div(v)
    model.dirichlet(u, 0.0, on=lambda x: np.isclose(x[0], 0))
    model.equation(young * work * dx == -v[1] * dx)
    model.require(y.sum() <= budget)
    model.minimize({"compliance": -u[1] * dx})
    return model
