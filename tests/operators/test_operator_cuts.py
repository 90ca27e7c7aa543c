"""A design inside the operator, in every kind of term and with every kind of goal."""

import numpy as np
import pytest
import ufl
from conftest import example, ones
from enumerated import assert_as_enumerated
from pytest import approx
from ufl import div, dx, grad, inner, sym

import banach_gbd
from banach_gbd.core.designs import DesignSet
from banach_gbd.operators import algebra, subproblem
from banach_gbd.operators.coefficients import Factors
from discretizations import Model, blocks, box, unit_cube, unit_square
from discretizations.solvers import choice, multigrid


def left(x):
    return np.isclose(x[0], 0)


class Plate:
    """Four binaries, of which two may be set, on the quadrants of a loaded square."""

    def __init__(self, name="u", model=None):
        self.model = model = model or Model(unit_square(4))
        self.u = model.field(name, ("Lagrange", 1))
        self.v = model.test(self.u)
        self.load = model.data(lambda x: 5 + 30 * x[0] ** 2 * x[1])
        self.laplace, self.heat = inner(grad(self.u), grad(self.v)), self.load * self.v * dx
        if name == "u":
            self.y = model.binary("y", 4)
            self.on = model.piecewise(self.y, blocks(2))
            model.require(self.y.sum() <= 2)

    def held(self, equation, cost, value=0.0):
        self.model.dirichlet(self.u, value, on=left)
        self.model.equation(equation)
        self.model.minimize(cost)
        return self.model


def compliance(p):
    return p.held((1 + 9 * p.on) * p.laplace * dx == p.heat, p.load * p.u * dx)


def stored_energy(p):
    kappa = 1 + 9 * p.on**3
    return p.held(
        kappa * p.laplace * dx == p.heat, grad(p.u) ** 2 * kappa / 2 * dx + 0.1 * p.u**2 * dx
    )


def insulators_written_backwards(p):
    return p.held(p.heat - (1 - 0.99 * p.on) * p.laplace * dx == 0, -p.model.at(p.u, (0.7, 0.6)))


def pads_and_a_wall_temperature(p):
    equation = (p.laplace + 30 * p.on * (p.u - 1) * p.v) * dx == p.heat
    return p.held(equation, (p.u - 2) ** 2 * dx, lambda x: 3 * x[1])


def fins_in_kelvin(p):
    cooling = (2 + 400 * p.on) * (p.u - 293) * p.v * ufl.ds
    equation = (40 + 160 * p.on) * p.laplace * dx + cooling == p.heat
    return p.held(equation, p.model.maximum(p.u) - 293, 293.0)


def wind(p):
    operator = (0.5 + 2 * p.on) * p.laplace + 3 * p.u.dx(0) * p.v
    return p.held(operator * dx == p.heat, abs(p.u - 1.5) * dx)


def least_price_under_limits(p):
    p.model.pointwise(p.u <= 4.5, ufl.sqrt(inner(grad(p.u), grad(p.u))) <= 11)
    return p.held((1 + 4 * p.on) * p.laplace * dx == p.heat, np.array([1, 1.2, 1.5, 1.9]) @ p.y)


def curved_cost(p):
    return p.held(p.laplace / (1 - 0.8 * p.on) * dx == p.heat, ufl.exp(p.u / 3) * dx(degree=2))


def worst_of_two_load_cases(p):
    other, worst = Plate("w", p.model), p.model.unknown("worst")
    p.model.dirichlet(other.u, 0.0)
    p.model.equation(1e6 * (1 + 4 * p.on) * other.laplace * dx == 2e8 * other.v * dx)
    p.model.require(worst >= p.model.integral(p.u * dx), worst >= p.model.integral(other.u * dx))
    return p.held((1 + 4 * p.on) * p.laplace * dx == p.heat, worst)


def inserts_that_heat(p):
    return p.held((1 + 4 * p.on) * p.laplace * dx == p.heat + 3 * p.on * p.v * dx, p.u**2 * dx)


def controls_beside(p):
    q = p.model.field("q", ("DG", 0))
    p.model.pointwise(q >= 0, q <= 8 + 4 * p.on, p.u <= 1.5)
    return p.held((1 + 4 * p.on) * p.laplace * dx == p.heat - q * p.v * dx, q**2 * dx + p.y.sum())


def free_control_beside(p):
    q = p.model.field("q", ("Lagrange", 1))
    equation = (1 + 4 * p.on) * p.laplace * dx == p.heat - q * p.v * dx
    return p.held(equation, (p.u**2 + 0.3 * q**2) * dx)


def layers_and_materials(p):
    layers, metal = p.model.integer("n", lower=0, upper=2), p.model.choice("metal", options=3)
    operator = (metal.pick([2, 1, 7]) + p.on) * p.laplace + 2 * layers * p.u * p.v
    return p.held(operator * dx == p.heat, p.u * dx + 0.2 * layers + metal.pick([0.1, 0, 0.6]))


def a_product_of_tables(p):
    first, second = p.model.choice("choices", 2, options=3)
    p.model.require(p.y == 0, p.model.integral(p.u * dx) >= 3)
    kappa = first.pick([3, 1, 1e6]) * second.pick([2, 0.5, 1])
    return p.held(kappa * p.laplace * dx == p.heat, 1 + first + 0.3 * second + p.u * dx)


def steel_in_si_units(_):
    model = Model(box((0, 0), (0.2, 0.1), (4, 2)))
    u, metal = model.field("u", ("Lagrange", 1, (2,))), model.choice("metal", 2, options=3)
    v, halves = model.test(u), blocks((2, 1), upper=(0.2, 0.1))
    shear = model.piecewise(metal.pick([2.6e10, 8e10, 4e9]), halves)
    lame = model.piecewise(metal.pick([5e10, 1.2e11, 3e9]), halves)
    work = 2 * shear * inner(sym(grad(u)), sym(grad(v))) + lame * div(u) * div(v)
    model.dirichlet(u, 0.0, on=left)
    model.equation(work * dx == -1e8 * v[1] * dx)
    model.require(model.at(u[1], (0.2, 0.05)) >= -2e-4)
    model.minimize(metal.pick([2.7, 7.8, 1.2]) @ [1, 1.1])
    return model


MODELS = [
    compliance, stored_energy, insulators_written_backwards, pads_and_a_wall_temperature, wind,
    fins_in_kelvin, least_price_under_limits, curved_cost, worst_of_two_load_cases,
    inserts_that_heat, controls_beside, free_control_beside, layers_and_materials,
    a_product_of_tables, steel_in_si_units,
]  # fmt: skip


@pytest.mark.parametrize("build", MODELS)
def test_no_cut_exceeds_a_value_on_any_mesh(build, monkeypatch):
    monkeypatch.setattr(algebra, "_BAND_STATES", 30)  # so the finer meshes solve roughly
    monkeypatch.setattr(subproblem, "_GUIDE_STATES", 30)
    monkeypatch.setattr(subproblem, "_FEW_DESIGNS", 0)
    assert_as_enumerated(build(Plate()), levels=2)


@pytest.mark.parametrize(
    "term",
    [
        lambda p: p.laplace + 3 * p.on * p.u.dx(0) * p.v,
        lambda p: p.laplace + 0.5 * p.on * (p.u.dx(0) * p.v.dx(0) - p.u.dx(1) * p.v.dx(1)),
        lambda p: p.laplace - 30 * p.on * p.u * p.v,
    ],
    ids=["wind", "turned fibres", "resonance"],
)
def test_other_operators_stay_design_by_design(term):
    p = Plate()
    model = p.held(term(p) * dx == p.heat, p.u**2 * dx)
    assert model.discretize().solving.subproblem.designwise
    assert banach_gbd.check_cuts(model, levels=2).passed


@pytest.mark.parametrize(("weight", "wall"), [(2.0, 0.0), (1.0, 3.0)])
def test_another_energy_than_the_equations_own_is_not_taken_for_its_work(weight, wall):
    p = Plate()
    energy = (1 + weight * p.on) * inner(grad(p.u), grad(p.u)) * dx
    model = p.held((1 + p.on) * p.laplace * dx == p.heat, energy, wall)
    assert model.discretize().solving.subproblem.designwise


@pytest.mark.parametrize("beside", ["a reaction", "a control"])
def test_an_energy_in_tiny_units_is_not_the_work_where_the_equation_has_more(beside):
    p = Plate()
    kappa, q = (
        p.model.piecewise(1e-15 + 9e-15 * p.y, blocks(2)),
        p.model.unknown("q", lower=0, upper=1),
    )
    more = 1e-13 * p.u if beside == "a reaction" else 1e-15 * q
    energy = 1e15 * kappa * inner(grad(p.u), grad(p.u)) * dx
    model = p.held((kappa * p.laplace + more * p.v) * dx == 1e-15 * p.heat, q**2 + energy)
    assert banach_gbd.check_cuts(model).passed


@pytest.mark.parametrize("cost", [lambda u: u * dx, lambda u: u**2 * dx], ids=["work", "square"])
def test_lifts_by_multigrid(cost, monkeypatch):
    monkeypatch.setattr(algebra, "_BAND_STATES", 30)
    monkeypatch.setattr(subproblem, "_GUIDE_STATES", 30)
    monkeypatch.setattr(choice, "_MULTIGRID_FROM", 30)
    monkeypatch.setattr(multigrid, "_DIRECT_UP_TO", 20)
    p = Plate(model=Model(unit_cube(2)))
    model = p.held((1 + 9 * p.on) * p.laplace * dx == p.v * dx, cost(p.u) + 0.003 * p.y[1])
    assert model.discretize().refining.refine().solving.subproblem.designwise is None
    assert banach_gbd.check_cuts(model, levels=2).passed


def test_a_void_that_makes_a_design_singular_is_named():
    p = Plate()
    with pytest.raises(banach_gbd.ModelError, match="singular for the design"):
        banach_gbd.solve(p.held(p.on * p.laplace * dx == p.heat, p.u * dx))


@pytest.mark.parametrize("seed", range(5))
def test_the_bound_on_a_factors_inverse_holds_at_every_design(seed):
    random, rows = np.random.default_rng(seed), np.array([[1.0, 1, 1, 0, 0], [0, 0, 0, 1, 1]])
    upper, offsets = np.array([1.0, 1, 1, 1, 3]), np.array([-1.0, 0])
    designs = DesignSet.of(np.zeros(5), upper, rows, offsets, np.array([True, False]))
    slopes = random.normal(size=(40, 5)) * (random.random((40, 5)) < 0.4)
    factors, floors = Factors.of(slopes, designs), 10 ** random.uniform(-3, 1, 40)
    table = np.pad(designs.listed(100, ""), ((0, 0), (0, 1)), constant_values=1).T
    values, inverses = (part @ table for part in factors.above(floors))
    assert np.all(values >= floors[:, None] * (1 - 1e-9))
    assert np.all(values * inverses >= 1 - 1e-9)
    assert (values * inverses)[factors.exclusive] == approx(1)


INSERTS = {
    ("conduction", "energy"): (17.004989, 17.527581, [2, 7, 8, 13]),
    ("pads", "tracking"): (0.0039076687, 0.0047315662, [3, 6, 8, 9]),
    ("pads", "hottest"): (0.84287566, 0.87707818, [6, 7, 8, 9]),
    ("conduction", "tracking"): (0.015915365, 0.018428428, [2, 7, 8, 13]),
    ("pads", "energy"): (13.965768, 14.271097, [5, 6, 7, 9]),
    ("conduction", "hottest"): (1.2790386, 1.2932411, [6, 7, 8, 9]),
}


@pytest.mark.parametrize(("kind", "cost"), INSERTS)
@pytest.mark.one_in(2)
def test_inserts_has_the_enumerated_optima(kind, cost):
    *values, design = INSERTS[kind, cost]
    result = banach_gbd.solve(example("inserts", kind=kind, cost=cost), levels=2)
    assert (result.status, ones(result.design)) == ("optimal", design)
    assert [level.objective for level in result.levels] == approx(values, rel=1e-6)
    assert result.levels[0].subproblem_solves < 300


def test_five_billion_designs():
    result = banach_gbd.solve(example("inserts", kind="pads", m=8, budget=8))
    assert (result.status, result.objective) == ("optimal", approx(17.480481, rel=1e-6))


def test_the_cantilever_has_the_best_of_8008_designs():
    result = banach_gbd.solve(example("cantilever", n=4))
    assert (result.status, result.objective) == ("optimal", approx(0.2652115986, rel=1e-6))
