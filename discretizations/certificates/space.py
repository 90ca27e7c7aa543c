"""Continuous polynomials on the triangles, and integrals over those and over some of their sides.

It needs no form compiler, and the bounds hold whatever function it returns.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from banach_gbd.frontend import Array, Sparse
from discretizations.certificates.polynomials import EDGES, Simplex, simplex
from discretizations.certificates.triangulation import Triangulation
from discretizations.meshes.regions import Region

_MOST_FACETS = 4


@dataclass(frozen=True, eq=False)
class Part:
    """The cells, or the sides: edges that are each seen from one cell, as its edge `local`."""

    mesh: Triangulation
    shape: Simplex
    cell: Array
    vertices: Array
    sizes: Array
    dofs: Array
    local: Array | None = None

    def __len__(self) -> int:
        return len(self.cell)

    @cached_property
    def root(self) -> Array:
        return self.mesh.root[self.cell]

    @property
    def edges(self) -> Array:
        return self.mesh.cell_edges[self.cell, self.local]

    def within(self, region: Region) -> Array:
        if not region.on_boundary:
            return np.isin(self.root, region.entities)
        if self.local is None:
            return np.zeros(len(self), dtype=bool)
        return _lie_in(self.mesh, region.entities)[self.cell, self.local]

    def values(self, function: Array) -> Array:
        return function[self.dofs] @ self.shape.lagrange.T

    def linear(self, corners: Array) -> Array:
        return corners @ self.shape.points.T

    def integrals(self, values: Array) -> Array:
        return self.sizes * self.shape.means(values)

    def norms(self, values: Array) -> Array:
        return np.sqrt(self.integrals(values * values))

    def beyond(self, values: Array) -> Array:
        """The norms of what the space's polynomials leave of them."""
        return self.norms(values - self.shape.moments(values) @ self.shape.basis.T)

    def by_cell(self, amounts: Array) -> Array:
        if self.local is None:
            return amounts
        return np.bincount(self.cell, amounts, len(self.mesh.cells))

    def products(self, weight: Array, first: Array, second: Array) -> Array:
        """Each element's matrix of ∫ weight·first·second, for two tables of functions."""
        pairs = np.einsum("q,qi,qj->qij", self.shape.weights, first, second)
        pairs = pairs.sum(axis=0, keepdims=True) if weight.shape[1] == 1 else pairs
        return np.tensordot(weight * self.sizes[:, None], pairs, 1)

    def tested(self, values: Array, table: Array) -> Array:
        weighted = self.shape.weights[:, None] * table
        return self.sizes[:, None] * (self.shape.full(values) @ weighted)


class Space:
    """`facets` are those of the coarsest mesh that the sides lie on."""

    def __init__(self, mesh: Triangulation, degree: int, facets: Array) -> None:
        self.mesh, self.degree, count = mesh, degree, len(mesh.cells)
        shape, between = simplex(2, degree), degree - 1
        on_edges = len(mesh.points) + mesh.cell_edges[..., None] * between + np.arange(between)
        first, inner = len(mesh.points) + len(mesh.edges) * between, len(shape.nodes) - 3 * degree
        self.size = first + count * inner
        inside = np.arange(first, self.size).reshape(count, inner)
        dofs = np.column_stack([mesh.cells, on_edges.reshape(count, -1), inside])
        self.cells = Part(mesh, shape, np.arange(count), mesh.cells, mesh.areas, dofs)
        cell, local = np.nonzero(_lie_in(mesh, facets))
        ends, lengths = mesh.cells[cell[:, None], EDGES[local]], mesh.lengths[cell, local]
        dofs = np.column_stack([ends, on_edges[cell, local]])
        self.sides = Part(mesh, simplex(1, degree), cell, ends, lengths, dofs, local)
        self.parts = self.cells, self.sides

    def gradients(self, function: Array) -> Array:
        """Shaped (cells, 2, points). Without its mean, a large function keeps its digits."""
        own, slopes = function[self.cells.dofs], self.cells.shape.slopes
        plain = (own - own[:, :1]) @ slopes.reshape(-1, slopes.shape[2]).T
        return self.mesh.inverses.mT @ plain.reshape(len(own), 2, -1)

    def vector(self, part: Part, values: Array) -> Array:
        shares = part.tested(values, part.shape.lagrange)
        return np.bincount(part.dofs.ravel(), shares.ravel(), self.size)

    def mass(self, part: Part, weight: Array) -> Sparse:
        if not weight.any():
            return sparse.csr_array((self.size, self.size))
        blocks = part.products(weight, part.shape.lagrange, part.shape.lagrange)
        return assembled(blocks, part.dofs, part.dofs, (self.size, self.size))

    def transport(self, diffusion: Array, wind: Array) -> Sparse:
        """The matrix of ∫ diffusion ∇u·∇v + wind·∇u v."""
        cells, shape, inverses = self.cells, self.cells.shape, self.mesh.inverses
        metric = inverses @ diffusion @ inverses.mT * cells.sizes[:, None, None]
        pairs = np.einsum("q,aqi,bqj->abij", shape.weights, shape.slopes, shape.slopes)
        blocks = np.tensordot(metric, pairs, 2)
        for axis in range(2 * bool(wind.any())):
            blocks += cells.products((inverses @ wind)[:, axis], shape.lagrange, shape.slopes[axis])
        return assembled(blocks, cells.dofs, cells.dofs, (self.size, self.size))


def assembled(blocks: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> Sparse:
    places = (
        np.broadcast_to(numbers.astype(np.int32), blocks.shape).ravel()
        for numbers in (rows[:, :, None], columns[:, None, :])
    )
    matrix = sparse.csr_array((blocks.ravel(), tuple(places)), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def _lie_in(mesh: Triangulation, facets: Array) -> Array:
    names = mesh.root[:, None].astype(np.int64) * _MOST_FACETS + mesh.facets
    return (mesh.facets >= 0) & np.isin(names, facets @ [_MOST_FACETS, 1])
