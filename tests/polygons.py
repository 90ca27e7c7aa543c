"""Plane meshes that are not the unit square's."""

import numpy as np

from discretizations import unit_square  # isort: skip - loads MPI before DOLFINx

from dolfinx import mesh


def l_shape(n, cell="triangle"):
    """The unit square without its upper right quarter."""
    square = unit_square(n, cell)
    kept = mesh.locate_entities(square, 2, lambda x: np.minimum(x[0], x[1]) < 0.5 + 1e-9)
    middles = mesh.compute_midpoints(square, 2, kept)
    return mesh.create_submesh(square, 2, kept[middles[:, :2].min(axis=1) < 0.5])[0]
