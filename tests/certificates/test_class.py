"""What lies outside the class, and where only one side can be proven."""

import cvxpy as cp
import numpy as np
import pytest
import ufl
from conftest import example
from ufl import grad, inner

import banach_gbd
from discretizations import Model, unit_square


def written(k=None, term=None, cost=None, limit=None, dirichlet=0.0, top=5.0):
    model = Model(unit_square(2))
    dx, u, q = (
        model.dx(),
        model.field("u", ("Lagrange", 1), dirichlet=dirichlet),
        model.field("q", ("DG", 0)),
    )
    v, names = model.test(u), dict(model=model, u=u, q=q, x=model.x)
    form = (k(**names) if k else 1) * inner(grad(u), grad(v)) - (1 + q) * v
    model.equation((form + term(**names) * v if term else form) * dx == 0)
    model.pointwise(q >= 0, *([q <= top] if top else []), *([limit(**names)] if limit else []))
    model.minimize((cost(**names) if cost else (u - 1) ** 2 + q**2 / 100) * dx)
    return model


REFUSALS = {
    "constant by region": dict(k=lambda x, **_: 1 + x[0]),
    "negative reaction": dict(term=lambda u, **_: -25 * u),
    "convection": dict(term=lambda u, x, **_: 60 * x[0] * u.dx(0)),
    "derivative": dict(cost=lambda u, **_: inner(grad(u), grad(u))),
    "no linear or quadratic": dict(cost=lambda u, **_: abs(u)),
    "another field": dict(cost=lambda u, q, **_: (u - q) ** 2),
    "no ceiling or floor": dict(limit=lambda u, q, **_: u + q <= 1),
    "jump": dict(dirichlet=lambda x: 1.0 * (x[0] > 0.4)),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_term_outside_the_class_is_refused_before_any_solve(cause, solves):
    with pytest.raises(banach_gbd.ModelError, match=f"cannot be certified.*{cause}"):
        banach_gbd.solve(written(**REFUSALS[cause]), certify=True)
    assert not solves


@pytest.mark.parametrize(
    ("name", "cause"),
    [("hotspot", "3D"), ("dirac", "curved"), ("scan", "time"), ("membrane", "constraint")],
)
def test_examples_outside_the_class_are_refused(name, cause):
    with pytest.raises(banach_gbd.ModelError, match=cause):
        banach_gbd.solve(example(name), certify=True)


def test_options_that_make_no_sense_are_refused():
    with pytest.raises(banach_gbd.InputError, match="no PDE"):
        banach_gbd.solve(cp.Problem(cp.Minimize(cp.Variable(boolean=True))), certify=True)
    with pytest.raises(banach_gbd.InputError, match="needs --certify"):
        banach_gbd.solve(written(), certify_gap=0.1)
    with pytest.raises(banach_gbd.InputError, match="certify_gap"):
        banach_gbd.solve(written(), certify=True, certify_gap=0)


def test_a_limit_at_the_dirichlet_value_leaves_the_lower_bound():
    whole = banach_gbd.solve(written(), certify=True).certificate
    found = banach_gbd.solve(written(limit=lambda u, **_: u >= 0), certify=True).certificate
    assert found.upper is None and not found.design_proven and "Dirichlet" in found.message
    assert 0.998 * whole.lower <= found.lower <= whole.upper


def test_a_control_without_curvature_or_bound_leaves_the_upper_bound():
    found = banach_gbd.solve(
        written(cost=lambda u, q, **_: u + q, top=None), certify=True
    ).certificate
    assert found.lower is None and "bounds on both sides" in found.message
    assert 0.0351442537 <= found.upper <= 0.0351442538 * 1.001  # the torsion of a square


def floating():
    """Without a boundary condition and with a reaction, a constant load has a constant state."""
    model = Model(unit_square(2))
    u = model.field("u", ("Lagrange", 1))
    v = model.test(u)
    return model, u, v, (inner(grad(u), grad(v)) + u * v) * model.dx()


def holds(model, exact):
    found = banach_gbd.solve(model, certify=True).certificate
    assert found.lower <= exact <= found.upper and found.gap <= 1e-3
    return found


def test_a_function_of_a_constant_scalar_has_its_value():
    model, u, v, form = floating()
    model.equation(form == (1 + (2 + 0 * model.binary("y")) ** 3) * v * model.dx())
    model.minimize(u * model.dx())
    holds(model, 9)


@pytest.mark.parametrize(("size", "penalty"), [(-1e9, 0.0), (1.0, 1e10)])
def test_a_tie_is_found_in_any_units(size, penalty):
    model, u, v, form = floating()
    y = model.binary("y", 3)
    model.equation(form == v * model.dx())
    model.minimize(penalty * (y[0] + y[1]) + size * u * model.dx())
    found = holds(model, size)
    assert found.rivals <= size and not found.design_proven


def test_a_limit_that_jumps_at_its_border_counts_from_within():
    model, u, v, form = floating()
    q, dx = model.field("q", ("DG", 0)), model.dx()
    model.equation(form == q * v * dx)
    ceiling = model.data(lambda x: np.where(x[0] < 0.5, 2, 0.2), ("DG", 0))
    model.pointwise(u <= ceiling, on=lambda x: x[0] < 0.5)
    model.minimize(((u - 2) ** 2 + q**2) * dx)
    holds(model, 2)


def test_bounds_that_cross_by_rounding_leave_a_control():
    model, u, v, form = floating()
    q = model.field("q", ("DG", 0))
    model.equation(form == q * v * model.dx())
    model.pointwise(q >= 0.1 * 3, q <= 0.3)
    model.minimize((u + q**2) * model.dx())
    holds(model, 0.39)


def test_continuous_variables_get_values_that_are_feasible():
    model, u, v, form = floating()
    z = model.continuous("z", lower=0, upper=9)
    model.equation(form == z * v * model.dx())
    model.pointwise(u <= 8 + 16 * (model.x[0] - 0.25) ** 2)
    model.maximize(u * model.dx())
    assert 7.99 < holds(model, 8).numbers["z"] <= 8


@pytest.mark.parametrize("cause", ["by parts", "differentiates data"])
def test_a_jump_under_a_derivative_is_refused(cause):
    model, u, v, form = floating()
    step = (model.x[0] - 0.5) / ufl.sqrt((model.x[0] - 0.5) ** 2)
    slope = model.data(lambda x: x[0], ("DG", 0))
    term = step * v.dx(0) if cause == "by parts" else (slope * u).dx(0) * v
    model.equation(form + term * model.dx() == v * model.dx())
    model.minimize(u * model.dx())
    with pytest.raises(banach_gbd.ModelError, match=cause):
        banach_gbd.solve(model, certify=True)


def test_the_only_design_has_no_rivals():
    model, u, v, form = floating()
    y = model.binary("y", 3)
    model.equation(form == y.sum() * v * model.dx())
    model.require(y[0] + y[2] >= 2, y.sum() <= 2)
    model.minimize(u * model.dx())
    found = holds(model, 2)
    assert found.design_proven and found.rivals is None


def test_a_linear_cost_against_a_floor_closes():
    model, u, v, form = floating()
    q = model.field("q", ("DG", 0))
    model.equation(form == q * v * model.dx())
    model.pointwise(q >= 0, q <= 5, u >= 2)
    model.minimize(q * model.dx())
    holds(model, 2)


def test_adaptivity_takes_data_that_have_values_at_the_nodes_alone():
    def nodal(x):
        return np.where(np.isclose(64 * x[0], np.round(64 * x[0])), x[0], np.nan)

    model = written(term=lambda model, **_: model.data(nodal))
    levels = banach_gbd.solve(model, adaptive=True, levels=3).levels
    assert len(levels) == 3 and levels[1].indicator > 0


def test_dirichlet_data_beyond_a_limit_are_infeasible():
    model = written(dirichlet=lambda x: x[0] * x[1], limit=lambda u, **_: u <= 0.95)
    assert banach_gbd.solve(model, certify=True).certificate.infeasible
