"""The instances of an input file, put in their places, with their sets and surfaces."""

import re
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from banach_gbd.frontend import Array, InputError
from discretizations.files import text
from discretizations.files.abaqus.cards import Card, cards
from discretizations.files.abaqus.element_types import FACES
from discretizations.files.abaqus.scope import Scope, sides
from discretizations.files.abaqus.sets import ASSEMBLY, Set, Sets
from discretizations.files.listing import DIMENSIONS, Elements, Labels, Listing, Members
from discretizations.meshes.incidence import distinct

_GENERATORS = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM", "IMPORT"}
_FOR_A_SURFACE = re.compile(rb"_.*_(S\d|E\d|SPOS|SNEG)(_\d+)?")  # as Abaqus/CAE names them


def read_inp(path: Path) -> Listing:
    scopes, offset, deck = {}, 0, list(cards(path))
    for name, (opening, own) in _instances(deck).items():
        scopes[name] = scope = Scope(own, offset)
        scope.points = _placed(scope.points, opening) if opening else scope.points
        offset += len(scope.points)
        Labels(scope.element_labels, "element")
    points = np.vstack([scope.points for scope in scopes.values()])
    listing = Listing(points, [block for scope in scopes.values() for _, block in scope.blocks])
    for kind, sets in Sets(scopes).found.items():
        for own_set in (s for s in sets.values() if not _FOR_A_SURFACE.fullmatch(s.name)):
            for raw in _names(own_set, sets, several=len(scopes) > 2):
                _add(listing, kind, text.name_of(raw, listing.notes), own_set, scopes)
    if deck and _ends_early(deck[-1], listing):
        listing.notes.append(f"it may be cut short within its last *{deck[-1].keyword}")
    return listing


def _ends_early(last: Card, listing: Listing) -> bool:
    """The format has no mark for its end, so only an open line or unused nodes can tell."""
    if last.keyword not in ("NODE", "ELEMENT", "NSET", "ELSET"):
        return False
    used = np.bincount(text.joined(block.nodes.ravel() for block in listing.elements))
    unused = last.keyword == "ELEMENT" and np.count_nonzero(used) < len(listing.points)
    return bool(unused or last.data.rpartition(b"\n")[2].strip())


def _instances(deck: list[Card]) -> dict[bytes, tuple[Card | None, list[Card]]]:
    """The card that opens each, and the cards of its part with its own. The assembly is last."""
    parts: dict[bytes, list[Card]] = {}
    instances: dict[bytes, tuple[Card | None, list[Card]]] = {}
    current = outer = list[Card]()
    for card in deck:
        given = card.parameters
        if card.keyword in _GENERATORS and (card.keyword != "SYSTEM" or card.data.strip()):
            raise InputError(
                f"*{card.keyword} cannot be read: import the file into Abaqus/CAE and write it anew"
            )
        if card.keyword == "PART":
            current = parts[given["NAME"].upper()] = []
        elif card.keyword == "INSTANCE":
            text.require(given.get("PART", b"").upper() in parts, "an instance has no part")
            current = list(parts[given["PART"].upper()])
            instances[given["NAME"]] = card, current
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            current = outer
        else:
            current.append(card)
    text.require(current is outer, "*End Part or *End Instance is missing")
    keywords = [card.keyword for card in outer]
    text.require("ASSEMBLY" not in keywords or "ENDASSEMBLY" in keywords, "the assembly has no end")
    if not instances:
        instances = {name: (None, own) for name, own in parts.items()}
    return instances | {ASSEMBLY: (None, outer)}


def _placed(points: Array, instance: Card) -> Array:
    """The first line moves it. The second then turns it about the axis through two points."""
    lines = instance.rows(7)
    if len(lines):
        points = points + lines[0, :3]
    if len(lines) > 1 and lines[1, 6]:
        origin, axis = lines[1, :3], lines[1, 3:6] - lines[1, :3]
        turn = Rotation.from_rotvec(lines[1, 6] * axis / np.linalg.norm(axis), degrees=True)
        points = origin + turn.apply(points - origin)
    return points


def _names(own: Set, sets: dict[bytes, Set], several: bool) -> list[bytes]:
    """A part's set goes by its plain name for all instances, unless the assembly has that name."""
    if own.instance == ASSEMBLY:
        return [own.name]
    full = own.instance + b"." + own.name
    return [full] if own.name.upper() in sets else [own.name, full][: 1 + several]


def _add(listing: Listing, kind: str, name: str, own: Set, scopes: dict[bytes, Scope]) -> None:
    parts = []
    for instance, labels, side in own.parts:
        scope = scopes[instance]
        known = np.isin(labels, scope.node_labels if kind == "NSET" else scope.element_labels)
        if not known.all():  # as when a block of elements was deleted by hand
            listing.notes.append(
                f"the set {name!r} has members that are missing, which are left out"
            )
        parts.append((scope, labels[known], side))
    if kind == "NSET":
        rows = [scope.nodes(labels) for scope, labels, _ in parts]
        listing.node_sets[name] = text.joined([listing.node_sets.get(name, text.joined([])), *rows])
        return
    for scope, labels, side in parts:
        for block in scope.chosen(labels):
            if kind == "ELSET" or (not side and DIMENSIONS[block.kind] < listing.dimension):
                listing.members.append(block.members(None, name, slice(None)))
            else:
                listing.members += (
                    [sides(block, side, name)] if side else _free(block, name, listing)
                )


def _free(block: Elements, name: str, listing: Listing) -> list[Members]:
    """A surface that names no side has those of its elements' sides that no other cell has."""

    def every(cells: Elements) -> list[Members]:
        return [sides(cells, f"S{k + 1}", name) for k in range(len(FACES.get(cells.kind, [])))]

    free, others = [], [side for cells in listing.cells for side in every(cells)]
    for kind in {side.kind for side in every(block)}:
        own = np.vstack([side.vertices for side in every(block) if side.kind == kind])
        numbers = distinct(np.vstack([own, *(s.vertices for s in others if s.kind == kind)]))
        alone = np.bincount(numbers[len(own) :])[numbers[: len(own)]] == 1
        free.append(Members(None, name, kind, own[alone]))
    return free
