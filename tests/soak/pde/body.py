"""A random graded box in three strips, with its places."""

import numpy as np
from dolfinx import mesh
from mpi4py import MPI

from soak.place import Place

_CELLS = {"interval": 5, "triangle": 10, "quadrilateral": 2, "tetrahedron": 2, "hexahedron": 1}
_DIMENSIONS = dict(zip(_CELLS, (1, 2, 2, 3, 3), strict=True))


class Body:
    """Its coordinates are `length` × (`offset` + s), with s in the unit box."""

    def __init__(self, draws, cells=None):
        self.cell = draws.one_of(cells or _CELLS)
        self.dimension = _DIMENSIONS[self.cell]
        per_strip = draws.one_of({1: [2, 3], 2: [1, 1, 2], 3: [1]}[self.dimension])
        self.counts = [3 * per_strip, 2 if self.dimension == 3 else draws.one_of([2, 3]), 1]
        self.counts = self.counts[: self.dimension]
        steps = [draws.rng.uniform(0.6, 1.4, count) for count in self.counts]
        self._planes = [np.r_[0, step.cumsum()] / step.sum() for step in steps]
        self.length, self.offset = draws.unit(), draws.one_of([0.0, 0.0, -0.5, 7.0])
        ends = self._planes[0][::per_strip]
        self.strips = [Place("cells", self._between(*ends[k : k + 2]), k + 1) for k in range(3)]
        self.left = Place("boundary", self._between(0, 0), 11)
        self.right = Place("boundary", self._between(1, 1), 12)
        self.wall = Place("facets", self._between(ends[1], ends[1]))

    def relative(self, x):
        return x[: self.dimension] / self.length - self.offset

    def point(self, draws):
        return (draws.rng.uniform(0.1, 0.9, self.dimension) + self.offset) * self.length

    def size(self, place):
        """The unit of a place's measure."""
        return self.length ** (self.dimension - (place.kind != "cells"))

    def mesh_and_tags(self, comm=MPI.COMM_WORLD):
        cell = mesh.to_type(self.cell)
        if self.dimension == 1:
            made = mesh.create_unit_interval(comm, *self.counts)
        else:
            create = mesh.create_unit_square if self.dimension == 2 else mesh.create_unit_cube
            made = create(comm, *self.counts, cell)
        x = made.geometry.x
        for axis, planes in enumerate(self._planes):
            graded = np.interp(x[:, axis], np.linspace(0, 1, len(planes)), planes)
            x[:, axis] = (graded + self.offset) * self.length
        facets = _tags(made, self.dimension - 1, [self.left, self.right])
        return made, _tags(made, self.dimension, self.strips), facets

    def _between(self, low, high):
        def inside(x):
            return np.abs(self.relative(x)[0] - (low + high) / 2) < (high - low) / 2 + 1e-9

        return inside


def _tags(made, dimension, places):
    found = [mesh.locate_entities(made, dimension, place.inside) for place in places]
    values = np.repeat([place.tag for place in places], list(map(len, found))).astype(np.int32)
    order = np.argsort(np.concatenate(found))
    return mesh.meshtags(made, dimension, np.concatenate(found)[order], values[order])
