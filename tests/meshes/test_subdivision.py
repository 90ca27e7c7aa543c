"""The direct subdivision makes DOLFINx's own mesh, and a whole one."""

import numpy as np
import pytest
import ufl
from dolfinx import fem, io, mesh
from pytest import approx

from discretizations import unit_cube, unit_disc, unit_square
from discretizations.meshes import subdivision
from discretizations.meshes.grid import Grid
from discretizations.meshes.regions import Domain
from discretizations.modelling.elements import element_of

MESHES = [lambda: unit_square(3), lambda: unit_cube(2), lambda: unit_disc(2).mesh]


def twice(coarse):
    return Grid(Domain.of(coarse)).refine().refine()


@pytest.mark.parametrize("coarse", MESHES)
def test_cells_and_their_corners_are_dolfinx_own(coarse, monkeypatch, tmp_path):
    usual = twice(coarse())
    monkeypatch.setattr(subdivision, "_DIRECT_FROM", 0)
    direct = twice(coarse())
    tables = [
        np.c_[g.corners(slice(None)).reshape(g.cells, -1), g.ancestor] for g in (usual, direct)
    ]
    assert np.array_equal(*(np.unique(table, axis=0) for table in tables))
    areas = [fem.assemble_scalar(fem.form(1.0 * ufl.ds(domain=g.mesh))) for g in (usual, direct)]
    assert areas[1] == approx(areas[0])
    with io.XDMFFile(direct.mesh.comm, tmp_path / "mesh.xdmf", "w") as file:
        file.write_mesh(direct.mesh)
    direct.mesh.topology.create_entities(1)
    finer = mesh.refine(direct.mesh)[0].topology
    assert finer.index_map(finer.dim).size_local == direct.cells * 2**finer.dim


@pytest.mark.parametrize("direct_from", [0, 10**9])
@pytest.mark.parametrize("space", [("Lagrange", 1), ("Lagrange", 3), ("DG", 2)])
@pytest.mark.parametrize("coarse", MESHES)
def test_prolongation_keeps_a_polynomial(coarse, space, direct_from, monkeypatch):
    monkeypatch.setattr(subdivision, "_DIRECT_FROM", direct_from)
    fine = twice(coarse())
    element = element_of(fine.domain, space)
    old, new = (
        (1 + g.node_locations(element) @ [2, -3, 5][: g.cell.dimension]) ** space[1]
        for g in (fine.coarser, fine)
    )
    assert fine.prolong(element, old) == approx(new, abs=1e-10)
