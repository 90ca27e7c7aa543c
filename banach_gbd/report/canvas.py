"""Draws on a mesh: a plane one as it is, a solid one by its surface, seen from above a corner."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection

from banach_gbd.arrays import Array
from banach_gbd.snapshot import Snapshot

# The vertices of each facet, and of a plane cell, in the order of their outline.
_FACETS = {
    "triangle": [[0, 1], [0, 2], [1, 2]],
    "quadrilateral": [[0, 1], [0, 2], [1, 3], [2, 3]],
    "tetrahedron": [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]],
    "hexahedron": [
        [0, 1, 3, 2],
        [0, 1, 5, 4],
        [0, 2, 6, 4],
        [1, 3, 7, 5],
        [2, 3, 7, 6],
        [4, 5, 7, 6],
    ],
}
_OUTLINES = {"triangle": [0, 1, 2], "quadrilateral": [0, 1, 3, 2]}
_VIEW = np.array(
    [[0.87, 0.5, 0.0], [-0.25, 0.43, 0.87], [0.43, -0.75, 0.5]]
)  # right, up, towards us
_MOST_POLYGONS = 150_000


class Canvas:
    def __init__(self, snapshot: Snapshot) -> None:
        self.dimension = snapshot.points.shape[1]
        self.corners = snapshot.points[snapshot.cells]
        if self.dimension == 1:
            return
        cells, vertices = _surface(snapshot)
        facets = self.flat(self.corners[cells[:, None], vertices])
        if self.dimension == 2:
            self.edges, self.cells = facets, np.arange(len(self.corners))
            self.vertices = np.array([_OUTLINES[snapshot.kind]])
        else:
            solid = self.corners[cells[:, None], vertices]
            order = np.argsort(solid.mean(axis=1) @ _VIEW[2])
            self.cells, self.vertices = cells[order], vertices[order]
            self.edges = self.flat(_creases(solid, self.corners[cells].mean(axis=1)))
        self.polygons = self.flat(self.corners[self.cells[:, None], self.vertices])

    def flat(self, points: Array) -> Array:
        return points @ _VIEW[:2].T if self.dimension == 3 else points

    def paint(self, axes: Any, corner_values: Array, colours: str) -> None:
        if self.dimension == 1:
            axes.add_collection(LineCollection(np.stack([self.corners[..., 0], corner_values], -1)))
            axes.autoscale()
            return
        values = corner_values[self.cells[:, None], self.vertices].mean(axis=1)
        if len(values) > _MOST_POLYGONS:  # cells are smaller than a pixel
            x, y = self.polygons.mean(axis=1).T
            painted = axes.scatter(x, y, 0.6, values, "s", cmap=colours, linewidths=0)
        else:
            painted = PolyCollection(self.polygons, array=values, cmap=colours, antialiased=False)
            axes.add_collection(painted)
        painted.set_rasterized(True)
        self.outline(axes)
        axes.figure.colorbar(painted, cax=axes.inset_axes((1.04, 0, 0.04, 1)))

    def outline(self, axes: Any) -> None:
        if self.dimension > 1:
            axes.add_collection(LineCollection(self.edges, colors="0.25", linewidths=0.7))
            axes.set(aspect="equal")
            axes.margins(0.02)
            axes.autoscale()
            axes.spines[:].set_visible(False)
        if self.dimension == 3:
            axes.set_axis_off()


def _surface(snapshot: Snapshot) -> tuple[Array, Array]:
    """The cells and local vertices of the facets that belong to one cell only."""
    local = np.array(_FACETS[snapshot.kind])
    _, node = np.unique(snapshot.points, axis=0, return_inverse=True)  # ranks repeat some points
    facets = _unpaired(node[snapshot.cells][:, local].reshape(-1, local.shape[1]))
    return facets // len(local), local[facets % len(local)]


def _unpaired(tuples: Array) -> Array:
    tuples = np.sort(tuples, axis=1)
    order = np.lexsort(tuples.T)
    twin = (np.diff(tuples[order], axis=0) == 0).all(axis=1)
    return order[~(np.r_[twin, False] | np.r_[False, twin])]


def _creases(facets: Array, inside: Array) -> Array:
    """The edges at which the surface bends sharply, without those that face away."""
    normals = np.cross(facets[:, 1] - facets[:, 0], facets[:, 2] - facets[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    normals *= np.sign(((facets[:, 0] - inside) * normals).sum(axis=1, keepdims=True))
    edges = np.stack([facets, np.roll(facets, 1, axis=1)], axis=2).reshape(-1, 2, 3)
    order = np.lexsort(edges.sum(axis=1).T)
    first, second = order[: len(order) // 2 * 2].reshape(-1, 2).T
    sides = normals[np.stack([first, second]) // facets.shape[1]]
    return edges[first[(sides.prod(axis=0).sum(axis=1) < 0.8) & (sides @ _VIEW[2] > 0).any(axis=0)]]
