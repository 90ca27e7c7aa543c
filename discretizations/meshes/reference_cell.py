"""Maps between a reference cell and many straight-sided cells at once."""

from functools import cache, cached_property
from typing import Any

import basix
import numpy as np

from banach_gbd.arrays import Array


class ReferenceCell:
    def __init__(self, name: str) -> None:
        self.type = basix.CellType[name]
        self.vertices = basix.geometry(self.type)
        self.dimension = self.vertices.shape[1]
        self.facets = np.array(basix.topology(self.type)[self.dimension - 1])
        self.simplex = len(self.vertices) == self.dimension + 1

    def lagrange(self, degree: int) -> Any:
        variant = basix.LagrangeVariant.gll_warped
        return basix.create_element(
            basix.ElementFamily.P, self.type, degree, variant, discontinuous=degree == 0
        )

    @cached_property
    def normals(self) -> Array:
        return np.array(basix.cell.facet_outward_normals(self.type))

    def facet_nodes(self, degree: int) -> Array:
        """For each facet, the Lagrange nodes on its closure."""
        return np.array(self.lagrange(degree).entity_closure_dofs[self.dimension - 1])

    def facet_axes(self) -> Array:
        """For each facet, the derivative of its parametrisation."""
        corners = self.vertices[self.facets]
        return (corners[:, 1 : self.dimension] - corners[:, :1]).mT

    def facet_quadrature(self, degree: int) -> tuple[Array, Array]:
        """Points of shape (facets, points, dimension), and weights on the reference facet."""
        if self.dimension == 1:
            return self.vertices[:, None, :], np.ones(1)
        facet_type = basix.cell.subentity_types(self.type)[self.dimension - 1][0]
        points, weights = basix.make_quadrature(facet_type, degree)
        return self.vertices[self.facets[:, :1]] + points @ self.facet_axes().mT, weights

    def shape_functions(self, points: Array) -> Array:
        """Rounded, so that a node on a vertex has exactly the vertex's coordinates."""
        values = self.lagrange(1).tabulate(0, points)[0, :, :, 0]
        halves = np.round(2 * values) / 2
        return np.where(np.abs(values - halves) < 1e-14, halves, values)

    def determinants(self, corners: Array) -> Array:
        """Of each cell's Jacobian at its middle: the sign is its orientation."""
        middle = np.tile(self.vertices.mean(axis=0), (len(corners), 1))
        return np.linalg.det(self.jacobians(corners, middle))

    def jacobians(self, corners: Array, points: Array) -> Array:
        """One point in each cell; `corners` has the shape (cells, vertices, space dimension)."""
        if self.simplex:
            return (corners[:, 1:] - corners[:, :1]).mT
        return np.einsum("dcv,cvg->cgd", self.lagrange(1).tabulate(1, points)[1:, :, :, 0], corners)

    def pull_back(self, corners: Array, locations: Array) -> Array:
        """Reference coordinates of one location in each cell, by Newton's method."""
        points = np.zeros((len(corners), self.dimension)) + (0.0 if self.simplex else 0.5)
        if self.simplex:
            return _solve(self.jacobians(corners, points), locations - corners[:, 0])
        for _ in range(8):
            miss = locations - np.einsum("cv,cvg->cg", self.shape_functions(points), corners)
            points = np.clip(points + _solve(self.jacobians(corners, points), miss), -1, 2)
        return points

    def distance_outside(self, points: Array) -> Array:
        """For each point and facet, how far the point lies beyond the facet's plane."""
        return points @ self.normals.T - (self.vertices[self.facets[:, 0]] * self.normals).sum(1)


def _solve(jacobians: Array, right: Array) -> Array:
    if jacobians.shape[1:] == (2, 2):  # much faster than LAPACK on a million small systems
        (a, b), (c, d), (r, s) = *jacobians.transpose(1, 2, 0), right.T
        return np.column_stack([d * r - b * s, a * s - c * r]) / (a * d - b * c)[:, None]
    return np.linalg.solve(jacobians, right[:, :, None])[:, :, 0]


reference_cell = cache(ReferenceCell)
