"""The folder of one run."""

import fcntl
import logging
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from banach_gbd.errors import InputError
from banach_gbd.journal import Journal
from banach_gbd.result import Result
from banach_gbd.result_file import load, write_result, write_solution

_OUR_FILES = ("result.json", "solution-*.npz", "report.html", "levels.csv")
_VTK_FILES = ("fields.vtu", "multipliers.vtu", "fields-[0-9]*.vtu", "multipliers-[0-9]*.vtu")
_log = logging.getLogger(__name__)


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.journal = Journal(path / "checkpoint")

    @contextmanager
    def claimed(self, resume: bool, overwrite: bool) -> Iterator[None]:
        """The system drops the lock when the process ends, however it ends."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            (self.path / ".lock").touch()
            lock = (self.path / ".lock").open("r+")
        except OSError as error:
            raise InputError(f"cannot write to {self.path}: {error.strerror}") from error
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"another run is writing to {self.path}") from None
            self._prepare(resume, overwrite)
            yield

    def _prepare(self, resume: bool, overwrite: bool) -> None:
        try:
            with tempfile.TemporaryFile(dir=self.path) as probe:
                probe.write(b"0")
        except OSError as error:
            raise InputError(f"cannot write to {self.path}: {error.strerror}") from error
        earlier, saved = (
            self._files(_OUR_FILES + _VTK_FILES),
            any(self.journal.folder.glob("*.npz")),
        )
        if resume and (saved or not earlier):
            self.journal.recover()
        elif overwrite:
            for path in earlier + self._files(["checkpoint/[0-9]*-[0-9]*.*"]):
                path.unlink()
        elif saved:
            raise InputError(f"{self.path} holds a run: add --resume, or --overwrite to discard it")
        elif earlier:
            raise InputError(
                f"{self.path} holds {earlier[0].name} and no checkpoint: add --overwrite"
            )

    def note(self, result: Result) -> None:
        """Keep result.json current, so that a run that is killed leaves one."""
        try:
            write_result(result, self.path, [])
        except OSError as error:
            _log.warning("cannot update result.json: %s", error)

    def store(self, result: Result) -> Path:
        """Write the result and what is made from it, and return the report's path."""
        from banach_gbd.report import write_report
        from banach_gbd.report.paraview import write_vtk

        # A new name keeps the old result.json and its solution a pair until both are replaced.
        old = self._files(["solution-*.npz"])
        name = next(
            n for k in range(len(old) + 1) if self.path / (n := f"solution-{k}-0.npz") not in old
        )
        snapshot = result._snapshot()
        try:
            write_solution(result, snapshot, self.path / name)
            write_result(result, self.path, [name])
            for path in old + self._files(_VTK_FILES):
                path.unlink()
            if snapshot is not None:
                write_vtk(result, snapshot, self.path)
            return write_report(load(self.path), self.path)
        except OSError as error:
            cause = (
                f"cannot write to {self.path}: {error.strerror}; --resume finishes the run later"
            )
            raise InputError(cause) from error

    def _files(self, patterns: Iterable[str]) -> list[Path]:
        return [path for pattern in patterns for path in self.path.glob(pattern)]
