"""By how much curved edges and faces stand off the straight ones between their vertices.

An edge's bulge is a polynomial that vanishes at its ends. It fades out across the cells round the
edge, and vanishes on their other edges. A face's bulge is what its edges leave unexplained.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import basix
import numpy as np

from banach_gbd.frontend import Array, ModelError, tolerances
from discretizations.meshes.reference_cell import reference_cell

_STRAIGHT = 1e-9  # of a side's size
# A file's rounding: of the largest coordinate, as long as that is little for the side itself.
_ROUNDING, _LITTLE = 1e-6, 1e-3
_ASTRAY = 0.75  # of an edge's length; the middle of a half circle stands off by 0.5
_KINDS = {2: "interval", 3: "triangle", 4: "quadrilateral"}


@dataclass(frozen=True)
class Curved:
    """Elements of higher order. `vertices` are nodes of the straight mesh, in Basix's order.

    `nodes` are rows of `points`, and `places` has the reference coordinates of its first columns.
    """

    kind: str
    vertices: Array
    nodes: Array
    places: Array
    points: Array


@dataclass(frozen=True)
class Bulges:
    """Of edges or of faces. `distinct` marks those that are more than a file's rounding."""

    vertices: Array
    coefficients: Array
    degree: int
    simplex: bool
    distinct: Array

    def __getitem__(self, rows: Array) -> "Bulges":
        own = {name: getattr(self, name)[rows] for name in ("vertices", "coefficients", "distinct")}
        return replace(self, **own)

    def basis(self, shares: Array) -> Array:
        """At points of a cell where the shape functions of the side's vertices are `shares`."""
        side = basix.CellType[_KINDS[shares.shape[1]]]
        corners, total = basix.geometry(side), shares.sum(axis=1, keepdims=True)
        if self.simplex:
            places = (shares + (1 - total) / len(corners)) @ corners
            fading = shares.prod(axis=1)
        else:
            places = shares @ corners / np.where(total > 0, total, 1)
            fading = total[:, 0] * (places * (1 - places)).prod(axis=1)
        legendre = basix.PolynomialType.legendre
        return (fading * basix.tabulate_polynomials(legendre, side, self.degree, places)).T


def bulges_of(block: Curved) -> Iterator[Bulges]:
    """Of the edges and faces that are not straight, for each place in the element."""
    cell, dimension = reference_cell(block.kind), block.points.shape[1]
    shares = cell.shape_functions(block.places)
    within = shares > tolerances.SAME_POINT
    corners = block.points[block.nodes[:, shares.argmax(axis=0)]]
    order = int(np.sum(within[:, cell.edges[0]].sum(axis=1) == within.sum(axis=1))) - 1
    rounding = _ROUNDING * np.abs(corners).max(initial=0)
    edges: list[tuple[list[int], Array, Bulges]] = []
    for side in (side for sides in basix.topology(cell.type)[1:dimension] for side in sides):
        inner = np.flatnonzero((within == np.isin(range(len(cell.vertices)), side)).all(axis=1))
        if not len(inner):
            continue
        offsets = block.points[block.nodes[:, inner]] - shares[inner] @ corners
        size = np.linalg.norm(corners[:, side[1:]] - corners[:, side[:1]], axis=2).max(axis=1)
        bent = np.zeros(len(corners), dtype=bool)
        for edge, rows, bulges in edges if len(side) > 2 else ():
            if set(edge) < set(side):
                offsets[rows] -= bulges.basis(shares[inner][:, edge]) @ bulges.coefficients
                bent[rows] = True
        # Nodes that only slide along a straight side, as at a crack's tip, change no shape.
        heights = _heights(corners[:, side], offsets)
        if len(side) == 2 and not np.all(sound := heights <= _ASTRAY * size):
            at = np.round(corners[sound.argmin(), side].mean(axis=0), 6).tolist()
            raise ModelError(f"a node of the curved edge at {at} lies far off that edge")
        moved = np.where(bent, np.linalg.norm(offsets, axis=2).max(axis=1), heights)
        rows = np.flatnonzero(moved > _STRAIGHT * size)
        distinct = heights > np.minimum(rounding, _LITTLE * size)
        degree = order - (3 if len(side) == 3 else 2)
        found = Bulges(block.vertices[:, side], offsets, degree, cell.simplex, distinct)[rows]
        fit = np.linalg.inv(found.basis(shares[inner][:, side]))
        found = replace(found, coefficients=fit @ found.coefficients)
        if len(side) == 2:
            edges.append((side, rows, found))
        yield found


def _heights(corners: Array, offsets: Array) -> Array:
    """The largest of each side's offsets, at right angles to it."""
    axes = corners[:, 1:3] - corners[:, :1]
    unit = axes[:, 0] if corners.shape[1] == 2 else np.cross(axes[:, 0], axes[:, 1])
    unit = unit / np.linalg.norm(unit, axis=1, keepdims=True)
    along = offsets @ unit[:, :, None]
    across = offsets - along * unit[:, None] if corners.shape[1] == 2 else along
    return np.linalg.norm(across, axis=2).max(axis=1)
