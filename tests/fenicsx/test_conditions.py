"""Point sources, pins, interfaces, periodic sides and real spaces, against exact solutions."""

import numpy as np
import pytest
import ufl
from basix.ufl import element, mixed_element, real_element
from dolfinx import fem, mesh
from pytest import approx
from ufl import dot, dS, ds, dx, grad, inner, pi, sin

import banach_gbd
from discretizations import Model, blocks, box, unit_cube, unit_interval, unit_square

P1, P2 = ("Lagrange", 1), ("Lagrange", 2)


def side(axis, value):
    return lambda x: np.isclose(x[axis], value)


def solved(model, levels=2, **options):
    result = banach_gbd.solve(model, levels=levels, gap=1e-7, **options)
    assert result.status == "optimal", result.message
    return result


def error(function, exact):
    x = ufl.SpatialCoordinate(function.function_space.mesh)
    miss = function - exact(x)
    return fem.assemble_scalar(fem.form(inner(miss, miss) * dx(degree=6))) ** 0.5


def green(x, source):
    return min(x, source) * (1 - max(x, source))


def test_the_best_point_sources_and_springs_on_a_string():
    model, places = Model(unit_interval(4)), [0.2, 0.45, 0.9]
    u, y, spring = model.field("u", P1, dirichlet=0.0), model.binary("y", 3), model.binary("s", 2)
    v = model.test(u)
    springs = sum(7 * on * model.at(u * v, x) for on, x in zip(spring, (0.25, 0.75), strict=True))
    sources = sum(on * model.at(v, x) for on, x in zip(y, places, strict=True))
    model.equation(inner(grad(u), grad(v)) * dx + springs == sources)
    model.require(spring.sum() == 1)
    model.minimize((model.at(u, 0.5) - 0.2) ** 2)

    def value(y, x):
        def free(at):
            return sum(on * green(at, source) for on, source in zip(y, places, strict=True))

        return (free(0.5) - 7 * free(x) / (1 + 7 * green(x, x)) * green(0.5, x) - 0.2) ** 2

    values = [value(y, x) for y in np.ndindex(2, 2, 2) for x in (0.25, 0.75)]
    assert solved(model).objective == approx(min(values), rel=1e-6)
    assert banach_gbd.check_cuts(model, levels=2).passed


def test_a_point_source_in_a_distorted_quadrilateral_keeps_its_moments():
    grid = unit_square(2, "quadrilateral")
    grid.geometry.x[:, 0] *= 1 + grid.geometry.x[:, 1]
    model = Model(grid)
    u = model.field("u", P2)
    v = model.test(u)
    model.equation(u * v * dx - 3 * model.at(v, (0.7, 0.3, 0.0)) == 0)
    model.minimize(u * model.x[0] * model.x[1] * dx)
    assert solved(model).objective == approx(3 * 0.7 * 0.3)


def test_tagged_vertices_take_a_load_through_their_measure():
    grid = unit_interval(4)
    tags = mesh.meshtags(grid, 0, mesh.locate_entities(grid, 0, side(0, 0.25)), 5)
    model, points = Model(grid), ufl.Measure("dP", domain=grid, subdomain_data=tags)
    u = model.field("u", P1, dirichlet=0.0)
    v = model.test(u)
    model.equation(inner(grad(u), grad(v)) * dx == 2 * v * points(5))
    model.minimize(u * points(5))
    assert solved(model).objective == approx(2 * green(0.25, 0.25))


@pytest.mark.parametrize("space", [P2, ("DG", 0)])
@pytest.mark.parametrize("on", [(0.5, 0.0), lambda x: side(0, 0.5)(x) & side(1, 0)(x)])
def test_a_pin_holds_one_dof_on_every_mesh(space, on):
    model = Model(unit_square(2))
    q = model.field("q", space)
    model.dirichlet(q, 2.0, on=on)
    model.pointwise(q >= 1)
    model.minimize(q**2 * dx)
    values = solved(model, levels=3, adaptive=True).fields["q"].x.array
    assert np.count_nonzero(values == 2) == 1


def test_an_edge_is_held_along_its_length():
    model = Model(unit_cube(1))
    q = model.field("q", P2)
    model.dirichlet(q, 2.0, on=lambda x: side(0, 0)(x) & side(1, 1)(x))
    model.minimize(q**2 * dx)
    function = solved(model).fields["q"]
    x = function.function_space.tabulate_dof_coordinates()
    assert np.array_equal(function.x.array == 2, side(0, 0)(x.T) & side(1, 1)(x.T))


@pytest.mark.parametrize("neumann", ["pin", "real"])
def test_a_neumann_problem_is_fixed_by_a_pin_or_by_its_mean(neumann):
    model = Model(unit_square(2))
    load, real = 2 * model.x[0] - 1, real_element("triangle", ())
    v = model.test(u := model.field("u", ("Lagrange", 3)))
    F = (inner(grad(u), grad(v)) - load * v) * dx
    if neumann == "real":
        d = model.test(c := model.field("c", real))
    if neumann == "pin":
        model.dirichlet(u, -1 / 12, on=(0, 0))
    model.equation(F if neumann == "pin" else F + (c - 5) * v * dx + u * d * dx)
    model.minimize(u**2 * dx)
    fields = solved(model).fields
    assert error(fields["u"], lambda x: x[0] ** 2 / 2 - x[0] ** 3 / 3 - 1 / 12) < 1e-10
    assert neumann == "pin" or fields["c"].x.array == approx(5)


def test_a_contact_resistance_between_two_fields():
    model = Model(box([0, 0], [2, 1], [2, 2]))
    left, right = map(model.region, blocks((2, 1), upper=(2, 1)))
    a, b = model.field("a", P1, on=left), model.field("b", P1, on=right)
    v, w, h = model.test(a), model.test(b), model.choice("h", options=3).pick([1, 2, 4])
    model.dirichlet(a, 1.0, on=side(0, 0))
    model.dirichlet(b, 0.0, on=side(0, 2))
    within = inner(grad(a), grad(v)) * model.dx(left) + inner(grad(b), grad(w)) * model.dx(right)
    contact = model.dS(side(0, 1), plus=right)
    model.equation(within + h * (a - b) * (v - w) * contact == 0)
    model.minimize((model.integral(dot(grad(b)("+"), model.normal("+")) * contact) - 0.39) ** 2)
    assert solved(model).objective == approx((1 / (2 + 1 / 2) - 0.39) ** 2)
    with pytest.raises(banach_gbd.ModelError, match="beyond where a lives"):
        model.integral(grad(a)("+")[0] * contact)


def test_a_tagged_interface_is_one_of_two_and_keeps_its_sides():
    grid = unit_cube(2)
    walls = [mesh.locate_entities(grid, 2, side(axis, 0.5)) for axis in (0, 2)]
    values = np.repeat(np.int32([3, 4]), list(map(len, walls)))
    order = np.argsort(np.concatenate(walls))
    model = Model(grid, facet_tags=mesh.meshtags(grid, 2, np.r_[*walls][order], values[order]))
    q = model.field("q", ("DG", 0))
    model.minimize(
        q**2 * dx + (2 + model.x[2]) * model.normal("+")[0] * dS(3) + 1 * dS(4, domain=grid)
    )
    assert solved(model).objective == approx(2.5 + 1)


def wave(x):
    return sin(2 * pi * x[0] + 1) * sin(2 * pi * x[1] + 0.3)


@pytest.mark.parametrize(("space", "matching"), [(P2, True), (P2, False), (("CR", 1), True)])
def test_a_doubly_periodic_wave_converges(space, matching):
    grid = unit_square(4)
    if not matching:
        x = grid.geometry.x
        x[:, 1] += 0.3 * x[:, 0] * x[:, 1] * (1 - x[:, 1])
    errors = []
    for levels in (2, 3):
        model = Model(grid)
        v = model.test(u := model.field("u", space))
        model.periodic(u, side(0, 1), (-1, 0))
        model.periodic(u, side(1, 0), lambda x: np.stack([x[0], x[1] + 1]))
        model.equation((inner(grad(u), grad(v)) + (u - (8 * pi**2 + 1) * wave(model.x)) * v) * dx)
        model.minimize(u**2 * dx)
        errors.append(error(solved(model, levels).fields["u"], wave))
    assert errors[1] < min(errors[0] / 3.4, 0.02)


def test_a_periodic_channel_with_walls_and_a_pin_on_the_tied_side():
    model = Model(unit_square(2))
    space = mixed_element([element("P", "triangle", 2, shape=(2,)), element("P", "triangle", 1)])
    w = model.field("w", space)
    (u, p), (v, q) = ufl.split(w), ufl.split(model.test(w))
    model.periodic(w, side(0, 1), (-1, 0))
    model.dirichlet(u, 0.0, on=lambda x: side(1, 0)(x) | side(1, 1)(x))
    model.dirichlet(p, 3.0, on=(1.0, 0.5))
    F = (inner(grad(u), grad(v)) - p * ufl.div(v) - q * ufl.div(u) - 2 * v[0] - v[1]) * dx
    model.equation(ufl.lhs(F) == ufl.rhs(F))
    model.minimize(inner(w, w) * dx)
    velocity, pressure = solved(model).fields["w"].split()
    assert error(velocity, lambda x: ufl.as_vector([x[1] * (1 - x[1]), 0])) < 1e-10
    assert error(pressure, lambda x: 2.5 + x[1]) < 1e-10


@pytest.mark.parametrize("space", [("Lagrange", 1, (2,)), ("N2curl", 1), ("BDM", 1)])
def test_a_field_turns_with_its_sector(space):
    """The projection of a field that keeps the tie is that field."""
    model, turn = Model(unit_square(2)), np.array([[0.0, -1], [1, 0]])
    v = model.test(u := model.field("u", space))

    def swirl(x):
        return ufl.as_vector([x[0] - 2 * x[1], x[1] + 2 * x[0]])

    model.periodic(u, side(0, 0), lambda x: turn.T @ x[:2], factor=turn)
    if space[0] == "Lagrange":
        model.dirichlet(u, 0.0, on=(0.0, 0.0))
    model.equation(inner(u - swirl(model.x), v) * dx == 0)
    model.minimize(inner(u, u) * dx)
    assert error(solved(model).fields["u"], swirl) < 1e-10


def test_materials_and_controls_across_a_periodic_side_give_valid_cuts():
    model = Model(unit_square(2))
    u, q, y = model.field("u", P1), model.field("q", P1), model.binary("y", 4)
    v, k = model.test(u), 1 + 5 * model.piecewise(y, blocks(2))
    for field in (u, q):
        model.periodic(field, side(0, 1), (-1, 0), factor=-1)
    model.dirichlet(u, 0.0, on=side(1, 0))
    model.equation(k * inner(grad(u), grad(v)) * dx == (9 * model.x[0] ** 2 + q) * v * dx)
    model.pointwise(abs(q) <= 1)
    model.minimize(u**2 * dx + 1e-3 * q**2 * dx + 2e-4 * y.sum())
    assert banach_gbd.check_cuts(model, levels=2).passed


def test_an_essential_flux_follows_the_design_and_the_normal():
    model = Model(unit_square(2))
    flux, u = model.field("flux", ("RT", 1)), model.field("u", ("DG", 0))
    t, v, k = model.test(flux), model.test(u), model.integer("k", lower=0, upper=5)
    model.dirichlet(flux, 0.0, on=lambda x: side(1, 0)(x) | side(1, 1)(x))
    model.dirichlet(flux, k * model.normal, on=side(0, 1))
    model.equation((inner(flux, t) + u * ufl.div(t) + ufl.div(flux) * v) * dx == 0)
    model.pointwise(ufl.sqrt(inner(flux, flux)) <= 3.5)
    model.maximize(u * dx + dot(flux, model.normal) * ds)
    assert solved(model).objective == approx(1.5)
    assert banach_gbd.check_cuts(model, levels=2).passed
