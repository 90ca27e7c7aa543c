"""Load cases, against the same loads one at a time."""

import numpy as np
import pytest
from conftest import example
from enumerated import assert_as_enumerated
from pytest import approx
from ufl import as_vector, div, dot, dx, grad, inner, sym

import banach_gbd
from banach_gbd.core.outcome import Goal
from discretizations import Model, blocks, unit_interval, unit_square

LOADS, WEIGHTS = np.array([(0.0, -1.0), (2.0, 0.0), (-1.0, 0.5)]), [0.5, 0.3, 0.2]


def sheet(loads, design=None):
    """A stiffness for each quadrant. It returns the work of the load, and the stored energy."""
    model = Model(unit_square(2))
    cases = model.cases(len(loads)) if loads.ndim > 1 else None
    u = model.field("u", ("Lagrange", 1, (2,)), over=cases)
    v, force = model.test(u), as_vector(list(cases.pick(loads) if cases else loads))
    y = model.binary("y", 4) if design is None else design
    young = 1 + 4 * model.piecewise(y, blocks(2))

    def energy(w):
        return young * (inner(sym(grad(u)), sym(grad(w))) + div(u) * div(w)) * dx

    model.dirichlet(u, 0.0, on=lambda x: np.isclose(x[0], 0))
    model.equation(energy(v) == dot(force, v) * dx)
    return model, cases, y, dot(force, u) * dx, energy(u)


@pytest.mark.parametrize("cost", ["worst work", "mean energy"])
def test_a_stiffness_for_several_loads(cost):
    model, cases, y, work, energy = sheet(LOADS)
    model.require(y.sum() <= 2)
    model.minimize(cases.maximum(work) if cost == "worst work" else cases.sum(energy, WEIGHTS))
    assert_as_enumerated(model)
    result, works = banach_gbd.solve(model), []
    for load in LOADS:
        single, _, _, work, _ = sheet(load, result.design["y"])
        single.minimize(work)
        works.append(banach_gbd.solve(single).objective)
    assert result.objective == approx(
        max(works) if cost == "worst work" else np.dot(works, WEIGHTS)
    )


def test_the_worst_square_has_lifted_cuts():
    model = Model(unit_interval(4))
    cases, y = model.cases(3), model.binary("y", 2)
    u = model.field("u", ("Lagrange", 1), dirichlet=0.0, over=cases)
    v, p = model.test(u), model.unknown("p", 2, lower=0, over=cases)
    load = model.data(lambda x, k: 9 * x[0] ** k) - model.piecewise(p, blocks((2,)))
    model.equation(inner(grad(u), grad(v)) * dx == load * v * dx)
    model.require(p <= 5 * y)
    model.minimize(cases.maximum(u**2 * dx) + 0.05 * y.sum())
    assert banach_gbd.check_cuts(model, levels=2).passed
    assert banach_gbd.solve(model, levels=2).levels[1].lifted_cuts


@pytest.mark.parametrize("worst", [False, True])
@pytest.mark.one_in(2)
def test_the_bracket_has_one_factorisation_and_the_reference_solvers_values(worst):
    model = example("bracket", n=1, loads=4, worst=worst)
    quick, plain = (model.discretize(name).solving.subproblem for name in ("auto", "reference"))
    assert quick.structure.state_solver.factorisations == 1
    for y in np.eye(8)[[6, 1]] + np.eye(8)[[7, 4]]:
        found, truth = (each.solve(y, Goal(1e-6)) for each in (quick, plain))
        assert (found.solver, found.value) == ("reduced_basis", approx(truth.value, rel=2e-6))
