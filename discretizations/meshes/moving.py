"""Moves the nodes of a level as far towards their places as its cells can bear.

Gmsh does not check that curved cells are valid, and a sliver at a concave wall often is not.
"""

from typing import Any

import basix
import numpy as np

from banach_gbd.frontend import Array
from discretizations.meshes.measures import jacobians_at
from discretizations.meshes.reference_cell import determinants

_SQUEEZED = 0.05  # the least of its volume that a cell keeps
_LEAST_SHARE = 2**-5  # of a node's way; under that it stays where it is


def move(grid: Any, cells: Array, targets: Array) -> Array:
    """Collective. Only the nodes of these `cells` have new `targets`; returns those held back."""
    cell, x = grid.cell, grid.mesh.geometry.x[:, : grid.cell.dimension]
    points = basix.make_quadrature(cell.type, 1 if cell.simplex else 3)[0]

    def volumes(vertices: Array) -> Array:
        return np.array([determinants(jacobians_at(cell, x[vertices], at)) for at in points]).T

    vertices = grid.mesh.geometry.dofmaps[0][cells]
    start, before, shares = x.copy(), volumes(vertices), np.ones(len(x))
    x[:], changed = targets, np.ones(len(x), dtype=bool)
    while grid.ranks.any(changed):
        rows = np.flatnonzero(changed[vertices].any(axis=1))
        kept = volumes(vertices[rows]) * np.sign(before[rows])
        squeezed = rows[(kept < _SQUEEZED * np.abs(before[rows])).any(axis=1)]
        blamed = grid.total(None, np.bincount(vertices[squeezed].ravel(), minlength=len(x))) > 0
        changed = blamed & (shares > 0)
        shares[changed] = np.where(shares[changed] > _LEAST_SHARE, shares[changed] / 2, 0)
        x[changed] = start[changed] + shares[changed, None] * (targets - start)[changed]
    return np.flatnonzero(shares < 1)
