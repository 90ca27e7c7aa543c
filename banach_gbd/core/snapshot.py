"""A solution as plain arrays, to be stored and drawn without DOLFINx."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypedDict

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.series import Series
from banach_gbd.core.tolerances import SAME_POINT

# For each kind of cell: meshio's name, and VTK's order of Basix's vertices.
VTK_CELLS = {
    "interval": ("line", [0, 1]),
    "triangle": ("triangle", [0, 1, 2]),
    "quadrilateral": ("quad", [0, 1, 3, 2]),
    "tetrahedron": ("tetra", [0, 1, 2, 3]),
    "hexahedron": ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
}


@dataclass(frozen=True)
class NodalField:
    """A finite-element function as plain arrays.

    Attributes:
        points: The coordinates of its nodes.
        values: Its values there.
        cells: The numbers of its nodes in each cell.
        at_corners: Maps a cell's node values to the values at the cell's vertices.
        times: Those of a `Series`, whose `values` then have one more axis, the first.
        linear: As in a `Series`.
    """

    points: Array
    values: Array
    cells: Array
    at_corners: Array
    times: Array | None = None
    linear: bool = False

    def opened(self) -> "NodalField | Series":
        """As a result has it."""
        if self.times is None:
            return self
        steady = replace(self, times=None, linear=False)
        return Series(self.times, self.values, self.linear, partial(_with_values, steady))

    def at(self, t: float) -> "NodalField":
        series = self.opened()
        return series.at(t) if isinstance(series, Series) else self

    def at_nodes(self, points: Array) -> Array:
        from scipy.spatial import KDTree

        distance, node = KDTree(self.points).query(points)
        if np.any(distance > SAME_POINT * np.ptp(self.points)):
            raise ValueError("a stored field is known at its nodes only, and these points are none")
        return self.values[node]

    def corner_values(self) -> Array:
        """Shaped (cells, vertices, components)."""
        components = int(np.prod(self.values.shape[1:]))
        return self.at_corners @ self.values.reshape(len(self.values), components)[self.cells]


class Plan(TypedDict):
    """The sites at which some `variables` of the design act. These names are stored.

    Each site has a label, a point, and one of the `kinds` "cells", "facets" and "point". `values`
    has a row for the best design and one for each next best; they are numbers of `options` if
    there are any. `facets` has the corners of those that make up or surround the sites `owners`.
    It is a mapping and no record, which lets earlier releases open the archive.
    """

    variables: list[str]
    labels: list[str]
    options: list[str]
    values: Array
    kinds: list[str]
    points: Array
    facets: Array
    owners: Array


@dataclass(frozen=True)
class Snapshot:
    """`design` holds the functions through which the design acts. Cells are in Basix's order.

    `places` numbers each cell by the region of a piecewise design that holds it, or −1.
    A `partial` snapshot has the cells of one rank only. A model with an `axis`, which is "time" or
    "case", has its nodes or case numbers in `times`. `schedules` have a row for each step.
    Each rank has the whole of the `plans`.
    """

    kind: str
    points: Array
    cells: Array
    fields: dict[str, NodalField]
    design: dict[str, NodalField]
    partial: bool = False
    places: dict[str, Array] = field(default_factory=dict)
    axis: str | None = None
    times: Array | None = None
    schedules: dict[str, Array] = field(default_factory=dict)
    plans: dict[str, Plan] = field(default_factory=dict)

    @classmethod
    def joined(cls, pieces: Sequence["Snapshot"]) -> "Snapshot":
        """From the parts of several ranks. Nodes on their borders appear more than once."""
        first = pieces[0]
        if len(pieces) == 1:
            return replace(first, partial=False)
        fields = {name: _joined([p.fields[name] for p in pieces]) for name in first.fields}
        design = {name: _joined([p.design[name] for p in pieces]) for name in first.design}
        places = {name: np.concatenate([p.places[name] for p in pieces]) for name in first.places}
        points, cells = _renumbered(pieces)
        return replace(
            first,
            points=points,
            cells=cells,
            fields=fields,
            design=design,
            places=places,
            partial=False,
        )

    def at(self, t: float) -> "Snapshot":
        """With steady layers only."""
        fields, design = (
            {n: f.at(t) for n, f in own.items()} for own in (self.fields, self.design)
        )
        return replace(self, fields=fields, design=design)


def _with_values(steady: NodalField, values: Array) -> NodalField:
    return replace(steady, values=values)


def _renumbered(parts: Sequence[Snapshot | NodalField]) -> tuple[Array, Array]:
    starts = np.cumsum([0, *(len(part.points) for part in parts)])
    cells = [part.cells + start for part, start in zip(parts, starts, strict=False)]
    return np.concatenate([part.points for part in parts]), np.concatenate(cells)


def _joined(parts: Sequence[NodalField]) -> NodalField:
    points, cells = _renumbered(parts)
    values = np.concatenate([part.values for part in parts], axis=int(parts[0].times is not None))
    return replace(parts[0], points=points, values=values, cells=cells)
