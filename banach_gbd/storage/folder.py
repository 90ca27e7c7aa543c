"""The folder of one run."""

import fcntl
import json
import logging
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from banach_gbd.core.ranks import ALONE, Ranks
from banach_gbd.errors import InputError, ModelError
from banach_gbd.refinement.run_record import RunRecord
from banach_gbd.result import Result, with_snapshot
from banach_gbd.storage.archive import replacing
from banach_gbd.storage.journal import Journal
from banach_gbd.storage.result_file import load, write_result, write_solution

_OUR_FILES = ("result.json", "solution-*.npz", "report.html", "levels.csv")
_VTK_FILES = (
    "fields.vtu",
    "multipliers.vtu",
    "fields-[0-9]*.vtu",
    "fields.vtm",
    "fields.pvd",
    "series/fields-[0-9]*.vtu",
)
_RUN_FILES = (*_OUR_FILES, *_VTK_FILES, "checkpoint/[0-9]*-[0-9]*.*")
_log = logging.getLogger(__name__)


class Folder:
    """The first rank writes everything but the other ranks' pieces. Methods are collective."""

    def __init__(self, path: Path, ranks: Ranks = ALONE) -> None:
        self.path, self.ranks = path, ranks
        self.journal = Journal(path / "checkpoint", ranks)
        self._aside = path / ".overwritten"
        self._is_new = False

    @contextmanager
    def claimed(self, resume: bool, overwrite: bool) -> Iterator[None]:
        with ExitStack() as stack:

            def claim() -> list[dict[str, Any]]:
                self._lock(stack)
                self._prepare(resume, overwrite)
                return self.journal.records

            self.journal.records = self.ranks.on_first(claim)
            try:
                yield
            except InputError as error:
                # Solves of a faulty model are worth nothing, unless they finished a level.
                worth = {"level"} if isinstance(error, ModelError) else {"level", "outcome"}
                if self._is_new and not any(r["kind"] in worth for r in self.journal.records):
                    self._take_back()
                raise
            finally:
                if self.ranks.rank == 0:
                    shutil.rmtree(self._aside, ignore_errors=True)

    def earlier_options(self) -> Mapping[str, Any]:
        try:
            return dict(json.loads((self.path / "result.json").read_bytes())["options"])
        except (OSError, ValueError, LookupError, TypeError):
            return {}

    def _take_back(self) -> None:
        """A run that is refused leaves the folder as it found it."""
        for path in self._files(_RUN_FILES):
            path.unlink()
        self._move(self._aside, self.path)

    def _move(self, source: Path, target: Path) -> None:
        for path in [path for pattern in _RUN_FILES for path in source.glob(pattern)]:
            moved = target / path.relative_to(source)
            moved.parent.mkdir(parents=True, exist_ok=True)
            path.replace(moved)

    def _lock(self, stack: ExitStack) -> None:
        """The system drops the lock when the process ends, however it ends."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context((self.path / ".lock").open("a"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            with tempfile.TemporaryFile(dir=self.path) as probe:
                probe.write(b"0")
        except BlockingIOError:
            raise InputError(f"another run is writing to {self.path}") from None
        except OSError as error:
            raise InputError(f"cannot write to {self.path}: {error.strerror}") from error

    def _prepare(self, resume: bool, overwrite: bool) -> None:
        shutil.rmtree(self._aside, ignore_errors=True)
        earlier = self._files(_OUR_FILES + _VTK_FILES)
        saved = any(self.journal.folder.glob("*.npz"))
        self._is_new = not (resume and saved)
        if resume and (saved or not earlier):
            self.journal.recover()
        elif overwrite:
            self._move(self.path, self._aside)
        elif saved:
            raise InputError(f"{self.path} holds a run: add --resume, or --overwrite to discard it")
        elif earlier:
            raise InputError(
                f"{self.path} holds {earlier[0].name} and no checkpoint: add --overwrite"
            )

    def note(self, result: RunRecord) -> None:
        """Keep result.json current, so that a run that is killed leaves one."""
        try:
            if self.ranks.rank == 0:
                write_result(result, self.path, [])
        except OSError as error:
            _log.warning("cannot update result.json: %s", error)

    def store(self, result: Result) -> Path:
        """Write the result and what is made from it, and return the report's path."""
        from banach_gbd.report.paraview import write_index, write_series, write_vtk

        ranks, snapshot = self.ranks, result._snapshot()
        # New names keep the old result.json and its solution a pair until both are replaced.
        old = ranks.on_first(lambda: self._files(["solution-*.npz", *_VTK_FILES]))
        number = next(k for k in count() if self.path / f"solution-{k}-0.npz" not in old)
        pieces = ranks.size if snapshot and snapshot.partial else 1
        names = [f"solution-{number}-{rank}.npz" for rank in range(pieces)]
        suffixes = [f"-{rank}" for rank in range(pieces)] if pieces > 1 else [""]

        def publish() -> None:
            write_result(result, self.path, names)
            for path in old:
                path.unlink()

        try:
            own = result if ranks.rank == 0 else replace(result, multipliers={})
            if ranks.rank < pieces:
                write_solution(own, snapshot, self.path / names[ranks.rank])
            ranks.gather(None)
            ranks.on_first(publish)
            if snapshot and ranks.rank < pieces:
                write_vtk(own, snapshot, self.path, suffixes[ranks.rank])
            if pieces > 1:
                ranks.gather(None)
                ranks.on_first(lambda: write_index(self.path))
            if snapshot and (times := snapshot.times) is not None:
                ranks.on_first(lambda: write_series(self.path, times, suffixes))
            whole = with_snapshot(result, snapshot) if ranks.size == 1 else None
            return ranks.on_first(lambda: write_report(self.path, whole))
        except OSError as error:
            cause = (
                f"cannot write to {self.path}: {error.strerror}; --resume finishes the run later"
            )
            raise InputError(cause) from error

    def _files(self, patterns: Iterable[str]) -> list[Path]:
        return [path for pattern in patterns for path in self.path.glob(pattern)]


def write_report(folder: Path, result: Result | None = None) -> Path:
    """Make the page and the table, by default from the stored result."""
    from banach_gbd.report.images import images
    from banach_gbd.report.page import page
    from banach_gbd.report.table import as_csv

    result = result or load(folder)
    html = page(result, folder.resolve().name, images(result.figures()))
    for name, text in (("levels.csv", as_csv(result)), ("report.html", html)):
        with replacing(folder / name) as file:
            file.write(text.encode())
    return folder / "report.html"
