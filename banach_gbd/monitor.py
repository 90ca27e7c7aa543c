"""The clock and the limits of a run, and the news that it gives while it lasts."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from banach_gbd.options import Options
from banach_gbd.status import Status, Stop


@dataclass(frozen=True)
class Progress:
    """The state of the current level, in the user's sense. Unknown values are None."""

    level: int
    activity: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    subproblem_solves: int = 0
    seconds: float = 0.0


type Callback = Callable[[Progress], bool | None]


class Monitor:
    """Tells `listeners` of progress. One that returns True interrupts the run."""

    def __init__(self, options: Options, listeners: Sequence[Callback] = ()) -> None:
        self._options = options
        self._listeners = listeners
        self._start = time.monotonic()
        self._solves = 0
        self._interrupted = False

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        return (self._options.time_limit or float("inf")) - self.seconds

    def interrupt(self) -> None:
        self._interrupted = True

    def poll(self) -> None:
        if self._interrupted:
            raise Stop(Status.INTERRUPTED)
        if self.remaining <= 0:
            raise Stop(Status.TIME_LIMIT)

    def count_solve(self) -> None:
        self.poll()
        limit = self._options.iteration_limit
        if limit is not None and self._solves >= limit:
            raise Stop(Status.ITERATION_LIMIT)
        self._solves += 1

    def announce(self, progress: Progress) -> None:
        progress = replace(progress, seconds=self.seconds)
        for listener in self._listeners:
            if listener(progress):
                self.interrupt()
