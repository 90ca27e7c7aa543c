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


def replicate(mesh: Any) -> tuple[Any, Array]:
    """The whole mesh, and the number in it of each cell of this rank. Vertices keep their order."""
    if mesh.comm.size == 1:
        return mesh, np.arange(
            mesh.topology.index_map(mesh.topology.dim).size_local, dtype=np.int32
        )
    points, cells, numbers = _gathered(mesh)
    whole = mesh_of(points, cells, mesh.topology.cell_name())
    return whole, np.argsort(whole.topology.original_cell_index)[numbers].astype(np.int32)


def straighten(mesh: Any) -> tuple[Any, Array, Curved]:
    """As `replicate`, for a mesh with curved cells: the copy has their vertices alone."""
    points, cells, numbers = _gathered(mesh)
    kind, element = mesh.topology.cell_name(), mesh.ufl_domain().ufl_coordinate_element()
    used, vertices = np.unique(cells[:, : mesh.ufl_cell().num_vertices], return_inverse=True)
    whole = mesh_of(points[used], vertices, kind)
    vertices = np.argsort(whole.geometry.input_global_indices)[vertices]
    curved = Curved(kind, vertices, cells, element.basix_element.points.astype(float), points)
    return whole, np.argsort(whole.topology.original_cell_index)[numbers].astype(np.int32), curved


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
