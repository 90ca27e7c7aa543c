"""MSH files, as Gmsh saves them in its many settings."""

import basix
import meshio
import numpy as np
import pytest
from conftest import ROOT
from made_meshes import BY_NAME, BY_TAG, DIMENSIONS, bar, configure, has_sizes, save, session
from pytest import approx

from banach_gbd import InputError
from discretizations import read_mesh
from discretizations.files.gmsh.element_types import TYPES, gmsh_elements
from discretizations.meshes.replica import mesh_of

KINDS = ["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"]
FORMATS = [(2.2, 0), (2.2, 1), (4.0, 0), (4.1, 0), (4.1, 1)]
PLATE = ROOT / "examples" / "plate.msh"


@pytest.mark.parametrize("kind", KINDS)
def test_each_format_gives_the_groups(kind, tmp_path, caplog):
    with bar(kind, FirstNodeTag=2_000_000 if kind == "triangle" else 1) as gmsh:
        assert has_sizes(read_mesh(save(gmsh, tmp_path / "a.msh", MshFileVersion=1)), BY_TAG)
        for order in (1, 2):
            gmsh.model.mesh.setOrder(order)
            for version, binary in FORMATS:
                # In format 2, SaveAll drops the groups.
                configure(gmsh, SaveParametric=order - 1, SaveAll=order == 2 and version >= 4)
                path = save(gmsh, tmp_path / "a.msh", MshFileVersion=version, Binary=binary)
                domain = read_mesh(path)
                assert has_sizes(domain, BY_NAME) and not domain.shapes
                pin = [[2, 0, 0][: DIMENSIONS.get(kind, 3)]]
                assert domain.points["pin"].tolist() == domain.points[9].tolist() == pin
    assert not caplog.text


@pytest.mark.parametrize("ghosts", [0, 1])
def test_partitions_are_put_together(ghosts, tmp_path, caplog):
    with bar("tetrahedron", PartitionCreateGhostCells=ghosts) as gmsh:
        gmsh.model.mesh.partition(3)
        for version, binary in FORMATS:
            path = save(gmsh, tmp_path / "a.msh", MshFileVersion=version, Binary=binary)
            assert has_sizes(read_mesh(path), BY_NAME) and not caplog.text
        save(gmsh, tmp_path / "new.msh", PartitionSplitMeshFiles=1)
        save(gmsh, tmp_path / "old.msh", MshFileVersion=2.2)
    assert has_sizes(read_mesh(tmp_path / "new_2.msh"), BY_NAME)
    (tmp_path / "new_3.msh").unlink()
    with pytest.raises(InputError, match=r"new_3\.msh is missing"):
        read_mesh(tmp_path / "new_2.msh")
    read_mesh(tmp_path / "old_2.msh")
    assert "only the partition 2" in caplog.text


@pytest.mark.parametrize("kind", ["mixed", "prism", "pyramid"])
def test_mixed_cells_are_split_so_that_they_fit(kind, tmp_path, caplog):
    with bar(kind) as gmsh:
        domain = read_mesh(save(gmsh, tmp_path / "a.msh"))
    assert has_sizes(domain, BY_NAME) and domain.cell.simplex
    middles = domain.facet_corners(domain.whole_boundary.entities).mean(axis=1)
    on_walls = np.isclose(middles[:, None, : domain.cell.dimension], domain.extent)
    assert on_walls.any(axis=(1, 2)).all()
    assert ["split" in message for message in caplog.messages] == [True]


def test_the_types_and_their_nodes_are_those_of_gmsh():
    with session() as gmsh:
        for number, (kind, order, count) in TYPES.items():
            if kind not in KINDS:
                continue
            _, dimension, *right, places, _ = gmsh.model.mesh.getElementProperties(number)
            assert [order, count] == right
            if (own := gmsh_elements(number, np.zeros((1, count), int)).places) is not None:
                places = places.reshape(count, dimension)[: len(own)]
                from_zero = len(basix.geometry(basix.CellType[kind])) == dimension + 1 > 2
                assert own == approx(places if from_zero else (places + 1) / 2)


def test_sparse_labels_periodic_sides_and_fields(tmp_path):
    with bar("triangle") as gmsh:
        mesh = gmsh.model.mesh
        inlet = gmsh.model.getEntitiesForPhysicalGroup(1, 3)
        joint = gmsh.model.getEntitiesForPhysicalGroup(1, 4)
        mesh.setPeriodic(1, joint, inlet, (np.eye(4) + 1.5 * np.eye(4, k=3)).ravel())
        mesh.generate(2)
        for binary in (0, 1):
            path = save(gmsh, tmp_path / "a.msh", Binary=binary)
            view, labels = gmsh.view.add("heat"), mesh.getNodes()[0]
            gmsh.view.addHomogeneousModelData(view, 0, "", "NodeData", labels, labels / 2)
            gmsh.option.setNumber("PostProcessing.SaveMesh", 0)
            gmsh.view.write(view, str(path), append=True)
            assert b"$Periodic" in path.read_bytes() and has_sizes(read_mesh(path), BY_NAME)
    big = [7, 10**12, 3 * 10**9]
    nodes = f"1 3 7 {big[1]}\n2 1 0 3\n{big[0]}\n{big[1]}\n{big[2]}\n0 0 0\n4 0 0\n0 1 0"
    elements = f"1 1 1 1\n2 1 2 1\n1 {big[2]} {big[0]} {big[1]}"
    parts = {"MeshFormat": "4.1 0 8", "Nodes": nodes, "Elements": elements}
    path.write_text("".join(f"${name}\n{body}\n$End{name}\n" for name, body in parts.items()))
    assert read_mesh(path).corners[0, :, :2].tolist() == [[0, 1], [0, 0], [4, 0]]


def test_a_plane_mesh_off_the_first_axes(tmp_path, caplog):
    with bar("triangle") as gmsh:
        gmsh.model.mesh.affineTransform([0, 0, 0, 5, 1, 0, 0, 0, 0, 1, 0, 0])
        domain = read_mesh(save(gmsh, tmp_path / "a.msh"))
    assert has_sizes(domain, BY_NAME) and domain.points["pin"].tolist() == [[2, 0]]
    assert "its y is x[0] and its z is x[1]" in caplog.text


def test_a_solid_that_was_not_saved_is_missed(tmp_path, caplog):
    with bar("tetrahedron") as gmsh:
        gmsh.model.removePhysicalGroups([(3, 1), (3, 2), (3, 7), (2, 4)])
        read_mesh(save(gmsh, tmp_path / "a.msh"))
    assert "its geometry is 3D, but it has only 2D cells" in caplog.text


def test_nodes_and_cells_keep_the_order_that_checkpoints_know():
    listed, mesh = meshio.gmsh.read(PLATE), read_mesh(PLATE).mesh
    nodes, cells = np.unique(listed.get_cells_type("triangle"), return_inverse=True)
    right = mesh_of(listed.points[nodes, :2], cells, "triangle").geometry
    assert np.array_equal(mesh.geometry.x, right.x)
    assert np.array_equal(mesh.geometry.dofmaps[0], right.dofmaps[0])
