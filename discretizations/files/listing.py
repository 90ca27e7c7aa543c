"""What a mesh file lists, whatever its format."""

from dataclasses import dataclass, field

import numpy as np

from banach_gbd.frontend import VTK_CELLS, Array, InputError

# Where Basix's vertices stand among those of a file. All formats go round a quadrilateral.
VERTICES = {kind: order for kind, (_, order) in VTK_CELLS.items()} | {
    "point": [0],
    "prism": [0, 1, 2, 3, 4, 5],
    "pyramid": [0, 1, 3, 2, 4],
}
DIMENSIONS = dict.fromkeys(VERTICES, 3) | {
    "point": 0,
    "interval": 1,
    "triangle": 2,
    "quadrilateral": 2,
}


@dataclass(frozen=True)
class Members:
    """Elements of one kind in a group, by their vertices in Basix's order."""

    tag: int | None
    name: str | None
    kind: str
    vertices: Array


@dataclass(frozen=True)
class Elements:
    """`nodes` are rows of the points. `places` has the reference coordinates of its first columns,
    or None for elements whose sides are straight."""

    kind: str
    nodes: Array
    places: Array | None = None

    @property
    def vertices(self) -> Array:
        return self.nodes[:, VERTICES[self.kind]]

    def members(self, tag: int | None, name: str | None, rows: Array | slice) -> Members:
        return Members(tag, name, self.kind, self.nodes[rows][:, VERTICES[self.kind]])

    def by_tag(self, tags: Array) -> list[Members]:
        """From one tag for each element."""
        return [self.members(tag, None, rows) for tag, rows in rows_by_value(tags).items()]


@dataclass
class Listing:
    """A `skin` has the curved edges and faces for `elements` that are straight themselves.

    `attributes` names the arrays that groups could be taken from. `notes` become warnings.
    """

    points: Array
    elements: list[Elements]
    members: list[Members] = field(default_factory=list)
    node_sets: dict[str, Array] = field(default_factory=dict)
    skin: list[Elements] = field(default_factory=list)
    attributes: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.points = in_space(self.points)
        self.elements = [block for block in self.elements if len(block.nodes)]
        for block in self.elements:
            require_nodes(block.nodes, len(self.points))

    @property
    def dimension(self) -> int:
        return max((DIMENSIONS[block.kind] for block in self.elements), default=0)

    @property
    def cells(self) -> list[Elements]:
        dimension = self.dimension
        return [block for block in self.elements if DIMENSIONS[block.kind] == dimension]


class Labels:
    """Finds the rows of nodes or elements from the numbers that a file gives them."""

    def __init__(self, labels: Array, what: str) -> None:
        self._order, self._what = np.argsort(labels, kind="stable"), what
        self._sorted = labels[self._order]
        if len(twice := self._sorted[1:][np.diff(self._sorted) == 0]):
            raise InputError(f"the {what} {twice[0]} is defined twice")

    def rows(self, labels: Array) -> Array:
        if not (known := np.isin(labels, self._sorted)).all():
            raise InputError(f"the {self._what} {labels[~known][0]} is used, but missing")
        if len(self._sorted) and self._sorted[-1] - self._sorted[0] == len(self._sorted) - 1:
            return self._order[labels - self._sorted[0]]
        return self._order[np.searchsorted(self._sorted, labels)]


def in_space(points: Array) -> Array:
    return np.pad(np.asarray(points, dtype=float), ((0, 0), (0, 3 - points.shape[1])))


def require_nodes(nodes: Array, count: int) -> None:
    if nodes.size and not 0 <= nodes.min() <= nodes.max() < count:
        raise InputError("an element has a node that is missing")


def rows_by_value(values: Array) -> dict[int, Array]:
    """In ascending order of both."""
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))
