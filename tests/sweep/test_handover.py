"""Whatever the parameter changes, a run that has hints gives the answer of a run without."""

from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np
import pytest
import swept
from conftest import example
from pytest import approx

import banach_gbd
from banach_gbd.api import solve_with
from banach_gbd.sweep.handover import Handover

heaters = partial(example, "heaters", n=4, m=4, budget=2)


def hinted(problem, findings, **options):
    handover = Handover(findings)
    result = solve_with(problem, options, around=handover.around)
    return result, handover.hints(), handover.taken


def integers(price=0.0):
    """Unbounded once the price is negative."""
    x, y = cp.Variable(2), cp.Variable(2, integer=True)
    cost = cp.sum_squares(x - 2.3) + price * y[1]
    return cp.Problem(cp.Minimize(cost), [x[0] == y[0], x[1] <= y[1]])


@pytest.mark.parametrize(
    ("build", "name", "values", "warm", "options"),
    [
        (heaters, "budget", [2, 3, 1], True, {"levels": 2}),
        (partial(heaters, m=2), "u_max", [0.7, 0.5, -1.0, 0.6], True, {"best": 2}),
        (partial(heaters, m=2), "n", [4, 6], False, {}),
        (heaters, "m", [2, 4], False, {}),
        (partial(example, "inserts", n=4, m=2), "budget", [2, 3, 1], True, {"levels": 2}),
        (swept.problem, "budget", [3, 1, 2], True, {}),
        (swept.problem, "floor", [1.5, 3.0, 0.0], True, {"method": "algorithm1"}),
        (swept.problem, "size", [4, 5], False, {}),
        (integers, "price", [1.0, 0.9, -1.0, 0.5], True, {}),
    ],
)
def test_the_answers_are_those_of_separate_runs(build, name, values, warm, options):
    result, findings, taken = hinted(build(**{name: values[0]}), None, **options)
    for value in values[1:]:
        result, findings, count = hinted(build(**{name: value}), findings, **options)
        alone, taken = banach_gbd.solve(build(**{name: value}), **options), taken + count
        assert result.status == alone.status and alone.status.proven
        assert result.objective == (alone.objective and approx(alone.objective, rel=1e-4))
    assert bool(taken) == warm


def test_hints_save_solves():
    cold, findings, _ = hinted(heaters(), None)
    warm, *_ = hinted(heaters(alpha=1.1e-4), findings)
    assert warm.levels[0].subproblem_solves < cold.levels[0].subproblem_solves / 2


def test_false_hints_prove_nothing():
    cold, findings, _ = hinted(heaters(), None)
    random, cuts = np.random.default_rng(0), []
    for hint in findings.cuts:
        weights = hint.multiplier.weights * random.normal(size=len(hint.multiplier.weights))
        lie = replace(hint.cut, constant=hint.cut.constant + cold.objective / 4)
        cuts.append(replace(hint, multiplier=replace(hint.multiplier, weights=weights), cut=lie))
    result, _, taken = hinted(heaters(), replace(findings, cuts=cuts, designs=[np.ones(16)]))
    assert taken and (result.status, result.design["y"].sum()) == ("optimal", 2)
    assert result.objective == approx(cold.objective, rel=1e-4)
