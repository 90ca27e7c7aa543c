"""The clock and the limits of a run, and the news that it gives while it lasts."""

import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from threading import current_thread, main_thread

from banach_gbd.core.ranks import ALONE, Ranks
from banach_gbd.core.status import Status, Stop
from banach_gbd.options import Options

_HEARTBEAT = 0.25  # listeners hear from a long step this often, in seconds


@dataclass(frozen=True)
class Progress:
    """The state of the current level, in the user's sense. Unknown values are None.

    Attributes:
        level: The number of the mesh, from 0.
        activity: `"starting"`, `"assembling"`, `"searching"` or `"certifying"`.
        objective: The best value so far.
        bound: The best bound so far.
        gap: Their relative distance.
        subproblem_solves: On this level.
        seconds: Since the run began.
    """

    level: int
    activity: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    subproblem_solves: int = 0
    seconds: float = 0.0


type Callback = Callable[[Progress], bool | None]


def ending_signals() -> list[signal.Signals]:
    under_nohup = signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM] + [signal.SIGHUP] * (not under_nohup)


class Monitor:
    """Tells `listeners` of progress. One that returns True interrupts the run.

    So does one that raises an exception, which is then kept as `failure`.
    """

    def __init__(
        self, options: Options, listeners: Sequence[Callback] = (), ranks: Ranks = ALONE
    ) -> None:
        self.ranks = ranks
        self._options = options
        self.listeners = list(listeners)
        self.failure: Exception | None = None
        self._latest = Progress(0, "starting")
        self._start = time.monotonic()
        self.solves = 0
        self._interrupted = self.signalled = False

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        return (self._options.time_limit or float("inf")) - self.seconds

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Ctrl-C, SIGTERM and a hang-up end the run in good order; a second Ctrl-C, at once."""

        def interrupt(number: int, frame: object) -> None:
            if self._interrupted and number == signal.SIGINT:
                raise KeyboardInterrupt
            self._interrupted = self.signalled = True

        numbers = ending_signals() if current_thread() is main_thread() else []
        before = {number: signal.signal(number, interrupt) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @contextmanager
    def alone(self) -> Iterator[None]:
        """While one rank works by itself."""
        ranks, self.ranks = self.ranks, ALONE
        try:
            yield
        finally:
            self.ranks = ranks

    def poll(self) -> None:
        """Collective."""
        if self.seconds - self._latest.seconds > _HEARTBEAT:
            self.announce(self._latest)
        interrupted, late = self.ranks.max([self._interrupted, self.remaining <= 0])
        if interrupted or late:
            raise Stop(Status.INTERRUPTED if interrupted else Status.TIME_LIMIT)

    def count_solve(self) -> None:
        self.poll()
        limit = self._options.iteration_limit
        if limit is not None and self.solves >= limit:
            raise Stop(Status.ITERATION_LIMIT)
        self.solves += 1

    def announce(self, progress: Progress) -> None:
        self._latest = replace(progress, seconds=self.seconds)
        for listener in self.listeners if self.failure is None else ():
            try:
                self._interrupted |= bool(listener(self._latest))
            except Exception as error:  # raised here, it would pass for a solver's failure
                self.failure, self._interrupted = error, True
