"""Where the nodes of curved elements lie in the reference cell, in each format's order.

All list the vertices, then the nodes of each edge, then those of each face. Nodes inside a solid
come last, and are not needed.
"""

from collections.abc import Iterator

import basix
import numpy as np
from dolfinx import cpp, mesh

from banach_gbd.frontend import Array, InputError
from discretizations.files.listing import VERTICES, Elements

# The edges and then the faces, each by its vertices.
_PLANE = {
    "interval": "01",
    "triangle": "01 12 20 012",
    "quadrilateral": "01 12 23 30 0123",
}
GMSH = _PLANE | {
    "tetrahedron": "01 12 20 30 32 31 021 013 032 312",
    "hexahedron": "01 03 04 12 15 23 26 37 45 47 56 67 0321 0154 0473 1265 2376 4567",
}
_RINGS = "01 12 23 30 45 56 67 74 04 15 26 37"
VTK = _PLANE | {
    "tetrahedron": "01 12 20 03 13 23",
    "hexahedron": f"{_RINGS} 0473 1265 0154 3267 0123 4567",
}
MED = VTK | {"hexahedron": f"{_RINGS} 0123 0154 1265 2376 0374 4567"}


def elements_of(kind: str, nodes: Array, sides: dict[str, str], order: int = 2) -> Elements:
    """Those of first order, and incomplete ones, just end earlier."""
    if nodes.shape[1] == len(VERTICES[kind]) or kind not in sides:
        return Elements(kind, nodes)
    corners = basix.geometry(basix.CellType[kind])[np.argsort(VERTICES[kind])]
    inner = (_inside(corners[list(map(int, side))], order) for side in sides[kind].split())
    places = np.array([*corners, *(place for side in inner for place in side)])
    return Elements(kind, nodes, places[: nodes.shape[1]])


def vtk_elements(kind: str, nodes: Array) -> Elements:
    """Of any order, which the number of nodes tells."""
    count, cell = nodes.shape[1], basix.CellType[kind]
    if count == len(VERTICES[kind]) or (kind not in VTK and count > len(VERTICES[kind])):
        return Elements(kind, nodes)
    if kind in VTK and count == len(VERTICES[kind]) + len(basix.topology(cell)[1]):
        return elements_of(kind, nodes, VTK)
    for order in range(2, 11) if kind in VTK else ():
        places = basix.create_element(
            basix.ElementFamily.P, cell, order, basix.LagrangeVariant.equispaced
        ).points
        if len(places) == count:
            columns = cpp.io.perm_vtk(mesh.to_type(kind), count)
            return Elements(kind, nodes, places[np.argsort(columns)])
    raise InputError(f"a {kind} cannot have {count} nodes")


def _inside(corners: Array, order: int) -> Iterator[Array]:
    """Of an edge from its start; of a face ring by ring, each listed like an element."""
    if len(corners) == 2:
        yield from np.linspace(corners[0], corners[1], order + 1)[1:-1]
        return
    inner = order - (3 if len(corners) == 3 else 2)
    if inner == 0:
        yield corners.mean(axis=0)
    elif inner > 0:
        ring = corners + (np.roll(corners, 1, 0) + np.roll(corners, -1, 0) - 2 * corners) / order
        yield from ring
        for edge in np.stack([ring, np.roll(ring, -1, 0)], axis=1):
            yield from _inside(edge, inner)
        yield from _inside(ring, inner)
