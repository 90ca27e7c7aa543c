"""Maps between a reference cell and many straight-sided cells at once."""

from functools import cache, cached_property
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from ufl.algorithms.apply_integral_scaling import compute_integrand_scaling_factor

from banach_gbd.frontend import Array, tolerances


class ReferenceCell:
    def __init__(self, name: str) -> None:
        self.type = basix.CellType[name]
        self.vertices = basix.geometry(self.type)
        self.dimension = self.vertices.shape[1]
        self.facets = np.array(basix.topology(self.type)[self.dimension - 1])
        self.edges = np.array(basix.topology(self.type)[1])
        self.simplex = len(self.vertices) == self.dimension + 1
        self.facet_type = basix.cell.subentity_types(self.type)[self.dimension - 1][0]

    def parts(self, dimension: int) -> Array:
        """The vertices of each of its vertices, edges or faces."""
        return np.array(basix.topology(self.type)[dimension])

    def scaling_degree(self, on_facets: bool) -> int:
        """What UFL adds to an integrand's degree for the determinant of the Jacobian."""
        return 0 if self.simplex else _scaling_degree(self.type, self.dimension, on_facets)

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

    def on_facets(self, points: Array) -> Array:
        """Points of the reference facet on each facet, shaped (facets, points, dimension)."""
        return self.vertices[self.facets[:, :1]] + points @ self.facet_axes().mT

    def shape_functions(self, points: Array) -> Array:
        """Rounded, so that a node on a vertex has exactly the vertex's coordinates."""
        values = self.lagrange(1).tabulate(0, points)[0, :, :, 0]
        halves = np.round(2 * values) / 2
        return np.where(np.abs(values - halves) < tolerances.DATA_ROUNDING, halves, values)

    def determinants(self, corners: Array) -> Array:
        """Of each cell's Jacobian at its middle: the sign is its orientation."""
        middle = np.tile(self.vertices.mean(axis=0), (len(corners), 1))
        return determinants(self.jacobians(corners, middle))

    def unit_normals(self, corners: Array, facets: Array) -> Array:
        """Of one local facet of each cell, at its middle."""
        middles = self.vertices[self.facets[facets]].mean(axis=1)
        normals = _solve(self.jacobians(corners, middles).mT, self.normals[facets])
        return normals / np.linalg.norm(normals, axis=1, keepdims=True)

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


@cache
def _scaling_degree(cell: Any, dimension: int, on_facets: bool) -> int:
    mesh = ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(dimension,)))
    form = 1 * (ufl.ds if on_facets else ufl.dx)(domain=mesh)
    return int(compute_integrand_scaling_factor(form.integrals()[0])[1])


def determinants(matrices: Array) -> Array:
    if matrices.shape[1:] == (2, 2):
        return matrices[:, 0, 0] * matrices[:, 1, 1] - matrices[:, 0, 1] * matrices[:, 1, 0]
    return np.linalg.det(matrices)


def _solve(jacobians: Array, right: Array) -> Array:
    if jacobians.shape[1:] == (2, 2):  # much faster than LAPACK on a million small systems
        (a, b), (c, d), (r, s) = *jacobians.transpose(1, 2, 0), right.T
        return np.column_stack([d * r - b * s, a * s - c * r]) / (a * d - b * c)[:, None]
    return np.linalg.solve(jacobians, right[:, :, None])[:, :, 0]


reference_cell = cache(ReferenceCell)
