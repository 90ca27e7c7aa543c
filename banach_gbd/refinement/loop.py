"""The loop over meshes: search each until its own gap closes, and hand its multipliers on."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from banach_gbd.certification.certifier import Certifier
from banach_gbd.core.arrays import Array
from banach_gbd.core.outcome import Outcome
from banach_gbd.core.status import Status, Stop
from banach_gbd.options import Options
from banach_gbd.protocols import Level, Problem
from banach_gbd.refinement.certifying import certifier_of
from banach_gbd.refinement.checkpoint import Checkpoint
from banach_gbd.refinement.explanation import Finished, explainer
from banach_gbd.refinement.hierarchy import Hierarchy
from banach_gbd.refinement.level_result import LevelResult
from banach_gbd.refinement.level_search import LevelSearch
from banach_gbd.refinement.memory import within_memory
from banach_gbd.refinement.progress import Tracker
from banach_gbd.refinement.run_record import LazySnapshot, RunRecord
from banach_gbd.search.monitor import Monitor, Progress


@dataclass
class Run:
    """`on_level` hears of each finished level, and `on_progress` gets the record so far."""

    problem: Problem
    options: Options
    monitor: Monitor
    parameters: Mapping[str, Any] = field(default_factory=dict)
    checkpoint: Checkpoint = field(default_factory=Checkpoint)
    on_level: Callable[[LevelSearch, LevelResult], None] = lambda search, summary: None
    on_progress: Callable[[RunRecord], None] = lambda record: None

    def __post_init__(self) -> None:
        self.hierarchy = Hierarchy(self.options, self.monitor, self.checkpoint)
        self._summaries: list[LevelResult] = []
        self._reported: LevelSearch | None = None
        self._certifier: Certifier | None = None

    def execute(self) -> RunRecord:
        run = self._finished()
        explain = explainer(run, self.parameters, lambda *relaxed: Run(*relaxed)._finished())
        return replace(run.record, _explanation=explain)

    def _finished(self) -> Finished:
        try:
            with within_memory(self.problem, self.options, self.monitor.poll):
                status = self._search_and_refine()
        except Stop as stop:
            status = stop.status
        except Exception:
            # Ctrl-C reaches the form compiler too, whose death is then no fault of its own.
            if not self.monitor.signalled or self.monitor.ranks.size > 1:
                raise
            status = Status.INTERRUPTED
        record = self._with_solution(self._record(status))
        if self._certifier is not None:
            record = replace(record, certificate=self._certifier.certificate(self._winner, status))
        level = self._reported.level if self._reported else None
        return Finished(self.problem, self.options, self.monitor, record, level, self._ranked)

    @property
    def _ranked(self) -> list[Outcome]:
        """The winner, and the next best designs if they were asked for and are proven."""
        if self._reported is None or (best := self._reported.state.incumbents.best) is None:
            return []
        count = len(self._summaries[self._reported.state.index].ranking)
        return [best, *self._reported.state.incumbents.ranking[1:count]]

    def _search_and_refine(self) -> Status:
        sense, started = self.problem.sense, self.monitor.seconds
        if self.options.certify:
            self._certifier = certifier_of(self.problem, self.options, self.monitor)
        level: Level | None = self.hierarchy.coarsest(self.problem)
        coarser: LevelSearch | None = None
        while level is not None:
            # Step 1 of Algorithm 1: begin with the multipliers of the coarser meshes.
            tracker = Tracker(self.checkpoint, sense)
            current = LevelSearch(
                level, coarser, self._summaries, self.options, self.monitor, tracker
            )
            coarser = current  # for the next mesh

            # Steps 2 and 3, until this mesh's gap closes, unless an earlier run has closed it.
            if summary := self.checkpoint.restore(level, current.state, sense):
                self._finish(current, summary)
            else:
                self._run_and_save(current, started)
            if self._summaries[-1].status.stops:
                break

            certified = self._certify(current)
            started = self.monitor.seconds
            level = self.hierarchy.finer(current, self._summaries, certified)
        return self._summaries[-1].status

    @property
    def _winner(self) -> Array | None:
        best = self._reported.state.incumbents.best if self._reported else None
        return best.design if best else None

    def _certify(self, search: LevelSearch) -> bool | None:
        """Whether the certificate needs no finer level; None if none is asked for."""
        if self._certifier is None:
            return None
        index, size = search.state.index, search.level.size
        last = self.hierarchy.is_last(self._summaries, size)
        if self.checkpoint.has_level(index + 1) and not last:
            return False
        self.monitor.announce(Progress(index, "certifying"))
        unbounded = self._summaries[-1].status == Status.UNBOUNDED
        return unbounded or self._certifier.advance(self._winner, index, size.cells or 0, last)

    def _run_and_save(self, search: LevelSearch, started: float) -> None:
        self._report_progress()
        summary = search.run(self.problem.sense, started)
        if summary.status.stops:
            self._finish(search, summary)
        else:
            self._finish(search, self.checkpoint.save_level(search.state, summary))
            self._report_progress()

    def _report_progress(self) -> None:
        """With the status that will be true if the process is killed."""
        self.on_progress(self._record(Status.INTERRUPTED))

    def _finish(self, search: LevelSearch, summary: LevelResult) -> None:
        """A level that was stopped before it had a design leaves the coarser one reported."""
        self._summaries.append(summary)
        if not summary.status.stops or search.state.incumbents.best or self._reported is None:
            self._reported = search
        self.on_level(search, summary)

    def _record(self, status: Status) -> RunRecord:
        reported = self._reported
        return RunRecord(
            status,
            self._summaries,
            reported.state.index if reported else None,
            "minimize" if self.problem.sense > 0 else "maximize",
            self.monitor.seconds,
            reported.level.size.dimension if reported else None,
            {name: value for name, value in vars(self.options).items() if value != math.inf},
            {name: repr(value) for name, value in self.parameters.items()},
        )

    def _with_solution(self, record: RunRecord) -> RunRecord:
        if self._reported is None or self._reported.state.incumbents.best is None:
            return record
        level, best = self._reported.level, self._reported.state.incumbents.best
        return replace(
            record,
            fields=level.reporting.fields(best),
            multipliers=level.multipliers(best),
            _snapshot=LazySnapshot(
                partial(level.reporting.snapshot, best, self._ranked[1:]),
                self.monitor.ranks.size > 1,
            ),
        )
