"""What a run saves in its folder as it goes, and how a later run takes it up."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from banach_gbd.core.cuts import Cut, Multiplier
from banach_gbd.core.designs import DesignSet
from banach_gbd.core.outcome import Outcome
from banach_gbd.protocols import Level, Marks
from banach_gbd.refinement.checkpoint import Checkpoint
from banach_gbd.refinement.level_result import LevelResult
from banach_gbd.search.cut_pool import PooledCut
from banach_gbd.search.state import SearchState
from banach_gbd.storage import formats
from banach_gbd.storage.fingerprint import covers_all_designs
from banach_gbd.storage.journal import Journal
from banach_gbd.storage.mesh_records import MeshRecords


class StoredCheckpoint(Checkpoint):
    def __init__(self, journal: Journal, settings: Mapping[str, Any]) -> None:
        self._journal, self._meshes = journal, MeshRecords(journal, settings)
        self._multipliers: dict[int, Multiplier] = {}  # by the numbers of their records

    def restore(self, level: Level, state: SearchState, sense: int) -> LevelResult | None:
        """A stored bound counts only if it was audited and the fingerprint covers its program.

        Otherwise it is proved again from the stored multipliers, which needs no solve.
        """
        self._meshes.enter(level, sense)
        covered = covers_all_designs(level, state.index == 0)
        finished = next(reversed(self._journal.of_kind("level", state.index)), None)
        proven = finished if finished and covered and finished.get("audited") else None
        for record in self._journal.of_kind("outcome", state.index):
            trusted = covered and record.get("audited", False)
            # The cuts of a proven level are in its own record, and need no adjoint solve.
            summarised = bool(proven and trusted and record["number"] < proven["number"])
            self._restore_outcome(record, state, trusted, needs_cut=not summarised)
        state.incumbents.rank()
        if finished is None:
            return None
        own = {id(pooled.multiplier) for pooled in state.pool.cuts}
        state.pool.forecasts = [
            PooledCut(self._multipliers[number], formats.opened_forecast(cut))
            for number, cut in finished["cuts"]
            if id(self._multipliers[number]) not in own
        ]
        if proven is None:
            return None
        summary = formats.opened_level(proven["result"])
        state.dual_bound, state.lifts = proven["frontier"], summary.lifted_cuts
        enough = proven["gap"] <= state.gap or (summary.gap or 0) <= state.gap
        enough = enough and summary.status.proven and proven["keep"] >= state.incumbents.keep
        return summary if enough else None

    def has_level(self, index: int) -> bool:
        return bool(self._journal.of_kind("mesh", index))

    def marks(self, index: int) -> Marks | None:
        for record in self._journal.of_kind("marks", index):
            return Marks(record["total"], self._meshes.gathered(record, "cells", lambda a: a))
        return None

    def save_outcome(self, index: int, outcome: Outcome, solved: bool) -> None:
        record = {"kind": "outcome", "level": index, "solved": solved, "audited": True}
        level = outcome.multiplier.level if outcome.multiplier else index
        number = self._meshes.append_outcome(record, outcome, level)
        if outcome.multiplier:
            self._multipliers[number] = outcome.multiplier

    def save_level(self, state: SearchState, summary: LevelResult) -> LevelResult:
        summary = self._with_earlier_effort(state.index, summary)
        numbers = {id(multiplier): number for number, multiplier in self._multipliers.items()}
        cuts = [
            (numbers[id(pooled.multiplier)], formats.stored_forecast(pooled.cut))
            for pooled in state.pool.for_next_level()
        ]
        self._journal.append(
            {
                "kind": "level",
                "level": state.index,
                "result": formats.LEVEL.stored(summary),
                "cuts": cuts,
                "frontier": state.dual_bound,
                "gap": state.gap,
                "keep": state.incumbents.keep,
                "audited": not state.incumbents.refuted,
            }
        )
        return summary

    def save_marks(self, index: int, marks: Marks) -> None:
        record = {"kind": "marks", "level": index, "total": marks.total}
        self._meshes.append(record, marks.cells, index)

    def _restore_outcome(
        self, record: dict[str, Any], state: SearchState, trusted: bool, needs_cut: bool
    ) -> None:
        outcome, cut = self._meshes.outcome(record), None
        outcome = _completed(outcome, state.designs)
        if outcome.multiplier:
            self._multipliers[record["number"]] = outcome.multiplier
            cut = state.pool.add(outcome.multiplier) if needs_cut else None
        if record["solved"]:
            state.record(outcome if trusted else _proved_again(outcome, cut))

    def _with_earlier_effort(self, index: int, summary: LevelResult) -> LevelResult:
        """A level that was only proved again keeps the record of how it was solved."""
        for record in self._journal.of_kind("level", index)[-1:]:
            old = formats.opened_level(record["result"])
            if (old.subproblem_solves, old.status) == (summary.subproblem_solves, summary.status):
                seconds, lifts = old.seconds, old.lifted_cuts
                return replace(summary, history=old.history, seconds=seconds, lifted_cuts=lifts)
        return summary


def _completed(outcome: Outcome, designs: DesignSet) -> Outcome:
    """A release that solved the model design by design has stored no derived binaries."""
    if len(outcome.design) == designs.size:
        return outcome
    design, multiplier = designs.completed(outcome.design), outcome.multiplier
    multiplier = multiplier and replace(multiplier, design=designs.completed(multiplier.design))
    return replace(outcome, design=design, multiplier=multiplier)


def _proved_again(outcome: Outcome, cut: Cut | None) -> Outcome:
    """With no bound but its own cut's. Its point is audited if it is to be ranked."""
    if outcome.value == -np.inf:
        return Outcome(outcome.design, solver=outcome.solver)
    bound = cut.bound(outcome.design) if cut else -np.inf
    if bound > outcome.value + outcome.tolerance(0.0):  # the point was one of another program
        outcome = replace(outcome, value=np.inf, point=None, resolution=0.0)
    return replace(outcome, bound=bound)
