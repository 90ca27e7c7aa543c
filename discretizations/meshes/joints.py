"""Whether the cells of a mesh fit together."""

import logging
from itertools import combinations
from typing import Any

import numpy as np

from banach_gbd.frontend import Array, ModelError
from discretizations.meshes.contacts import contacts
from discretizations.meshes.measures import qualities
from discretizations.meshes.reference_cell import reference_cell

_FLAT = 1e-3  # a mean ratio that rounding can give to a straight angle
_log = logging.getLogger(__name__)


def check_joints(mesh: Any, facets: Array, boundary: Array, senses: Array) -> None:
    """`facets` numbers those of each cell, and `senses` are the signs of the cells' Jacobians."""
    cell, cells = reference_cell(mesh.topology.cell_name()), mesh.geometry.dofmaps[0]

    def first(faulty: Array) -> list[float]:
        row, facet = np.argwhere(faulty[facets])[0]
        return _rounded(mesh.geometry.x[cells[row, cell.facets[facet]], : cell.dimension].mean(0))

    if np.any(crowded := np.bincount(facets.ravel()) > 2):
        raise ModelError(f"cells overlap: more than two share the facet at {first(crowded)}")
    if cell.simplex:
        # The side of a facet that a cell lies on, if the facet's vertices go by their numbers.
        sides = senses[:, None] * (-1) ** np.arange(len(cell.facets))
        for one, other in combinations(cell.facets.T, 2):
            sides *= np.sign(cells[:, other] - cells[:, one])
        if np.any(folded := np.abs(np.bincount(facets.ravel(), sides.ravel())) > 1):
            _log.warning("the mesh folds over itself at %s, so cells overlap", first(folded))
    elif np.any(
        bent := qualities(cell, corners := mesh.geometry.x[cells, : cell.dimension]) < -_FLAT
    ):
        at = _rounded(corners[bent.argmax()].mean(axis=0))
        _log.warning("%d cells are twisted or not convex, such as the one at %s", bent.sum(), at)
    if len(points := contacts(mesh, boundary)):
        _log.warning(
            "parts of the mesh touch or overlap without sharing nodes, so nothing crosses there: "
            "at %s, and elsewhere between %s and %s. Unless that is a slit, fuse them; in Gmsh, "
            "with BooleanFragments or Coherence",
            *map(_rounded, (points[-1], points.min(axis=0), points.max(axis=0))),
        )


def _rounded(x: Array) -> list[float]:
    return [float(f"{value:.7g}") for value in x]
