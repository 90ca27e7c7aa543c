"""What is drawn of a mesh: its boundary, the edges of that, and plane cuts."""

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.keys import scramble
from banach_gbd.core.snapshot import Snapshot

# By local vertices, in Basix's order.
_FACETS = {
    "triangle": [[0, 1], [0, 2], [1, 2]],
    "quadrilateral": [[0, 1], [0, 2], [1, 3], [2, 3]],
    "tetrahedron": [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]],
    "hexahedron": [
        [0, 1, 2, 3], [0, 1, 4, 5], [0, 2, 4, 6], [1, 3, 5, 7], [2, 3, 6, 7], [4, 5, 6, 7]
    ],
}  # fmt: skip
_TETRAHEDRA = {
    4: [[0, 1, 2, 3]],
    8: [[0, 1, 3, 7], [0, 1, 5, 7], [0, 2, 3, 7], [0, 2, 6, 7], [0, 4, 5, 7], [0, 4, 6, 7]],
}
# The edges that a plane cuts, for each triangle, by how many of the sorted vertices lie below it.
_CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}
TRIANGLES = {3: np.array([[0, 1, 2]]), 4: np.array([[0, 1, 3], [0, 3, 2]])}
_SIDES = {3: [[0, 1], [1, 2], [2, 0]], 4: [[0, 1], [1, 3], [3, 2], [2, 0]]}
_SMOOTH = 0.8  # the cosine of the sharpest bend that is no edge
_BATCH = 2**14  # cells whose arrays fit into the cache


def boundary(snapshot: Snapshot) -> tuple[Array, Array]:
    """The cell and the local vertices of each facet that only one cell has."""
    local = np.array(_FACETS[snapshot.kind])
    rim = _on_rim(snapshot, local)[snapshot.cells.T]
    facets, cells = np.nonzero(rim[local].all(axis=1))
    keys = _names(snapshot.points[snapshot.cells[cells[:, None], local[facets]]]).sum(axis=1)
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    single = np.sort(first[counts == 1])
    return cells[single], local[facets[single]]


def _on_rim(snapshot: Snapshot, local: Array) -> Array:
    """Marks the vertices on it, or on a rank's border. Round others, facets cancel in pairs."""
    names = scramble(np.arange(len(snapshot.points)))
    odd = np.zeros_like(names)
    for cells in np.array_split(snapshot.cells, 1 + len(snapshot.cells) // _BATCH):
        columns = cells.T.astype(np.intp, order="C")
        keys = names[columns][local].sum(axis=1)
        for k, column in enumerate(columns):
            np.bitwise_xor.at(odd, column, np.bitwise_xor.reduce(keys[(local == k).any(axis=1)]))
    return odd != 0


def normals(facets: Array) -> Array:
    """Of either sign."""
    found = np.cross(facets[:, 1] - facets[:, 0], facets[:, 2] - facets[:, 0])
    return found / np.linalg.norm(found, axis=1, keepdims=True)


def edges(facets: Array, owners: Array | int = 0) -> tuple[Array, Array]:
    """Where each owner's surface ends, bends sharply, or turns away; and a facet there."""
    local = np.array(_SIDES[facets.shape[1]])
    keys = _names(facets)[:, local].sum(axis=2) + scramble(np.reshape(owners, (-1, 1)))
    order = np.argsort(keys.ravel(), kind="stable")
    keys = keys.ravel()[order]
    facet, side = np.divmod(order, len(local))
    sides = facets[facet[:, None], local[side]]
    inward = facets.mean(axis=1)[facet] - sides[:, 0]
    across = np.cross(sides[:, 1] - sides[:, 0], inward)
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    twin = np.flatnonzero(keys[1:] == keys[:-1])
    # Two facets in one plane have opposite normals, if their common side has one direction.
    turned = np.where((sides[twin, 0] == sides[twin + 1, 0]).all(axis=1), -1, 1)
    products = across[twin] * across[twin + 1] * turned[:, None]
    drawn = np.ones(len(keys), bool)
    drawn[twin] = (products.sum(axis=1) < _SMOOTH) | (products[:, 2] < 0)
    drawn[twin + 1] = False
    return sides[drawn], facet[drawn]


def cut(snapshot: Snapshot, axis: int, at: float) -> tuple[Array, Array]:
    """Triangles in a plane: the cell of each, and its corners as weights of the cell's vertices."""
    heights, count = snapshot.points[:, axis] - at, snapshot.cells.shape[1]
    under = (heights < 0).astype(np.int8)
    below = sum(under[column] for column in snapshot.cells.T)
    crossed, split = np.flatnonzero((below > 0) & (below < count)), np.array(_TETRAHEDRA[count])
    cells, local = np.repeat(crossed, len(split)), np.tile(split, (len(crossed), 1))
    height = heights[snapshot.cells[cells[:, None], local]]
    order = np.argsort(height, axis=1)
    local, height = (np.take_along_axis(table, order, 1) for table in (local, height))
    found, weights, unit = [], [], np.eye(count)
    for lower, triangles in _CUTS.items():
        own = np.flatnonzero((height < 0).sum(axis=1) == lower)[:, None]
        for first, second in np.array(triangles).transpose(0, 2, 1):
            share = (height[own, first] / (height[own, first] - height[own, second]))[..., None]
            weights.append((1 - share) * unit[local[own, first]] + share * unit[local[own, second]])
            found.append(cells[own[:, 0]])
    return np.concatenate(found), np.concatenate(weights)


def _names(points: Array) -> Array:
    """A hash of each point, as ranks repeat some under other numbers."""
    names = np.zeros(points.shape[:-1], np.uint64)
    for coordinate in np.moveaxis(points, -1, 0):
        names = scramble(names + (coordinate + 0.0).view(np.uint64))
    return names
