"""Faulty solvers, physical units, repeatability and leaks."""

import contextlib
import gc
from dataclasses import replace

import numpy as np
import psutil
import pytest
from banach_gbd_examples.heaters import target
from conftest import example, ones
from mpi4py import MPI
from pytest import approx
from random_models import random_model
from ufl import grad, inner

import banach_gbd
from banach_gbd.conic import designwise, reference
from banach_gbd.core.outcome import Goal
from banach_gbd.search import steps
from discretizations import Model, blocks, box


def fail(claim, rng):
    raise RuntimeError("injected")


FAULTS = {
    "error": fail,
    "nan": lambda claim, rng: (replace(claim, weights=claim.weights * np.nan), True),
    "noise": lambda claim, rng: (
        replace(claim, weights=claim.weights + rng.normal(0, 0.1, claim.weights.shape)),
        True,
    ),
    "wrong point": lambda claim, rng: (replace(claim, point=claim.point / 2), True),
    "false infeasible": lambda claim, rng: (replace(claim, ray=True, point=0 * claim.point), False),
    "false unbounded": lambda claim, rng: (replace(claim, descent=True), False),
}


@pytest.mark.parametrize("design", ["binary", "operator"])
@pytest.mark.parametrize("rate", [0.3, 1.0])
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.one_in(5)
def test_a_faulty_solver_never_gives_a_wrong_optimal(fault, rate, design, monkeypatch):
    truth = banach_gbd.solve(random_model(1, design=design), gap=1e-7).objective
    rng, honest = np.random.default_rng(0), reference.run_clarabel

    def faulty(*arguments):
        claim, solved = honest(*arguments)
        return FAULTS[fault](claim, rng) if rng.random() < rate else (claim, solved)

    monkeypatch.setattr(reference, "run_clarabel", faulty)
    alone = banach_gbd.solve(random_model(1, design=design), solver="reference")
    if rate < 1 or alone.status == "optimal":
        assert (alone.status, alone.objective) == ("optimal", approx(truth, rel=1e-4))
    elif fault == "noise":  # zooming in shrinks it, for three draws in four to within the gap
        assert alone.status == "stalled" and alone.gap < 1e-3
    else:
        assert alone.status in ("stalled", "numerical_error")
    assert (alone.bound or -np.inf) <= truth <= (alone.objective or np.inf) * (1 + 1e-6)
    helped = banach_gbd.solve(random_model(1, design=design))
    assert (helped.status, helped.objective) == ("optimal", approx(truth, rel=1e-4))


def test_exceptions_in_callbacks_reach_the_user_as_themselves(monkeypatch):
    class Mine(Exception):
        pass

    def throw(*_):
        raise Mine

    with pytest.raises(Mine):
        banach_gbd.solve(example("heaters", n=4), callback=throw)
    monkeypatch.setattr(steps, "fathom", throw)  # only SCIP's handler calls it on one level
    with pytest.raises(Mine):
        banach_gbd.solve(example("heaters", n=4))


@pytest.mark.parametrize(
    ("length", "conductivity", "ambient"), [(0.01, 400, 0), (1e3, 1, 0), (0.01, 400, 293.0)]
)
def test_physical_units(length, conductivity, ambient):
    model = Model(box((0, 0), (length, length), (16, 16)))
    y, u = model.binary("y", 16), model.field("u", ("Lagrange", 1), dirichlet=ambient)
    q, v, dx = model.field("q", ("DG", 0)), model.test(u), model.dx()
    power = conductivity / length**2
    on = model.piecewise(y, blocks(4, upper=(length, length)))
    model.equation(conductivity * inner(grad(u), grad(v)) * dx == q * v * dx)
    model.pointwise(q >= 0, q <= 60 * power * on, u <= ambient + 0.7)
    model.require(y.sum() <= 4)
    wanted = model.data(lambda x: ambient + target(x / length))
    model.minimize((u - wanted) ** 2 / 2 * dx + 1e-4 / 2 * (q / power) ** 2 * dx)
    result = banach_gbd.solve(model, levels=3)
    assert (result.status, ones(result.design)) == ("optimal", [5, 6, 9, 10])
    values = [level.objective / length**2 for level in result.levels]
    assert values == approx([0.01510815, 0.01515023, 0.01516067], rel=1e-4)


def test_the_same_input_gives_the_same_result():
    first, second = (banach_gbd.solve(example("coolers"), levels=3) for _ in range(2))
    for one, other in zip(first.levels, second.levels, strict=True):
        assert (one.objective, one.bound, one.solvers) == (
            other.objective,
            other.bound,
            other.solvers,
        )
    assert np.array_equal(first.fields["q"].x.array, second.fields["q"].x.array)


@pytest.mark.slow
def test_three_thousand_solves_leak_nothing(monkeypatch):
    # With no cache, each change of design makes and drops a factorisation.
    monkeypatch.setattr(designwise, "_CACHED_PROGRAMS", 1)
    subproblem = random_model(0, design="operator").discretize("structured").solving.subproblem
    usage = []
    for count in range(3000):
        design = np.array([1.0, 1, 1, count // 10 % 2])
        assert subproblem.solve(design, Goal(0.5)).bound > -np.inf
        if count in (519, 2999):
            gc.collect()
            usage.append((psutil.Process().memory_info().rss, spare_communicators()))
    assert usage[1][0] - usage[0][0] < 10e6 and usage[1][1] == usage[0][1]


def spare_communicators():
    made = []
    with contextlib.suppress(MPI.Exception):
        while len(made) < 100_000:
            made.append(MPI.COMM_SELF.Dup())
    for comm in made:
        comm.Free()
    return len(made)
