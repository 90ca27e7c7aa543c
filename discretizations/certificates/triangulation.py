"""The certificate's own mesh: triangles that halve their longest edges, and a choice of hats."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from banach_gbd.frontend import Array, Sparse, tolerances
from discretizations.certificates.polynomials import EDGES, NORMALS
from discretizations.meshes.grid import Grid

_TRIANGLES = {3: [[0, 1, 2]], 4: [[0, 1, 3], [0, 2, 3]]}


@dataclass(frozen=True, eq=False)
class Triangulation:
    """A cell's vertices ascend, so that neighbours run along their edge in the same direction.

    `root` is its cell of the coarsest mesh, and `facets` has that cell's facet under each edge, or
    −1. It lies in a `parent` of the mesh it was made from, at the reference points `within`.

    Only vertices that `carry` one have a hat. At another, each hat has the mean of its values at
    the `ends` of the edge that this has halved. So multipliers can be smoother than the mesh.
    """

    points: Array
    cells: Array
    root: Array
    facets: Array
    parent: Array
    within: Array
    ends: Array
    carry: Array

    @classmethod
    def of(cls, grid: Grid) -> "Triangulation":
        cell, vertices = grid.cell, np.asarray(grid.mesh.geometry.dofmaps[0], dtype=np.int64)
        pattern = np.array(_TRIANGLES[vertices.shape[1]])
        parent = np.repeat(np.arange(grid.cells), len(pattern))
        slots = np.tile(pattern, (grid.cells, 1))
        slots = np.take_along_axis(slots, vertices[parent[:, None], slots].argsort(axis=1), 1)
        cells, points = vertices[parent[:, None], slots], grid.mesh.geometry.x[:, :2].copy()
        root = grid.ancestor[parent]
        corners = grid.domain.corners[np.repeat(root, 3), :, :2]
        outside = cell.distance_outside(cell.pull_back(corners, points[cells.ravel()]))
        touches = (np.abs(outside) < tolerances.ON_FACET).reshape(len(cells), 3, -1)
        ends = np.repeat(np.arange(len(points)), 2).reshape(-1, 2)
        carry = np.ones(len(points), dtype=bool)
        return cls(points, cells, root, _under(touches), parent, cell.vertices[slots], ends, carry)

    @cached_property
    def _edge_tables(self) -> tuple[Array, Array]:
        pairs = self.cells[:, EDGES]
        names, numbers = np.unique(pairs @ [len(self.points), 1], return_inverse=True)
        return np.column_stack(np.divmod(names, len(self.points))), numbers.reshape(-1, 3)

    @property
    def edges(self) -> Array:
        return self._edge_tables[0]

    @property
    def cell_edges(self) -> Array:
        return self._edge_tables[1]

    @cached_property
    def lengths(self) -> Array:
        """Of each cell's edges."""
        return np.linalg.norm(np.subtract(*self.points[self.edges.T]), axis=1)[self.cell_edges]

    @cached_property
    def diameters(self) -> Array:
        return self.lengths.max(axis=1)

    @cached_property
    def jacobians(self) -> Array:
        corners = self.points[self.cells]
        return (corners[:, 1:] - corners[:, :1]).mT

    @cached_property
    def inverses(self) -> Array:
        return np.linalg.inv(self.jacobians)

    @cached_property
    def areas(self) -> Array:
        return np.abs(np.linalg.det(self.jacobians)) / 2

    @cached_property
    def normals(self) -> Array:
        """Outward, for each cell's edges."""
        outward = NORMALS @ self.inverses
        return outward / np.linalg.norm(outward, axis=2, keepdims=True)

    @cached_property
    def traces(self) -> Array:
        """For each cell's edges: ‖v − its mean‖² there is at most this times ‖∇v‖² in the cell."""
        factor = (self.diameters**2 / self.areas)[:, None] * (1 / np.pi**2 + 1 / np.pi)
        return self.lengths * factor

    @cached_property
    def bodies(self) -> Array:
        """For each edge, the number of the connected part that it lies in."""
        pairs = self.cell_edges[:, :2].ravel(), self.cell_edges[:, 1:].ravel()
        graph = sparse.coo_array((np.ones(len(pairs[0])), pairs), shape=(len(self.edges),) * 2)
        return connected_components(graph, directed=False)[1]

    @cached_property
    def hats(self) -> Sparse:
        """Their values at the vertices, with a column for each vertex."""
        count, others = len(self.points), np.flatnonzero(~self.carry)
        places = np.repeat(others, 2), self.ends[others].ravel()
        means = sparse.csr_array((np.full(2 * len(others), 0.5), places), shape=(count, count))
        hats = step = sparse.diags_array(1.0 * self.carry, format="csr")
        while (step := means @ step).nnz:
            hats = hats + step
        return sparse.csr_array(hats)

    def refined(self, marked: Array, narrowed: Array | None = None) -> "Triangulation":
        """Split the `marked` cells in four, and halve the hats of the `narrowed` vertices."""
        split = np.zeros(len(self.edges), dtype=bool)
        split[self.cell_edges[marked]] = True
        narrowed = np.zeros_like(self.carry) if narrowed is None else narrowed
        split |= self._leave(self.edges, narrowed)
        peak = self.lengths.argmax(axis=1)
        longest = self.cell_edges[np.arange(len(peak)), peak]
        while (late := split[self.cell_edges].any(axis=1) & ~split[longest]).any():
            split[longest[late]] = True
        middles = np.where(split, len(self.points) + np.cumsum(split) - 1, -1)[self.cell_edges]
        parent, slots = _children(peak, middles >= 0)
        vertices = np.column_stack([self.cells, middles])[parent[:, None], slots]
        slots = np.take_along_axis(slots, vertices.argsort(axis=1), 1)
        within = np.vstack([np.eye(3), np.eye(3)[EDGES].mean(axis=1)])[slots]
        inherited = _under(within == 0)
        ends = np.vstack([self.ends, self.edges[split]])
        return Triangulation(
            np.vstack([self.points, self.points[self.edges[split]].mean(axis=1)]),
            np.sort(vertices, axis=1),
            self.root[parent],
            np.where(inherited < 0, -1, self.facets[parent[:, None], inherited]),
            parent,
            within,
            ends,
            np.r_[self.carry, np.zeros(split.sum(), dtype=bool)] | self._leave(ends, narrowed),
        )

    def _leave(self, pairs: Array, centres: Array) -> Array:
        """Whether each pair runs from one of the centres to where its hat has ended."""
        found = np.zeros(len(pairs), dtype=bool)
        for near, far in (pairs.T, pairs.T[::-1]):
            if len(rows := np.flatnonzero(centres[near])):
                found[rows] |= self.hats[far[rows], near[rows]] == 0
        return found


def _under(touches: Array) -> Array:
    """The facet that each edge lies on, from the facets that each corner touches."""
    both = touches[:, EDGES].all(axis=2)
    return np.where(both.any(axis=2), both.argmax(axis=2), -1)


def _children(peak: Array, split: Array) -> tuple[Array, Array]:
    """Their parents and their corners, of which 3 + i is the middle of edge i."""
    rows, halved = np.arange(len(peak)), split.any(axis=1)
    found = [(~halved, np.tile(np.arange(3), (len(peak), 1)))]
    for turn in (1, 2):
        near, far = (peak + turn) % 3, (peak - turn) % 3
        again = split[rows, far]
        found += [
            (halved & ~again, np.column_stack([peak, near, 3 + peak])),
            (again, np.column_stack([peak, 3 + far, 3 + peak])),
            (again, np.column_stack([near, 3 + far, 3 + peak])),
        ]
    parent = np.concatenate([rows[chosen] for chosen, _ in found])
    order = np.argsort(parent, kind="stable")
    return parent[order], np.vstack([corners[chosen] for chosen, corners in found])[order]
