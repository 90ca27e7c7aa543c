"""What each master adds, against enumeration or closed forms."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from enumerated import assert_as_enumerated
from pytest import approx
from ufl import dx, grad, inner

import banach_gbd
from banach_gbd.search.masters import choice, outer_tree
from discretizations import Model, blocks, unit_interval

CONES = {
    "lorentz": lambda r: cp.norm(r) <= 1.2,
    "squares": lambda r: cp.sum_squares(r) <= 1.4,
    "exponential": lambda r: cp.log_sum_exp(r) <= 1.7,
    "power": lambda r: cp.pnorm(r, 3, approx=False) <= 1,
    "semidefinite": lambda r: cp.sigma_max(cp.reshape(r, (2, 2), "F")) <= 1,
}


@pytest.mark.parametrize(("seed", "cone"), list(enumerate(CONES)))
def test_the_tree_with_the_whole_program(seed, cone, monkeypatch):
    random, grown = np.random.default_rng(seed), []
    matrix, gain, x = random.normal(size=(4, 6)), random.uniform(1, 2, 6), cp.Variable(6)

    def problem(y):
        rules = [x >= 0.1 * y, x <= y, CONES[cone](matrix @ x + 0.2), cp.sum(y) <= 3]
        return cp.Problem(cp.Maximize(gain @ x - 0.3 * cp.sum_squares(x) - 0.1 * cp.sum(y)), rules)

    designs = (np.array(y) for y in itertools.product((0.0, 1.0), repeat=6) if sum(y) <= 3)
    truth = max(problem(y).solve(cp.CLARABEL) for y in designs)
    monkeypatch.setattr(choice, "_PATIENCE", 0)
    monkeypatch.setattr(choice, "stabilised_root", lambda *_: None)
    monkeypatch.setattr(choice, "OuterTree", lambda *a: grown.append(1) or outer_tree.OuterTree(*a))
    result = banach_gbd.solve(problem(cp.Variable(6, boolean=True)))
    assert grown and (result.status, result.objective) == ("optimal", approx(truth, rel=1e-4))
    assert result.bound >= truth * (1 - 1e-7)


def fit(count, seed=0):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(count + 4, count))
    return matrix, matrix @ random.uniform(size=count)


def test_curvature_survives_other_variables_and_limits():
    matrix, data = fit(14)
    table = np.array(list(itertools.product((0, 1), repeat=14)))
    misfits = table @ matrix.T - data
    shifts = misfits.mean(axis=1, keepdims=True).clip(-0.1, 0.1)
    truth = (((misfits - shifts) ** 2).sum(axis=1) + np.maximum(1, table[:, :3].sum(axis=1))).min()
    y, shift, s = cp.Variable(14, boolean=True), cp.Variable(), cp.Variable()
    rules = [cp.abs(shift) <= 0.1, s >= 1, s >= cp.sum(y[:3])]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(matrix @ y - data - shift) + s), rules)
    result = banach_gbd.solve(problem)
    assert (result.status, result.objective) == ("optimal", approx(truth, rel=1e-4))
    assert result.levels[0].subproblem_solves < 60


@pytest.mark.parametrize("beside", ["nothing", "a number", "a field"])
def test_curvature_with_states(beside):
    model = Model(unit_interval(12))
    y, u = model.binary("y", 6), model.field("u", ("Lagrange", 1), dirichlet=0.0)
    v, source, cost = model.test(u), 9 * model.piecewise(y, blocks((6,))), 0
    if beside == "a number":
        source += model.unknown("s", lower=-1, upper=0.5) * model.x[0]
    elif beside == "a field":
        q = model.field("q", ("Lagrange", 1))
        model.pointwise(q >= -1, q <= 1)
        source, cost = source + q, 0.01 * q**2 * dx
    model.equation(inner(grad(u), grad(v)) * dx == source * v * dx)
    model.pointwise(u <= 0.55)
    model.minimize(model.integral((u - 0.9 * model.x[0]) ** 2 * dx) + cost)
    assert model.discretize().solving.subproblem.curvature
    assert_as_enumerated(model, levels=2)


def test_free_integers_are_bounded_by_their_curvature():
    matrix, data = fit(12)
    z = cp.Variable(12, integer=True)
    cost = cp.Minimize(cp.sum_squares(matrix @ z - 40 * data))
    boxed = banach_gbd.solve(cp.Problem(cost, [z >= -200, z <= 200]))
    result = banach_gbd.solve(cp.Problem(cost))
    assert (result.status, result.objective) == ("optimal", approx(boxed.objective, rel=1e-4))


@pytest.mark.parametrize("size", [cp.square, cp.abs])
def test_free_integers_with_a_period(size):
    z = cp.Variable(3, integer=True)
    result = banach_gbd.solve(cp.Problem(cp.Minimize(size(np.array([4, -6, 10]) @ z - 0.7))))
    assert (result.status, result.objective) == ("optimal", approx(size(0.7).value))


def test_a_design_comes_before_the_root():
    random = np.random.default_rng(1)
    x, y = cp.Variable(200, nonneg=True), cp.Variable(200, boolean=True)
    risk = cp.norm(cp.multiply(random.uniform(0.1, 0.3, 200), x))
    rules = [cp.sum(x) <= 1, x <= 0.2 * y, cp.sum(y) <= 6, risk <= 0.06]
    problem = cp.Problem(cp.Maximize(random.uniform(0.02, 0.12, 200) @ x), rules)
    result = banach_gbd.solve(problem, iteration_limit=3)
    assert result.status == "iteration_limit" and 0 < result.objective <= result.bound
