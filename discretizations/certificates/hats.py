"""A ceiling or floor as means over hat functions, whose multiplier is then a density."""

from functools import cached_property

import numpy as np
from scipy import sparse

from banach_gbd.frontend import Array, Sparse
from discretizations.certificates.pde import Limit
from discretizations.certificates.space import Space, assembled


class Hats:
    """Those that meet the limit's region, cut off at its border. `vertices` are their centres."""

    def __init__(self, space: Space, limit: Limit) -> None:
        self.limit, self._space = limit, space
        self.part = part = space.parts[limit.region.on_boundary]
        self.inside = part.within(limit.region)
        corners = part.vertices.shape[1]
        mask = sparse.diags_array(np.repeat(1.0 * self.inside, corners))
        every = sparse.csr_array(mask @ space.mesh.hats[part.vertices.ravel()])
        every.eliminate_zeros()
        self.vertices = np.unique(every.indices)
        self._at_corners = every[:, self.vertices]
        self.sizes = self._at_corners.T @ np.repeat(part.sizes / corners, corners)

    @cached_property
    def rows(self) -> Sparse:
        """The means of a function of the space."""
        part, shape = self.part, self.part.shape
        blocks = part.products(np.ones((len(part), 1)), shape.points, shape.lagrange)
        corners = np.arange(part.vertices.size).reshape(part.vertices.shape)
        whole = assembled(blocks, corners, part.dofs, (corners.size, self._space.size))
        return sparse.csr_array(sparse.diags_array(1 / self.sizes) @ self._at_corners.T @ whole)

    def means(self, values: Array) -> Array:
        tested = self.part.tested(values, self.part.shape.points)
        return self._at_corners.T @ tested.ravel() / self.sizes

    def peaks(self, highest: Array) -> Array:
        """The largest of the elements' values under each hat."""
        found, pairs = np.full(len(self.vertices), -np.inf), self._at_corners.tocoo()
        np.maximum.at(found, pairs.col, highest[pairs.row // self.part.vertices.shape[1]])
        return found

    def density(self, masses: Array) -> Array:
        corners = self._at_corners @ (masses / self.sizes)
        return self.part.linear(corners.reshape(self.part.vertices.shape))
