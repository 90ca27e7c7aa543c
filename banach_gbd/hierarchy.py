"""The outer loop: search each mesh until its own gap closes, and hand its multipliers on."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from banach_gbd.checkpoint import Checkpoint
from banach_gbd.errors import InputError
from banach_gbd.ledger import Ledger
from banach_gbd.masters import search
from banach_gbd.memory import require_room
from banach_gbd.monitor import Monitor, Progress
from banach_gbd.options import Options
from banach_gbd.outcome import SMALLEST_GAP, Outcome
from banach_gbd.protocols import Level, Marks, Problem, named_multipliers
from banach_gbd.relay import lead
from banach_gbd.result import LevelResult, Result
from banach_gbd.status import Status, Stop
from banach_gbd.stopping_rule import StoppingRule
from banach_gbd.study import GAP_PER_CHANGE
from banach_gbd.summary import History, bounds, summarise, with_distances

_NEWS_INTERVAL = 0.2  # seconds between reports of a rising bound
_FIRST_STUDY_GAP = 1e-7  # before any change is known; the coarsest meshes are cheap


class Run:
    """`on_level` hears of each finished level, and `on_progress` gets the result so far."""

    def __init__(
        self, problem: Problem, options: Options, monitor: Monitor, parameters: Mapping[str, Any]
    ) -> None:
        self.problem, self.options, self.monitor = problem, options, monitor
        self.parameters = {name: repr(value) for name, value in parameters.items()}
        self.checkpoint: Checkpoint | None = None
        self.on_level: Callable[[LevelResult], None] = lambda level: None
        self.on_progress: Callable[[Result], None] = lambda result: None
        self.levels: list[LevelResult] = []
        self._history: History = []
        self._rule = StoppingRule(options, monitor.ranks)

    def execute(self) -> Result:
        ledger: Ledger | None = None
        reported: Ledger | None = None
        try:
            while True:
                started, coarser = self.monitor.seconds, ledger
                level = self._next_level(coarser)
                if level is None:
                    return self._result(self.levels[-1].status, reported)
                ledger = self._open(level, coarser)
                summary = self.checkpoint and self.checkpoint.restore(ledger, self.problem.sense)
                self.levels.append(summary or self._solve(ledger, coarser, started))
                self.on_level(self.levels[-1])
                status = self.levels[-1].status
                if not status.stops or ledger.best or reported is None:
                    reported = ledger
                if status.stops:
                    return self._result(status, reported)
        except Stop as stop:
            return self._result(stop.status, reported)
        except Exception:
            # Ctrl-C reaches the form compiler too, whose death is then no fault of its own.
            if not self.monitor.signalled or self.monitor.ranks.size > 1:
                raise
            return self._result(Status.INTERRUPTED, reported)

    def _next_level(self, coarser: Ledger | None) -> Level | None:
        if coarser is not None and self._rule.is_enough(self.levels, coarser):
            return None
        self.monitor.announce(Progress(len(self.levels), "assembling"))
        if coarser is None:
            coarsest = self.problem.discretize(self.options.solver)
            if self.options.adaptive and not coarsest.size.adaptable:
                raise InputError("adaptive refinement needs intervals, triangles or tetrahedra")
            self.monitor.ranks.on_first(lambda: require_room(coarsest.size, self.options))
            return coarsest
        if not (self.checkpoint and self.checkpoint.has_level(len(self.levels))):
            self.monitor.poll()  # a stop must not drop the finer levels that are stored
        marks = self._marks(coarser)
        if marks and self._rule.is_accurate(marks.total, coarser):
            return None
        level = coarser.level.refine(marks)
        return level if level and self._rule.allows(level.size) else None

    def _marks(self, ledger: Ledger) -> Marks | None:
        """Without a solution there is no indicator, and the mesh is refined everywhere."""
        best, checkpoint = ledger.best, self.checkpoint
        if not self.options.adaptive:
            return None
        marks = checkpoint.marks(ledger.index) if checkpoint else None
        decided = marks or (checkpoint and checkpoint.has_level(ledger.index + 1))
        if not decided and best and best.multiplier:
            marks = ledger.level.mark(best)
            if checkpoint and marks:
                checkpoint.save_marks(ledger.index, marks)
        self.levels[-1] = replace(self.levels[-1], indicator=marks.total if marks else None)
        return marks

    def _open(self, level: Level, coarser: Ledger | None) -> Ledger:
        self._history = []
        return Ledger(
            level,
            len(self.levels),
            self._gap([known.objective for known in self.levels], ahead=True),
            self.monitor,
            coarser.legacy() if coarser else (),
            coarser.coarsest if coarser else None,
            self._on_change,
            self.options.keep,
        )

    def _search(self, ledger: Ledger, coarser: Ledger | None) -> Status:
        try:
            self._on_change(ledger, None, False)
            for known in coarser.ranking[: ledger.keep] if coarser else []:
                lead(ledger, partial(ledger.settle, known.design))
            while True:
                lead(ledger, lambda: search(ledger, self.options.method))
                status = ledger.conclude()
                values = [known.objective for known in self.levels] + [
                    self.problem.sense * ledger.value
                ]
                if status != Status.OPTIMAL or self._gap(values, ahead=False) >= ledger.gap / 2:
                    return self._judged(ledger, status)
                ledger.tighten(self._gap(values, ahead=False))
        except Stop as stop:
            return stop.status

    def _judged(self, ledger: Ledger, status: Status) -> Status:
        """A study's own tighter gap is a wish; the user's decides the status."""
        best = ledger.best
        if status == Status.STALLED and best and self.options.studying:
            closed = best.value - ledger.bound <= best.tolerance(self.options.gap)
            return Status.OPTIMAL if closed else status
        return status

    def _gap(self, values: list[float | None], ahead: bool) -> float:
        """In a study, a gap that is small beside the last change, or the next if `ahead`."""
        if not self.options.studying:
            return self.options.gap
        old, new = [None, None, *values][-2:]
        if old is None or not new:
            return min(self.options.gap, _FIRST_STUDY_GAP)
        change = abs(new - old) / abs(new) / (4 if ahead else 1)
        return min(self.options.gap, max(GAP_PER_CHANGE * change, SMALLEST_GAP))

    def _solve(self, ledger: Ledger, coarser: Ledger | None, started: float) -> LevelResult:
        self.on_progress(self._bare_result(Status.INTERRUPTED, self.levels, coarser))
        status = self._search(ledger, coarser)
        sense, now = self.problem.sense, self.monitor.seconds
        history = [*self._history, (now, *bounds(ledger, sense)[:2])]
        before = coarser.best if coarser else None
        summary = summarise(ledger, sense, status, now - started, history, before)
        summary = with_distances(summary, self.levels[-1].measures if self.levels else {})
        if self.checkpoint and not status.stops:
            summary = self.checkpoint.with_earlier_effort(ledger.index, summary)
            self.checkpoint.save_level(ledger, summary)
            self.on_progress(self._bare_result(Status.INTERRUPTED, [*self.levels, summary], ledger))
        return summary

    def _on_change(self, ledger: Ledger, outcome: Outcome | None, solved: bool) -> None:
        if self.checkpoint and outcome:
            self.checkpoint.save_outcome(ledger.index, outcome, solved)
        now = self.monitor.seconds
        if solved or not self._history or now - self._history[-1][0] >= _NEWS_INTERVAL:
            objective, bound, gap = bounds(ledger, self.problem.sense)
            self._history.append((now, objective, bound))
            self.monitor.announce(
                Progress(ledger.index, "searching", objective, bound, gap, ledger.solves)
            )

    def _bare_result(
        self, status: Status, levels: list[LevelResult], last: Ledger | None
    ) -> Result:
        sense = "minimize" if self.problem.sense > 0 else "maximize"
        index, dimension = (last.index, last.level.size.dimension) if last else (None, None)
        options = {name: value for name, value in vars(self.options).items() if value != math.inf}
        seconds = self.monitor.seconds
        return Result(status, levels, index, sense, seconds, dimension, options, self.parameters)

    def _result(self, status: Status, reported: Ledger | None) -> Result:
        result = self._bare_result(status, self.levels, reported)
        if reported is None or reported.best is None:
            return result
        level, best = reported.level, reported.best
        return replace(
            result,
            fields=level.fields(best),
            multipliers=named_multipliers(level, best),
            _snapshot=lambda: level.snapshot(best),
        )
