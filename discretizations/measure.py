"""Multipliers as discrete measures."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from banach_gbd.arrays import Array

_NEGLIGIBLE = 1e-5  # beside the largest weight; interior-point solvers leave dust everywhere


@dataclass(frozen=True)
class Measure:
    """Σ weights[i]·δ(points[i]). A weight is a mass, never the nodal value of a function.

    Weights are numbers for inequalities, matrices for the semidefinite cone, else vectors.
    """

    points: Array
    weights: Array

    @property
    def masses(self) -> Array:
        """The Euclidean norm of each weight."""
        return np.sqrt(np.square(self.weights).sum(axis=tuple(range(1, self.weights.ndim))))

    @property
    def total_variation(self) -> float:
        return float(self.masses.sum())

    @property
    def carrying(self) -> Array:
        """Which points carry mass that is not negligible."""
        return self.masses > _NEGLIGIBLE * self.masses.max(initial=0.0)

    @property
    def support(self) -> Array:
        return self.points[self.carrying]

    def pair(self, function: Any) -> float:
        """Σ weights[i]·f(points[i]), for a DOLFINx function or a function of x, shaped (3, n)."""
        weighty = self.masses > 0
        weights, points = self.weights[weighty], self.points[weighty]
        points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        if hasattr(function, "function_space"):
            values = _evaluate(function, points)
        else:
            values = np.asarray(function(points.T), dtype=float)
            values = np.moveaxis(np.broadcast_to(values, (*weights.shape[1:], len(points))), -1, 0)
        return float(np.vdot(weights, values))


def _evaluate(function: Any, points: Array) -> Array:
    from dolfinx import geometry

    mesh = function.function_space.mesh
    dimension = mesh.topology.dim
    cells = np.arange(mesh.topology.index_map(dimension).size_local, dtype=np.int32)
    tree = geometry.bb_tree(mesh, dimension)
    midpoints = geometry.create_midpoint_tree(mesh, dimension, cells)
    return function.eval(points, geometry.compute_closest_entity(tree, midpoints, mesh, points))
