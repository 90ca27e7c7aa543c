"""The folder of a sweep: sweep.json says which folders in it are the sweep's own."""

import fcntl
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from banach_gbd.errors import InputError
from banach_gbd.storage.archive import replacing
from banach_gbd.storage.folder import Folder
from banach_gbd.storage.mesh_records import require_same_settings
from banach_gbd.sweep.page import page
from banach_gbd.sweep.plot import plot
from banach_gbd.sweep.row import Row
from banach_gbd.sweep.table import as_csv
from banach_gbd.sweep.values import FOLDER_NAME

VERSION = 1
_INDEX, _TABLE, _PLOT, _PAGE = (f"sweep.{kind}" for kind in ("json", "csv", "svg", "html"))


@dataclass(frozen=True)
class Index:
    """`settings` are the other parameters. `discarded` folders are those of a sweep before."""

    parameter: str
    settings: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    runs: list[str] = field(default_factory=list)
    discarded: list[str] = field(default_factory=list)


class SweepFolder:
    """For the first rank alone. Until a run has a result, the folder can be put back as it was."""

    def __init__(self, path: Path, name: str) -> None:
        self.path, self.page = path, path / _PAGE
        self._index = Index(name)
        self._found: bytes | None = None
        self._entered = self._has_result = False

    @contextmanager
    def claimed(self, resume: bool, overwrite: bool, runs: Sequence[str]) -> Iterator[Index]:
        with ExitStack() as stack:
            with self._writing():
                self.path.mkdir(parents=True, exist_ok=True)
                lock = stack.enter_context((self.path / ".lock").open("a"))
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._take_over(self._read(), resume, overwrite)
            for run in runs:
                if run not in self._index.runs + self._index.discarded and _holds(self.path / run):
                    raise InputError(f"{self.path / run} is no part of a sweep: move it away")
            try:
                yield self._index
            finally:
                if self._entered and not self._has_result:
                    self._put_back()

    def enter(self, run: str, settings: Mapping[str, str], options: Mapping[str, Any]) -> bool:
        """Make the run's folder the sweep's own. Returns whether it has a run to overwrite."""
        index = self._index
        require_same_settings(index.settings, settings)
        self._entered = True
        self._save(
            settings=index.settings | dict(settings),
            options=dict(options),
            runs=list(dict.fromkeys([*index.runs, run])),
            discarded=[name for name in index.discarded if name != run],
        )
        return run in index.discarded

    def reject(self, run: str, overwritten: bool) -> None:
        """A run that is refused has put back the one that it was to overwrite."""
        if overwritten:
            runs = [name for name in self._index.runs if name != run]
            self._save(runs=runs, discarded=[*self._index.discarded, run])
        _remove_if_empty(self.path / run)

    def publish(self, rows: Sequence[Row]) -> bool:
        """Write the table, the plot and the page, unless no run has a result."""
        self._has_result = any(row.folder for row in rows)
        if not self._has_result:
            return False
        name = self._index.parameter
        picture = plot(name, rows)
        self._write(_TABLE, as_csv(name, rows))
        self._write(_PLOT, picture)
        self._write(_PAGE, page(name, rows, self._index.settings, picture))
        self._discard()
        return True

    def _take_over(self, stored: Index | None, resume: bool, overwrite: bool) -> None:
        name = self._index.parameter
        if stored is None:
            for file in (_TABLE, _PLOT, _PAGE):
                if (self.path / file).exists():
                    raise InputError(f"{self.path / file} is no part of a sweep: move it away")
        elif overwrite:
            self._index = Index(name, discarded=stored.runs + stored.discarded)
        elif not resume:
            raise InputError(
                f"{self.path} holds a sweep: add --resume, or --overwrite to discard it"
            )
        elif stored.parameter != name:
            raise InputError(f"cannot resume: {self.path} varies {stored.parameter}, not {name}")
        else:
            self._index = stored

    def _read(self) -> Index | None:
        path = self.path / _INDEX
        try:
            self._found = path.read_bytes()
            stored = json.loads(self._found)
            if stored["format_version"] <= VERSION:
                index = Index(
                    str(stored["parameter"]),
                    dict(stored["settings"]),
                    dict(stored["options"]),
                    list(stored["runs"]),
                    list(stored["discarded"]),
                )
                if all(map(FOLDER_NAME.fullmatch, index.runs + index.discarded)):
                    return index
                raise ValueError("it names a folder that no sweep makes")
        except FileNotFoundError:
            return None
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(f"{path} is damaged, or no part of a sweep ({error!r})") from error
        raise InputError(f"{path} was written by a newer banach-gbd")

    def _save(self, **changes: Any) -> None:
        index = self._index = replace(self._index, **changes)
        document = {
            "format_version": VERSION,
            "parameter": index.parameter,
            "settings": index.settings,
            "options": index.options,
            "runs": index.runs,
            "discarded": index.discarded,
        }
        self._write(_INDEX, json.dumps(document, indent=1, allow_nan=False) + "\n")

    def _put_back(self) -> None:
        """Unless a run that was cut short has left something to resume."""
        if any(_holds(self.path / run / "checkpoint") for run in self._index.runs):
            return
        with suppress(OSError, InputError):
            if self._found is None:
                (self.path / _INDEX).unlink()
            else:
                self._write(_INDEX, self._found.decode())

    def _discard(self) -> None:
        """Only the files of a run go. A folder that has others stays, and may be used again."""
        if discarded := self._index.discarded:
            for path in (self.path / run for run in discarded):
                if path.is_dir():
                    with Folder(path).claimed(resume=False, overwrite=True):
                        pass
                    _remove_if_empty(path)
            left = [run for run in discarded if (self.path / run).exists()]
            self._save(runs=self._index.runs + left, discarded=[])

    def _write(self, name: str, text: str) -> None:
        with self._writing(), replacing(self.path / name) as file:
            file.write(text.encode(errors="backslashreplace"))

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except BlockingIOError:
            raise InputError(f"another run is writing to {self.path}") from None
        except OSError as error:
            raise InputError(f"cannot write to {self.path}: {error.strerror}") from error


def _holds(path: Path) -> bool:
    """Whether it is a file, or has any but a lock."""
    return path.is_file() or any(p.name != ".lock" and not p.is_dir() for p in path.rglob("*"))


def _remove_if_empty(path: Path) -> None:
    if not _holds(path):
        with suppress(OSError):
            (path / ".lock").unlink(missing_ok=True)
            for folder in (path / "checkpoint", path / "series", path):
                if folder.exists():
                    folder.rmdir()
