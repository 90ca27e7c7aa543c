"""Ties a checkpoint's arrays to this run's meshes, which may be ordered and partitioned anew."""

import ast
import logging
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.keys import Keys
from banach_gbd.core.outcome import Outcome
from banach_gbd.errors import InputError
from banach_gbd.protocols import Level
from banach_gbd.storage import format1
from banach_gbd.storage.fingerprint import ConstraintsByPlace, differences, fingerprint
from banach_gbd.storage.journal import Journal

# No release has built these parts differently from the same statement.
_NEVER_RESTATED = {"the mesh", "the design set", "the objective's sense"}

_log = logging.getLogger(__name__)


class Changed(InputError):
    """The problem is not the one that was stored."""


class MeshRecords:
    """`settings` are the values that a resumed run must share, by the names that users know."""

    def __init__(self, journal: Journal, settings: Mapping[str, Any]) -> None:
        self._journal = journal
        self._settings = {name: repr(value) for name, value in settings.items()}
        self._keys: list[Keys | None] = []
        self._numbers: list[int] = []  # of each level's record
        self._in_order: set[int] = set()  # the records whose order is this run's
        for record in journal.records[:1]:
            require_same_settings(record["settings"], self._settings)

    def enter(self, level: Level, sense: int) -> None:
        """Check that the next mesh and its data are those of the records, and note its order."""
        index, keys, constraints = len(self._keys), level.storing.keys, ConstraintsByPlace()
        current = fingerprint(level, index == 0, sense, constraints)
        known = self._journal.of_kind("mesh", index)
        if known and known[-1]["format_version"] == 1:
            self._check_format_1(known[-1], level, sense)
            known = self._journal.of_kind("mesh", index)
        elif known:
            changes = differences(known[-1]["fingerprint"], current)
            _refuse([constraints.labels.get(name, name) for name in changes])
        self._keys.append(keys)
        pieces = keys.ranks.size if keys else 1
        order = _order(keys) if keys else {}
        same = [old for old in known if self._journal.holds(old, order, pieces)]
        number = next((old["number"] for old in same if old["format_version"] > 1), None)
        if number is None:
            record = {"kind": "mesh", "level": index, "fingerprint": current, "audited": True}
            number = self._journal.append(record | {"settings": self._settings}, order, pieces)
        self._numbers.append(number)
        self._in_order |= {number, *(old["number"] for old in same)}

    def append(self, record: dict[str, Any], arrays: Any, level: int) -> int:
        """Add a record whose `arrays` are in the order of that level."""
        mesh = self._journal.records[self._numbers[level]]
        return self._journal.append(record | {"mesh": mesh["number"]}, arrays, mesh["ranks"])

    def append_outcome(self, record: dict[str, Any], outcome: Outcome, level: int) -> int:
        return self.append(record, self._moved(outcome, level, 1), level)

    def _check_format_1(self, record: dict[str, Any], level: Level, sense: int) -> None:
        index = record["level"]
        changes = format1.changes_since(record["fingerprint"], level, index == 0, sense)
        restated = not record.get("audited") and level.storing.restated
        if changes and self._is_superseded(record, level, changes):
            if self._journal.ranks.rank == 0:
                _log.warning("an earlier release only approximated this problem: solving it anew")
            self._journal.restart()
        elif not (changes and restated) or _NEVER_RESTATED & set(changes):
            _refuse(changes)
        elif self._journal.ranks.rank == 0:
            message = "an earlier release stored level %d with other data for %s: checking it anew"
            _log.warning(message, index, ", ".join(changes))

    def _is_superseded(self, record: dict[str, Any], level: Level, changes: list[str]) -> bool:
        another = (_NEVER_RESTATED - {"the mesh"}) & set(changes)
        if another or record.get("audited") or record["level"]:
            return False
        return level.storing.supersedes((self._journal.own_arrays(record) or {}).get("cells"))

    def _moved(self, outcome: Outcome, level: int, sign: int) -> Outcome:
        """To the stored origin, or with the sign −1, back to the program's."""
        keys, multiplier = self._keys[level], outcome.multiplier
        if keys is None or not np.ndim(keys.origin):
            return outcome
        step = sign * keys.origin
        point = None if outcome.point is None else outcome.point + step
        multiplier = multiplier and replace(multiplier, point=multiplier.point + step)
        return replace(outcome, point=point, multiplier=multiplier)

    def outcome(self, record: dict[str, Any]) -> Outcome:
        level = self._journal.records[record["mesh"]]["level"]
        return self._moved(self._reordered(record), level, -1)

    def _reordered(self, record: dict[str, Any]) -> Outcome:
        outcome: Outcome = self._journal.own_arrays(record)
        if record["mesh"] in self._in_order:
            return outcome
        if outcome.point is not None:
            outcome = replace(outcome, point=self.gathered(record, "unknowns", lambda o: o.point))
        if outcome.multiplier is None:
            return outcome
        point = self.gathered(record, "unknowns", lambda o: o.multiplier.point)
        weights = self.gathered(record, "rows", lambda o: o.multiplier.weights)
        return replace(
            outcome, multiplier=replace(outcome.multiplier, point=point, weights=weights)
        )

    def gathered(self, record: dict[str, Any], kind: str, pick: Any) -> Array:
        """An array in this run's order, read piece by piece from a run that had another order."""
        if record["mesh"] in self._in_order:
            return np.asarray(pick(self._journal.own_arrays(record)))
        own: Any = self._keys[self._journal.records[record["mesh"]]["level"]]
        wanted = _order(own)[kind]
        values = np.zeros(len(wanted))
        for rank in range(record["ranks"]):
            keys = self._journal.piece(record["mesh"], rank)["arrays"][kind]
            part = pick(self._journal.piece(record["number"], rank)["arrays"])
            _, here, there = np.intersect1d(wanted, keys, return_indices=True)
            values[here] = part[there] + (values[here] if kind == "rows" else 0)
        return values > 0 if kind == "cells" else values * (own.shares if kind == "rows" else 1)


def require_same_settings(old: Mapping[str, str], new: Mapping[str, str]) -> None:
    changed = (name for name in new if name in old and not _same(old[name], new[name]))
    _refuse([f"{name} (from {old[name]} to {new[name]})" for name in changed])


def _order(keys: Keys) -> dict[str, Array]:
    return {"cells": keys.cells, "unknowns": keys.unknowns, "rows": keys.rows}


def _same(old: str, new: str) -> bool:
    """Whether two settings mean the same. Earlier releases stored 2 for 2.0, and text for paths."""
    try:
        return old == new or bool(_meaning(old) == _meaning(new))
    except (ValueError, SyntaxError, TypeError):
        return False


def _meaning(setting: str) -> Any:
    def plain(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        return PurePath(value) if isinstance(value, str) else value

    return plain(ast.literal_eval(re.sub(r"\bPosixPath\(", "(", setting)))


def _refuse(changes: list[str]) -> None:
    if changes:
        raise Changed(f"cannot resume, because this has changed: {'; '.join(changes)}")
