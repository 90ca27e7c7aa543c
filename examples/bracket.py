"""Choose the struts that keep an elastic bracket level under many loads.

Load case k presses on another part of the top, and has its own forces f_k in the struts below.

min  sag + α/2·mean |f_k|²   s.t.   −div Cε(u_k) = 0,   0 ≤ f_k ≤ f_max·y,   Σy ≤ budget,
where the sag is the mean of ½‖u_k·e₃‖² on the top, or with `worst` the largest |u_k·e₃| of all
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
    sag = cases.maximum(abs(u[2])) if worst else cases.sum(u[2] ** 2 / 2 * top) / loads
    model.minimize({"sag": sag, "effort": alpha / 2 * cases.sum((f**2).sum()) / loads})
    return model
