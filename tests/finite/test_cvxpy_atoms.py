"""Each of cvxpy's atoms, cones and attributes, against enumeration with plain cvxpy."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS
from cvxpy_terms import AFFINE, CONSTRAINTS, CURVED, DESIGNS, enumerated, problem_with, symmetric
from pytest import approx
from scipy import linalg

import banach_gbd
from banach_gbd.finite.cvxpy_audit import CvxpyAudit
from banach_gbd.finite.cvxpy_parts import parts_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
TERMS = CURVED | AFFINE
TARGET = np.array([1.5, 0.4, 2.2])


def optimum(problem):
    result = banach_gbd.solve(problem)
    assert result.status == "optimal"
    return result.objective


def test_the_table_has_every_atom_that_cvxpy_reduces():
    listed = {type(part) for term in TERMS.values() for part in parts_of(term(cp.Variable(3)))}
    below = {cp.perspective, cp.logic.Not, cp.logic.And, cp.logic.Or, cp.logic.Xor}
    assert set(CANON_METHODS) - listed == below


@pytest.mark.parametrize("role", ["objective", "constraint"])
@pytest.mark.parametrize("name", TERMS)
@pytest.mark.one_in(37)
def test_atoms(name, role):
    assert optimum(problem_with(TERMS[name], role)) == approx(enumerated(TERMS[name], role), 1e-4)


@pytest.mark.parametrize(
    ("name", "role"),
    [("upper_tri", "objective"), ("power, irrational", "constraint"), ("suppfunc", "constraint")],
)
def test_atoms_that_cvxpy_evaluates_in_its_own_way(name, role):
    assert optimum(problem_with(TERMS[name], role)) == approx(enumerated(TERMS[name], role), 1e-4)


@pytest.mark.parametrize("name", CONSTRAINTS)
@pytest.mark.one_in(4)
def test_constraints_and_their_duals(name):
    problem = problem_with(CONSTRAINTS[name], "cone", seed=1)
    assert optimum(problem) == approx(enumerated(CONSTRAINTS[name], "cone", seed=1), 1e-4)
    fixed = problem_with(CONSTRAINTS[name], "cone", problem.var_dict["y"].value, seed=1)
    # cvxpy reads a Hermitian dual from half of a real one, which Clarabel leaves uneven.
    fixed.solve(**{"solver": cp.SCS, "eps": 1e-9} if "complex" in name else {"solver": cp.CLARABEL})
    duals = (p.constraints[0].dual_variables for p in (problem, fixed))
    for ours, theirs in zip(*duals, strict=True):
        assert ours.value == (None if theirs.value is None else approx(theirs.value, abs=2e-3))


@pytest.mark.parametrize("imaginary", [0, 0.2j])
@pytest.mark.one_in(2)
def test_the_operator_relative_entropy_cone(imaginary):
    shift = imaginary * np.array([[0, 1], [-1, 0]])
    y, z = (
        cp.Variable(2, boolean=True),
        cp.Variable((2, 2), symmetric=not imaginary, hermitian=bool(imaginary)),
    )

    def pair(y):
        return symmetric(cp.hstack([y[0], 1, 2 * y[1]])) + shift, symmetric(TARGET * (1 + y[1]))

    def cost(design):
        a, b = (matrix.value for matrix in pair(cp.Constant(np.array(design))))
        root = linalg.sqrtm(a)
        return np.trace(root @ linalg.logm(root @ np.linalg.solve(b, root)) @ root).real

    cone = cp.OpRelEntrConeQuad(*map(cp.hermitian_wrap, pair(y)), z, 3, 3)
    trace = cp.real(cp.trace(z)) if imaginary else cp.trace(z)
    assert optimum(cp.Problem(cp.Minimize(trace), [cone])) == approx(min(map(cost, DESIGNS)), 1e-4)


FUNCTIONS = {
    "squares": lambda x: cp.sum(cp.square(x - 1)),
    "exponentials": lambda x: cp.sum(cp.exp(x)),
    "poles": lambda x: cp.sum(cp.inv_pos(x - 0.2)),
    "logarithms": lambda x: -cp.sum(cp.log(x)),
    "powers": lambda x: cp.sum(cp.power(x, 1.7, approx=False)),
    "mean": lambda x: -cp.geo_mean(x, approx=False),
    "determinant": lambda x: -cp.log_det(symmetric(x)),
    "complex": lambda x: cp.sum(cp.abs(x + 1j)),
    "affine": lambda x: TARGET @ x - 1,
}


@pytest.mark.parametrize("price", [-1, 1, 30])
@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.one_in(4)
def test_perspectives(name, price):
    f, x = FUNCTIONS[name], cp.Variable(3, bounds=[0, 4])
    s, t = cp.Variable(integer=True, nonneg=True), cp.Variable()

    def problem(term, s, *constraints):
        cost = term + cp.sum_squares(x - TARGET) + price * s
        return cp.Problem(cp.Minimize(cost), [x <= 3 * s, *constraints])

    truth = min(TARGET @ TARGET, *(problem(s * f(x / s), s).solve(cp.CLARABEL) for s in (1, 2)))
    assert optimum(problem(cp.perspective(f(x), s), s, s <= 2)) == approx(truth, 1e-4)
    assert optimum(problem(t, s, s <= 2, cp.perspective(-f(x), s) >= -t)) == approx(truth, 1e-4)


def test_a_perspective_switches_off_by_itself_and_follows_its_parameter():
    x, y, weight = cp.Variable(), cp.Variable(boolean=True), cp.Parameter(nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.perspective(weight * cp.square(x), y) - 4 * x + y))
    for weight.value, value in [(1, -3), (8, 0), (2, -1)]:
        assert optimum(problem) == approx(value, abs=1e-6)


def test_logic():
    a, b, c = flags = [cp.Variable(boolean=True) for _ in range(3)]
    rules = [cp.logic.Xor(a, b, c) == 1, cp.logic.Or(cp.logic.And(a, b), cp.logic.Not(c)) == 1]
    cost = cp.sum_squares(cp.hstack(flags) - [0.4, 0.3, 0.9])
    assert optimum(cp.Problem(cp.Minimize(cost), rules)) == approx(0.86)  # at (1, 1, 1)


PLACES = ([0, 1], [1, 1])
GOAL = np.array([[1.3, -0.6], [0.2, 2.7]])


@pytest.mark.parametrize(
    ("attributes", "nearest"),
    [
        ({"boolean": [(0, 1), (1, 1)]}, [[1.3, 0], [0.2, 1]]),
        ({"integer": PLACES, "nonneg": True}, [[1.3, 0], [0.2, 3]]),
        ({"integer": True, "bounds": [-0.5, 2.5]}, [[1, 0], [0, 2]]),
        ({"integer": True, "symmetric": True}, [[1, 0], [0, 3]]),
        ({"integer": True, "diag": True}, [[1, 0], [0, 3]]),
        ({"integer": True, "sparsity": PLACES}, [[0, -1], [0, 3]]),
        ({"PSD": True}, [[1.3, -0.2], [-0.2, 2.7]]),
        ({"NSD": True}, [[0, 0], [0, 0]]),
        ({"hermitian": True}, [[1.3, -0.2], [-0.2, 2.7]]),
    ],
    ids=itertools.count(),
)
def test_attributes(attributes, nearest):
    x = cp.Variable((2, 2), **attributes)
    assert optimum(cp.Problem(cp.Minimize(cp.sum_squares(x - GOAL)))) > 0
    assert x.value == approx(np.array(nearest), abs=1e-5)


def test_the_audit_sees_what_is_hidden_in_terms():
    x, s = cp.Variable(3), cp.Variable(nonneg=True)
    partly = cp.Variable(3, integer=[(1,)])
    for objective, constraints, good, bad in [
        (cp.transforms.indicator([x <= 1]), [], [1, 1, 1], [1, 1.0001, 1]),
        (cp.perspective(-cp.sum(cp.sqrt(x - 1)), s), [], [2, 2, 2], [2, 1.99, 2]),
        (0, [cp.perspective(cp.sum_squares(x), s) <= 1], [1, 1, 0], [1, 1, 0.1]),
        (0, [cp.RelEntrConeQuad(x[0], x[1], x[2], 3, 3)], [2, 1, 1.3863], [2, 1, 1.3862]),
        (cp.sum(partly), [], [0.5, 1, 0.5], [0.5, 1.001, 0.5]),
    ]:
        audit = CvxpyAudit(cp.Problem(cp.Minimize(objective), constraints), 1)
        found = [audit.at({x.id: v, partly.id: v, s.id: 2.0}).passed for v in (good, bad)]
        assert found == [True, False]
