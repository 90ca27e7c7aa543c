"""Points on a mesh of affine cells, and the values of Lagrange bases there."""

from dataclasses import dataclass, replace
from functools import cache

import basix
import numpy as np
from scipy import sparse


@dataclass(eq=False)
class Points:
    cells: np.ndarray
    x: np.ndarray
    weights: np.ndarray | None = None
    normals: np.ndarray | None = None
    across: "Points | None" = None

    def __len__(self):
        return len(self.cells)


def _element(cell, degree, family="Lagrange"):
    if family in ("CR", "bubble"):
        return basix.create_element(basix.ElementFamily[family], cell, degree)
    return basix.create_element(
        basix.ElementFamily.P, cell, degree, basix.LagrangeVariant.gll_warped, discontinuous=True
    )


def _numbered(x):
    """One number for each distinct point."""
    return np.unique(np.round(x + 0.0123456789, 7), axis=0, return_inverse=True)[1].ravel()


class Mesh:
    def __init__(self, cell, corners):
        """`corners` has the shape (cells, vertices of a cell, dimension)."""
        self.cell, self.corners, self.dimension = cell, corners, corners.shape[2]
        self.simplex = corners.shape[1] == self.dimension + 1
        self._facet_cell = basix.cell.sub_entity_type(cell, self.dimension - 1, 0)
        self._inverse = np.linalg.inv(self._edges(corners, self.dimension))
        local = basix.topology(cell)[self.dimension - 1]
        self._facets = corners[:, local].reshape(-1, len(local[0]), self.dimension)
        self._owners = np.repeat(np.arange(len(corners)), len(local))
        self._facet_numbers = _numbered(self._facets.mean(axis=1))
        self._outer = np.bincount(self._facet_numbers)[self._facet_numbers] == 1
        for name in ("quadrature", "nodes", "dofs", "basis", "located", "whitney"):
            setattr(self, name, cache(getattr(self, name)))

    def quadrature(self, place, degree, positive):
        if place.kind == "point":
            return replace(self.located(place.location), weights=np.ones(1))
        cell = self.cell if place.kind == "cells" else self._facet_cell
        if cell == basix.CellType.point:
            return self._spread(place, np.zeros((1, 0)), np.ones(1))
        if place.scheme == "vertex":
            points = basix.geometry(cell)
            share = basix.cell.volume(cell) / len(points)
            return self._spread(place, points, np.full(len(points), share))
        points, weights = basix.make_quadrature(cell, degree)
        if positive and weights.min() <= 0:
            return self.quadrature(place, degree + 1, positive)
        return self._spread(place, points, weights)

    def nodes(self, place, degree):
        cell = self.cell if place.kind == "cells" else self._facet_cell
        points = np.zeros((1, 0)) if cell == basix.CellType.point else _element(cell, degree).points
        return self._spread(place, points, np.ones(len(points)))

    def located(self, point):
        x = np.array([point])
        cells = np.arange(len(self.corners))
        local = self._reference(Points(cells, x))
        depth = 1 - local.sum(axis=1) if self.simplex else 1 - local.max(axis=1)
        return Points(cells[[np.argmax(np.minimum(depth, local.min(axis=1)))]], x)

    def dofs(self, family, degree):
        """The numbers of each cell's basis functions, and the node of each number."""
        edges = self._edges(self.corners, self.dimension)
        x = (self.corners[:, :1] + _element(self.cell, degree, family).points @ edges).reshape(
            -1, self.dimension
        )
        numbers = np.arange(len(x)) if family == "DG" else _numbered(x)
        return numbers.reshape(len(self.corners), -1), x[np.unique(numbers, return_index=True)[1]]

    def basis(self, family, degree, points, axis):
        """A matrix from coefficients to values, or with an `axis`, to that derivative."""
        table = _element(self.cell, degree, family).tabulate(1, self._reference(points))[..., 0]
        if axis is None:
            values = table[0]
        else:
            values = np.einsum("rpb,pr->pb", table[1:], self._inverse[points.cells][:, axis])
        numbers, nodes = self.dofs(family, degree)
        values = np.where(np.abs(values) > 1e-11, values, 0)
        rows = np.repeat(np.arange(len(points)), values.shape[1])
        entries = values.ravel(), (rows, numbers[points.cells].ravel())
        matrix = sparse.csr_array(entries, shape=(len(points), len(nodes)))
        matrix.eliminate_zeros()
        return matrix

    def whitney(self, family):
        """Of the lowest RT or N1curl space: each cell's dofs, and for each a and B in a + B·x."""
        vertices = _numbered(self.corners.reshape(-1, self.dimension)).reshape(
            len(self.corners), -1
        )
        corners = np.take_along_axis(self.corners, np.argsort(vertices)[:, :, None], axis=1)
        hats = np.linalg.inv(np.concatenate([np.ones_like(corners[..., :1]), corners], axis=2)).mT
        levels, slopes = hats[..., 0], hats[..., 1:]
        if family == "N1curl":
            i, j = np.triu_indices(self.dimension + 1, 1)
            centres = (corners[:, i] + corners[:, j]) / 2
            a = levels[:, i, None] * slopes[:, j] - levels[:, j, None] * slopes[:, i]
            B = slopes[:, j, :, None] * slopes[:, i, None, :]
            B = B - B.mT
        else:
            centres = (corners.sum(axis=1, keepdims=True) - corners) / self.dimension
            forward = np.sign(slopes @ np.array([1, 0.3719, 0.1173])[: self.dimension])
            scale = forward * np.linalg.norm(slopes, axis=2)
            a, B = -scale[..., None] * corners, scale[..., None, None] * np.eye(self.dimension)
        return _numbered(centres.reshape(-1, self.dimension)).reshape(len(corners), -1), a, B

    def _edges(self, corners, count):
        return corners[:, [1, 2, 3 if self.simplex else 4][:count]] - corners[:, :1]

    def _reference(self, points):
        offset = points.x - self.corners[points.cells, 0]
        return np.einsum("px,pxr->pr", offset, self._inverse[points.cells])

    def _spread(self, place, points, weights):
        on_cells = place.kind == "cells"
        corners = self.corners if on_cells else self._facets
        owners = np.arange(len(corners)) if on_cells else self._owners
        chosen = np.ones(len(corners), bool)
        if place.inside:
            chosen &= place.inside(
                np.pad(corners.mean(axis=1).T, ((0, 3 - self.dimension), (0, 0)))
            )
        if place.kind in ("boundary", "interior"):
            chosen &= self._outer == (place.kind == "boundary")
        chosen = np.flatnonzero(chosen)
        if place.kind == "interior":
            chosen, others = chosen[np.argsort(self._facet_numbers[chosen])].reshape(-1, 2).T
        corners, count = corners[chosen], len(points)
        edges = self._edges(corners, points.shape[1])
        sizes = np.sqrt(np.linalg.det(edges @ edges.mT)) / (1 + (place.kind == "interface"))
        x = (corners[:, :1] + points @ edges).reshape(-1, self.dimension)
        found = Points(np.repeat(owners[chosen], count), x, np.outer(sizes, weights).ravel())
        if not on_cells:
            outward = corners[:, :1] - self.corners[owners[chosen]].mean(axis=1, keepdims=True)
            normals = (outward - outward @ np.linalg.pinv(edges) @ edges)[:, 0]
            found.normals = np.repeat(normals / np.linalg.norm(normals, axis=1)[:, None], count, 0)
        if place.kind == "interior":
            found.across = Points(np.repeat(owners[others], count), x)
        return found
