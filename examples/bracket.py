"""Choose the struts that keep an elastic bracket's wing level under many loads.

Each load case presses on another part of the top, and has its own forces f in the struts below.

min  Σ_k or max_k (½‖u_k·e₃‖²_top + α/2 |f_k|²)   s.t.   −div Cε(u_k) = 0,   u_k = 0 at the wall,
0 ≤ f_k ≤ f_max·y,   Σy ≤ budget
"""

import numpy as np
from ufl import div, grad, inner, sym

from discretizations import Model, blocks, box


def problem(n=2, loads=20, budget=3, alpha=1e-2, f_max=4.0, worst=False):
    model = Model(box((0, 0, 0), (4, 2, 0.5), (4 * n, 2 * n, n)))
    dx, cases = model.dx(), model.cases(loads)
    top = model.ds(lambda x: np.isclose(x[2], 0.5))
    y = model.binary("y", 8)
    u = model.field("u", ("Lagrange", 1, (3,)), over=cases)
    f = model.unknown("f", 8, lower=0, over=cases)
    v = model.test(u)

    def pressure(x, k):
        a, b = 1 + 2.6 * ((k + 1) * 0.618 % 1), 0.3 + 1.4 * ((k + 1) * 0.755 % 1)
        return 3 * np.exp(-((x[0] - a) ** 2 + (x[1] - b) ** 2) / 0.2)

    lift = model.piecewise(f, blocks((4, 2, 1), (0, 0, 0), (4, 2, 0.5)))
    work = 800 * inner(sym(grad(u)), sym(grad(v))) + 600 * div(u) * div(v)
    below = model.ds(lambda x: np.isclose(x[2], 0))
    model.dirichlet(u, 0.0, on=lambda x: np.isclose(x[0], 0))
    model.equation(work * dx == lift * v[2] * below - model.data(pressure) * v[2] * top)
    model.require(f <= f_max * y, y.sum() <= budget)
    cost = model.integral(u[2] ** 2 / 2 * top) + alpha / 2 * (f**2).sum()
    model.minimize(cases.maximum(cost) if worst else cases.sum(cost) / loads)
    return model
