"""Lengths, areas and volumes of straight cells and facets, and the shapes of cells."""

import basix
import numpy as np

from banach_gbd.frontend import Array
from discretizations.meshes.reference_cell import ReferenceCell, determinants, reference_cell


def sizes(kind: str, corners: Array) -> Array:
    """Of elements in a space of any dimension."""
    cell, total = reference_cell(kind), np.zeros(len(corners))
    for point, weight in zip(
        *basix.make_quadrature(cell.type, 1 if cell.simplex else 3), strict=True
    ):
        jacobians = jacobians_at(cell, corners, point)
        total += weight * np.sqrt(np.abs(determinants(jacobians.mT @ jacobians)))
    return total


def qualities(cell: ReferenceCell, corners: Array) -> Array:
    """The mean ratio at each cell's worst corner: 1 if it is regular, 0 if flat, less if folded."""
    dimension, sense = cell.dimension, np.sign(cell.determinants(corners))
    regular = (
        np.linalg.cholesky((np.eye(dimension) + 1) / 2).T if cell.simplex else np.eye(dimension)
    )
    worst = np.ones(len(corners))
    for vertex in cell.vertices[: 1 if cell.simplex else None]:
        jacobians = jacobians_at(cell, corners, vertex) @ np.linalg.inv(regular)
        volumes = sense * determinants(jacobians)
        ratio = dimension * np.abs(volumes) ** (2 / dimension) / (jacobians**2).sum(axis=(1, 2))
        worst = np.minimum(worst, np.sign(volumes) * ratio)
    return worst


def jacobians_at(cell: ReferenceCell, corners: Array, point: Array) -> Array:
    """At the same reference point of all cells."""
    return (cell.lagrange(1).tabulate(1, point[None])[1:, 0, :, 0] @ (corners - corners[:, :1])).mT
