"""A process for calls into compiled code that cannot be interrupted, or abort without memory."""

import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from multiprocessing.connection import Connection, Pipe
from threading import Thread
from typing import Any

import psutil

from banach_gbd.core.threads import single_threaded

# Up to this order, even a dense system takes a few seconds and under a gigabyte to factorise.
_SMALL = 4_000
_POLLING = 0.05  # seconds
# Not `multiprocessing`: its fork is unsafe beside threads, and its spawn runs the user's script.
_SCRIPT = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as w; w.serve(sys.argv[1])"

_current: ContextVar["_Worker | None"] = ContextVar("worker", default=None)


@contextmanager
def worker_on_call(poll: Callable[[], None], room: float) -> Iterator[None]:
    """It starts with the first large call, and is killed if `poll` raises or `room` bytes fill."""
    worker = _Worker(poll, room)
    token = _current.set(worker)
    try:
        yield
    finally:
        _current.reset(token)
        worker.end()


def apart[T](order: int, function: Callable[..., T], *arguments: Any, **here: Any) -> T:
    """A call that factorises a system of that order; if large, in the worker, without `here`."""
    worker = _current.get()
    if worker is None or order <= _SMALL or not worker.is_ready():
        return function(*arguments, **here)
    return worker.call(function, arguments)


class _Worker:
    def __init__(self, poll: Callable[[], None], room: float) -> None:
        self._poll, self._room = poll, room
        self._process: psutil.Popen | None = None
        self._can_start = True

    def is_ready(self) -> bool:
        """False where Python cannot start itself, as when it is embedded."""
        if self._process is None and self._can_start:
            try:
                self._start()
                self._received()
            except (EOFError, OSError):
                self._can_start = False
                self.end()
            except BaseException:
                self.end()
                raise
        return self._can_start

    def call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        try:
            self._poll()
            self._pipe.send((function, arguments))
            answer = self._received()
        except (EOFError, OSError):
            if (status := self.end()) in (-signal.SIGABRT, -signal.SIGKILL):
                raise MemoryError from None
            raise ChildProcessError(f"the solver's process ended with status {status}") from None
        except BaseException:
            self.end()
            raise
        if isinstance(answer, Exception):
            raise answer
        return answer

    def end(self) -> int | None:
        """The exit status, which is its own if it was ending already."""
        process, self._process = self._process, None
        if process is None:
            return None
        with suppress(psutil.Error):
            process.kill()
        self._pipe.close()
        return int(process.wait())

    def _received(self) -> Any:
        while not self._pipe.poll(_POLLING):
            self._poll()
            with suppress(psutil.Error):
                if self._process and self._process.memory_info().rss > self._room:
                    raise MemoryError
        return self._pipe.recv()

    def _start(self) -> None:
        self._pipe, theirs = Pipe()
        with theirs:
            self._process = psutil.Popen(
                [sys.executable or "", "-c", _SCRIPT, str(theirs.fileno()), *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is the run's to answer
            )


def serve(descriptor: str) -> None:
    pipe = Connection(int(descriptor))
    Thread(target=_end_with, args=[os.getppid()], daemon=True).start()
    pipe.send("ready")
    with single_threaded():
        while True:
            pipe.send(_answer(pipe))


def _answer(pipe: Connection) -> Any:
    try:
        function, arguments = pipe.recv()
        return function(*arguments)
    except Exception as error:
        # SuperLU has no MemoryError for most of its allocations.
        return MemoryError() if re.search("(?i)malloc|gssv exited", str(error)) else error


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_POLLING)
    os._exit(0)
