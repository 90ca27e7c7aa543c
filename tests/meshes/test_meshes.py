"""Users' meshes, curved boundaries and adaptive refinement."""

import meshio
import numpy as np
import pytest
from conftest import ROOT, example
from dolfinx import fem
from dolfinx import mesh as dolfinx_mesh
from dolfinx.io import XDMFFile
from mpi4py import MPI
from pytest import approx
from ufl import dx, grad, inner

import banach_gbd
from discretizations import (
    Model,
    read_mesh,
    sphere,
    unit_cube,
    unit_disc,
    unit_interval,
    unit_square,
)
from discretizations.meshes.grid import Grid
from discretizations.meshes.regions import Domain

PLATE = ROOT / "examples" / "plate.msh"


def sizes(model, measure, levels=2):
    """The measure of a region on each level, as an optimal value."""
    q = model.field("q", ("DG", 0))
    model.pointwise(q >= 1)
    model.minimize(q * measure)
    return [level.objective for level in banach_gbd.solve(model, levels=levels, gap=1e-7).levels]


@pytest.mark.parametrize(
    ("name", "cells", "boundary"),
    [
        ("square.msh", 184, "left"),
        ("annulus.msh", 98, "inter"),
        ("box.msh", 1105, 3),
        ("square_bin_physnames.msh", 242, "bottom"),
        ("gmsh-3d-binary-64.msh", 364, 1),
        ("cooks_tri_mesh.xdmf", 104, None),
    ],
)
def test_public_meshes_solve_a_problem(cases, name, cells, boundary):
    # With u = g on the boundary, u = g everywhere; the best whole g for the target 2.3 is 2.
    model = Model(read_mesh(cases / "meshes" / name))
    g, u = model.integer("g", lower=0, upper=5), model.field("u", ("Lagrange", 1))
    model.dirichlet(u, g, on=boundary)
    model.equation(inner(grad(u), grad(model.test(u))) * dx == 0)
    model.minimize((u - 2.3) ** 2 * dx)
    result = banach_gbd.solve(model, levels=2)
    assert (result.status, result.design["g"], result.levels[0].cells) == ("optimal", 2, cells)
    assert result.fields["u"].x.array == approx(2)


def test_overlapping_named_groups_follow_the_refinement():
    model = Model(read_mesh(PLATE))
    assert sizes(model, model.dx("pad3")) == approx([0.07, 0.07])
    model, other = Model(read_mesh(PLATE)), Model(read_mesh(PLATE))
    assert sizes(model, model.dx("plate")) == approx(sizes(other, other.dx()))
    with pytest.raises(banach_gbd.ModelError, match=r"no group 'pad9'.*'pad7'.*'left_hole'"):
        model.region("pad9")


def test_new_boundary_nodes_go_onto_the_shape():
    model = Model(read_mesh(PLATE))
    model.curve("left_hole", sphere((0.7, 0.5), 0.13))
    errors = 2 * np.pi * 0.13 - np.array(sizes(model, model.ds("left_hole"), levels=3))
    assert errors[:-1] / errors[1:] == approx(4, rel=0.01)
    model = Model(unit_square(2))
    model.curve(None, sphere((0.5, 0.5), 0.1))
    with pytest.raises(banach_gbd.ModelError, match="inside out"):
        sizes(model, model.dx())


def test_cuts_stay_valid_on_meshes_that_are_not_nested():
    model = Model(unit_disc(2))
    y, u = model.binary("y", 2), model.field("u", ("Lagrange", 1), dirichlet=0.0)
    q, v = model.field("q", ("DG", 0)), model.test(u)
    halves = [model.region(lambda x, s=s: s * x[1] > 0) for s in (1, -1)]
    model.equation(inner(grad(u), grad(v)) * dx == (5 + model.x[1] - q) * v * dx)
    model.pointwise(q >= 0, q <= 9 * model.piecewise(y, halves), u <= 0.8)
    model.minimize(y.sum() + q**2 / 10 * dx)
    assert banach_gbd.check_cuts(model, levels=3).passed


def test_xdmf_with_tags_and_other_formats_of_gmsh(tmp_path):
    mesh = unit_square(4, "quadrilateral")
    left = dolfinx_mesh.locate_entities(mesh, 2, lambda x: x[0] <= 0.25)
    with XDMFFile(mesh.comm, tmp_path / "tagged.xdmf", "w") as file:
        file.write_mesh(mesh)
        file.write_meshtags(
            dolfinx_mesh.meshtags(mesh, 2, left, np.full_like(left, 5)), mesh.geometry
        )
    square = meshio.Mesh(
        [[0, 0, 0], [2, 0, 0], [2, 1, 0], [0, 1.0, 0]], [("quad", [[0, 1, 2, 3]] * 2)]
    )
    square.cell_data = {"gmsh:physical": [[4, 5]], "gmsh:geometrical": [[1, 1]]}
    meshio.gmsh.write(tmp_path / "twice.msh", square, "2.2", binary=False)
    windows = b"\xef\xbb\xbf" + (tmp_path / "twice.msh").read_bytes().replace(b"\n", b"\r\n")
    (tmp_path / "windows.msh").write_bytes(windows)
    for name, area in (("tagged.xdmf", 0.25), ("twice.msh", 2), ("windows.msh", 2)):
        model = Model(read_mesh(tmp_path / name))
        assert sizes(model, model.dx(5)) == approx([area, area])


def test_unusable_files_get_the_cause(tmp_path):
    points = np.random.default_rng(0).random((6, 3))
    for name, cells in (
        ("tilted", [[0, 1, 2]]),
        ("flat", [[0, 1, 1]]),
        ("fan", [[0, 1, 2], [0, 1, 3], [0, 1, 4]]),
    ):
        mesh = meshio.Mesh(points * [1, 1, name == "tilted"], [("triangle", cells)])
        meshio.gmsh.write(tmp_path / f"{name}.msh", mesh, "2.2")
    (tmp_path / "script.msh").write_text(f'Printf("run") > "{tmp_path}/run";')
    (tmp_path / "short.msh").write_bytes(PLATE.read_bytes()[:9000])
    (tmp_path / "words.xdmf").write_text("words")
    for name, cause in [
        ("flat.msh", "without volume"),
        ("fan.msh", "overlap"),
        ("script.msh", "no Gmsh mesh"),
        ("tilted.msh", "do not lie flat"),
        ("short.msh", "cut short"),
        ("words.xdmf", "broken"),
        ("absent.msh", "does not exist"),
    ]:
        with pytest.raises(banach_gbd.InputError, match=cause):
            read_mesh(tmp_path / name)


@pytest.mark.parametrize("make", [unit_interval, unit_square, unit_cube])
def test_adapted_cells_lie_in_their_parents(make):
    grid, rng = Grid(Domain.of(make(3))), np.random.default_rng(0)
    for _ in range(2):
        grid = grid.refine(rng.random(grid.cells) < 0.4)
        cells = np.arange(grid.cells)
        inside = grid.in_parent(cells, grid.cell.lagrange(0).points, 0 * cells)
        assert grid.cell.distance_outside(inside).max() < 0


def control_error(result):
    q = result.fields["q"]
    return fem.assemble_scalar(fem.form((q - 4) ** 2 * dx)) ** 0.5


@pytest.mark.slow
def test_dirac_converges_and_adaptivity_pays():
    coarse, fine = (banach_gbd.solve(example("dirac", n=6), levels=k, gap=1e-8) for k in (5, 6))
    assert fine.status == "optimal" and len(fine.fields["u"].x.array) > 100_000
    assert fine.objective == approx(29 / (96 * np.pi), rel=2e-5)
    ceiling = fine.multipliers["ceiling"]
    assert ceiling.total_variation == approx(1, abs=1e-3)
    assert ceiling.pair(lambda x: np.hypot(x[0], x[1])) < 1e-3
    assert control_error(coarse) / control_error(fine) == approx(2, rel=0.1)
    budget = fine.levels[-1].dofs // 4
    adapted = banach_gbd.solve(example("dirac", n=6), adaptive=True, max_dofs=budget, gap=1e-8)
    assert adapted.status == "optimal" and adapted.levels[-1].dofs <= budget
    assert control_error(adapted) <= control_error(fine)


def test_adaptivity_stops_at_its_tolerance():
    result = banach_gbd.solve(example("coolers", n=8), adaptive=True, tolerance=3e-3)
    before, last = (level.indicator / level.objective for level in result.levels[-2:])
    assert result.status == "optimal" and last <= 3e-3 < before
    assert result.objective == approx(8.6145, rel=1e-2)


@pytest.mark.parametrize("tolerance", [3e-3, 3e-4])
def test_the_indicator_sees_the_error_of_a_curved_boundary(tolerance):
    result = banach_gbd.solve(example("dirac"), adaptive=True, tolerance=tolerance, gap=1e-7)
    assert result.objective == approx(29 / (96 * np.pi), rel=2 * tolerance)


def test_a_missed_tolerance_is_reported(caplog):
    banach_gbd.solve(example("dirac"), adaptive=True, tolerance=1e-6, max_dofs=400)
    assert "before the tolerance" in caplog.text


def test_a_shape_that_misses_its_boundary_is_reported(caplog):
    model = Model(read_mesh(ROOT / "examples" / "plate.msh"))
    model.curve("right_hole", sphere((1.7, 0.5), 0.13))
    assert not caplog.text
    model.curve("left_hole", sphere((0.7, 0.5), 0.065))
    assert "0.065 off its shape" in caplog.text


def test_a_cell_without_volume_is_refused():
    mesh = dolfinx_mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
    mesh.geometry.x[:, 1] = np.minimum(mesh.geometry.x[:, 1], 0.5)
    with pytest.raises(banach_gbd.ModelError, match="cell without volume"):
        Model(mesh)
