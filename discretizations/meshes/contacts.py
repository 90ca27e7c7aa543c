"""Where parts of a mesh touch or overlap without sharing nodes, so that nothing flows across.

There, a vertex or a midpoint of the boundary lies in a cell that it does not belong to.
"""

from typing import Any

import numpy as np
from dolfinx import geometry

from banach_gbd.frontend import Array
from discretizations.meshes.incidence import pieces
from discretizations.meshes.reference_cell import ReferenceCell, reference_cell

_TOUCHING = (
    1e-5  # of a cell: files may round to seven digits, and no gap that is meant is so narrow
)
_AT_ONCE = 4096  # points
_STEPS = 20


def contacts(mesh: Any, boundary: Array) -> Array:
    """Such points of a whole mesh, whose `boundary` is given as (cell, local facet) pairs."""
    cell, cells = reference_cell(mesh.topology.cell_name()), mesh.geometry.dofmaps[0]
    x = mesh.geometry.x.astype(float, copy=False)
    facets = cells[boundary[:, :1], cell.facets[boundary[:, 1]]]
    nodes = np.unique(facets)
    if not len(nodes):
        return x[:0, : cell.dimension]
    points = np.vstack([x[nodes], x[facets].mean(axis=1)])
    own_node = np.r_[nodes, np.full(len(facets), -1)]
    own_cell = np.r_[np.full(len(nodes), -1), boundary[:, 0]]
    # A separate piece may lie anywhere within another.
    apart = pieces(cells, len(x)).max() > 0
    near = np.arange(len(cells)) if apart else np.flatnonzero(np.isin(cells, nodes).any(axis=1))
    padding = _TOUCHING * np.ptp(x[cells[boundary[:, 0]]], axis=1).max()
    tree = geometry.bb_tree(mesh, cell.dimension, padding=padding, entities=near.astype(np.int32))
    touching = np.zeros(len(points), dtype=bool)
    for start in range(0, len(points), _AT_ONCE):
        some = points[start : start + _AT_ONCE].astype(mesh.geometry.x.dtype)
        hits = geometry.compute_collisions_points(tree, some)
        rows, found = start + np.repeat(np.arange(len(some)), np.diff(hits.offsets)), hits.array
        foreign = (found != own_cell[rows]) & (cells[found] != own_node[rows, None]).all(axis=1)
        rows, corners = rows[foreign], x[cells[found[foreign]], : cell.dimension]
        if len(rows):
            touching[rows[_holds(cell, corners, points[rows, : cell.dimension])]] = True
    return points[touching, : cell.dimension]


def _holds(cell: ReferenceCell, corners: Array, points: Array) -> Array:
    """By Newton's method with the Jacobian of the middle: outside the cell it may be singular."""
    places = np.tile(cell.vertices.mean(axis=0), (len(points), 1))
    inverse, step = np.linalg.inv(cell.jacobians(corners, places)), np.zeros(places.shape)
    for _ in range(2 if cell.simplex else _STEPS):
        miss = np.einsum("cv,cvg->cg", cell.shape_functions(places), points[:, None] - corners)
        step = np.einsum("cdg,cg->cd", inverse, miss)
        places = np.clip(places + step, -1, 2)
    return np.maximum(cell.distance_outside(places).max(axis=1), abs(step).max(axis=1)) < _TOUCHING
