"""Draws on a mesh: a plane one as it is, a solid one by its surface, seen from above a corner."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from banach_gbd.core.arrays import Array
from banach_gbd.core.snapshot import Snapshot

BLUE, RED = "#1f5fa8", "#c8452d"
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
# Right, up, and towards us.
_VIEW = np.array([[0.87, 0.5, 0.0], [-0.25, 0.43, 0.87], [0.43, -0.75, 0.5]])
_MOST_POLYGONS, _MOST_LABELS = 150_000, 100


class Canvas:
    def __init__(self, snapshot: Snapshot) -> None:
        self.dimension = snapshot.points.shape[1]
        self.corners = snapshot.points[snapshot.cells]
        if self.dimension == 1:
            return
        self._local = np.array(_FACETS[snapshot.kind])
        # Ranks repeat some points.
        _, node = np.unique(snapshot.points, axis=0, return_inverse=True)
        self._nodes = node[snapshot.cells]
        cells, vertices = self._surface(np.zeros(len(self.corners), dtype=int))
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

    def paint(self, axes: Any, corner_values: Array, colours: Any, **limits: float) -> Any:
        """Returns what a colour bar needs, if anything."""
        if self.dimension == 1:
            axes.add_collection(LineCollection(np.stack([self.corners[..., 0], corner_values], -1)))
            axes.autoscale()
            axes.set_xlabel("x")
            return None
        values = corner_values[self.cells[:, None], self.vertices]
        style = {"cmap": colours, "norm": Normalize(**limits), "rasterized": True}
        if len(values) > _MOST_POLYGONS:  # cells are smaller than a pixel
            x, y = self.polygons.mean(axis=1).T
            painted = axes.scatter(x, y, 0.6, values.mean(axis=1), "s", linewidths=0, **style)
        else:  # Gouraud's shading leaves no seams, so it also suits cellwise constants
            fan = [[0, 1, 2], [0, 2, 3]][: values.shape[1] - 2]
            triangles = np.arange(values.size).reshape(values.shape)[:, fan].reshape(-1, 3)
            x, y = self.polygons.reshape(-1, 2).T
            painted = axes.tripcolor(
                x, y, values.ravel(), triangles=triangles, shading="gouraud", **style
            )
        self.outline(axes)
        return painted

    def mark_places(self, axes: Any, places: Array) -> None:
        """Outline and number the regions of a plane mesh."""
        if self.dimension != 2:
            return
        cells, vertices = self._surface(places)
        _draw_lines(axes, self.corners[cells[:, None], vertices], 0.5)
        numbers = np.unique(places[places >= 0])
        middles = self.corners.mean(axis=1)
        for number in numbers if len(numbers) <= _MOST_LABELS else ():
            own = middles[places == number]
            centre = (own.min(axis=0) + own.max(axis=0)) / 2
            if places[np.linalg.norm(middles - centre, axis=1).argmin()] != number:
                centre = own[np.linalg.norm(own - centre, axis=1).argmin()]
            axes.text(*centre, number, ha="center", va="center", fontsize=7, color="0.1")

    def outline(self, axes: Any) -> None:
        _draw_lines(axes, self.edges, 0.8)
        axes.set(aspect="equal", xlabel="x", ylabel="y")
        axes.margins(0.02)
        axes.autoscale()
        axes.spines[:].set_visible(False)
        if self.dimension == 3:
            axes.set_axis_off()
            for name, (right, up) in zip("xyz", 18 * _VIEW[:2].T, strict=True):
                arrow = {"arrowstyle": "<-", "color": "0.3", "shrinkA": 0, "shrinkB": 0}
                axes.annotate(
                    name,
                    (0.0, 0.02),
                    (1.4 * right, 1.4 * up),
                    "axes fraction",
                    "offset points",
                    arrow,
                    ha="center",
                    va="center",
                )

    def _surface(self, parts: Array) -> tuple[Array, Array]:
        """The cells and local vertices of the facets that only one cell of their part has."""
        local = self._local
        nodes = self._nodes + (parts[:, None] - parts.min()).astype(np.int64) * (
            self._nodes.max() + 1
        )
        facets = _unpaired(nodes[:, local].reshape(-1, local.shape[1]))
        return facets // len(local), local[facets % len(local)]


def _draw_lines(axes: Any, segments: Array, width: float) -> None:
    lines = LineCollection(list(segments), colors="0.25", linewidths=width, capstyle="round")
    lines.set_snap(False)  # snapped to pixels, short segments look dashed
    axes.add_collection(lines)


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
