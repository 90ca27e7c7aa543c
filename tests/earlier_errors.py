"""Problems whose runs in `fixtures/format-1-wrong` are wrong, each with its right value."""

import cvxpy as cp
import ufl

from discretizations import Model, unit_interval


def cone():
    x, t, y = cp.Variable(name="x"), cp.Variable(name="t"), cp.Variable(boolean=True, name="y")
    constraints = [cp.quad_over_lin(x, y) <= t, x <= 1]
    return cp.Problem(cp.Maximize(2 + 30 * x - 50 * y), constraints), 2.0


def rule():
    model = Model(unit_interval(2))
    q = model.field("q", ("DG", 2))
    step = ufl.conditional(model.x[0] < 0.2, 2.0, 0.0)
    model.minimize((q - step) ** 2 * ufl.dx + 1 * model.dx())
    return model, 1.0


CASES = {case.__name__: case for case in (cone, rule)}
