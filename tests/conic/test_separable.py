"""Cuts that minimise kinks and coupled controls themselves are exact where no state binds."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from ufl import dx, grad, inner, max_value

import banach_gbd
from banach_gbd.conic.convexity import is_semidefinite
from banach_gbd.core.outcome import Goal
from discretizations import Model, blocks, unit_square

TERMS = {
    "abs": lambda q: 0.02 * abs(q),
    "shifted": lambda q: 0.01 * abs(q - 1.5) + 1e-3 * q**2,
    "beyond_the_bounds": lambda q: 0.01 * abs(q + 9) + 1e-3 * q**2,
    "skew": lambda q: 0.01 * max_value(3 * q - 1, 2 - q),
    "square": lambda q: 4e-3 * q**2,
}


@pytest.mark.parametrize(("term", "degree"), [*((name, 0) for name in TERMS), ("square", 1)])
@pytest.mark.parametrize("idle", [0.0, 0.5])
def test_one_cut_gives_every_design_its_value(term, degree, idle):
    model = Model(unit_square(4))
    y, u = model.binary("y", 4), model.field("u", ("Lagrange", 1), dirichlet=0.0)
    q, v, on = model.field("q", ("DG", degree)), model.test(u), model.piecewise(y, blocks(2))
    model.equation(inner(grad(u), grad(v)) * dx == q * v * dx)
    model.pointwise(q >= -4 * on - idle, q <= 3 * on + idle)
    model.minimize((9 * (model.x[0] - 0.4) * u + TERMS[term](q)) * dx)
    subproblem = model.discretize("reference").solving.subproblem
    designs = np.array(list(itertools.product([0.0, 1.0], repeat=4)))
    outcomes = [subproblem.solve(design, Goal(1e-8)) for design in designs]
    cut = subproblem.cut(outcomes[1].multiplier)
    bounds, values = [cut.bound(y) for y in designs], np.array([o.value for o in outcomes])
    assert np.all(bounds <= values + 1e-12)
    assert bounds == approx(values, abs=(0.05 if degree else 1e-7) * np.ptp(values))


@pytest.mark.parametrize("target", [0.1, 2.0, -5.0])
def test_the_duals_of_a_kink_written_by_hand(target):
    def problem(y):
        x, t = cp.Variable(), cp.Variable()
        rows = [t >= 2 * x - 1, t >= -x + 0.5, x <= 3 * y, x >= -3 * y]
        return cp.Problem(cp.Minimize(cp.square(x) - 2 * target * x + t - 9 * y), rows)

    mixed, plain = problem(cp.Variable(boolean=True)), problem(1.0)
    plain.solve(cp.CLARABEL)
    assert banach_gbd.solve(mixed, gap=1e-8).objective == approx(plain.value, rel=1e-6)
    for ours, theirs in zip(mixed.constraints, plain.constraints, strict=True):
        assert ours.dual_value == approx(theirs.dual_value, abs=1e-5)


@pytest.mark.parametrize("share", [0.0, 0.24, 0.49])
def test_full_blocks_are_judged_by_their_eigenvalues(share):
    random = np.random.default_rng(0)
    for _ in range(40):
        parts = [
            np.eye(3) + 0.2 * (a + a.T) * (1 - np.eye(3)) for a in random.normal(size=(2, 3, 3))
        ]
        matrix = sparse.block_diag([part * 10.0 ** random.integers(-9, 9) for part in parts], "csr")
        assert is_semidefinite(matrix, share) == (np.linalg.eigvalsh(parts).min() >= share)
