"""What lies outside the class, and where only one side can be proven."""

import cvxpy as cp
import pytest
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
    "jump": dict(dirichlet=lambda x: 1.0 * (x[0] > 0.5)),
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
