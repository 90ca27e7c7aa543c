"""Terms in the design alone, and its products with bounded unknowns, have exact linear forms."""

import numpy as np
import pytest
import ufl
from enumerated import assert_as_enumerated
from pytest import approx
from ufl import dS, dx, grad, inner, jump

import banach_gbd
from discretizations import Model, blocks, unit_square

WEIGHTS = np.array([0.3, -0.71, 1.13, 0.57, -0.2])


class Plate:
    def __init__(self):
        self.model = model = Model(unit_square(4))
        self.y, self.u = model.binary("y", 5), model.field("u", ("Lagrange", 1), dirichlet=0.0)
        self.on = model.piecewise(self.y[:4], blocks(2))
        self.target = model.data(lambda x: x[0] * np.sin(np.pi * x[1]))

    def finished(self, source, cost=0):
        model, v = self.model, self.model.test(self.u)
        model.equation(inner(grad(self.u), grad(v)) * dx == source * v * dx)
        model.minimize(model.integral((self.u - self.target) ** 2 * dx) + cost + 0.003 * self.y[4])
        return model

    def control(self, space=("DG", 0), lower=0.0):
        q = self.model.field("q", space)
        self.model.pointwise(q >= lower, top=q <= 12)
        return q


COSTS = {
    "differences": lambda p: sum(abs(p.y[1:] - p.y[:-1])),
    "a concave size": lambda p: -abs(WEIGHTS @ p.y - 0.4),
    "products": lambda p: p.y[0] * p.y[1] - 2 * p.y[2] * p.y[3],
    "a product of sums": lambda p: p.y[:3].sum() * (WEIGHTS @ p.y) * p.y[4],
    "extremes": lambda p: p.y.max() + 2 * p.y[2:].min(),
    "a root of the count": lambda p: p.y.sum() ** 0.5,
    "a table of the count": lambda p: p.y.sum().pick([0, 3, 1, 4, 1, 5]),
    "a table with a huge entry": lambda p: p.y.sum().pick([1e20, 3, 1, 4, 1, 5]),
    "a guarded quotient": lambda p: 1 / (1e-16 + p.y[:2].sum()),
    "a huge penalty": lambda p: 1e18 * abs(p.y[0] - p.y[3]) + 1e18 * (1 - p.y[1]) * (1 - p.y[2]),
    "variation": lambda p: abs(jump(p.on)) * dS,
    "weighted rises": lambda p: ufl.max_value(jump(p.on), 0.1) * ufl.avg(p.target) * dS,
    "a function on cells": lambda p: ufl.sin(2 * p.on + p.y[4]) * p.model.x[0] * dx,
}


@pytest.mark.parametrize("name", COSTS)
def test_costs(name):
    p = Plate()
    assert_as_enumerated(p.finished(10 * p.on, 0.01 * p.model.integral(COSTS[name](p))))


def test_rules_choices_and_integers():
    p = Plate()
    metal, n = p.model.choice("metal", 2, options=3), p.model.integer("n", lower=-1, upper=1)
    p.model.require(p.y[3:] == 0, p.y[0] * p.y[1] <= 0, ufl.max_value(n, p.y[2]) >= 1)
    source = 10 * p.on * metal[0].pick([1, 0.5, 2]) + ufl.conditional(p.on > 0.5, p.target, n**2)
    assert_as_enumerated(p.finished(source, 0.01 * abs(metal[0] - metal[1] - 1) * n))


def test_a_function_that_fails_where_no_design_goes():
    p = Plate()
    p.model.require(p.y.sum() >= 1)
    assert banach_gbd.check_cuts(p.finished(10 * p.on / p.y.sum())).passed


SWITCHED = {
    "plain": lambda p, q: (p.on * q, 1e-4 * q**2 * dx),
    "paid while on": lambda p, q: (2 * p.on * (q - 1), 1e-4 * (p.on * q**2 + p.on * abs(q)) * dx),
    "off by a binary": lambda p, q: (
        p.model.piecewise(3 - 3 * p.y[:4], blocks(2)) * q,
        1e-3 * abs(q) * dx,
    ),
}


@pytest.mark.parametrize("name", SWITCHED)
def test_a_product_becomes_a_switch(name):
    p = Plate()
    model = p.finished(*SWITCHED[name](p, p.control()))
    assert_as_enumerated(model, levels=2)
    assert (model.discretize().solving.subproblem.structure.box.switch >= 0).sum() == 32


PRODUCTS = {
    "at least some power": lambda p: p.on * p.control(lower=4.0),
    "a continuous control": lambda p: p.on * p.control(("Lagrange", 1)),
    "a control that also acts while off": lambda p: (0.2 + p.on) * p.control(),
    "one power for all": lambda p: p.on * p.model.unknown("power", lower=-2, upper=9),
    "a power for each": lambda p: p.model.piecewise(
        p.y[:4] * p.model.continuous("power", 4, lower=1, upper=9), blocks(2)
    ),
}


@pytest.mark.parametrize("name", PRODUCTS)
def test_other_products_get_an_unknown_that_the_result_does_not_show(name):
    p = Plate()
    model = p.finished(PRODUCTS[name](p))
    assert_as_enumerated(model)
    assert set(banach_gbd.solve(model, levels=2).fields) <= {"u", "q", "power"}


def test_a_control_that_gains_while_it_is_off_is_no_switch():
    p = Plate()
    q = p.control()
    assert_as_enumerated(p.finished(p.on * q, 1e-3 * (q - 3) ** 2 * dx))


@pytest.mark.parametrize("square", [lambda e: e**2, lambda e: e * (e + 1)], ids=["plain", "hidden"])
def test_a_square_with_the_design_beside_a_product_of_binaries(square):
    p = Plate()
    q = p.control()
    model = p.finished(q, p.y[0] * p.y[1] / 9 + square(q - 5 * p.on) * dx)
    assert banach_gbd.check_cuts(model).passed


def test_a_product_across_a_facet_is_not_one_within_a_cell():
    p = Plate()
    q = p.control(lower=1.0)
    p.model.require(p.model.integral(jump(p.on) * jump(q) * dS) >= 0.5)
    check = banach_gbd.check_cuts(p.finished(q))
    assert check.passed and check.levels[0].status == "optimal"


def test_a_switched_bound_has_no_multiplier_where_it_is_off():
    p = Plate()
    p.model.require(p.y.sum() <= 1)
    result = banach_gbd.solve(p.finished(p.on * p.control()), gap=1e-7)
    inside = blocks(2)[int(result.design["y"].argmax())](result.multipliers["top"].support.T)
    assert len(inside) and inside.all()


def test_a_set_too_large_to_list_gives_a_design_and_no_false_bound(caplog):
    model = Model(unit_square(2))
    y = model.binary("y", 40)
    model.require(y.sum() == 12)
    model.minimize((np.sqrt(np.arange(40)) @ y).map(lambda total: (total - 20) ** 2 + 1))
    result = banach_gbd.solve(model, iteration_limit=5)
    assert (result.status, result.bound, result.design["y"].sum()) == ("iteration_limit", None, 12)
    assert result.objective == approx((np.sqrt(np.arange(40)) @ result.design["y"] - 20) ** 2 + 1)
    assert "<lambda>" in caplog.text and "time limit" in caplog.text
    assert result.objective < banach_gbd.solve(model, iteration_limit=1).objective
