"""Every kind of element is refined, lifted, stored and resumed like the Lagrange ones."""

import pickle

import numpy as np
import pytest
import ufl
from basix.ufl import element, mixed_element
from dolfinx import fem, geometry
from pytest import approx
from ufl import div, dx, grad, inner

import banach_gbd
from discretizations import Model, blocks, unit_cube, unit_square
from discretizations.levels.functions import in_lagrange
from discretizations.meshes.grid import Grid
from discretizations.meshes.regions import Domain

NESTED = [
    ("triangle", ("RT", 3)),
    ("triangle", ("Regge", 1)),
    ("triangle", ("DG", 2, (2, 2), True)),
    ("triangle", ("iso", 1)),
    ("quadrilateral", ("N2curl", 2)),
    ("quadrilateral", ("serendipity", 2, (2,))),
    ("tetrahedron", ("N1curl", 3)),
    ("tetrahedron", ("BDM", 2)),
    ("hexahedron", ("RT", 2)),
]


def at(function, points):
    mesh = function.function_space.mesh
    near = geometry.compute_collisions_points(geometry.bb_tree(mesh, mesh.topology.dim), points)
    cells = geometry.compute_colliding_cells(mesh, near, points)
    return function.eval(points, cells.array[cells.offsets[:-1]])


@pytest.mark.parametrize(("cell", "space"), NESTED)
def test_a_function_is_the_same_on_a_finer_mesh_and_in_lagrange_form(cell, space):
    mesh = (unit_square if cell in ("triangle", "quadrilateral") else unit_cube)(2, cell)
    mesh.geometry.x[:, 0] += 0.1 * mesh.geometry.x[:, 1]
    coarse, rng = Grid(Domain.of(mesh)), np.random.default_rng(0)
    own = fem.functionspace(mesh, space).ufl_element()
    given = fem.Function(coarse.space(own))
    given.x.array[:] = rng.normal(size=len(given.x.array))
    marked = rng.random(coarse.cells) < 0.4 if space[0] in ("RT", "BDM") else None
    fine = coarse.refine(marked if coarse.cell.simplex else None)
    lifted = fem.Function(fine.space(own))
    lifted.x.array[:] = fine.prolong(own, given.x.array)
    nodal, values = in_lagrange(fine, own, lifted.x.array)
    shown = fem.Function(fine.space(nodal))
    shown.x.array[:] = values
    points = rng.uniform(0.1, 0.9, (20, 3)) * (np.arange(3) < coarse.cell.dimension)
    assert at(lifted, points) == approx(at(given, points), abs=1e-8)
    assert at(shown, points) == approx(at(given, points), abs=1e-8)


def wells():
    model = Model(unit_square(2))
    space = mixed_element([element("BDM", "triangle", 1), element("DG", "triangle", 0)])
    w, y = model.field("w", space), model.binary("y", 4)
    (flux, head), (t, v) = ufl.split(w), ufl.split(model.test(w))
    q = model.field("q", ("DG", 0))
    model.equation((inner(flux, t) - head * div(t) + (div(flux) - q) * v) * dx == 0)
    model.pointwise(q >= 0, q <= 30 * model.piecewise(y, blocks(2)))
    model.pointwise(speed=ufl.sqrt(inner(flux, flux)) <= 2)
    model.minimize((head - model.x[0] * model.x[1]) ** 2 * dx + 1e-4 * q**2 * dx + 4e-3 * y.sum())
    return model


@pytest.mark.parametrize("adaptive", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_lifted_cuts_hold_and_a_stored_run_resumes(adaptive, tmp_path):
    options = {"levels": 3, "adaptive": adaptive}
    assert banach_gbd.check_cuts(wells(), levels=2, adaptive=adaptive).passed
    whole = banach_gbd.solve(wells(), **options)
    banach_gbd.solve(wells(), out=tmp_path, **options | {"levels": 2})
    resumed = banach_gbd.solve(wells(), out=tmp_path, resume=True, **options)
    assert resumed.status == "optimal" and resumed.objective == approx(whole.objective, rel=2e-4)
    assert whole.levels[2].subproblem_solves < whole.levels[0].subproblem_solves
    for stored in (banach_gbd.load(tmp_path), pickle.loads(pickle.dumps(resumed))):
        assert sorted(stored.fields) == ["q", "w[0]", "w[1]"]
        assert np.linalg.norm(stored.fields["w[0]"].values, axis=1).max() == approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("space", "change", "reason"),
    [
        (("CR", 1), lambda m, u, v: 0, "no Lagrange or DG element"),
        (("P", 1), lambda m, u, v: m.at(v, (0.3, 0.3)), "point source"),
        (("P", 1), lambda m, u, v: m.dirichlet(u, 1.0, on=(0.5, 0.5)), "held at a point"),
        (("P", 1), lambda m, u, v: m.periodic(u, lambda x: x[0] > 0.99, (-1, 0)), "periodic"),
        (("P", 1), lambda m, u, v: v * m.dS(lambda x: np.isclose(x[0], 0.5)), "interior facets"),
    ],
)
def test_a_certificate_refuses_what_its_theorem_does_not_cover(space, change, reason):
    model = Model(unit_square(2))
    v = model.test(u := model.field("u", space, dirichlet=0.0))
    extra = change(model, u, v)
    model.equation(inner(grad(u), grad(v)) * dx == v * dx + (0 if extra is None else extra))
    model.minimize(u**2 * dx)
    with pytest.raises(banach_gbd.ModelError, match=reason):
        banach_gbd.solve(model, certify=True)
