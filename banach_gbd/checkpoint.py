"""What a run saves as it goes, and how a later run takes it up."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from banach_gbd.arrays import Array
from banach_gbd.cuts import AffineCut, Multiplier, TabulatedCut
from banach_gbd.designs import key
from banach_gbd.errors import InputError
from banach_gbd.fingerprint import covers_all_designs, differences, fingerprint
from banach_gbd.journal import Journal
from banach_gbd.ledger import Entry, Ledger
from banach_gbd.outcome import Outcome
from banach_gbd.protocols import Cut, Keys, Marks
from banach_gbd.result import LevelResult
from banach_gbd.result_file import level_from

# No release has built these parts differently from the same statement.
_NEVER_RESTATED = {"the mesh", "the design set", "the objective's sense"}
_log = logging.getLogger(__name__)


class Checkpoint:
    """`settings` are the values that a resumed run must share, by the names that users know."""

    def __init__(self, journal: Journal, settings: Mapping[str, Any]) -> None:
        self.journal = journal
        self.settings = {name: repr(value) for name, value in settings.items()}
        self._multipliers: dict[int, Multiplier] = {}
        self._keys: list[Keys | None] = []
        self._mesh_records: list[int] = []
        self._in_order: set[int] = set()  # the mesh records whose order is this run's
        for record in journal.records[:1]:
            old, new = record["settings"], self.settings
            changed = (name for name in new if name in old and old[name] != new[name])
            _refuse([f"{name} (from {old[name]} to {new[name]})" for name in changed])

    def restore(self, ledger: Ledger, sense: int) -> LevelResult | None:
        """Give a new ledger what is known of its level. If that needs no more work, its result.

        A stored bound counts only if it was audited and the fingerprint vouches for its program.
        Otherwise it is proved again from the stored multipliers, which needs no solve.
        """
        self._enter(ledger, sense)
        vouched = covers_all_designs(ledger.level, ledger.index == 0)
        finished = next(reversed(self._records("level", ledger.index)), None)
        proven = finished if finished and vouched and finished.get("audited") else None
        for record in self._records("outcome", ledger.index):
            outcome, trusted = self._outcome(record), vouched and record.get("audited", False)
            adopted = False
            if outcome.multiplier:
                self._multipliers[record["number"]] = outcome.multiplier
                # The cuts of a proven level are in its own record, and need no adjoint solve.
                if not (proven and trusted and record["number"] < proven["number"]):
                    adopted = ledger.adopt(outcome.multiplier)
            if record["solved"]:
                cut = ledger.cuts[-1].cut if adopted else None
                ledger.record(outcome if trusted else _proved_again(outcome, cut))
        ledger.rank()
        if finished is None:
            return None
        own = {id(entry.multiplier) for entry in ledger.cuts}
        stored = (Entry(self._multipliers[n], _forecast(cut)) for n, cut in finished["cuts"])
        ledger.pending = [entry for entry in stored if id(entry.multiplier) not in own]
        if proven is None:
            return None
        ledger.frontier = proven["frontier"]
        summary = level_from(proven["result"])
        ledger.lifts = summary.lifted_cuts
        enough = proven["gap"] <= ledger.gap or (summary.gap or 0) <= ledger.gap
        enough = enough and summary.status.proven and proven["keep"] >= ledger.keep
        return summary if enough else None

    def with_earlier_effort(self, index: int, summary: LevelResult) -> LevelResult:
        """A level that was only proved again keeps the record of how it was solved."""
        for record in self._records("level", index)[-1:]:
            old = level_from(record["result"])
            if (old.subproblem_solves, old.status) == (summary.subproblem_solves, summary.status):
                seconds, lifts = old.seconds, old.lifted_cuts
                return replace(summary, history=old.history, seconds=seconds, lifted_cuts=lifts)
        return summary

    def save_outcome(self, index: int, outcome: Outcome, solved: bool) -> None:
        """An outcome that is not `solved` only carries a multiplier from elsewhere."""
        record = {"kind": "outcome", "level": index, "solved": solved, "audited": True}
        level = outcome.multiplier.level if outcome.multiplier else index
        number = self._append(record, self._moved(outcome, level, 1), level)
        if outcome.multiplier:
            self._multipliers[number] = outcome.multiplier

    def save_level(self, ledger: Ledger, summary: LevelResult) -> None:
        numbers = {id(multiplier): number for number, multiplier in self._multipliers.items()}
        cuts = [(numbers[id(entry.multiplier)], _stored(entry.cut)) for entry in ledger.legacy()]
        record = {"kind": "level", "level": ledger.index, "result": vars(summary), "cuts": cuts}
        record |= {"frontier": ledger.frontier, "gap": ledger.gap, "keep": ledger.keep}
        self.journal.append(record | {"audited": not ledger.refuted})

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
        changes = differences(known[-1]["fingerprint"], current) if known else []
        older = bool(known) and not known[-1].get("audited") and ledger.level.restated
        if not (changes and older) or _NEVER_RESTATED & set(changes):
            _refuse(changes)
        elif ledger.monitor.ranks.rank == 0:
            message = "an earlier release stored level %d with other data for %s: checking it anew"
            _log.warning(message, index, ", ".join(changes))
        self._keys.append(keys)
        pieces = keys.ranks.size if keys else 1
        order = {name: getattr(keys, name) for name in ("cells", "unknowns", "rows") if keys}
        same = [old for old in known if self.journal.holds(old, order, pieces)]
        number = next((old["number"] for old in same if old.get("audited")), None)
        if number is None:
            record = {"kind": "mesh", "level": index, "fingerprint": current, "audited": True}
            number = self.journal.append(record | {"settings": self.settings}, order, pieces)
        self._mesh_records.append(number)
        self._in_order |= {number, *(old["number"] for old in same)}

    def _append(self, record: dict[str, Any], arrays: Any, level: int) -> int:
        mesh = self.journal.records[self._mesh_records[level]]
        return self.journal.append(record | {"mesh": mesh["number"]}, arrays, mesh["ranks"])

    def _records(self, kind: str, index: int) -> list[dict[str, Any]]:
        return [r for r in self.journal.records if (r["kind"], r["level"]) == (kind, index)]

    def _moved(self, outcome: Outcome, level: int, sign: int) -> Outcome:
        """To the stored origin, or with the sign −1, back to the program's."""
        keys, multiplier = self._keys[level], outcome.multiplier
        if keys is None or not np.ndim(keys.origin):
            return outcome
        step = sign * keys.origin
        point = None if outcome.point is None else outcome.point + step
        multiplier = multiplier and replace(multiplier, point=multiplier.point + step)
        return replace(outcome, point=point, multiplier=multiplier)

    def _outcome(self, record: dict[str, Any]) -> Outcome:
        level = self.journal.records[record["mesh"]]["level"]
        return self._moved(self._reordered(record), level, -1)

    def _reordered(self, record: dict[str, Any]) -> Outcome:
        outcome: Outcome = self.journal.own_arrays(record)
        if record["mesh"] in self._in_order:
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
        if record["mesh"] in self._in_order:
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


def _proved_again(outcome: Outcome, cut: Cut | None) -> Outcome:
    """With no bound but its own cut's. Its point is audited if it is to be ranked."""
    if outcome.value == -np.inf:
        return Outcome(outcome.design, solver=outcome.solver)
    bound = cut.bound(outcome.design) if cut else -np.inf
    if bound > outcome.value + outcome.tolerance(0.0):  # the point was one of another program
        outcome = replace(outcome, value=np.inf, point=None, resolution=0.0)
    return replace(outcome, bound=bound)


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
