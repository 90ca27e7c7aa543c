"""The processes that share a run. With one process, every operation is the identity."""

import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np

_LAUNCHER_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_PATIENCE = 3.0  # seconds that a failed rank waits for the others to fail too


def _with_traceback(error: BaseException) -> int:
    traceback.print_exception(error)
    return 1


class Ranks:
    """Wraps an mpi4py communicator. All methods are collective."""

    _speakers: ClassVar[list[Callable[[BaseException], int]]] = []  # of the open guards

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm if comm is not None and comm.size > 1 else None
        self.rank: int = self.comm.rank if self.comm else 0
        self.size: int = self.comm.size if self.comm else 1

    @classmethod
    def launched(cls) -> "Ranks":
        """All processes, if an MPI launcher started this one."""
        if all(os.environ.get(name, "1") == "1" for name in _LAUNCHER_SIZES):
            return cls()
        from mpi4py import MPI

        return cls(MPI.COMM_WORLD)

    def gather(self, value: Any) -> list[Any]:
        return self.comm.allgather(value) if self.comm else [value]

    def share(self, value: Any) -> Any:
        """The first rank's value."""
        return self.comm.bcast(value) if self.comm else value

    # Each rank reduces in the same order, so all get the same bits and take the same branches.
    def sum(self, value: Any) -> Any:
        return np.sum(self.gather(value), axis=0) if self.comm else value

    def max(self, value: Any) -> Any:
        return np.max(self.gather(value), axis=0) if self.comm else value

    def any(self, flags: Any) -> bool:
        return bool(self.max(np.any(flags)))

    def all(self, flags: Any) -> bool:
        return not self.any(not np.all(flags))

    def dot(self, first: Any, second: Any) -> float:
        return float(self.sum(first @ second))

    def on_first[T](self, work: Callable[[], T]) -> T:
        """Do the work on the first rank, and give every rank its result or its exception."""
        if self.comm is None:
            return work()
        outcome: tuple[Any, Exception | None] = None, None
        if self.rank == 0:
            try:
                outcome = work(), None
            except Exception as error:
                outcome = None, error
        result, failure = self.share(outcome)
        if failure is not None:
            raise failure
        return result

    @contextmanager
    def failing_together(
        self, last_words: Callable[[BaseException], int] = _with_traceback
    ) -> Iterator[None]:
        """An exception on all ranks passes through. On only some, it ends the whole job.

        The `last_words` are those of the outermost guard.
        """
        if self.comm is None:
            yield
            return
        alarm = self.comm.Dup()
        self._speakers.append(last_words)
        try:
            yield
        except BaseException as error:
            # Later ranks wait longer, so that only the first of them speaks.
            deadline, all_failed = time.monotonic() + _PATIENCE + self.rank / 4, alarm.Ibarrier()
            while not all_failed.Test():
                if time.monotonic() > deadline:
                    status = self._speakers[0](error)
                    sys.stderr.flush()
                    time.sleep(0.1)  # the launcher drops output that it has not yet forwarded
                    self.comm.Abort(status)
                time.sleep(0.01)
            raise
        finally:
            self._speakers.pop()
            alarm.Free()


ALONE = Ranks()
