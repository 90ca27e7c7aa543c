"""Batches, repeated blocks and iterative error, against dense solves."""

import numpy as np
import pytest
from conftest import example
from pytest import approx
from scipy import sparse
from ufl import dx, grad, inner

from banach_gbd.conic.structure import Structure
from banach_gbd.conic.subproblem import ConicSubproblem
from banach_gbd.core.ranks import ALONE
from discretizations import Model, unit_square
from discretizations.meshes.sharing import Sharing
from discretizations.solvers.factorisation import Factorisation
from discretizations.solvers.multigrid import MultigridStateSolver
from discretizations.solvers.recycling import Recycler


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("wind", [0.0, 0.6])
def test_a_batch_of_right_hand_sides(wind, transposed):
    line = sparse.diags_array([-1 - wind, 2, -1 + wind], offsets=[-1, 0, 1], shape=(7, 7))
    matrix, rights = sparse.kronsum(line, line).tocsr(), np.random.default_rng(0).random((3, 49))
    factors = Factorisation(
        matrix, not wind, Sharing(ALONE, 2, np.ones(49, bool), np.asarray), 0.01
    )
    dense = matrix.toarray().T if transposed else matrix.toarray()
    assert (
        approx(np.linalg.solve(dense, rights.T))
        == np.array(factors.solve_all(list(rights), transposed)).T
    )
    assert matrix @ factors.solve(rights[0]) == approx(rights[0])


@pytest.mark.parametrize(("winds", "coupling"), [((3, 3), 0), ((3, 2), 0), ((3, 3), 1)])
def test_only_equal_and_uncoupled_states_share_a_factorisation(winds, coupling):
    model = Model(unit_square(4))
    states = [model.field(name, ("Lagrange", 1), dirichlet=0.0) for name in "uw"]
    for u, other, wind in zip(states, states[::-1], winds, strict=True):
        v = model.test(u)
        form = inner(grad(u), grad(v)) + wind * u.dx(0) * v + coupling * other * v
        model.equation(form * dx == v * dx)
    model.minimize(states[0] * dx)
    structure = model.discretize().solving.subproblem.structure
    solver, dense = structure.state_solver, structure.program.equations.toarray()
    assert getattr(solver, "factorisations", "whole") == ("whole" if coupling else len(set(winds)))
    right = np.random.default_rng(0).random(len(dense))
    assert dense @ solver.solve(right) == approx(right)
    assert dense.T @ solver.solve_all([right, 2 * right], True)[1][0] == approx(2 * right)


@pytest.mark.parametrize("tolerance", [1e-1, 1e-3])
def test_the_quadratic_cut_pays_for_sloppy_states(tolerance):
    level = example("sources", m=3, budget=2).discretize().solving
    structure = level.subproblem.structure
    operator = structure.program.equations[:, : structure.program.states]
    sloppy = MultigridStateSolver(lambda: operator, level.layout.sharing, list, None, tolerance)
    structures = structure, Structure(structure.program, level.designs, sloppy)
    exact, lowered = (ConicSubproblem(each).curvature.cut(None) for each in structures)
    assert all(lowered.bound(y) < exact.bound(y) for y in level.designs.listed(100, ""))


def test_recycled_solutions_guess_their_combinations_and_nothing_else():
    random, recycler = np.random.default_rng(0), Recycler(400, ALONE)
    matrix, solutions = random.normal(size=(400, 400)), random.normal(size=(4, 400))
    for solution in [*solutions[:3], solutions[0] - solutions[1]]:
        recycler.learn(solution, matrix @ solution)
    combined = [3.0, -1e-4, 2.0] @ solutions[:3]
    assert recycler.guess(matrix @ combined) == approx(combined, abs=1e-12)
    assert not recycler.guess(matrix @ solutions[3]).any()
