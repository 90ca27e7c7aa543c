"""Error estimates and rankings."""

import pytest
from conftest import example
from pytest import approx
from random_models import random_model
from ufl import dx, grad, inner

import banach_gbd
from banach_gbd.core.outcome import Goal
from banach_gbd.refinement.study import Study
from discretizations import Model, unit_interval

HEATERS_LIMIT = 0.01516331 + (0.01516331 - 0.01516067) / 3


def test_heaters_converges_at_second_order():
    result = banach_gbd.solve(example("heaters"), levels=4, study=True)
    study, last = result.study, result.levels[-1]
    assert study.order == approx(2, abs=0.1) and study.settled
    assert 0.5 < study.error_estimate / (HEATERS_LIMIT - 0.01516331) < 2
    assert last.objective - last.bound < 0.02 * (last.objective - result.levels[-2].objective)
    assert last.field_distances["u"] / result.levels[-2].field_distances["u"] == approx(
        0.25, abs=0.1
    )
    measures = [level.measures["ceiling"] for level in result.levels[1:]]
    assert [m["mass"] for m in measures] == approx([0.04215, 0.04217, 0.04218], abs=6e-6)
    assert all(0 < m["distance"] < 0.005 * m["mass"] for m in measures)


@pytest.mark.slow
def test_membrane_is_not_settled_after_three_levels():
    study = banach_gbd.solve(example("membrane"), levels=3, study=True).study
    assert not study.settled and study.error_estimate is None and "not settled" in study.remark


def test_refining_until_settled_or_to_a_tolerance():
    result = banach_gbd.solve(example("heaters", n=8), until_settled=True)
    assert result.study.settled and len(result.levels) < 5
    result = banach_gbd.solve(example("heaters", n=8), tolerance=1e-3)
    assert result.objective == approx(HEATERS_LIMIT, rel=1e-3) and len(result.levels) == 3


@pytest.mark.parametrize("design", ["binary", "operator"])
def test_the_best_designs_match_enumeration(design):
    model = random_model(4, design=design)
    fine = model.discretize("reference").refining.refine().solving
    values = sorted(fine.subproblem.solve(y, Goal(1e-7)).value for y in fine.designs.listed(99, ""))
    level = banach_gbd.solve(model, levels=2, best=3, gap=1e-6).levels[1]
    assert [entry["objective"] for entry in level.ranking] == approx(values[:3], rel=1e-6)
    assert level.margin == approx(values[3] - values[2], abs=1e-5)
    assert level.lead == approx(values[1] - values[0], abs=1e-5)


def test_one_lucky_change_does_not_shrink_the_estimate():
    def study(values, growth):
        optimal = banach_gbd.Status.OPTIMAL
        levels = [
            banach_gbd.LevelResult(growth**k, 1, 1.0, optimal, value, value, 0.0, {}, 0.0, 1)
            for k, value in enumerate(values)
        ]
        return Study.of(levels, 2)

    lucky = study([0.0, 1.0, 1.5, 1.505], growth=4)
    assert lucky.order > 6
    assert lucky.error_estimate == approx(0.005, rel=1e-3)  # by the order 1 before it
    assert study([0.0, 1.0, 1.5, 1.6], growth=2).error_estimate is None
    assert study([0.0, 1.0, 1.5, 1.75], growth=2).error_estimate == approx(0.25, rel=1e-3)


def test_a_stored_measure_pairs_with_a_stored_field(tmp_path):
    live = banach_gbd.solve(example("heaters", n=8), out=tmp_path)
    stored = banach_gbd.load(tmp_path)
    paired = stored.multipliers["ceiling"].pair(stored.fields["u"])
    assert paired == approx(0.7 * live.multipliers["ceiling"].total_variation, rel=1e-5)


def test_a_design_that_changes_by_little_is_not_settled():
    """12·mean(u) = load·(1 − h²), so the coarsest mesh prefers the larger load."""
    model = Model(unit_interval(4))
    load = model.candidates("load", [2.0, 2.06])
    u = model.field("u", ("Lagrange", 1), dirichlet=0.0)
    v = model.test(u)
    model.equation(inner(grad(u), grad(v)) * dx == load * v * dx)
    model.minimize((12 * model.integral(u * dx) - 1.99) ** 2)
    result = banach_gbd.solve(model, levels=3, study=True)
    assert [float(level.design["load"]) for level in result.levels] == [2.06, 2.0, 2.0]
    assert not result.study.settled
