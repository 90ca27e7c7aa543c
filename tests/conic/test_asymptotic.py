"""Constraints that hold only in the limit must not count as kept, and distant points must."""

import cvxpy as cp
import numpy as np
import pytest
import ufl
from pytest import approx

import banach_gbd
from discretizations import Model, unit_interval

x, X = cp.Variable(3), cp.Variable((2, 2), symmetric=True)

# Each is feasible for every room > 0, and for no other.
IN_THE_LIMIT = {
    "a diagonal entry": lambda room: [X >> 0, X[0, 0] == room, X[0, 1] == 1],
    "a turned one": lambda room: [X >> 0, cp.sum(X) == room, X[0, 0] - X[1, 1] == 1],
    "a hyperbola": lambda room: [cp.norm(cp.hstack([x[0], 1])) <= x[0] + room],
    "exp": lambda room: [cp.exp(x[0]) <= x[1], x[1] == room],
    "logistic": lambda room: [cp.logistic(x[0]) <= room],
    "a quotient": lambda room: [cp.inv_pos(x[0]) <= x[1], x[1] + x[2] <= room, x[2] >= 0],
    "a mean": lambda room: [cp.geo_mean(x[:2]) >= 1, x[1] + x[2] <= room, x[2] >= 0],
    "a budget": lambda room: [cp.exp(x[0]) <= x[1], x[1] + x[2] <= 1 + room, x[2] >= 1],
    "a large budget": lambda room: [
        cp.norm(cp.hstack([x[0], 1])) <= x[0] + x[1],
        x[1] + x[2] <= 1e5 + 100 * room,
        x[2] >= 1e5,
    ],
    "a shift": lambda room: [cp.exp(x[0] - x[2]) <= x[1], x[1] == room, x[2] >= 100],
    "log_sum_exp": lambda room: [cp.log_sum_exp(cp.hstack([x[0], 0])) <= room],
    "a weak power": lambda room: [cp.PowCone3D(x[0], x[1], 1, 0.05), x[0] == room],
}


@pytest.mark.parametrize("rules", IN_THE_LIMIT.values(), ids=IN_THE_LIMIT)
def test_a_design_that_is_feasible_only_in_the_limit_never_wins(rules):
    y = cp.Variable(boolean=True, name="y")
    result = banach_gbd.solve(cp.Problem(cp.Minimize(y), rules(y)))
    assert result.design["y"] == 1 and result.status in ("optimal", "numerical_error")


@pytest.mark.parametrize("rules", IN_THE_LIMIT.values(), ids=IN_THE_LIMIT)
def test_a_little_room_makes_it_feasible(rules):
    y = cp.Variable(boolean=True, name="y")
    result = banach_gbd.solve(cp.Problem(cp.Minimize(1 + y), rules(1e-3 + y)))
    assert (result.status, result.design["y"]) == ("optimal", 0)


def test_such_a_design_makes_no_problem_unbounded():
    problem = cp.Problem(cp.Minimize(x[2]), IN_THE_LIMIT["exp"](0))
    assert banach_gbd.solve(problem).status in ("infeasible", "numerical_error")


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("seed", range(4))
def test_the_value_beyond_a_duality_gap_is_not_reported(seed, power):
    """The least value is 2, but points that miss the cone by ever less have the value 1."""
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0] if seed else np.eye(3)
    Z = cp.Variable((3, 3), symmetric=True)
    Y = turn @ Z @ turn.T
    rules = [Z >> 0, Y[1, 1] == 0, Y[0, 0] + 2 * Y[1, 2] == 1, x[0] == Y[0, 0]]
    result = banach_gbd.solve(cp.Problem(cp.Minimize(1 + x[0] ** power), rules))
    assert result.objective is None or result.objective == approx(2, abs=1e-2)


@pytest.mark.parametrize(("power", "least"), [(4, 1e4), (3, 1e6)])
def test_a_point_that_has_to_be_far_out_stands(power, least):
    y = cp.Variable(boolean=True)
    result = banach_gbd.solve(cp.Problem(cp.Minimize(x[0] ** power + y), [x[0] >= least + y]))
    assert result.status == "optimal" and result.objective == approx(least**power, rel=1e-3)


def test_vanishing_terms_of_a_sum_of_exponentials_are_no_doubt():
    y = cp.Variable(boolean=True)
    cost = cp.log_sum_exp(cp.hstack([x[0], -x[0], x[0] - 60])) + y
    result = banach_gbd.solve(cp.Problem(cp.Minimize(cost)))
    assert result.status == "optimal" and result.objective == approx(np.log(2), rel=1e-4)


def test_a_field_cannot_escape_either():
    model = Model(unit_interval(4))
    y, room = model.binary("y"), model.unknown("room")
    u, q = model.field("u", ("Lagrange", 1)), model.field("q", ("DG", 0))
    v = model.test(u)
    model.equation((ufl.inner(ufl.grad(u), ufl.grad(v)) + u * v) * ufl.dx == q * v * ufl.dx)
    model.pointwise(ufl.exp(u) <= room)
    model.require(room == y)
    model.minimize(y)
    assert banach_gbd.solve(model).design["y"] == 1
