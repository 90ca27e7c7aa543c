"""A signal on a baseline, such as 293 K, gives the answer that it gives on zero."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from pytest import approx
from rods import assert_optimum
from ufl import dx

import banach_gbd
from discretizations import Model, blocks, unit_interval, unit_square

SIGNALS = [(0.0, 1e-2), (293.15, 1e-4), (-101325.0, 1e-2)]


def rod(baseline, signal, ends="fixed"):
    """−u″ = 8·signal·load for a load of 0 to 3, so u(½) − u(0) = signal·load."""
    model = Model(unit_interval(16))
    load, u = model.integer("load", lower=0, upper=3), model.field("u", ("Lagrange", 1))
    v = model.test(u)
    flow = u.dx(0) * v.dx(0) * dx
    source = 8 * signal * load * v * dx
    if ends == "fixed":
        model.dirichlet(u, baseline)
    elif ends == "cooled":
        flow += 4.0 * (u - baseline) * v * model.ds()
    else:
        flow += 4 * signal * load * v * model.ds()
        model.require(model.at(u, 0.0) == baseline)
    model.equation(flow == source, singular=ends == "gauged")
    return model, load, u


@pytest.mark.parametrize("ends", ["fixed", "cooled", "gauged"])
@pytest.mark.parametrize(("baseline", "signal"), SIGNALS)
def test_a_misfit(baseline, signal, ends):
    model, _, u = rod(baseline, signal, ends)
    gain = 2 if ends == "cooled" else 1
    model.minimize((model.at(u, 0.5) - baseline - 2.1 * gain * signal) ** 2 / (gain * signal) ** 2)
    result = assert_optimum(model, 0.01, levels=2)
    assert np.abs(result.fields["u"].x.array - baseline).max() == approx(
        2 * gain * signal, rel=1e-4
    )


@pytest.mark.parametrize("limit", ["energy", "flux"])
@pytest.mark.parametrize(("baseline", "signal"), SIGNALS)
def test_a_limit_on_the_gradient(baseline, signal, limit):
    model, load, u = rod(baseline, signal)
    if limit == "energy":
        model.require(model.integral(u.dx(0) ** 2 * dx) <= 10 * signal**2)
    else:
        model.pointwise(u.dx(0) <= 6 * signal)
    model.maximize(load)
    assert_optimum(model, 1.0)


def test_the_audit_sees_a_violation_on_a_baseline():
    model, _, u = rod(101325.0, 1e-2)
    model.pointwise(flux=u.dx(0) <= 0.0749)
    model.minimize(model.at(u, 0.5))
    level = model.discretize().solving
    x = level.grid.node_locations(u.element)[:, 0]
    audit = level._audit.at({u: 101325 + 0.08 * x * (1 - x)}, np.zeros(0), np.array([2.0]))
    assert (audit.passed, audit.name) == (False, "flux")


def test_a_run_on_a_baseline_resumes_with_a_constant_made_anew(tmp_path):
    def problem():
        model, load, u = rod(293.15, 1e-2)
        model.pointwise(u <= fem.Constant(model.mesh, 293.175))
        model.maximize(load)
        return model

    first = banach_gbd.solve(problem(), levels=2, out=tmp_path)
    again = assert_optimum(problem(), 2.0, levels=3, out=tmp_path, resume=True)
    assert again.levels[1].seconds == first.levels[1].seconds
    assert banach_gbd.load(tmp_path).fields["u"].values.max() == approx(293.17, abs=1e-9)


@pytest.mark.parametrize("level", [0.5, 2e6])
def test_a_level_that_enters_weakly_leaves_no_load(level):
    """Wells in mixed Darcy flow. The level on the boundary cannot change the optimum."""

    def optimum(level):
        model = Model(unit_square(4))
        y, rates = model.binary("y", 4), model.unknown("rate", 4, lower=0)
        flux, p = model.field("flux", ("RT", 1)), model.field("p", ("DG", 0))
        t, s = model.test(flux), model.test(p)
        drawn = 16 * model.piecewise(rates, blocks((2, 2), (0.25, 0.25), (0.75, 0.75)))
        flow = ufl.dot(flux, t) - p * ufl.div(t) - (ufl.div(flux) + drawn) * s
        model.equation(flow * dx == -level * ufl.dot(t, model.normal) * model.ds())
        model.require(rates <= y, rates.sum() >= 1)
        model.pointwise(p >= level - 0.26)
        model.minimize(np.array([1, 1.3, 1.1, 0.9]) @ y + (rates**2).sum())
        result = banach_gbd.solve(model)
        assert result.status == "optimal" and result.design["y"].sum() > 1
        return result.objective

    assert optimum(level) == approx(optimum(0.0), rel=2e-4)
