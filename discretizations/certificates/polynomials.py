"""Polynomials on the reference edge and triangle, held by their values at quadrature points."""

import math
from functools import cache, cached_property
from itertools import product

import basix
import numpy as np

from banach_gbd.frontend import Array

_TYPES = {1: basix.CellType.interval, 2: basix.CellType.triangle}
# The corners of an element's halves or quarters, each as the middle of two of its own.
_CHILDREN = {
    1: [[(0, 0), (0, 1)], [(0, 1), (1, 1)]],
    2: [
        [(0, 0), (0, 1), (0, 2)],
        [(1, 1), (0, 1), (1, 2)],
        [(2, 2), (0, 2), (1, 2)],
        [(0, 1), (0, 2), (1, 2)],
    ],
}
EDGES = np.array([[1, 2], [0, 2], [0, 1]])  # Basix's: each lies opposite its vertex
NORMALS = np.array([[1, 1], [-1, 0], [0, -1]])  # outward, and as long as their edges


class Simplex:
    """Points are barycentric, and weights add up to one. The rule is exact for four factors."""

    def __init__(self, dimension: int, degree: int) -> None:
        self.dimension, self.degree, self.type = dimension, degree, _TYPES[dimension]
        self.points, self.weights = self.rule(4 * degree)
        self.children = np.eye(dimension + 1)[_CHILDREN[dimension]].mean(axis=2)
        self.basis = self.orthonormal(self.points, degree)
        self.element = basix.create_element(
            basix.ElementFamily.P, self.type, degree, basix.LagrangeVariant.gll_warped
        )
        self.nodes = _barycentric(self.element.points)
        table = self.element.tabulate(1, self.points[:, 1:].copy())[..., 0]
        self.lagrange, self.slopes = table[0], table[1:]

    def rule(self, degree: int) -> tuple[Array, Array]:
        points, weights = basix.make_quadrature(self.type, degree)
        return _barycentric(points), weights / np.sum(weights)

    def orthonormal(self, points: Array, degree: int) -> Array:
        """A column for each function, by rising degree. The first is 1."""
        inner = np.ascontiguousarray(points[:, 1:])
        table = basix.tabulate_polynomials(basix.PolynomialType.legendre, self.type, degree, inner)
        return np.ascontiguousarray(table.T / table[0, 0])

    def full(self, values: Array) -> Array:
        """Constants have a single column."""
        return np.broadcast_to(values, (len(values), len(self.weights)))

    def means(self, values: Array) -> Array:
        return values[:, 0] if values.shape[1] == 1 else values @ self.weights

    def moments(self, values: Array) -> Array:
        """The coefficients of the projection in `basis`."""
        return self.full(values) @ (self.weights[:, None] * self.basis)

    def at_nodes(self, values: Array) -> Array:
        return self.moments(values) @ self.orthonormal(self.nodes, self.degree).T

    def linear(self, values: Array) -> Array:
        """The projection onto the linear functions, by its values at the corners."""
        if values.shape[1] == 1:
            return np.repeat(values, self.dimension + 1, axis=1)
        corners = self.orthonormal(np.eye(self.dimension + 1), 1)
        return self.moments(values)[:, : self.dimension + 1] @ corners.T

    def bernstein(self, values: Array, degree: int | None = None) -> Array:
        """The coefficients on each of some small pieces, shaped (elements, pieces, functions)."""
        if values.shape[1] == 1:
            return values[:, :, None]
        project, spread = _to_bernstein(self, degree or self.degree)
        return ((values @ project) @ spread).reshape(len(values), -1, project.shape[1])

    def highest(self, values: Array, degree: int | None = None) -> Array:
        """An upper bound on each element, by the convex hull of those coefficients."""
        return self.bernstein(values, degree).max(axis=(1, 2))

    @cached_property
    def bernstein_mass(self) -> Array:
        table = _bernstein(self.points, self.degree)
        return table.T @ (self.weights[:, None] * table)


@cache
def simplex(dimension: int, degree: int) -> Simplex:
    return Simplex(dimension, degree)


@cache
def on_edges(degree: int) -> Array:
    """The edge's quadrature points on each edge of the triangle."""
    return simplex(1, degree).points @ np.eye(3)[EDGES]


@cache
def _to_bernstein(shape: Simplex, degree: int) -> tuple[Array, Array]:
    lattice = _powers(shape.dimension, degree) / degree
    inverse = np.linalg.inv(_bernstein(lattice, degree))
    pieces = [inner @ outer for outer in shape.children for inner in shape.children]
    spread = np.vstack([inverse @ shape.orthonormal(lattice @ piece, degree) for piece in pieces])
    return shape.weights[:, None] * shape.orthonormal(shape.points, degree), spread.T.copy()


def _powers(dimension: int, degree: int) -> Array:
    every = product(range(degree + 1), repeat=dimension + 1)
    return np.array([powers for powers in every if sum(powers) == degree])


def _bernstein(points: Array, degree: int) -> Array:
    powers = _powers(points.shape[1] - 1, degree)
    counts = [math.factorial(degree) / math.prod(map(math.factorial, row)) for row in powers]
    return (points[:, None, :] ** powers).prod(axis=2) * counts


def _barycentric(points: Array) -> Array:
    return np.column_stack([1 - points.sum(axis=1), points])
