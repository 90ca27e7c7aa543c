"""Results are copied, and sent to other processes."""

import copy
import pickle
import subprocess
import sys
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from conftest import example
from pytest import approx

import banach_gbd
from banach_gbd.refinement.run_record import LazySnapshot


def sent(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.fixture(scope="module")
def heated():
    return banach_gbd.solve(example("heaters", n=4, m=2, budget=2, u_max=0.3))


def test_a_cvxpy_problem_travels_with_its_result():
    x, y = cp.Variable(name="x"), cp.Variable(boolean=True)
    problem = cp.Problem(cp.Minimize(y - 2 * x), [x <= y])
    result = banach_gbd.solve(problem)
    for twin in (sent(result), copy.deepcopy(result), sent(problem).solver_stats.extra_stats):
        assert (twin.status, twin.objective, twin.fields["x"]) == ("optimal", approx(-1), approx(1))
        assert twin.multipliers == result.multipliers and twin.levels == result.levels


def test_a_cbf_problem_and_its_result_travel(tmp_path):
    text = "VER\n3\nOBJSENSE\nMIN\nVAR\n1 1\nL+ 1\nOBJACOORD\n1\n0 1\nOBJBCOORD\n2\n"
    (tmp_path / "a.cbf").write_text(text)
    assert sent(
        banach_gbd.solve(sent(banach_gbd.read_cbf(tmp_path / "a.cbf")))
    ).objective == approx(2)


def test_another_process_needs_no_dolfinx(heated):
    script = """
import pickle, sys
result = pickle.loads(pickle.dumps(pickle.load(sys.stdin.buffer)))
u = result.fields["u"]
print(result.multipliers["ceiling"].pair(u), u.values.sum(), int("dolfinx" in sys.modules))
"""
    said = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(heated))
    u, mass = heated.fields["u"], heated.multipliers["ceiling"].total_variation
    assert mass > 0 and [*map(float, said.split())] == approx(
        [0.3 * mass, u.x.array.sum(), 0], 1e-5
    )
    assert sent(heated).fields.keys() == heated.fields.keys()


def test_a_copy_has_functions_of_its_own(heated):
    u, twin = heated.fields["u"], copy.deepcopy(heated).fields["u"]
    assert np.array_equal(twin.x.array, u.x.array) and twin.name == "u"
    twin.x.array[:] = 0
    assert u.x.array.any() and copy.copy(heated).fields["u"] is u


def test_a_part_of_a_result_is_not_sent_for_the_whole(heated):
    with pytest.raises(TypeError, match="several ranks"):
        sent(replace(heated, _snapshot=LazySnapshot(pytest.fail, spread=True)))


@pytest.mark.slow
def test_series_travel(tmp_path):
    result = banach_gbd.solve(example("scan", n=4, m=2, budget=2, steps=2), out=tmp_path)
    for twin in (sent(result), sent(banach_gbd.load(tmp_path)), copy.deepcopy(result)):
        assert np.array_equal(twin.fields["u"].values, result.fields["u"].values)
    assert sent(result).fields["u"][-1].values == approx(result.fields["u"][-1].x.array)
