"""The loop over the values. Every run proves its own result, as it would alone."""

import gc
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from banach_gbd.api import solve_with
from banach_gbd.core.ranks import Ranks
from banach_gbd.core.status import Status, Stop
from banach_gbd.errors import InputError
from banach_gbd.options import Options
from banach_gbd.search.monitor import Monitor, Progress
from banach_gbd.storage.mesh_records import Changed
from banach_gbd.sweep.folder import SweepFolder
from banach_gbd.sweep.handover import Handover, Hints
from banach_gbd.sweep.row import FAILED, NOT_RUN, REFUSED, Row
from banach_gbd.sweep.table import Lines
from banach_gbd.sweep.values import folder_name, label

_LIMITS = ("time_limit", "iteration_limit", "memory_limit")
_INSTANT = 1e-9  # seconds: the shortest time limit, as zero would mean none

type Built = tuple[Any, Mapping[str, Any]]


@dataclass
class Sweep:
    """`build` makes the problem and its parameters for the value at a place. All ranks call it.

    `complain` reports an error of the value with that label, and returns its one line.
    `last_words` are for an error that only some ranks have met.
    """

    name: str
    values: Sequence[Any]
    build: Callable[[int], Built]
    given: Mapping[str, Any]
    quiet: bool
    monitor: Monitor
    complain: Callable[[Exception, str], str]
    last_words: Callable[[BaseException], int]

    def __post_init__(self) -> None:
        self.rows = [Row(value) for value in self.values]
        self._runs = [folder_name(self.name, value) for value in self.values]
        for place, run in enumerate(self._runs):
            if run in self._runs[:place]:
                raise InputError(f"--vary {self.name}: {label(self.values[place])} is given twice")
        self._ranks: Ranks = self.monitor.ranks
        self._lines = Lines(self.name, self.rows, self.quiet or self._ranks.rank > 0)
        self._options = Options(**self.given)
        self._folder: SweepFolder | None = None
        self._hints: Hints | None = None
        self._resume = False
        self._solves, self._free_seconds = 0, 0.0

    def execute(self, out: Path | None, resume: bool, overwrite: bool) -> Status | None:
        """Fills `rows`, and returns what has stopped the sweep, if anything has."""
        lines, published, stop = self._lines, False, None
        with ExitStack() as stack:
            if out is not None:
                self._claim(stack, SweepFolder(out, self.name), resume, overwrite)
            if "certify_gap" in self.given and not self._options.certify:
                raise InputError("--certify-gap needs --certify")
            stack.enter_context(self.monitor.catching_signals())
            stack.enter_context(_collecting_new_objects())
            lines.head()
            try:
                for place in range(len(self.rows)):
                    row = self.rows[place] = self._attempt(place)
                    lines.add(row)
                    if self._folder:
                        published = self._ranks.on_first(partial(self._folder.publish, self.rows))
                    if isinstance(row.status, Status) and row.status.stops:
                        raise Stop(row.status)
            except Stop as stopped:
                stop = stopped.status
        for row in self.rows:
            if row.status == NOT_RUN:
                lines.add(row)
        if self._folder and published:
            lines.say(f"\nreport     {self._folder.page}")
        return stop

    def _claim(self, stack: ExitStack, folder: SweepFolder, resume: bool, overwrite: bool) -> None:
        claim = folder.claimed(resume, overwrite, self._runs)
        index = self._ranks.on_first(lambda: stack.enter_context(claim))
        self._folder, self._resume = folder, resume
        self._options = self._options.continuing(index.options, self.given)

    def _attempt(self, place: int) -> Row:
        """A value that is refused, or that meets a fault, does not keep the others from running."""
        row, folder, run = self.rows[place], self._folder, self._runs[place]
        self._poll()
        gc.collect()  # at the same point on all ranks, which free a mesh together
        started, overwrite = self.monitor.seconds, None
        try:
            with self._ranks.failing_together(self.last_words):
                problem, parameters = self.build(place)
                self._poll()
                if folder:
                    shared = self._others(parameters), self._stored_options()
                    overwrite = self._ranks.on_first(partial(folder.enter, run, *shared))
                solve = partial(self._solve, place, (problem, parameters), bool(overwrite))
                row, solves = solve() if hasattr(problem, "ranks") else self._ranks.on_first(solve)
        except Exception as error:
            if folder and overwrite is not None:
                self._ranks.on_first(partial(folder.reject, run, overwrite))
            if isinstance(error, Changed):
                raise Changed(f"{self.name}={row.label}: {error}") from None
            if self._ranks.any(self.monitor.signalled):  # Ctrl-C also ends a mesher or a compiler
                raise Stop(Status.INTERRUPTED) from None
            status = REFUSED if isinstance(error, InputError) else FAILED
            return replace(row, status=status, message=self.complain(error, row.label))
        self._solves += solves
        if self._resume and not solves:  # or else finished runs could use up every time limit
            self._free_seconds += self.monitor.seconds - started
        return row

    def _solve(self, place: int, built: Built, overwrite: bool, spent: int = 0) -> tuple[Row, int]:
        """The row, and how many solves it has needed this time, with those already `spent`."""
        (problem, parameters), handover = built, Handover(self._hints)
        run = self._runs[place] if self._folder else None
        result = solve_with(
            problem,
            self._options_left(spent),
            self._folder.path / run if self._folder and run else None,
            resume=self._resume and not overwrite,
            overwrite=overwrite,
            parameters=parameters,
            callback=partial(self._hear, self.rows[place]),
            around=handover.around,
        )
        assert handover.monitor is not None
        self._hints = handover.hints()
        self.monitor.signalled |= handover.monitor.signalled  # even while the report was written
        spent += handover.monitor.solves
        unproven = not (result.status.proven or result.status.stops)
        if unproven and handover.taken and not handover.monitor.ranks.any(self.monitor.signalled):
            self._hints = None  # hints change the search's path, and must not cost a proof
            return self._solve(place, built, True, spent)
        return self.rows[place].with_result(result, run), spent

    def _hear(self, row: Row, progress: Progress) -> bool:
        """Passes on a signal that came just before the run began to catch its own."""
        self._lines.show(row, progress)
        return self.monitor.signalled

    def _poll(self) -> None:
        signalled, late = self._ranks.max([self.monitor.signalled, self._seconds_left <= 0])
        if signalled or late:
            raise Stop(Status.INTERRUPTED if signalled else Status.TIME_LIMIT)

    @property
    def _seconds_left(self) -> float:
        return self.monitor.remaining + self._free_seconds

    def _options_left(self, spent: int) -> dict[str, Any]:
        """All of them, so that no run takes up options that the sweep has since changed."""
        options = dict(vars(self._options))
        if self._options.time_limit:
            options["time_limit"] = max(self._seconds_left, _INSTANT)
        if self._options.iteration_limit is not None:
            options["iteration_limit"] -= self._solves + spent
        if not self._options.certify:
            del options["certify_gap"]
        return options

    def _stored_options(self) -> dict[str, Any]:
        return {n: v for n, v in vars(self._options).items() if n not in _LIMITS and v != math.inf}

    def _others(self, parameters: Mapping[str, Any]) -> dict[str, str]:
        """As text. The varied one may be among the ** keywords of problem()."""
        others = {name: value for name, value in parameters.items() if name != self.name}
        for name, value in others.items():
            if self.name not in parameters and isinstance(value, dict):
                others[name] = {key: item for key, item in value.items() if key != self.name}
        return {name: repr(value) for name, value in others.items()}


@contextmanager
def _collecting_new_objects() -> Iterator[None]:
    """A collection that went through all imported modules would take as long as a small run."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
