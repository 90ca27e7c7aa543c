"""Between a mesh that is spread over the ranks, and a whole copy of it on each of them."""

from typing import Any

import basix.ufl
import numpy as np
from dolfinx import mesh as dolfinx_mesh
from mpi4py import MPI

from banach_gbd.frontend import Array
from discretizations.meshes.bulges import Curved


def mesh_of(points: Array, cells: Array, kind: str, comm: Any = MPI.COMM_SELF) -> Any:
    """From arrays that every rank has."""
    element = basix.ufl.element("Lagrange", kind, 1, shape=(points.shape[1],))
    own = slice(None) if comm.rank == 0 else slice(0)
    return dolfinx_mesh.create_mesh(comm, cells[own].astype(np.int64), element, points[own])


def replicate(mesh: Any) -> tuple[Any, Array, list[Curved]]:
    """The whole mesh with straight cells, the number in it of each cell of this rank, and the
    cells as they were if they are of higher order. Vertices keep their order."""
    topology, element = mesh.topology, mesh.ufl_domain().ufl_coordinate_element()
    straight = element.embedded_superdegree == 1
    if mesh.comm.size == 1 and straight:
        return mesh, np.arange(topology.index_map(topology.dim).size_local, dtype=np.int32), []
    points, cells, numbers = _gathered(mesh)
    used, vertices = np.unique(cells[:, : mesh.ufl_cell().num_vertices], return_inverse=True)
    whole = mesh_of(points[used], vertices, topology.cell_name())
    numbers = np.argsort(whole.topology.original_cell_index)[numbers].astype(np.int32)
    vertices = np.argsort(whole.geometry.input_global_indices)[vertices]
    curved = Curved(topology.cell_name(), vertices, cells, element.basix_element.points, points)
    return whole, numbers, [] if straight else [curved]


def _gathered(mesh: Any) -> tuple[Array, Array, Array]:
    """All points and cells in the order of their input, and the rows of this rank's cells."""
    topology, geometry = mesh.topology, mesh.geometry
    owned = topology.index_map(topology.dim).size_local
    nodes, numbers = geometry.input_global_indices, topology.original_cell_index[:owned]
    own = numbers, nodes[geometry.dofmaps[0][:owned]], nodes, geometry.x[:, : topology.dim]
    order, cells, nodes, points = map(np.concatenate, zip(*mesh.comm.allgather(own), strict=True))
    used, first = np.unique(nodes, return_index=True)
    cells = np.searchsorted(used, cells[np.argsort(order)])
    return points[first].astype(float), cells, np.searchsorted(np.sort(order), numbers)


def distribute(mesh: Any, comm: Any) -> tuple[Any, Array]:
    """This rank's part of a whole mesh, and the number in that mesh of each of its cells."""
    points = mesh.geometry.x[:, : mesh.topology.dim]
    part = mesh_of(points, mesh.geometry.dofmaps[0], mesh.topology.cell_name(), comm)
    return part, np.array(part.topology.original_cell_index)
