"""What a run saves as it goes, and how a later run takes it up."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from banach_gbd.arrays import Array
from banach_gbd.cuts import AffineCut, Multiplier, TabulatedCut
from banach_gbd.designs import key
from banach_gbd.errors import InputError
from banach_gbd.fingerprint import differences, fingerprint
from banach_gbd.journal import Journal
from banach_gbd.ledger import Entry, Ledger
from banach_gbd.outcome import Outcome
from banach_gbd.protocols import Cut, Keys, Marks
from banach_gbd.result import LevelResult
from banach_gbd.result_file import level_from


class Checkpoint:
    """`settings` are the values that a resumed run must share, by the names that users know."""

    def __init__(self, journal: Journal, settings: Mapping[str, Any]) -> None:
        self.journal = journal
        self.settings = {name: repr(value) for name, value in settings.items()}
        self._multipliers: dict[int, Multiplier] = {}
        self._keys: list[Keys | None] = []
        self._mesh_records: list[int] = []
        for record in journal.records[:1]:
            old, new = record["settings"], self.settings
            changed = (name for name in new if name in old and old[name] != new[name])
            _refuse([f"{name} (from {old[name]} to {new[name]})" for name in changed])

    def restore(self, ledger: Ledger, sense: int) -> LevelResult | None:
        """Give a new ledger what is known of its level. If that needs no more work, its result."""
        self._enter(ledger, sense)
        finished = next(reversed(self._records("level", ledger.index)), None)
        for record in self._records("outcome", ledger.index):
            outcome = self._outcome(record)
            # The cuts of a finished level are in its own record, and need no adjoint solve.
            if outcome.multiplier:
                self._multipliers[record["number"]] = outcome.multiplier
                if finished is None or record["number"] > finished["number"]:
                    ledger.adopt(outcome.multiplier)
            if record["solved"]:
                ledger.record(outcome)
        if finished is None:
            return None
        ledger.pending = [
            Entry(self._multipliers[n], _forecast(cut)) for n, cut in finished["cuts"]
        ]
        ledger.frontier = finished["frontier"]
        summary = level_from(finished["result"])
        ledger.lifts = summary.lifted_cuts
        enough = finished["gap"] <= ledger.gap or (summary.gap or 0) <= ledger.gap
        return (
            summary
            if enough and summary.status.proven and finished["keep"] >= ledger.keep
            else None
        )

    def save_outcome(self, index: int, outcome: Outcome, solved: bool) -> None:
        """An outcome that is not `solved` only carries a multiplier from elsewhere."""
        record = {"kind": "outcome", "level": index, "solved": solved}
        number = self._append(
            record, outcome, outcome.multiplier.level if outcome.multiplier else index
        )
        if outcome.multiplier:
            self._multipliers[number] = outcome.multiplier

    def save_level(self, ledger: Ledger, summary: LevelResult) -> None:
        numbers = {id(multiplier): number for number, multiplier in self._multipliers.items()}
        cuts = [(numbers[id(entry.multiplier)], _stored(entry.cut)) for entry in ledger.legacy()]
        record = {"kind": "level", "level": ledger.index, "result": vars(summary), "cuts": cuts}
        self.journal.append(
            record | {"frontier": ledger.frontier, "gap": ledger.gap, "keep": ledger.keep}
        )

    def marks(self, index: int) -> Marks | None:
        for record in self._records("marks", index):
            return Marks(record["total"], self._gathered(record, "cells", lambda cells: cells))
        return None

    def save_marks(self, index: int, marks: Marks) -> None:
        self._append({"kind": "marks", "level": index, "total": marks.total}, marks.cells, index)

    def has_level(self, index: int) -> bool:
        return bool(self._records("mesh", index))

    def _enter(self, ledger: Ledger, sense: int) -> None:
        """Check that this mesh and its data are those of the records, and note its order."""
        index, keys = ledger.index, ledger.level.keys()
        current, known = fingerprint(ledger.level, index == 0, sense), self._records("mesh", index)
        if known:
            _refuse(differences(known[0]["fingerprint"], current))
        self._keys.append(keys)
        pieces = keys.ranks.size if keys else 1
        order = {name: getattr(keys, name) for name in ("cells", "unknowns", "rows") if keys}
        same = [old["number"] for old in known if self.journal.holds(old, order, pieces)]
        record = {"kind": "mesh", "level": index, "fingerprint": current, "settings": self.settings}
        self._mesh_records.append(same[0] if same else self.journal.append(record, order, pieces))

    def _append(self, record: dict[str, Any], arrays: Any, level: int) -> int:
        mesh = self.journal.records[self._mesh_records[level]]
        return self.journal.append(record | {"mesh": mesh["number"]}, arrays, mesh["ranks"])

    def _records(self, kind: str, index: int) -> list[dict[str, Any]]:
        return [r for r in self.journal.records if (r["kind"], r["level"]) == (kind, index)]

    def _outcome(self, record: dict[str, Any]) -> Outcome:
        outcome: Outcome = self.journal.own_arrays(record)
        if record["mesh"] in self._mesh_records:
            return outcome
        if outcome.point is not None:
            outcome = replace(outcome, point=self._gathered(record, "unknowns", lambda o: o.point))
        if outcome.multiplier is None:
            return outcome
        point = self._gathered(record, "unknowns", lambda o: o.multiplier.point)
        weights = self._gathered(record, "rows", lambda o: o.multiplier.weights)
        return replace(
            outcome, multiplier=replace(outcome.multiplier, point=point, weights=weights)
        )

    def _gathered(self, record: dict[str, Any], kind: str, pick: Any) -> Array:
        """An array in this run's order, read piece by piece from a run that had another order."""
        if record["mesh"] in self._mesh_records:
            return np.asarray(pick(self.journal.own_arrays(record)))
        own: Any = self._keys[self.journal.records[record["mesh"]]["level"]]
        wanted = getattr(own, kind)
        values = np.zeros(len(wanted))
        for rank in range(record["ranks"]):
            keys = self.journal.piece(record["mesh"], rank)["arrays"][kind]
            part = pick(self.journal.piece(record["number"], rank)["arrays"])
            _, here, there = np.intersect1d(wanted, keys, return_indices=True)
            values[here] = part[there] + (values[here] if kind == "rows" else 0)
        return values > 0 if kind == "cells" else values * (own.shares if kind == "rows" else 1)


def _refuse(changes: list[str]) -> None:
    if changes:
        raise InputError(f"cannot resume, because this has changed: {'; '.join(changes)}")


def _stored(cut: Cut) -> dict[str, Any]:
    if isinstance(cut, AffineCut):
        return vars(cut) | {"slope": cut.slope.tolist()}
    assert isinstance(cut, TabulatedCut)
    return {"table": [(np.frombuffer(name).tolist(), value) for name, value in cut.values.items()]}


def _forecast(stored: dict[str, Any]) -> Cut:
    if "table" in stored:
        return TabulatedCut({key(design): value for design, value in stored["table"]})
    return AffineCut(stored["constant"], np.array(stored["slope"]), stored["feasibility"])
