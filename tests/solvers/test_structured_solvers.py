"""The fast path agrees with the reference solver, and falls back to it."""

import numpy as np
import pytest
from conftest import example
from pytest import approx
from random_models import random_model
from scipy import sparse
from ufl import dx, grad, inner

import banach_gbd
from banach_gbd.conic.reference import Clarabel
from banach_gbd.conic.structure import Structure
from banach_gbd.conic.subproblem import ConicSubproblem
from banach_gbd.core.outcome import Goal
from banach_gbd.core.ranks import ALONE
from discretizations import Model, unit_square
from discretizations.meshes.sharing import Sharing
from discretizations.solvers import choice, multigrid
from discretizations.solvers.augmented_lagrangian import AugmentedLagrangian
from discretizations.solvers.interior_point import InteriorPoint
from discretizations.solvers.multigrid import MultigridStateSolver


def assert_agrees(model, design, solver, gap):
    coarse = model.discretize("reference")
    coarse, fine = coarse.solving, coarse.refining.refine().solving
    start = fine.lift(coarse.subproblem.solve(design, Goal(1e-7)).multiplier)
    structure, solver = fine.subproblem.structure, solver(fine.layout.sharing)
    truth = ConicSubproblem(structure, [Clarabel()]).solve(design, Goal(1e-8))
    found = ConicSubproblem(structure, [solver]).solve(design, Goal(gap), start)
    assert found.solver == solver.name and found.meets(Goal(gap))
    assert found.value == approx(truth.value, rel=gap)
    assert found.bound <= truth.value * (1 + 1e-8)


@pytest.mark.parametrize("alpha", [0.0, 3e-3])
@pytest.mark.parametrize("cone", ["nonnegative", "lorentz", "rotated"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.one_in(5)
def test_interior_point(seed, cone, alpha):
    model = random_model(seed, cone, alpha=alpha, n=8)
    assert_agrees(model, np.ones(4), InteriorPoint, 1e-7)


@pytest.mark.parametrize("cone", ["nonnegative", "semidefinite", "exponential", "power"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.one_in(5)
def test_augmented_lagrangian(seed, cone):
    assert_agrees(
        random_model(seed, cone, n=8), np.ones(4), lambda _: AugmentedLagrangian(300), 1e-4
    )


@pytest.mark.parametrize("alpha", [0.0, 1e-3])
def test_a_degenerate_active_set_with_dense_rows(alpha):
    model = Model(unit_square(10))
    u, q = model.field("u", ("Lagrange", 1), dirichlet=0.0), model.field("q", ("DG", 0))
    v, s = model.test(u), model.unknown("s", lower=0, upper=1)
    model.equation(inner(grad(u), grad(v)) * dx == (q + s) * v * dx)
    model.pointwise(q >= 0, q <= 30, u <= 0.2, 2 * u <= 0.4, u >= 0)  # a plateau, stated twice
    model.require(model.integral(q * dx) <= 4, model.at(u, (0.1, 0.1)) == 0.03)
    model.minimize((u - 1) ** 2 * dx + alpha * q**2 * model.dx())
    assert_agrees(model, np.zeros(0), InteriorPoint, 1e-7)


@pytest.mark.parametrize("alpha", [0.0, None])
@pytest.mark.parametrize("design", ["binary", "continuous", "operator"])
@pytest.mark.one_in(3)
def test_whole_runs_on_the_fast_path(design, alpha):
    model = random_model(5, "lorentz", design, alpha)
    assert banach_gbd.check_cuts(model, levels=2, solver="structured").passed


def test_the_result_names_the_solver_and_the_fallback(monkeypatch):
    assert "clarabel" not in banach_gbd.solve(example("coolers"), levels=2).levels[1].solvers
    monkeypatch.setattr("discretizations.solvers.central_path._MOST_ITERATIONS", 1)
    monkeypatch.setattr(choice, "AugmentedLagrangian", lambda *_, **__: AugmentedLagrangian(1))
    result = banach_gbd.solve(example("coolers"), levels=2)
    assert (result.status, next(iter(result.levels[1].solvers))) == ("optimal", "clarabel")
    assert result.objective == approx(8.534476, rel=1e-6)


def test_multigrid_gives_the_direct_solvers_answer(monkeypatch):
    direct = banach_gbd.solve(example("hotspot", n=4), levels=2)
    monkeypatch.setattr(choice, "_MULTIGRID_FROM", 500)
    monkeypatch.setattr(multigrid, "_DIRECT_UP_TO", 200)
    made = []

    def without_fallback(operator, sharing, ladder, _):
        made.append(MultigridStateSolver(operator, sharing, ladder, None))
        return made[-1]

    monkeypatch.setattr(choice, "MultigridStateSolver", without_fallback)
    iterative = banach_gbd.solve(example("hotspot", n=4), levels=2)
    assert (direct.status, iterative.status) == ("optimal", "optimal")
    assert iterative.objective == approx(direct.objective, rel=1e-4)
    assert iterative.bound <= direct.objective and direct.bound <= iterative.objective
    assert [solver._krylov(False)._ksp.getPC().getType() for solver in made] == ["mg"]


@pytest.mark.parametrize("wind", [0.0, 0.3])
def test_multigrid_finds_a_known_solution_without_its_fallback(wind):
    line = sparse.diags_array([-1 - wind, 2, -1 + wind], offsets=[-1, 0, 1], shape=(12, 12))
    operator = sparse.csr_array(sparse.kronsum(sparse.kronsum(line, line), line))
    exact = np.random.default_rng(0).standard_normal(12**3)
    sharing = Sharing(ALONE, 3, np.ones(12**3, dtype=bool), np.asarray)
    solver = MultigridStateSolver(lambda: operator, sharing, list, fallback=None)
    assert solver.solve(operator @ exact) == approx(exact, abs=1e-8)
    [(adjoint, error)] = solver.solve_all([operator.T @ exact], True)
    assert np.linalg.norm(adjoint - exact) <= error < 1e-6


@pytest.mark.parametrize("tolerance", [1e-1, 1e-2, 1e-4])
def test_a_sloppy_adjoint_is_paid_for_in_the_bound(tolerance):
    level, design = example("coolers").discretize().solving, np.ones(16)
    exact, structure = level.subproblem.solve(design, Goal(1e-8)), level.subproblem.structure
    operator = structure.program.equations[:, : structure.program.states]
    sloppy = MultigridStateSolver(lambda: operator, level.layout.sharing, list, None, tolerance)
    load = np.ones(operator.shape[0])
    [(adjoint, error)] = sloppy.solve_all([load], True)
    assert (
        0 < np.linalg.norm(adjoint - structure.state_solver.solve_all([load], True)[0][0]) <= error
    )
    cut = ConicSubproblem(Structure(structure.program, level.designs, sloppy)).cut(exact.multiplier)
    assert cut.bound(design) < exact.value
