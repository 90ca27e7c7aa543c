"""Sets of nodes and of elements, and surfaces. Their names know no difference of case."""

import re
from dataclasses import dataclass, field

import numpy as np

from banach_gbd.frontend import Array, InputError
from discretizations.files import text
from discretizations.files.abaqus.cards import Card
from discretizations.files.abaqus.scope import Scope

ASSEMBLY = b""


@dataclass
class Set:
    """Each of the `parts` has an instance and its labels, and for a surface the side."""

    instance: bytes
    name: bytes
    parts: list[tuple[bytes, Array, str]] = field(default_factory=list)


class Sets:
    """`found` has them by keyword, and by their name in capitals with the instance's before it."""

    def __init__(self, scopes: dict[bytes, Scope]) -> None:
        self._scopes = {name.upper(): scope for name, scope in scopes.items()}
        self._instances = {name.upper(): name for name in scopes}
        self.found: dict[str, dict[bytes, Set]] = {"NSET": {}, "ELSET": {}, "SURFACE": {}}
        cards = [(name, card) for name, scope in scopes.items() for card in scope.cards]
        # A surface may come before its sets.
        for instance, card in sorted(cards, key=lambda pair: pair[1].keyword == "SURFACE"):
            self._read(instance, card)

    def _read(self, instance: bytes, card: Card) -> None:
        given, keyword = card.parameters, card.keyword
        kind = {"NODE": "NSET", "ELEMENT": "ELSET"}.get(keyword, keyword)
        if keyword == "SURFACE":
            self._surface(instance, card)
        elif kind in self.found and kind in given:
            parts = self._set(kind, instance, given[kind]).parts
            owner = self._instance(given["INSTANCE"]) if "INSTANCE" in given else instance
            if kind != keyword:
                parts.append((owner, self._scopes[owner.upper()].defined_by(card), ""))
            elif kind == "NSET" and "ELSET" in given:
                parts += self._nodes_of(self._named("ELSET", owner, given["ELSET"]))
            elif "GENERATE" in given:
                parts.append((owner, self._generated(kind, owner, card), ""))
            elif re.search(rb"[^\d\s,]", card.data):
                parts += self._entries(kind, owner, [word for row in card.lines() for word in row])
            else:
                parts.append((owner, card.labels(), ""))

    def _surface(self, instance: bytes, card: Card) -> None:
        kind, name = card.parameters.get("TYPE", b"ELEMENT").upper(), card.parameters["NAME"]
        lines = card.lines()
        if "COMBINE" in card.parameters or "CROP" in card.parameters:
            return
        if kind == b"NODE":
            entries = self._entries("NSET", instance, [line[0] for line in lines])
            self._set("NSET", instance, name).parts += entries
        elif kind == b"ELEMENT":
            by_side: dict[str, list[bytes]] = {}
            for entry, side, *_ in ([*line, b""] for line in lines):
                by_side.setdefault(side.decode("latin-1").upper(), []).append(entry)
            for side_name, words in by_side.items():
                self._set("SURFACE", instance, name).parts += [
                    (owner, labels, side_name)
                    for owner, labels, _ in self._entries("ELSET", instance, words)
                ]

    def _set(self, kind: str, instance: bytes, name: bytes) -> Set:
        return self.found[kind].setdefault(_key(instance, name), Set(instance, name))

    def _instance(self, name: bytes) -> bytes:
        if name.upper() not in self._instances:
            raise InputError(f"the instance {text.name_of(name, [])!r} is used, but missing")
        return self._instances[name.upper()]

    def _entries(self, kind: str, instance: bytes, words: list[bytes]) -> list[tuple]:
        """Labels and the names of other sets, each perhaps with an instance before it."""
        labels: dict[bytes, list[int]] = {}
        parts = []
        for word in words:
            owner, _, last = word.rpartition(b".")
            if last.isdigit() and _key(instance, word) not in self.found[kind]:
                labels.setdefault(self._instance(owner) if owner else instance, []).append(
                    int(last)
                )
            else:
                parts += self._named(kind, instance, word)
        return parts + [(owner, np.array(own), "") for owner, own in labels.items()]

    def _named(self, kind: str, instance: bytes, name: bytes) -> list[tuple]:
        if (key := _key(instance, name)) not in self.found[kind]:
            raise InputError(f"the set {text.name_of(name, [])!r} is used, but missing")
        return list(self.found[kind][key].parts)

    def _nodes_of(self, parts: list[tuple]) -> list[tuple]:
        scopes = ((owner, self._scopes[owner.upper()], labels) for owner, labels, _ in parts)
        return [
            (owner, scope.node_labels[np.unique(block.nodes) - scope.offset], "")
            for owner, scope, labels in scopes
            for block in scope.chosen(labels)
        ]

    def _generated(self, kind: str, instance: bytes, card: Card) -> Array:
        """Each line has a first label, a last one and a step. Labels in between may be unused."""
        scope = self._scopes[instance.upper()]
        labels = np.sort(scope.node_labels if kind == "NSET" else scope.element_labels)
        runs = []
        for first, last, step in text.whole(card.rows(3)).tolist():
            text.require(first <= last and step >= 0, f"GENERATE cannot go from {first} to {last}")
            run = labels[np.searchsorted(labels, first) : np.searchsorted(labels, last, "right")]
            runs.append(run[(run - first) % (step or 1) == 0])
        return text.joined(runs)


def _key(instance: bytes, name: bytes) -> bytes:
    return (instance + b"." + name if instance else name).upper()
