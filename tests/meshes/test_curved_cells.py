"""Refinement follows cells of higher order, and the geometries that Gmsh meshes."""

import signal

import meshio
import numpy as np
import pytest
from dolfinx import fem
from dolfinx.io import VTKFile
from dolfinx.io.gmsh import model_to_mesh
from made_meshes import configure, group_sizes, limit, nodes_on, refined, save, session
from mpi4py import MPI
from pytest import approx
from scipy.spatial import KDTree

from banach_gbd import InputError
from discretizations import Model, read_mesh, sphere
from discretizations.assembly.binding import Binding
from discretizations.meshes.grid import Grid
from discretizations.meshes.measures import sizes
from discretizations.meshes.regions import Domain

DISC = 'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1};\n'


def meshed_disc(gmsh, size=0.4):
    """With a round core, whose outline is in no group."""
    model, occ = gmsh.model, gmsh.model.occ
    _, (_, ((_, core),)) = occ.fragment(
        [(2, occ.addDisk(0, 0, 0, 1, 1))], [(2, occ.addDisk(0, 0, 0, 0.5, 0.5))]
    )
    occ.synchronize()
    model.addPhysicalGroup(2, [core], 1, "core")
    model.addPhysicalGroup(2, [tag for _, tag in model.getEntities(2) if tag != core], 2, "ring")
    model.addPhysicalGroup(1, [abs(model.getBoundary(model.getEntities(2))[0][1])], 3, "rim")
    model.addPhysicalGroup(0, [model.getEntities(0)[0][1]], 4, "pin")
    configure(gmsh, MeshSizeMax=size)
    model.mesh.generate(2)


def volume_by_gmsh(gmsh, dimension):
    (kind,) = gmsh.model.mesh.getElementTypes(dimension)
    places, weights = gmsh.model.mesh.getIntegrationPoints(kind, "Gauss8")
    determinants = gmsh.model.mesh.getJacobians(kind, places)[1].reshape(-1, len(weights))
    return abs(determinants @ weights).sum()


@pytest.mark.parametrize(("order", "incomplete"), [(2, 0), (2, 1), (3, 0), (3, 1)])
@pytest.mark.parametrize("quadrilaterals", [0, 1])
def test_areas_converge_to_those_of_the_circles(order, incomplete, quadrilaterals, tmp_path):
    options = {"ElementOrder": order, "SecondOrderIncomplete": incomplete}
    with session(SubdivisionAlgorithm=quadrilaterals, **options) as gmsh:
        meshed_disc(gmsh)
        domain = read_mesh(save(gmsh, tmp_path / "a.msh"))
    assert limit(domain) == approx(np.pi, rel=1e-4)
    assert limit(domain, "core") == approx(np.pi / 4, rel=1e-3)


@pytest.mark.parametrize(("hexahedra", "incomplete"), [(0, 0), (1, 0), (1, 1)])
def test_each_format_gives_the_same_solid_with_a_sharp_rim(hexahedra, incomplete, tmp_path):
    options = {"SubdivisionAlgorithm": 2 * hexahedra, "SecondOrderIncomplete": incomplete}
    with session(ElementOrder=2, MeshSizeMin=0.8 + hexahedra, **options) as gmsh:
        gmsh.model.occ.addSphere(0, 0, 0, 1, angle1=0)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(3, [1], 1)
        gmsh.model.mesh.generate(3)
        right = volume_by_gmsh(gmsh, 3)
        paths = [save(gmsh, tmp_path / name) for name in ("a.msh", "a.inp", "a.med")]
    listed = meshio.gmsh.read(paths[0])
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(listed.points, listed.cells))
    domains = [read_mesh(path) for path in (*paths, tmp_path / "a.vtu")]
    assert limit(domains[0]) == approx(right, rel=5e-4)
    fine, *others = (refined(domain, 1) for domain in domains)
    for other in others:
        assert KDTree(fine.mesh.geometry.x).query(other.mesh.geometry.x)[0].max() < 1e-10
    base = domains[0].boundary(lambda x: x[2] < 1e-9)
    dome = domains[0].boundary(lambda x: x[2] > 1e-9)
    assert nodes_on(fine, base)[:, 2] == approx(0, abs=1e-12)
    if not incomplete:  # then the first new nodes are the file's own
        assert np.linalg.norm(nodes_on(fine, dome), axis=1) == approx(1, abs=1e-12)


def test_a_thin_wall_bends_as_a_whole_under_adaptive_refinement(tmp_path):
    angles = np.linspace(0, 0.6, 3)
    points = [[r * np.cos(angle), r * np.sin(angle)] for r in (1, 1.001, 1.002) for angle in angles]
    halves = [[0, 2, 8, 1, 5, 4], [0, 8, 6, 4, 7, 3]]
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(points, [("triangle6", halves)]))
    grid = Grid(read_mesh(tmp_path / "a.vtu")).refine()
    for _ in range(3):
        grid = grid.refine(grid.corners(slice(None))[:, :, 1].min(axis=1) < 0.1)
    assert np.linalg.norm(grid.mesh.geometry.x, axis=1) == approx(1.001, abs=1.3e-3)


def test_nodes_stop_short_of_turning_a_cell_inside_out(tmp_path, caplog):
    points = [[0, 0], [2, 0], [1, 0.2], [1, 0.3], [1.5, 0.1], [0.5, 0.1]]
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(points, [("triangle6", [range(6)])]))
    fine = refined(read_mesh(tmp_path / "a.vtu"), 3)
    assert ["curved shape at [1.0, 0.3]" in message for message in caplog.messages] == [True]
    # Cells that overlapped would add up to more than their outline holds.
    x = nodes_on(fine, fine.domain.whole_boundary)[:, :2]
    x = x[np.argsort(x[:, 0])]
    floor = x[~np.isclose(x[:, 1], 0.2 - 0.2 * abs(x[:, 0] - 1)) | (x[:, 1] == 0)]
    area = sizes("triangle", fine.corners(slice(None))).sum()
    assert area == approx(0.2 - np.trapezoid(floor[:, 1], floor[:, 0])) and area < 0.2


def test_the_users_curve_wins(tmp_path):
    with session(ElementOrder=2) as gmsh:
        meshed_disc(gmsh)
        model = Model(read_mesh(save(gmsh, tmp_path / "a.msh")))
    model.curve("rim", sphere((0, 0), 1.001))
    x = nodes_on(refined(model._domain, 2), model.boundary("rim"))
    assert np.linalg.norm(x, axis=1) == approx(1.001, abs=1e-12)


def test_rounded_nodes_on_straight_sides_give_no_shape(tmp_path):
    corners = np.array([[10, 10], [10 + 1 / 3, 10.1], [10.1, 10 + 2 / 3]])
    points = np.r_[corners, 0.75 * corners + 0.25 * np.roll(corners, -1, axis=0)].astype("f4")
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(points, [("triangle6", [range(6)])]))
    assert not read_mesh(tmp_path / "a.vtu").shapes


@pytest.mark.parametrize("order", [2, 3])
def test_a_curved_mesh_of_dolfinx_with_its_tags(order, tmp_path):
    with session(ElementOrder=order) as gmsh:
        meshed_disc(gmsh)
        data = model_to_mesh(gmsh.model, MPI.COMM_WORLD, 0, gdim=2)
        right = group_sizes(read_mesh(save(gmsh, tmp_path / "a.msh")))
    domain = Domain.of(data)
    assert group_sizes(domain) == approx(right) and domain.points["pin"].shape == (1, 2)
    assert limit(domain, "core") == approx(np.pi / 4, rel=1e-3)
    # A function on the curved mesh is carried to the finer levels with their nodes.
    height = fem.Function(fem.functionspace(data.mesh, ("Lagrange", order)))
    height.x.array[:] = height.function_space.tabulate_dof_coordinates()[:, 1]
    fine = refined(domain, 1)
    space = fine.space(height.ufl_element())
    at_vertices = Binding(fine).function(height).x.array[space.dofmap.list[:, :3]]
    assert at_vertices == approx(fine.corners(slice(None))[:, :, 1], abs=1e-12)
    with VTKFile(data.mesh.comm, tmp_path / "a.pvd", "w") as file:
        file.write_mesh(data.mesh)
    assert limit(read_mesh(next(tmp_path.glob("*.vtu")))) == approx(limit(domain))


def test_new_nodes_lie_on_the_geometry_and_an_open_session_is_left_alone(tmp_path):
    (path := tmp_path / "disc.geo").write_text(DISC)
    with session() as gmsh:
        gmsh.model.add("mine")
        before = signal.getsignal(signal.SIGINT), gmsh.model.list()
        domain = read_mesh(path, size=0.5)
        assert (signal.getsignal(signal.SIGINT), gmsh.model.list()) == before
    assert len(domain.boundary(1).entities) == 13  # 2π / 0.5
    x = nodes_on(refined(domain, 4), domain.whole_boundary)
    assert np.linalg.norm(x, axis=1) == approx(1, abs=1e-11)


@pytest.mark.parametrize("name", ["a.step", "a.brep", "a.igs"])
def test_cad_files_give_solids_that_are_fused(name, tmp_path, caplog):
    with session() as gmsh:
        for z in range(1 if name == "a.igs" else 2):
            gmsh.model.occ.addCylinder(0, 0, z, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        path = save(gmsh, tmp_path / name)
    assert limit(read_mesh(path, size=0.8)) == approx((z + 1) * np.pi, rel=1e-4)
    assert not caplog.text
    if name == "a.step":
        path.write_text(path.read_text().replace(".MILLI.,", "$,"))
        assert read_mesh(path, size=800).extent[1, 2] == approx(2000)
        assert "converted to millimetres" in caplog.text


def test_what_stops_gmsh_is_named(tmp_path, monkeypatch):
    with session():
        path = tmp_path / "a.geo"
    for script, cause in [("Disk(1) = {0, 0", "syntax error"), (f"{DISC}Exit;\n", "take Exit out")]:
        path.write_text(script)
        with pytest.raises(InputError, match=cause):
            read_mesh(path)
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(InputError, match=r"pip install '\.\[gmsh\]'.*libGLU"):
        read_mesh(path)


@pytest.mark.parametrize("ending", ["", "Mesh 2; PartitionMesh 2;\n"])
def test_a_geometry_keeps_groups_with_an_underscore(ending, tmp_path):
    (path := tmp_path / "a.geo").write_text(
        'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 2, 1};'
        'Coherence; Physical Surface("a") = {1}; Physical Surface("slug_1") = {2};'
        f'Physical Curve("the_wall") = {{1}};\n{ending}'
    )
    assert group_sizes(read_mesh(path)) == approx({"a": 1, "slug_1": 2, "the_wall": 1})
