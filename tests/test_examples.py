"""The reference problems, against optima computed without any Benders code."""

import numpy as np
import pytest
from conftest import example, ones
from pytest import approx

import banach_gbd

REFERENCE = {
    "heaters": ([0.01510815, 0.01515023, 0.01516067, 0.01516331], [5, 6, 9, 10]),
    "coolers": ([8.326497, 8.534476, 8.589585, 8.606123], [5, 6, 9]),
    "sources": ([5.600247e-4, 6.971269e-4, 7.415102e-4, 7.534799e-4], [17, 22, 55, 72, 78]),
}


def assert_brackets(result, values, gap, accuracy=1e-6):
    assert result.status == "optimal"
    for level, value in zip(result.levels, values, strict=True):
        assert level.status == "optimal"
        assert level.bound <= value * (1 + accuracy)
        assert level.objective >= value * (1 - accuracy)
        assert level.objective - level.bound <= gap * level.objective


@pytest.mark.parametrize("gap", [1e-4, 1e-7])
@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values_on_four_meshes(name, gap):
    values, design = REFERENCE[name]
    result = banach_gbd.solve(example(name), levels=4, gap=gap)
    assert_brackets(result, values, gap)
    assert all(ones(level.design) == design for level in result.levels)
    assert all(level.subproblem_solves <= 3 for level in result.levels[2:])
    if name == "heaters" and gap < 1e-6:
        assert result.multipliers["ceiling"].total_variation == approx(0.04218, abs=1e-5)


@pytest.mark.parametrize("name", ["heaters", "coolers"])
def test_algorithm1(name):
    values, design = REFERENCE[name]
    result = banach_gbd.solve(example(name), method="algorithm1", levels=2)
    assert_brackets(result, values[:2], 1e-4)
    assert ones(result.design) == design


@pytest.mark.parametrize("method", ["tree", "algorithm1"])
def test_weak_coolers_are_infeasible(method):
    result = banach_gbd.solve(example("coolers", u_max=0.01, q_max=5), levels=2, method=method)
    assert (result.status, result.objective, result.design) == ("infeasible", None, None)


@pytest.mark.parametrize(
    ("parameters", "value", "design"),
    [
        (dict(m=8, budget=8), 0.01837852, [19, 21, 26, 29, 34, 38, 43, 45]),
        (dict(n=24, m=6, budget=6), 0.01613147, [9, 14, 16, 22, 26, 27]),
    ],
)
def test_large_design_sets_close(parameters, value, design):
    result = banach_gbd.solve(example("heaters", **parameters))
    assert_brackets(result, [value], 1e-4)
    assert ones(result.design) == design


@pytest.mark.slow
def test_membrane_changes_its_design_on_the_fourth_mesh():
    result = banach_gbd.solve(example("membrane"), levels=4)
    assert_brackets(result, [8.23865, 8.51510, 8.75337, 8.85469], 1e-4, accuracy=1e-5)
    assert [ones(level.design) for level in result.levels] == [[2, 7, 8, 9]] * 3 + [
        [2, 7, 8, 9, 10]
    ]


@pytest.mark.slow
def test_materials_skips_most_designs():
    result = banach_gbd.solve(example("materials"), levels=4)
    assert_brackets(result, [0.05592973, 0.05815820, 0.05881791, 0.05893880], 1e-4)
    assert all(level.design["y"].tolist() == [0, 1, 2, 0] for level in result.levels)
    assert result.levels[0].subproblem_solves <= 40
    assert all(level.subproblem_solves <= 10 for level in result.levels[1:])


@pytest.mark.parametrize(
    ("name", "parameters"), [("actuators", dict(m=4)), ("hotspot", dict(n=2, m=2, budget=2))]
)
def test_examples_against_enumeration(name, parameters):
    check = banach_gbd.check_cuts(example(name, **parameters), levels=2)
    assert check.passed, check
    assert all(level.status == "optimal" for level in check.levels)


def test_scan():
    result = banach_gbd.solve(example("scan"), levels=2)
    assert_brackets(result, [0.00552292, 0.00648887], 1e-4)
    assert ones(result.design) == [9, 10, 11]


@pytest.mark.parametrize(
    ("steps", "values"),
    [
        (20, [11.63475081, 11.92814115]),
        (40, [11.99518850, 12.26950800]),
        (60, [12.07251568, 12.36855896]),
        (80, [12.09563041, 12.38115462]),
        (100, [12.10893010, 12.39518157]),
    ],
)
@pytest.mark.one_in(4)
def test_switching_has_the_published_optima(steps, values):
    result = banach_gbd.solve(example("switching", steps=steps), levels=2, gap=1e-7)
    assert_brackets(result, values, 1e-7, accuracy=1e-8)


@pytest.mark.parametrize(
    ("parameters", "value", "changes"),
    [
        (dict(steps=60, switches=6), 2.23711586, [0, 4, 23, 34, 53]),
        (dict(n=20, steps=100, switches=4), 6.56034236, [38, 56, 88]),
    ],
)
@pytest.mark.one_in(2)
def test_more_switches(parameters, value, changes):
    result = banach_gbd.solve(example("switching", **parameters))
    assert_brackets(result, [value], 1e-4, accuracy=1e-8)
    assert np.flatnonzero(np.diff(result.design["y"], prepend=0)).tolist() == changes


def test_fields_and_measures_satisfy_complementarity():
    result = banach_gbd.solve(example("heaters"), levels=2, gap=1e-7)
    u, ceiling = result.fields["u"], result.multipliers["ceiling"]
    assert u.function_space.mesh.geometry.dim == 2
    assert u.x.array.max() == approx(0.7, rel=1e-6)
    assert ceiling.total_variation == approx(0.04215, abs=1e-5)
    assert ceiling.pair(u) == approx(0.7 * ceiling.total_variation, rel=1e-5)
    assert ceiling.pair(lambda x: np.ones(x.shape[1])) == approx(ceiling.total_variation)
    assert 0 < len(ceiling.support) < 50
    assert np.all(np.abs(ceiling.support - 0.5) < 0.25)


@pytest.mark.slow
def test_the_cold_plate_against_enumeration():
    check = banach_gbd.check_cuts(example("cold_plate", budget=1))
    assert check.passed, check
