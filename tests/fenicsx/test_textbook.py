"""The winner and its state on a refined mesh, against plain DOLFINx for every design."""

import itertools

import basix
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from pytest import approx
from scipy.sparse.linalg import spsolve
from textbook import PROBLEMS, load, side
from ufl import dx, grad, inner

import banach_gbd
from discretizations import Model, unit_cube, unit_interval, unit_square


class Setting:
    def __init__(self, grid):
        self.mesh, self.x, self.n = grid, ufl.SpatialCoordinate(grid), ufl.FacetNormal(grid)

    def function(self, element):
        return fem.Function(fem.functionspace(self.mesh, element))

    def tags(self, dimension, places):
        found = [mesh.locate_entities(self.mesh, dimension, place) for place in places]
        values = np.repeat(np.arange(len(found), dtype=np.int32) + 1, list(map(len, found)))
        order = np.argsort(np.concatenate(found))
        return mesh.meshtags(self.mesh, dimension, np.concatenate(found)[order], values[order])


class Designed(Setting):
    def __init__(self, grid):
        super().__init__(grid)
        self.model = Model(grid)
        self.y = self.model.binary("y", 2)

    def space(self, element):
        self.u = self.model.field("u", space := fem.functionspace(self.mesh, element))
        return space

    def fix(self, space, value, where, dimension=None):
        part = ufl.split(self.u)[space.component()[0]] if space.component() else self.u
        self.model.dirichlet(part, value, on=where)


class Plain(Setting):
    def __init__(self, grid):
        super().__init__(grid)
        self.design, self.conditions = fem.Constant(grid, np.zeros(2)), []
        self.y = [self.design[0], self.design[1]]

    def space(self, element):
        self.u = fem.Function(space := fem.functionspace(self.mesh, element))
        return space

    def fix(self, space, value, where, dimension=None):
        dimension = self.mesh.topology.dim - 1 if dimension is None else dimension
        entities = mesh.locate_entities_boundary(self.mesh, dimension, where)
        self.mesh.topology.create_connectivity(dimension, self.mesh.topology.dim)
        own = space.collapse()[0] if space.component() else space
        given = fem.Function(own)
        given.interpolate(value if callable(value) else lambda x: np.outer(value, 1 + 0 * x[0]))
        dofs = fem.locate_dofs_topological((space, own), dimension, entities)
        self.conditions.append(fem.dirichletbc(given, dofs, space))

    def solve(self, a, L):
        matrix, right = fem.assemble_matrix(a).to_scipy().tocsr(), fem.assemble_vector(L).array
        u, free = self.u.x.array, np.ones(len(right), dtype=bool)
        u[:] = 0
        for condition in self.conditions:
            condition.set(u)
            free[condition.dof_indices()[0]] = False
        u[free] = spsolve(matrix[free][:, free], (right - matrix @ u)[free])


def misfit(p, measure=dx):
    target = p.x[0] * (1 - p.x[0]) / 2
    return sum((entry - target) ** 2 for entry in components(p.u)) * measure


def exactly(name):
    """FFCx sees the parts of a macro element's cell only under a test function."""
    if not name.startswith("macro"):
        return dx
    parts = basix.PolysetType.macroedge
    points, weights = basix.make_quadrature(basix.CellType.triangle, 6, polyset_type=parts)
    return dx(
        scheme="custom", metadata={"quadrature_points": points, "quadrature_weights": weights}
    )


def components(u):
    return [u[index] for index in np.ndindex(u.ufl_shape)] if u.ufl_shape else [u]


def grid_of(cell, n):
    if cell == "interval":
        return unit_interval(n)
    return (unit_square if cell in ("triangle", "quadrilateral") else unit_cube)(n, cell)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_winner_and_its_state_are_those_of_plain_dolfinx(name):
    problem, cell, n = PROBLEMS[name]
    ours = Designed(grid_of(cell, n))
    a, L = problem(ours)
    ours.model.equation(a == L)
    ours.model.require(ours.y.sum() >= 1)
    ours.model.minimize(misfit(ours))
    result = banach_gbd.solve(ours.model, levels=2)

    found = result.fields["u"]
    plain = Plain(found.function_space.mesh)
    a, L = map(fem.form, problem(plain))
    cost, values = fem.form(misfit(plain, exactly(name))), {}
    for y in [(1, 0), (0, 1), (1, 1), tuple(result.design["y"])]:
        plain.design.value = y
        plain.solve(a, L)
        values[y] = fem.assemble_scalar(cost)
    assert result.status == "optimal"
    assert result.objective == approx(min(values.values()), rel=1e-6)
    assert found.x.array == approx(plain.u.x.array, abs=1e-7 * np.abs(plain.u.x.array).max())


def test_the_heat_equation_step_by_step():
    ours, dt = Designed(unit_square(3)), 0.1

    def hill(x):
        return np.exp(-5 * (x[0] ** 2 + x[1] ** 2))

    time, space = ours.model.time(4 * dt, 4), fem.functionspace(ours.mesh, ("CR", 1))
    u, v = ours.model.field("u", space, initial=hill), ufl.TestFunction(space)
    ours.model.dirichlet(u, 0.0, on=side(0, 1))
    ours.model.equation((time.derivative(u) * v + inner(grad(u), grad(v)) - load(ours) * v) * dx)
    ours.model.minimize(time.final((u - 0.3) ** 2 * dx))
    result = banach_gbd.solve(ours.model)

    plain = Plain(ours.mesh)
    space, before = plain.space(("CR", 1)), plain.function(("CR", 1))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    plain.fix(space, 0.0, side(0, 1))
    F = (u - before) * v * dx + dt * inner(grad(u), grad(v)) * dx - dt * load(plain) * v * dx
    forms, cost, values = fem.form(ufl.system(F)), fem.form((plain.u - 0.3) ** 2 * dx), {}
    for y in [*itertools.product([0, 1], repeat=2), tuple(result.design["y"])]:
        plain.design.value = y
        before.interpolate(hill)
        for _ in range(4):
            plain.solve(*forms)
            before.x.array[:] = plain.u.x.array
        values[y] = fem.assemble_scalar(cost)
    assert result.objective == approx(min(values.values()), rel=1e-6)
    assert result.fields["u"].at(4 * dt).x.array == approx(plain.u.x.array, abs=1e-8)
