"""The outer loop: search each mesh until its own gap closes, and hand its multipliers on."""

from collections.abc import Callable
from dataclasses import replace

from banach_gbd.ledger import Ledger
from banach_gbd.masters import search
from banach_gbd.monitor import Monitor, Progress
from banach_gbd.options import Options
from banach_gbd.outcome import SMALLEST_GAP, Outcome
from banach_gbd.protocols import Level, Marks, Problem, named_multipliers
from banach_gbd.result import LevelResult, Result
from banach_gbd.status import Status, Stop
from banach_gbd.study import GAP_PER_CHANGE, Study
from banach_gbd.summary import History, bounds, summarise

_NEWS_INTERVAL = 0.2  # seconds between reports of a rising bound
_FIRST_STUDY_GAP = 1e-7  # before any change is known; the coarsest meshes are cheap


class Run:
    def __init__(
        self,
        problem: Problem,
        options: Options,
        monitor: Monitor,
        on_level: Callable[[LevelResult], None] = lambda level: None,
    ) -> None:
        self.problem, self.options, self.monitor = problem, options, monitor
        self.levels: list[LevelResult] = []
        self._on_level = on_level
        self._history: History = []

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
                status = self._search(ledger, coarser)
                self._close(ledger, status, started, coarser)
                if not status.stops or ledger.best or reported is None:
                    reported = ledger
                if status.stops:
                    return self._result(status, reported)
        except Stop as stop:
            return self._result(stop.status, reported)

    def _next_level(self, coarser: Ledger | None) -> Level | None:
        if coarser is not None and self._is_enough(coarser):
            return None
        self.monitor.announce(Progress(len(self.levels), "assembling"))
        if coarser is None:
            return self.problem.discretize(self.options.solver)
        self.monitor.poll()
        marks, tolerance = self._marks(coarser), self.options.tolerance
        if marks and tolerance and marks.total <= tolerance * abs(coarser.value):
            return None
        level = coarser.level.refine(marks)
        return (
            level
            if level and level.size.dofs <= (self.options.max_dofs or level.size.dofs)
            else None
        )

    def _is_enough(self, finest: Ledger) -> bool:
        options, dimension = self.options, finest.level.size.dimension
        if dimension is None or len(self.levels) >= options.most_levels:
            return True
        study = Study.of(self.levels, dimension)
        if options.until_settled and (study.settled or not finest.designs.size):
            return True
        if options.tolerance and not options.adaptive and study.error_estimate is not None:
            return study.error_estimate <= options.tolerance * abs(finest.value)
        return False

    def _marks(self, ledger: Ledger) -> Marks | None:
        """Without a solution there is no indicator, and the mesh is refined everywhere."""
        if not (self.options.adaptive and ledger.best and ledger.best.multiplier):
            return None
        marks = ledger.level.mark(ledger.best)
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
            self._on_change(ledger, None)
            for known in coarser.ranking[: ledger.keep] if coarser else []:
                ledger.settle(known.design)
            while True:
                search(ledger, self.options.method)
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

    def _close(
        self, ledger: Ledger, status: Status, started: float, coarser: Ledger | None
    ) -> None:
        sense, now = self.problem.sense, self.monitor.seconds
        history = [*self._history, (now, *bounds(ledger, sense)[:2])]
        before = coarser.best if coarser else None
        self.levels.append(summarise(ledger, sense, status, now - started, history, before))
        self._on_level(self.levels[-1])

    def _on_change(self, ledger: Ledger, outcome: Outcome | None) -> None:
        now = self.monitor.seconds
        if outcome or not self._history or now - self._history[-1][0] >= _NEWS_INTERVAL:
            objective, bound, gap = bounds(ledger, self.problem.sense)
            self._history.append((now, objective, bound))
            self.monitor.announce(
                Progress(ledger.index, "searching", objective, bound, gap, ledger.solves)
            )

    def _result(self, status: Status, reported: Ledger | None) -> Result:
        sense = "minimize" if self.problem.sense > 0 else "maximize"
        if reported is None:
            return Result(status, self.levels, None, sense, self.monitor.seconds)
        level, best = reported.level, reported.best
        result = Result(
            status, self.levels, reported.index, sense, self.monitor.seconds, level.size.dimension
        )
        if best is None:
            return result
        return replace(
            result,
            fields=level.fields(best),
            multipliers=named_multipliers(level, best),
            _snapshot=lambda: level.snapshot(best),
        )
