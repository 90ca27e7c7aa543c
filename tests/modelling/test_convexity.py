"""Convex terms in many spellings, against a search along the one line that the unknowns have."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from pytest import approx
from scipy.optimize import brentq, minimize_scalar
from ufl import as_vector, conditional, cosh, dx, exp, inner, ln, max_value, min_value, sqrt

import banach_gbd
from discretizations import Model, box, unit_square

LOW, HIGH, DATUM = 0.1, 3.0, 0.7
# Of a in [LOW, HIGH], of b = 1 − a, and of the datum d.
CONVEX = {
    "positive part squared": lambda a, b, d: max_value(0, a - d) ** 2,
    "positive part times itself": lambda a, b, d: (part := max_value(a - 1, 0)) * part,
    "negative part cubed": lambda a, b, d: -(min_value(b, 0) ** 3),
    "Macaulay's bracket": lambda a, b, d: ((a - d + abs(a - d)) / 2) ** 2,
    "branch": lambda a, b, d: conditional(a > d, 3 * d * (a - d) ** 2, 0),
    "branch squared": lambda a, b, d: conditional(ufl.le(a, 1), 0.0, a - 1) ** 2,
    "larger by a branch": lambda a, b, d: conditional(ufl.gt(a, b), a, b) + a**2 / 4,
    "dead band": lambda a, b, d: max_value(abs(b) - 0.2, 0) ** 1.5,
    "von Mises": lambda a, b, d: sqrt(a**2 - a * b + b**2 + 3 * d**2),
    "tensor": lambda a, b, d: inner(
        ufl.as_matrix([[2, d], [d, 1]]) * as_vector([a, b]), as_vector([a, b])
    ),
    "anisotropic norm": lambda a, b, d: sqrt(d * a**2 + 2 * (b - d) ** 2 + d * a * (b - d)),
    "multiplied out": lambda a, b, d: (a - d) * (a - 2) + 2 * b * b - a * b,
    "fourth power": lambda a, b, d: b * b * b * b,
    "cube of a size": lambda a, b, d: abs(b) * b**2,
    "cube of a bounded one": lambda a, b, d: a**3 / 3,
    "fractional power": lambda a, b, d: (a + d) ** 1.5,
    "3-norm": lambda a, b, d: (abs(a) ** 3 + 2 * abs(b) ** 3) ** (1 / 3) + a**2 / 2,
    "norm of parts": lambda a, b, d: sqrt(max_value(b, 0) ** 2 + d * a**2 + 1) ** 3,
    "norm of a vector of parts": lambda a, b, d: sqrt(
        ufl.dot(*[as_vector([max_value(-b, 0), d * a])] * 2)
    ),
    "square of a quadratic": lambda a, b, d: (d * a**2 + b**2) ** 2,
    "sum of sizes": lambda a, b, d: abs(a) + d * abs(b) + b**2,
    "exponential of a square": lambda a, b, d: exp(b**2),
    "power of two": lambda a, b, d: 2**a,
    "catenary": lambda a, b, d: cosh(2 * b),
    "soft plus": lambda a, b, d: ln(1 + exp(3 * (a - d))) + ln(exp(a) + 2 * exp(b)),
    "entropy": lambda a, b, d: 2 * a * ln(a / 2),
    "reciprocal": lambda a, b, d: d / a + 2 * a + a**-2,
    "square over a bounded one": lambda a, b, d: 3 * b**2 / (a + 1),
    "log of a root": lambda a, b, d: 2 * a - ln(sqrt(a) + d),
    "semicircle": lambda a, b, d: -sqrt(9 - b**2) + a**2 / 3,
    "geometric mean": lambda a, b, d: -sqrt(2 * a * (4 - a)) + a,
    "least of roots": lambda a, b, d: 1.5 * a - min_value(sqrt(a), 2 + b),
}
SLOPE = 1.2


def value_of(expression):
    return float(ufl.as_ufl(expression)(()))


def along(function):
    return lambda a: value_of(function(*map(ufl.as_ufl, (float(a), 1.0 - a, DATUM))))


def least(function):
    return minimize_scalar(function, bounds=(LOW, HIGH), method="bounded", options={"xatol": 1e-10})


def controls():
    model = Model(unit_square(1))
    a, b = model.field("a", ("DG", 0)), model.field("b", ("DG", 0))
    model.pointwise(a >= LOW, a <= HIGH, ufl.eq(a + b, 1))
    return model, a, b, model.data(lambda x: DATUM + 0 * x[0], ("DG", 0))


def numbers():
    model = Model(unit_square(1))
    a, b = model.unknown("a", lower=LOW, upper=HIGH), model.unknown("b")
    model.require(a + b == 1)
    return model, a, b, fem.Constant(model.mesh, DATUM)


def solved(model):
    result = banach_gbd.solve(model, gap=1e-6)
    assert result.status == "optimal", result.message
    return result.objective


@pytest.mark.one_in(2)
@pytest.mark.parametrize("name", CONVEX)
def test_as_a_cost(name):
    model, a, b, d = controls()
    model.minimize((CONVEX[name](a, b, d) - SLOPE * a + 9) * dx)
    right = least(lambda a: along(CONVEX[name])(a) - SLOPE * a + 9).fun
    assert solved(model) == approx(right, rel=3e-6)


@pytest.mark.parametrize("name", CONVEX)
@pytest.mark.parametrize("unknowns", [controls, pytest.param(numbers, marks=pytest.mark.slow)])
def test_as_a_limit(name, unknowns):
    function, (model, a, b, d) = along(CONVEX[name]), unknowns()
    bottom = least(function)
    limit = (bottom.fun + function(HIGH)) / 2
    state = model.pointwise if unknowns is controls else model.require
    state(limit=CONVEX[name](a, b, d) <= limit)
    model.maximize(a * model.dx())
    assert solved(model) == approx(brentq(lambda a: function(a) - limit, bottom.x, HIGH), rel=1e-5)


NOT_CONVEX = {
    "square of a kink that changes sign": lambda a, b, d: max_value(b, -1) ** 2,
    "size of a parabola": lambda a, b, d: abs(a**2 - 1),
    "square of a parabola": lambda a, b, d: (a**2 - d) ** 2,
    "root of a difference": lambda a, b, d: sqrt(a**2 - d * b**2),
    "saddle by its data": lambda a, b, d: a**2 + 3 * d * a * b + b**2,
    "saddle": lambda a, b, d: a**2 + 2.001 * a * b + b**2,
    "negative weight": lambda a, b, d: (d - 1) * abs(b) + abs(a),
    "cube of either sign": lambda a, b, d: b**3,
    "reciprocal of either sign": lambda a, b, d: 1 / b,
    "negative over positive": lambda a, b, d: (d - 1) / a,
    "step": lambda a, b, d: conditional(a > 1, a, 0),
    "unequal powers": lambda a, b, d: sqrt(a**2 + abs(b)),
    "root of too low a power": lambda a, b, d: (a**2 + b**2) ** 0.4,
    "bell": lambda a, b, d: exp(-(b**2)),
    "log of a square": lambda a, b, d: -ln(1 + b**2),
    "entropy of another": lambda a, b, d: b * ln(a),
}


@pytest.mark.parametrize("name", NOT_CONVEX)
def test_what_is_not_convex_is_refused(name):
    model, a, b, d = controls()
    with pytest.raises(banach_gbd.ModelError, match="not convex"):
        model.pointwise(NOT_CONVEX[name](a, b, d) <= 1)
        model.maximize(a * dx)
        banach_gbd.solve(model)


def test_a_root_may_stand_above_a_field_of_either_sign():
    model, a, b, _ = controls()
    model.pointwise(sqrt(a) >= b - 2)
    model.maximize(a * dx)
    assert solved(model) == approx(HIGH)


# Of the integral sign, a field, its unit, and a coordinate from 0 to 1.
OF_INTEGRALS = {
    "L2 norm": lambda total, q, x: 2 * sqrt(total((q - x) ** 2)),
    "L3 norm": lambda total, q, x: 2 * total(abs(q - x) ** 3) ** (1 / 3),
    "norm of two": lambda total, q, x: sqrt(total((1 + x) * q**2) + 3 * total(q - 1) ** 2 + 0.5),
    "norm of an excess": lambda total, q, x: 3 * sqrt(total(max_value(q - x, 0) ** 2)),
    "worst of three": lambda total, q, x: max_value(
        max_value(total((q - x) ** 2), total(2 * abs(q - 1))), total(q) ** 2
    ),
    "excess of an energy": lambda total, q, x: max_value(total(x * q**2) - 0.1, 0) ** 2,
    "energy squared": lambda total, q, x: total(x * q**2) ** 2,
    "indefinite parts": lambda total, q, x: total(2 * q * (q - x)) - total(x * q**2),
    "exponential": lambda total, q, x: exp(total(q**2)) / 2,
}


@pytest.mark.parametrize(
    ("as_limit", "length", "unit"),
    [(False, 1e-3, 1e5), pytest.param(False, 1, 1, marks=pytest.mark.slow), (True, 40.0, 1e-4)],
)
@pytest.mark.parametrize("name", OF_INTEGRALS)
def test_functions_of_integrals(name, as_limit, length, unit):
    """The control has one value, so each integral is a sum over Gauss points."""
    points, weights = np.polynomial.legendre.leggauss(3)

    def function(value):
        x = model.x[0]

        def total(integrand):
            values = [ufl.as_ufl(integrand)(((point + 1) / 2,)) for point in points]
            return ufl.as_ufl(float(np.dot(weights, values) / 2))

        return value_of(OF_INTEGRALS[name](total, ufl.as_ufl(float(value)), x))

    model = Model(box([0], [length], [1]))
    q, mean = model.field("q", ("DG", 0)) / unit, model.dx(degree=5)
    model.pointwise(q >= LOW, q <= HIGH)
    term = OF_INTEGRALS[name](lambda f: model.integral(f * mean) / length, q, model.x[0] / length)
    if as_limit:
        bottom = least(function)
        limit = (bottom.fun + function(1.5)) / 2
        model.require(term <= limit)
        model.maximize(q / length * mean)
        right = brentq(lambda value: function(value) - limit, bottom.x, HIGH)
    else:
        model.minimize(term - SLOPE * q / length * mean + 9)
        right = least(lambda value: function(value) - SLOPE * value + 9).fun
    assert solved(model) == approx(right, rel=1e-5)


def left(x):
    return x[0] < 0.5 + 1e-9


@pytest.mark.parametrize("spelling", ["design", "data", "factor"])
def test_a_root_leaves_a_field_free_where_its_weight_is_zero(spelling):
    model = Model(box([0], [1], [2]))
    q, y = model.field("q", ("DG", 0)), model.binary("y")
    model.pointwise(q >= 0, q <= 2)
    square, right = {
        "design": (model.integral(y * q**2 * dx), -2),
        "factor": (y * model.integral(q**2 * dx), -2),
        "data": (model.integral(model.piecewise([1.0], [left]) * q**2 * dx), -1),
    }[spelling]
    model.require(sqrt(square) <= 1.5 * y)
    model.minimize(2 * y - q * dx)
    assert banach_gbd.solve(model).objective == approx(right, rel=1e-4)


def test_a_bound_gives_no_sign_beyond_its_field_or_through_a_constant():
    model = Model(box([0], [1], [2]))
    part, whole = model.field("part", ("DG", 0), on=left), model.field("whole", ("DG", 0))
    model.pointwise(part >= 1, fem.Constant(model.mesh, 1.0) * whole >= 1)
    for field in (part, whole):
        with pytest.raises(banach_gbd.ModelError, match="state a bound"):
            model.require((field - 1) ** 3 * dx <= 1)
    x = model.unknown("x", 2)
    model.require(x >= 0.5, x <= 4)
    model.minimize(((part - 1) ** 3 - 3 * part) * model.dx(left) + whole * dx + 1 / x.min())
    assert solved(model) == approx(-2.5 + 1 + 0.25, rel=1e-5)


def test_the_domain_of_a_power_is_no_bound_at_the_nodes():
    model = Model(box([0], [1], [1]))
    q, y = model.field("q", ("DG", 1)), model.binary("y")
    model.require(q**1.5 * dx <= 100)
    model.pointwise(q <= 5)
    model.minimize(y * q * (model.x[0] - 0.55) * dx + 0.35 * y)
    assert banach_gbd.check_cuts(model).passed
