"""The subspace correction, alone, against the reference solver."""

import numpy as np
import pytest
from pytest import approx
from random_models import random_model
from ufl import dx, grad, inner

from banach_gbd.conic.reference import Clarabel
from banach_gbd.conic.subproblem import ConicSubproblem
from banach_gbd.core.outcome import Goal
from discretizations import Model, blocks, unit_cube, unit_square
from discretizations.solvers.correction import SubspaceCorrection
from discretizations.solvers.subspace import Subspace

COSTS = {
    "quadratic": lambda q: 1e-4 * q**2,
    "nearly_bang_bang": lambda q: 1e-7 * q**2,
    "linear": lambda q: 2e-3 * q,
    "l1": lambda q: 1e-3 * abs(q - 2),
}


def heated(cost="quadratic", limit="ceiling", state=1, control=0, mesh=None):
    model = Model(mesh or unit_square(8))
    y, u = model.binary("y", 4), model.field("u", ("Lagrange", state), dirichlet=0.0)
    q, v = model.field("q", ("DG", control)), model.test(u)
    model.equation((inner(grad(u), grad(v)) + 2 * u.dx(0) * v) * dx == q * v * dx)
    model.pointwise(q >= 0, q <= 40 * model.piecewise(y, blocks(2)))
    extra = 0.3 * model.maximum(u) if limit == "maximum" else 0
    if limit == "ceiling":
        model.pointwise(u <= 0.25)
    elif limit == "gradient":
        model.pointwise(inner(grad(u), grad(u)) <= 1.2)
    elif limit == "integral":
        model.require(model.integral(u * dx) <= 0.1, model.at(u, (0.3, 0.6)) == 0.2)
    model.minimize(extra + ((u - model.x[0] / 2 - 0.2) ** 2 + COSTS[cost](q)) * dx)
    return model


def solved(model, design, gap, refinements=2):
    level = model.discretize("reference")
    start = level.solving.subproblem.solve(design, Goal(1e-7)).multiplier
    for _ in range(refinements):
        level = level.refining.refine()
    fine, structure = level.solving, level.solving.subproblem.structure
    alone = ConicSubproblem(structure, [SubspaceCorrection(fine.transfer.ladder, eager=True)])
    truth = ConicSubproblem(structure, [Clarabel()]).solve(design, Goal(1e-8))
    return alone.solve(design, Goal(gap), fine.lift(start)), truth


@pytest.mark.parametrize(
    "change",
    [
        *({"cost": cost} for cost in COSTS),
        *({"limit": limit} for limit in ("gradient", "maximum", "integral")),
        {"control": 1},
        {"state": 2, "mesh": 4},
    ],
    ids=str,
)
@pytest.mark.parametrize("gap", [1e-4, pytest.param(1e-6, marks=pytest.mark.slow)])
def test_it_closes_the_gap(change, gap):
    model = heated(**change | {"mesh": unit_square(change.get("mesh", 8))})
    found, truth = solved(model, np.array([1.0, 1, 0, 1]), gap)
    assert found.solver == "subspace_correction" and found.meets(Goal(gap))
    assert found.value == approx(truth.value, rel=gap)
    assert found.bound <= truth.value * (1 + 1e-8)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.one_in(3)
def test_a_random_model(seed):
    found, truth = solved(random_model(seed, "lorentz", n=8), np.ones(4), 1e-5, refinements=1)
    assert found.meets(Goal(1e-5)) and found.value == approx(truth.value, rel=1e-5)


@pytest.mark.parametrize(("mesh", "degree"), [(unit_square, 1), (unit_square, 3), (unit_cube, 2)])
def test_a_subspace_is_independent_and_holds_the_coarse_and_the_marked_functions(mesh, degree):
    level = heated(state=degree, mesh=mesh(2)).discretize()
    for _ in range(1 if mesh is unit_cube else 2):
        level = level.refining.refine()
    ladder = level.solving.transfer.ladder()
    near = np.arange(ladder[-1].sharing.size) == 17
    basis = Subspace.of(ladder, 1e6 * near).basis.toarray()
    assert np.linalg.matrix_rank(basis) == basis.shape[1]
    wanted = np.eye(ladder[0].coarser.size)
    for rung in ladder:
        wanted = rung.prolongation @ wanted
    wanted = np.column_stack([wanted, near]) if degree < 3 else wanted
    assert basis @ np.linalg.lstsq(basis, wanted)[0] == approx(wanted, abs=1e-10)
