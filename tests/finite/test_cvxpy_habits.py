"""What users of cvxpy expect of any solver."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import banach_gbd


def subset_problem():
    random = np.random.default_rng(3)
    x, y = cp.Variable(6), cp.Variable(6, boolean=True, name="y")
    misfit = cp.norm(random.normal(size=(8, 6)) @ x - random.normal(size=8))
    return cp.Problem(cp.Minimize(misfit), [cp.abs(x) <= 5 * y, cp.sum(y) <= 2]), y


def test_a_warm_start_is_tried_first_and_does_not_decide():
    problem, y = subset_problem()
    best = problem.solve(method="gbd")
    for start in ([1, 1, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0]):
        y.value = start
        problem.solve(method="gbd", warm_start=True, iteration_limit=1)
        assert (problem.status, y.value.tolist()) == ("user_limit", start)
        assert problem.solve(method="gbd", warm_start=True) == approx(best, 1e-4)
    for y.value in (np.ones(6), None):
        assert problem.solve(method="gbd", warm_start=True) == approx(best, 1e-4)


@pytest.mark.filterwarnings("ignore::FutureWarning")  # cvxpy's own, for a set that is a parameter
def test_a_warm_start_of_a_finite_set_whose_parameter_changes():
    x, sizes = cp.Variable(), cp.Parameter(3, value=[0.5, 1.5, 4])
    problem = cp.Problem(cp.Minimize(cp.abs(x - 2)), [cp.FiniteSet(x, sizes)])
    x.value = 4
    assert problem.solve(method="gbd", warm_start=True, iteration_limit=1) == approx(2)
    sizes.value = [0.5, 1.9, 3]
    assert problem.solve(method="gbd", warm_start=True) == approx(0.1)


def test_keywords_and_statistics(capsys):
    problem, _ = subset_problem()
    habits = {"gp": False, "qcp": True, "ignore_dpp": True, "canon_backend": "SCIPY"}
    value = problem.solve(cp.CLARABEL, method="gbd", verbose=True, **habits)
    stats = problem.solver_stats
    assert "optimal" in capsys.readouterr().out and stats.solver_name == "BANACH_GBD"
    assert stats.num_iters == stats.extra_stats.levels[0].subproblem_solves > 0
    assert stats.extra_stats.bound <= value == problem.solution.opt_val
    for keywords, message in [
        ({"solver": cp.SCS}, "solved by Clarabel"),
        ({"gp": True}, "logarithms"),
        ({"requires_grad": True}, "fix the integers"),
        ({"max_iters": 5}, "iteration_limit"),
    ]:
        with pytest.raises(banach_gbd.InputError, match=message):
            problem.solve(method="gbd", **keywords)


def test_the_duals_of_an_infeasible_problem_are_a_farkas_certificate():
    x, y = cp.Variable(2), cp.Variable(2, integer=True)
    rows = [cp.SOC(y[0], x), cp.sum(x) >= 3, y[0] + y[1] == 3, y[1] >= 1]
    problem = cp.Problem(cp.Maximize(x[0]), rows)
    assert problem.solve(method="gbd") == -np.inf
    (height, pull), least, total, floor = (row.dual_value for row in rows)
    assert np.linalg.norm(pull) <= height * (1 + 1e-9) and least >= 0 and floor >= 0
    for x.value, y.value in np.random.default_rng(0).integers(-9, 9, (3, 2, 2)):
        cone = height * y.value[0] + pull.ravel() @ x.value
        linear = least * rows[1].expr + total * rows[2].expr + floor * rows[3].expr
        assert linear.value - cone == approx(1, abs=1e-6)  # every feasible point makes it ≤ 0


def test_infeasibility_by_integrality_has_no_certificate():
    x, y, least = cp.Variable(), cp.Variable(boolean=True), cp.Parameter(value=0)
    problem = cp.Problem(cp.Minimize(x), [x == y, x >= least, x <= 0.8])
    problem.solve(method="gbd")
    least.value = 0.2
    assert problem.solve(method="gbd") == np.inf
    assert [row.dual_value for row in problem.constraints] == [None] * 3


X, POSITIVE = cp.Variable(2, name="x"), cp.Variable(2, pos=True, name="p")


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (X[1] + X[0] * X[1], r"'x\[0\] \* x\[1\]'.*big-M"),
        (POSITIVE[0] * POSITIVE[1], r"'p\[0\] \* p\[1\]'.*logarithms"),
        (cp.ceil(X[0]), "ceil.*bisect"),
        (cp.transforms.indicator([cp.abs(X) >= 1]), "an indicator is not convex"),
        (cp.quad_form(X, np.diag([1, -1]), assume_PSD=True), "declared semidefinite"),
        (cp.abs(cp.Variable(complex=True, integer=True)), r"a \+ 1j \* b"),
        (cp.Parameter(name="price") * X[0], "price has no value"),
    ],
    ids=range(7),
)
def test_refusals(objective, message):
    with pytest.raises(banach_gbd.ModelError, match=message):
        cp.Problem(cp.Minimize(objective)).solve(method="gbd")
