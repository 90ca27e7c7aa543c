"""Parts that touch without sharing nodes, and `banach-gbd mesh`."""

import re

import meshio
import numpy as np
import pytest
from conftest import ROOT
from made_meshes import save, session

from banach_gbd.cli.main import main
from discretizations import Model, read_mesh, unit_cube, unit_interval, unit_square
from discretizations.meshes.measures import sizes
from discretizations.meshes.replica import mesh_of

MAKERS = {
    "interval": unit_interval,
    "triangle": unit_square,
    "quadrilateral": lambda n: unit_square(n, "quadrilateral"),
    "tetrahedron": unit_cube,
    "hexahedron": lambda n: unit_cube(n, "hexahedron"),
}


def pair(kind, counts, shift, scale=1.0, thin=1.0):
    first, second = (MAKERS[kind](count).geometry for count in counts)
    points = np.r_[first.x, scale * second.x + shift] * [1, thin, 1]
    cells = np.r_[first.dofmaps[0], second.dofmaps[0] + len(first.x)]
    return mesh_of(points[:, : first.dim], cells, kind)


@pytest.mark.parametrize("kind", MAKERS)
def test_contact_is_reported_with_its_place_and_a_gap_is_not(kind, caplog):
    Model(pair(kind, (2, 3), [1.001, 0, 0]))
    Model(pair(kind, (3, 3), [1.5, 0, 0], thin=1e-6))
    assert not caplog.text
    for counts, shift in [((2, 2), [1, 0, 0]), ((2, 3), [1 + 1e-8, 0.1, 0.1])]:
        caplog.clear()
        Model(pair(kind, counts, shift))
        assert re.search(
            r"without sharing nodes.* at \[1\.0.* between \[1\.0.* and \[1\.0", caplog.text
        )
    caplog.clear()
    Model(pair(kind, (5, 1), 0.45, scale=0.1))
    assert "touch or overlap" in caplog.text


def test_a_hanging_node_and_a_curved_contact(tmp_path, caplog):
    points = np.array([[0, 0], [0, 2], [-1, 1], [1, 1], [0, 0.7]])
    Model(mesh_of(points, np.array([[0, 1, 2], [0, 4, 3], [4, 1, 3]]), "triangle"))
    assert "without sharing nodes" in caplog.text
    caplog.clear()
    with session(MeshSizeMax=0.4) as gmsh:
        occ = gmsh.model.occ
        occ.cut([(2, occ.addDisk(0, 0, 0, 2, 2))], [(2, occ.addDisk(0, 0, 0, 1, 1))])
        occ.rotate([(2, occ.addDisk(0, 0, 0, 1, 1))], 0, 0, 0, 0, 0, 1, 0.1)
        occ.synchronize()
        gmsh.model.mesh.generate(2)
        read_mesh(save(gmsh, tmp_path / "a.msh"))
    assert "without sharing nodes" in caplog.text


@pytest.mark.parametrize("kind", MAKERS)
def test_a_fold_is_reported(kind, caplog):
    mesh = MAKERS[kind](4)
    x = mesh.geometry.x[:, : mesh.geometry.dim]
    x[(x == 0.5).all(axis=1), 0] = 0.85
    Model(mesh)
    assert re.search("folds over itself|not convex", caplog.text)


def test_quadrilaterals_that_share_two_sides_or_lack_one_are_split(tmp_path, caplog):
    points = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.6, 0.4, 0]])
    for cells, count in [([[0, 1, 2, 4], [0, 4, 2, 3]], 4), ([[0, 1, 2, 2], [0, 2, 3, 0]], 2)]:
        meshio.write(tmp_path / "a.vtu", meshio.Mesh(points, [("quad", cells)]))
        corners = read_mesh(tmp_path / "a.vtu").corners
        assert (len(corners), sizes("triangle", corners).sum()) == (count, pytest.approx(1))
    assert ["split into triangles" in message for message in caplog.messages] == [True, True]


def test_the_command_lists_groups_with_their_sizes(capsys):
    assert main(["mesh", str(ROOT / "examples" / "plate.msh")]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "cells 834 (triangle)" in said and "pad3 cells 7 32 0.07 [1.53, 1.88]" in said
    assert f"left_hole facets 12 10 {20 * 0.13 * np.sin(np.pi / 10):.6g}" in said
    assert re.findall(r"defect: \d+ (\w+ \w+)", said) == ["boundary facets"]


def test_the_command_names_defects_and_describes_what_is_refused(tmp_path, capsys):
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [2, 0, 0], [3, 0, 0], [2, 0.01, 0]])
    tags = {"gmsh:physical": [[1, 0]], "gmsh:geometrical": [[1, 2]]}
    names = {"[red]\x1b[2J": [1, 2]}
    listed = meshio.Mesh(points, [("triangle", [[0, 1, 2], [3, 4, 5]])], {}, tags, names)
    meshio.gmsh.write(path := tmp_path / "a.msh", listed, "2.2")
    assert main(["mesh", str(path)]) == 0
    said = capsys.readouterr().out
    assert r"[red]\x1b[2J" in said and "\x1b" not in said
    assert all(defect in said for defect in ("2 pieces", "1 cells are in no", "badly shaped"))
    listed.points[0, 2] = 1
    meshio.gmsh.write(path, listed, "2.2")
    assert main(["mesh", str(path)]) == 2
    said = capsys.readouterr()
    assert "2 (triangle, 3 nodes each)" in said.out and "shells" in said.err
