"""A rod whose answers are known in closed form, and a check of a result against such an answer."""

from pytest import approx
from ufl import dx, grad, inner

import banach_gbd
from discretizations import Model, unit_interval


def heated_rod(power=1.0, cells=4):
    """−u″ = q with 0 ≤ q ≤ 16·power·y, so u(½) reaches 2·power."""
    model = Model(unit_interval(cells))
    y, q = model.binary("y"), model.field("q", ("DG", 0))
    u = model.field("u", ("Lagrange", 1), dirichlet=0.0)
    v = model.test(u)
    model.equation(inner(grad(u), grad(v)) * dx == q * v * dx)
    model.pointwise(q >= 0, q <= 16 * power * y)
    return model, y, u, q


def assert_optimum(problem, value, **options):
    result = banach_gbd.solve(problem, **options)
    assert (result.status, result.objective) == ("optimal", approx(value, rel=2e-4))
    sign = 1 if result.sense == "minimize" else -1
    assert sign * (result.bound - value) <= 1e-6 * abs(value)
    assert result.audit["violation"] <= 1e-6
    return result
