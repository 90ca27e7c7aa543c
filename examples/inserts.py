"""Place a better conductor or cooling pads in a few patches: the design is inside the operator.

min cost(u)   s.t.   −div((1 + 4y(x))∇u) = load   or   −Δu + 100·y(x)·u = load,   Σy ≤ budget
"""

import numpy as np
from ufl import grad, inner

from discretizations import Model, blocks, unit_square


def bump(x, a, b, width):
    return np.exp(-((x[0] - a) ** 2 + (x[1] - b) ** 2) / width)


def load(x):
    return 10 + 120 * bump(x, 0.3, 0.65, 0.02) + 90 * bump(x, 0.72, 0.3, 0.03)


def goal(x):
    return 0.8 * np.sqrt(np.abs(np.sin(np.pi * x[0]) * np.sin(np.pi * x[1])))


def problem(n=16, m=4, budget=4, kind="conduction", cost="energy"):
    model = Model(unit_square(n))
    dx = model.dx()
    y = model.binary("y", m * m)
    u = model.field("u", ("Lagrange", 1), dirichlet=0.0)
    v = model.test(u)
    on, source = model.piecewise(y, blocks(m)), model.data(load)
    operators = {
        "conduction": (1 + 4 * on) * inner(grad(u), grad(v)),
        "pads": inner(grad(u), grad(v)) + 100 * on * u * v,
    }
    costs = {
        "energy": source * u * dx,
        "tracking": (u - model.data(goal)) ** 2 / 2 * dx,
        "hottest": model.maximum(u),
    }
    if kind not in operators or cost not in costs:
        raise ValueError(f"kind is one of {list(operators)}, and cost one of {list(costs)}")
    model.equation(operators[kind] * dx == source * v * dx)
    model.require(y.sum() <= budget)
    model.minimize({cost: costs[cost]})
    return model
