"""Uniform refinement. The children of cell k are made as the cells k·2ᵈ, …, (k + 1)·2ᵈ − 1."""

from functools import cache, reduce
from typing import Any

import numpy as np
import ufl
from dolfinx import common, cpp, graph
from dolfinx import mesh as dolfinx_mesh

from banach_gbd.frontend import Array
from discretizations.meshes.reference_cell import reference_cell
from discretizations.meshes.replica import mesh_of

_DIRECT_FROM = 20_000  # cells


def subdivided(mesh: Any) -> Any:
    """DOLFINx spends most of its time on the dual graph, which one process does not need."""
    topology, cell = mesh.topology, reference_cell(mesh.topology.cell_name())
    large = topology.index_map(cell.dimension).size_local >= _DIRECT_FROM
    return (_directly if large and cell.simplex and mesh.comm.size == 1 else _by_dolfinx)(mesh)


def _by_dolfinx(mesh: Any) -> Any:
    dimension = mesh.topology.dim
    for lower in range(1, dimension):
        mesh.topology.create_entities(lower)
    fine = dolfinx_mesh.uniform_refine(mesh)
    geometry = fine.geometry
    if geometry.dim == dimension:
        return fine
    # DOLFINx 0.11 embeds a refined plane mesh in 3D, which would surprise users.
    nodes = geometry.index_map(), geometry.dofmaps[0], geometry.x, geometry.input_global_indices
    return _joined(fine, fine.topology._cpp_object, *nodes)


def _directly(mesh: Any) -> Any:
    topology, comm, x = mesh.topology, mesh.comm, mesh.geometry.x
    topology.create_entities(1)
    vertices = mesh.geometry.dofmaps[0]
    edges = topology.connectivity(topology.dim, 1).array.reshape(len(vertices), -1)
    ends, children = _pattern(topology.cell_name())
    halves = np.empty((topology.index_map(1).size_local, 2), np.int32)
    halves[edges] = vertices[:, ends]
    x = np.vstack([x, (x.take(halves[:, 0], axis=0) + x.take(halves[:, 1], axis=0)) / 2])
    cells = np.hstack([vertices, edges + np.int32(len(x) - len(halves))])[:, children.ravel()]
    # Row by row: minimum fill does far better from that than from the children's own order.
    order = np.lexsort(x[:, : topology.dim].T)
    numbers = np.empty(len(x), np.int32)
    numbers[order] = np.arange(len(x))
    x, cells = x.take(order, axis=0), numbers[cells].reshape(-1, children.shape[1])
    made = np.argsort(reduce(np.maximum, cells.T), kind="stable")
    cells = cells.take(made, axis=0)
    nodes = common.IndexMap(comm, len(x))
    lists = graph.adjacencylist(cells)._cpp_object
    fine = cpp.mesh.Topology(
        topology.cell_type, nodes, common.IndexMap(comm, len(cells)), lists, made
    )
    return _joined(mesh, fine, nodes, cells, x, np.arange(len(x)))


@cache
def children_of(name: str) -> Array:
    """The corners of the children that DOLFINx gives the reference cell."""
    cell = reference_cell(name)
    fine = _by_dolfinx(mesh_of(cell.vertices, np.arange(len(cell.vertices))[None], name))
    corners = fine.geometry.x[fine.geometry.dofmaps[0], : cell.dimension]
    return corners[np.argsort(fine.topology.original_cell_index)]


def _pattern(name: str) -> tuple[Array, Array]:
    """The ends of each edge; and the children's corners, among the vertices and then the edges."""
    cell = reference_cell(name)
    places = np.vstack([cell.vertices, cell.vertices[cell.edges].mean(axis=1)])
    return cell.edges, np.abs(children_of(name)[:, :, None] - places).sum(axis=-1).argmin(axis=-1)


def _joined(like: Any, topology: Any, nodes: Any, cells: Array, x: Array, numbers: Array) -> Any:
    points = np.ascontiguousarray(x[:, : like.topology.dim])
    geometry = dolfinx_mesh.create_geometry(nodes, cells, like.geometry.cmaps[0], points, numbers)
    joined = type(like._cpp_object)(like.comm, topology, geometry._cpp_object)
    return dolfinx_mesh.Mesh(joined, ufl.Mesh(like.ufl_domain().ufl_coordinate_element()))
