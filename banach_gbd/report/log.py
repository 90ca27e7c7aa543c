"""The table that follows a run: live on a terminal, plain lines when piped."""

import math
import sys
import time
from contextlib import suppress
from types import TracebackType
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from banach_gbd.core.tolerances import SMALLEST_GAP
from banach_gbd.options import Options
from banach_gbd.refinement.level_result import LevelResult
from banach_gbd.refinement.run_record import RunRecord
from banach_gbd.report import answers
from banach_gbd.report.wording import certificate_details, describe_values, number
from banach_gbd.search.monitor import Progress

_ROW = "{:>5} {:>9} {:>14} {:>14} {:>8} {:>6} {:>7}  {}"
_QUIET_SECONDS = 10.0  # a piped run says something at least this often


class Log:
    def __init__(self, options: Options) -> None:
        self._gap, self._studying = options.gap, options.studying
        self._console = Console(highlight=False, markup=False, soft_wrap=True)
        self._progress = Progress(0, "starting")
        self._finished = 0
        self._level_started = self._last_line = time.monotonic()
        self._live = Live(console=self._console, get_renderable=self._render, transient=True)
        self._interactive = sys.stdout.isatty()

    def __enter__(self) -> "Log":
        self.say(_ROW.format("level", "dofs", "objective", "bound", "gap", "solves", "time", ""))
        if self._interactive:
            self._live.start()
        return self

    def __exit__(self, kind: Any, error: BaseException | None, trace: TracebackType | None) -> None:
        self._stop_bar()

    def _stop_bar(self) -> None:
        if self._interactive:
            self._live.stop()

    def show(self, progress: Progress) -> None:
        self._progress = progress
        if not self._interactive and time.monotonic() - self._last_line > _QUIET_SECONDS:
            self.say(self._current_row())

    def add_level(self, level: LevelResult) -> None:
        self.say(_row(self._finished, f"{level.dofs:,}", level, level.seconds, level.status))
        self._finished += 1
        self._level_started = time.monotonic()

    def conclude(self, result: RunRecord) -> None:
        self._stop_bar()
        self.say(f"\nstatus     {result.status} after {result.seconds:.1f} s")
        if result.objective is not None:
            self.say(f"objective  {result.objective:.9g} on level {result.level}")
        for name, values in (result.design or {}).items():
            self.say(f"design     {name}{describe_values(values)}")
        ranking = result.levels[result.level].ranking if result.level is not None else []
        for place, words in enumerate(answers.ranked(result) if ranking[1:] else []):
            self.say(f"rank {place + 1:<5} {ranking[place]['objective']:.9g}  {words}")
        if len(ranking) > 1 and (margin := result.levels[result.level or 0].margin) is not None:
            self.say(f"margin     all designs not ranked are worse by at least {margin:.3g}")
        self.say("")
        for topic, lines in self._answers(result).items():
            for k, line in enumerate(lines):
                self.say(f"{topic * (k == 0):<10} {line}")

    def _answers(self, result: RunRecord) -> dict[str, list[str]]:
        """In the page's words. Evidence that nobody has asked for is not missed here."""
        said, costs = answers.confidence(result), result.findings.get("costs", [])
        if not (self._studying or result.study.order is not None):
            said.pop("study", None)
        if not result.certificate:
            said.pop("certificate", None)
        details = certificate_details(result.certificate) if result.certificate else []
        return {
            "build": [f"{name}: {text}" for name, text in result.findings.get("build", {}).items()],
            "how sure": [*said.values(), *details],
            "cost": [f"{number(c['value'], '.6g')} for {c['name']}" for c in costs if costs[1:]],
            "limits": [answers.limit_in_words(c, result.objective) for c in answers.limits(result)],
            "why": answers.conflict(result),
        }

    def _current_row(self) -> str:
        now, seconds = self._progress, time.monotonic() - self._level_started
        return _row(now.level, "", now, seconds, now.activity)

    def _render(self) -> Group:
        """The bar shows how many of the wanted digits are closed, and pulses without a gap."""
        gap = self._progress.gap
        closed = math.log(min(max(gap or 1, SMALLEST_GAP), 1)) / math.log(
            max(self._gap, SMALLEST_GAP)
        )
        bar = ProgressBar(total=1, completed=closed, width=69, pulse=gap is None)
        return Group(Text(self._current_row()), bar)

    def say(self, line: str) -> None:
        self._last_line = time.monotonic()
        if self._interactive:
            self._console.print(line.rstrip())
        else:
            with suppress(OSError):  # a closed pipe or terminal is no reason to lose the run
                print(line.rstrip(), flush=True)


def _row(index: int, dofs: str, state: LevelResult | Progress, seconds: float, note: str) -> str:
    objective, bound = (number(value, ".8g") for value in (state.objective, state.bound))
    gap, solves = number(state.gap, ".1e"), state.subproblem_solves
    return _ROW.format(index, dofs, objective, bound, gap, solves, f"{seconds:.1f}s", note)
