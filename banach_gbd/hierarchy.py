"""The outer loop: search each mesh until its own gap closes, and hand its multipliers on."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from banach_gbd.ledger import Entry, Ledger
from banach_gbd.masters import search
from banach_gbd.monitor import Monitor, Progress
from banach_gbd.options import Options
from banach_gbd.outcome import SMALLEST_GAP, Outcome
from banach_gbd.protocols import Level, Problem
from banach_gbd.result import LevelResult, Result
from banach_gbd.status import Status, Stop

_NEWS_INTERVAL = 0.2  # seconds between reports of a rising bound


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
        self._history: list[tuple[float, float | None, float | None]] = []

    def execute(self) -> Result:
        ledger: Ledger | None = None
        reported: Ledger | None = None
        while len(self.levels) < self.options.levels:
            started, self._history = self.monitor.seconds, []
            try:
                level = self._next_level(ledger)
            except Stop as stop:
                status = stop.status
                break
            if level is None:
                break
            ledger, status, stopped = self._search(level, ledger)
            self.levels.append(self._summary(ledger, status, self.monitor.seconds - started))
            self._on_level(self.levels[-1])
            if not stopped or ledger.best or reported is None:
                reported = ledger
            if stopped:
                break
        return self._result(status, reported)

    def _next_level(self, coarser: Ledger | None) -> Level | None:
        self.monitor.announce(Progress(len(self.levels), "assembling"))
        if coarser is None:
            return self.problem.discretize(self.options.solver)
        self.monitor.poll()
        return coarser.level.refine()

    def _search(self, level: Level, coarser: Ledger | None) -> tuple[Ledger, Status, bool]:
        inherited: list[Entry] = coarser.legacy() if coarser else []
        index = len(self.levels)
        ledger = Ledger(
            level,
            index,
            self.options.gap,
            self.monitor,
            inherited,
            coarser.coarsest if coarser else None,
            self._on_change,
        )
        try:
            self._on_change(ledger, None)
            if coarser and coarser.best:
                ledger.settle(coarser.best.design)
            search(ledger, self.options.method)
        except Stop as stop:
            return ledger, stop.status, True
        return ledger, ledger.conclude(), False

    def _on_change(self, ledger: Ledger, outcome: Outcome | None) -> None:
        now = self.monitor.seconds
        if outcome or not self._history or now - self._history[-1][0] >= _NEWS_INTERVAL:
            objective, bound, gap = self._bounds(ledger)
            self._history.append((now, objective, bound))
            self.monitor.announce(
                Progress(ledger.index, "searching", objective, bound, gap, ledger.solves)
            )

    def _bounds(self, ledger: Ledger) -> tuple[float | None, float | None, float | None]:
        value, bound, gap = ledger.value, ledger.bound, None
        if ledger.best and np.isfinite(bound):
            size = ledger.best.tolerance(ledger.gap) / max(ledger.gap, SMALLEST_GAP)
            gap = float((value - bound) / size)
        objective, limit = (
            float(self.problem.sense * number) if np.isfinite(number) else None
            for number in (value, bound)
        )
        return objective, limit, gap

    def _summary(self, ledger: Ledger, status: Status, seconds: float) -> LevelResult:
        objective, bound, gap = self._bounds(ledger)
        size = ledger.level.size
        return LevelResult(
            size.cells,
            size.dofs,
            size.h,
            status,
            objective,
            bound,
            gap,
            ledger.level.describe(ledger.best) if ledger.best else None,
            seconds,
            ledger.solves,
            ledger.lifts,
            {name: count for name, count in ledger.solvers.items() if name},
            [*self._history, (self.monitor.seconds, objective, bound)],
        )

    def _result(self, status: Status, reported: Ledger | None) -> Result:
        sense = "minimize" if self.problem.sense > 0 else "maximize"
        index = reported.index if reported else None
        result = Result(status, self.levels, index, sense, self.monitor.seconds)
        if reported is None or reported.best is None:
            return result
        level, best = reported.level, reported.best
        multipliers = {}
        if best.multiplier is not None:
            weights = level.subproblem.fixed(best.design)[0].weights(best)
            multipliers = level.name_weights(weights, best.design)
        return replace(result, fields=level.fields(best), multipliers=multipliers)
