"""UFL's ways to write one thing give one answer, and ordinary mistakes get their cause."""

import numpy as np
import pytest
import ufl
from basix.ufl import element, mixed_element, quadrature_element
from dolfinx import fem
from pytest import approx
from ufl import dx, grad, inner

import banach_gbd
from discretizations import Model, unit_interval, unit_square


class Bar:
    """−u'' = k with both ends held, so u = k x (1 − x) / 2, whose integral is k / 12."""

    def __init__(self):
        self.model = model = Model(unit_interval(2))
        self.V = fem.functionspace(model.mesh, ("Lagrange", 2))
        self.k, self.u = model.integer("k", lower=0, upper=9), model.field("u", self.V, dirichlet=0)
        self.v, self.c = model.test(self.u), fem.Constant(model.mesh, 6.0)
        self.F = (inner(grad(self.u), grad(self.v)) - self.k * self.v) * dx
        self.energy = (inner(grad(self.u), grad(self.u)) / 2 - self.k * self.u) * dx

    def best(self):
        result = banach_gbd.solve(self.model)
        assert result.status == "optimal"
        return result.design["k"], result.objective


def by_diff(b):
    slope = ufl.variable(grad(b.u))
    return inner(ufl.diff(inner(slope, slope) / 2, slope), grad(b.v)) * dx == b.k * (b.v * dx)


def by_jacobian(b):
    F = ufl.derivative(b.energy, b.u)
    return ufl.derivative(F, b.u) == b.k * ufl.TestFunction(b.V) * dx


@pytest.mark.parametrize(
    "spelling",
    [
        lambda b: b.F,
        lambda b: ufl.lhs(b.F) == ufl.rhs(b.F),
        lambda b: ufl.derivative(b.energy, b.u) == 0,
        lambda b: 0 == ufl.derivative(b.energy, b.u, b.v) / 3,  # noqa: SIM300
        by_diff,
        by_jacobian,
    ],
)
def test_spellings_of_an_equation(spelling):
    bar = Bar()
    bar.model.equation(spelling(bar))
    bar.model.minimize(abs(bar.u * dx - 0.4))
    assert bar.best() == (5, approx(5 / 12 - 0.4))


def test_forms_in_two_test_functions_can_still_be_changed():
    bar = Bar()
    t = bar.model.test(w := bar.model.field("w", bar.V))
    both = ufl.replace(bar.F + (w - bar.u) * t * dx, {bar.k: 2 * bar.k})
    bar.model.equation(2 * both == 0)
    bar.model.maximize(w * dx)
    assert bar.best() == (9, approx(18 / 12)) and bar.model.test(w) is t


@pytest.mark.parametrize(
    "limit",
    [
        lambda b: b.k <= b.c,
        lambda b: b.k / b.c <= 1,
        lambda b: b.u * dx <= b.c / 12,
        lambda b: b.c**2 / 12 >= b.model.integral(inner(grad(b.u), grad(b.u)) * dx),
        lambda b: ufl.sqrt(b.model.integral(b.u**2 * dx)) <= (b.c + 0.5) / 120**0.5,
    ],
)
def test_a_constant_as_a_limit_is_read_at_each_solve(limit):
    bar = Bar()
    bar.model.equation(bar.F)
    bar.model.require(limit(bar))
    bar.model.maximize(bar.c * bar.k + bar.u * dx)
    assert bar.best() == (6, approx(36.5))
    bar.c.value = 3.0
    assert bar.best() == (3, approx(9.25))


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_a_limit_on_a_misfit_keeps_the_quadrature_of_rough_data(cell):
    grid = unit_square(2, cell)
    grid.geometry.x[:, 0] *= 1 + grid.geometry.x[:, 1]
    model = Model(grid)
    wave, fine = 293 + ufl.sin(9 * model.x[0]), model.dx(degree=14)
    q = model.field("q", ("Lagrange", 1))
    model.minimize(ufl.max_value(model.integral((q - wave) ** 2 * fine), 0.01))
    u, v = ufl.TrialFunction(V := fem.functionspace(grid, ("Lagrange", 1))), ufl.TestFunction(V)
    mass = fem.assemble_matrix(fem.form(u * v * dx)).to_dense()
    load = fem.assemble_vector(fem.form((wave - 293) * v * dx(degree=14))).array
    whole = fem.assemble_scalar(fem.form((wave - 293) ** 2 * dx(degree=14)))
    result = banach_gbd.solve(model, gap=1e-6)
    assert result.objective == approx(whole - load @ np.linalg.solve(mass, load), rel=1e-5)


def mixed():
    return mixed_element([element("RT", "triangle", 1), element("DG", "triangle", 0)])


def right(x):
    return np.isclose(x[0], 1)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda m, u, v: m.equation((1 + u**2) * v * dx == 0), r"u \*\* 2.*linearise"),
        (lambda m, u, v: m.equation(1j * u * v * dx == 0), "complex term '1j'.*two components"),
        (lambda m, u, v: m.equation(u * v == v), "is a measure such as dx missing"),
        (lambda m, u, v: m.equation(m.at(v, (0.3, 0.3)) * v * dx), "test function twice"),
        (lambda m, u, v: m.equation(u * v * dx == m.at(v, (3, 3))), "outside the mesh"),
        (lambda m, u, v: m.equation(ufl.TestFunction(u.ufl_function_space()) * dx), "u or q"),
        (lambda m, u, v: m.dirichlet(u, 0.0, on=(0.3, 0.3)), r"no vertex.*\[0.5, 0.5\]"),
        (lambda m, u, v: m.dirichlet(u, 0, on=lambda x: np.hypot(x[0], x[1]) < 0.1), "wider than"),
        (lambda m, u, v: m.dirichlet(m.field("w", mixed())[0], 0.0), "mix its components"),
        (lambda m, u, v: m.dirichlet(m.field("w", mixed()), 0.0), r"'w\[1\]' is not"),
        (lambda m, u, v: m.periodic(u, right, (1, 0)), r"image of \[1.0, .*outside"),
        (lambda m, u, v: m.periodic(u, None, lambda x: 1 - x), "in a circle"),
        (lambda m, u, v: m.field("w", quadrature_element("triangle", degree=2)), "take a DG"),
        (lambda m, u, v: m.field("w", element("P", "interval", 1)), "each cell is a triangle"),
        (lambda m, u, v: m.field("w", ("RT", 0)), "Basix has no element"),
        (lambda m, u, v: m.integral(u * m.dS(right)), "on the boundary, use ds"),
        (lambda m, u, v: m.integral(u * dx(scheme="best")), "no quadrature rule 'best'"),
        (lambda m, u, v: np.where(m.binary("y", 2), 5, 0), r"y\[0\]' has no value.*pick"),
        (lambda m, u, v: m.binary("y", 2).any(), "cannot test it"),
        (lambda m, u, v: 5 if m.choice("y", options=3) else 0, "cannot test it"),
        (lambda m, u, v: m.equation(m.test(m.field("w", ("P", 1))) * dx), "w .* in no equation"),
        (lambda m, u, v: m.pointwise(u**2 * dx <= 1), "model.require"),
    ],
)
def test_a_mistake_gets_its_cause(mistake, cause):
    model = Model(unit_square(2))
    u, q = model.field("u", ("P", 1)), model.field("q", ("P", 1))
    v = model.test(u)
    with pytest.raises(banach_gbd.ModelError, match=cause):
        mistake(model, u, v)
        model.equation((u - q) * v * dx)
        model.minimize(u**2 * dx)
        banach_gbd.solve(model)


def test_a_vertex_beside_no_chosen_facet_draws_a_warning(caplog):
    model = Model(unit_square(2))
    u = model.field("u", ("P", 1))
    model.dirichlet(u, 0.0, on=right)
    assert not caplog.text
    model.dirichlet(u, 0.0, on=lambda x: right(x) | np.isclose(x[0] + x[1], 0))
    assert "the vertex [0.0, 0.0], but no facet beside it" in caplog.text
