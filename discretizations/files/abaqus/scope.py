"""A part, an instance of one, or the assembly. Each has its own labels and names."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from banach_gbd.frontend import Array, InputError
from discretizations.files import text
from discretizations.files.abaqus.cards import Card
from discretizations.files.abaqus.element_types import FACES, abaqus_elements, described
from discretizations.files.listing import Elements, Labels, Members

_SIDE_KINDS = {2: "interval", 3: "triangle", 4: "quadrilateral"}


@dataclass
class Scope:
    """Its nodes and elements. In the whole file, its nodes are the rows from `offset` on."""

    cards: list[Card]
    offset: int = 0
    points: Array = field(init=False)

    def __post_init__(self) -> None:
        self._node_rows = {id(card): _nodes(card) for card in self.cards if card.keyword == "NODE"}
        table = np.vstack([np.zeros((0, 4)), *self._node_rows.values()])
        self.node_labels, self.points = text.whole(table[:, 0]), table[:, 1:]
        self._nodes = Labels(self.node_labels, "node")
        self._tables = {id(c): _elements(c) for c in self.cards if c.keyword == "ELEMENT"}

    @cached_property
    def blocks(self) -> list[tuple[Array, Elements]]:
        """The labels and the elements of each type."""
        by_type: dict[tuple[str, int], list[Array]] = {}
        for kind, table in self._tables.values():
            by_type.setdefault((kind, table.shape[1]), []).append(table)
        tables = [(kind, np.vstack(parts)) for (kind, _), parts in by_type.items() if kind]
        blocks = []
        for kind, table in tables:
            block = abaqus_elements(kind, self._nodes.rows(table[:, 1:]), self.points)
            blocks.append((table[:, 0], replace(block, nodes=block.nodes + self.offset)))
        return blocks

    @cached_property
    def element_labels(self) -> Array:
        return text.joined(table[:, 0] for _, table in self._tables.values())

    def nodes(self, labels: Array) -> Array:
        return self._nodes.rows(labels) + self.offset

    def defined_by(self, card: Card) -> Array:
        """The labels of a card of nodes or of elements."""
        table = self._node_rows[id(card)] if card.keyword == "NODE" else self._tables[id(card)][1]
        return text.whole(table[:, 0])

    def chosen(self, labels: Array) -> list[Elements]:
        found = ((block, np.isin(own, labels)) for own, block in self.blocks)
        return [Elements(block.kind, block.nodes[rows]) for block, rows in found if rows.any()]


def sides(block: Elements, side: str, name: str) -> Members:
    """One face or edge of each element. A shell's own two sides are the element itself."""
    if side in ("SPOS", "SNEG"):
        return block.members(None, name, slice(None))
    faces, number = FACES.get(block.kind, []), re.fullmatch(r"[SE](\d)", side)
    if not number or not 0 < int(number[1]) <= len(faces):
        raise InputError(f"the surface {name!r} has the side {side!r}, which a {block.kind} lacks")
    nodes = block.nodes[:, list(map(int, faces[int(number[1]) - 1]))]
    return Elements(_SIDE_KINDS[nodes.shape[1]], nodes).members(None, name, slice(None))


def _nodes(card: Card) -> Array:
    if card.parameters.get("SYSTEM", b"R").upper() != b"R":
        raise InputError("its nodes are not in Cartesian coordinates: export the finished mesh")
    return card.rows(4)


def _elements(card: Card) -> tuple[str, Array]:
    """Their kind, if they have a shape, and a row for each: its label and then its nodes."""
    text.require("TYPE" in card.parameters, "*ELEMENT has no TYPE")
    name = card.parameters["TYPE"].decode("latin-1").upper()
    kind, count = described(name) or ("", 0)
    if kind in ("", "interval"):  # a beam may list a further node, for its orientation
        return kind, text.whole(card.rows(1 + count))
    if (table := card.records(1 + count)) is None:
        raise InputError(f"it is broken or cut short: an element {name} must have {count} nodes")
    return kind, table
