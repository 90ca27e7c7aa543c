"""The checkpoint's files: numbered records that are only ever added to."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from banach_gbd.core.ranks import ALONE, Ranks
from banach_gbd.errors import InputError
from banach_gbd.storage.archive import Damaged, read_archive, write_archive
from banach_gbd.storage.formats import CHECKPOINT_VERSION

_log = logging.getLogger(__name__)


class Journal:
    """Each record has one piece for each rank that wrote it. A record counts once all are there."""

    def __init__(self, folder: Path, ranks: Ranks = ALONE) -> None:
        self.ranks = ranks
        self.folder = folder
        self.records: list[dict[str, Any]] = []
        self._broken = False

    def recover(self) -> None:
        """Read the records up to the first that is not whole, and set the rest aside."""
        waiting = sorted(self.folder.glob("*.npz"))
        while waiting:
            try:
                first = self.piece(len(self.records), 0)
                for rank in range(1, first["ranks"]):
                    self.piece(len(self.records), rank)
            except Damaged as error:
                _log.warning("%s; resuming from the %d records before it", error, len(self.records))
                break
            self.records.append({name: item for name, item in first.items() if name != "arrays"})
            waiting = [
                path for path in waiting if not path.name.startswith(f"{first['number']:06}-")
            ]
        _set_aside(waiting)

    def restart(self) -> None:
        """Collective. Sets all records aside."""
        self.ranks.on_first(lambda: _set_aside(sorted(self.folder.glob("*.npz"))))
        self.records = []

    def piece(self, number: int, rank: int) -> dict[str, Any]:
        path = self.folder / f"{number:06}-{rank}.npz"
        piece: dict[str, Any] = read_archive(path)
        if not isinstance(piece, dict) or piece.get("number") != number:
            raise Damaged(f"{path} is not the record that its name says")
        if piece["format_version"] > CHECKPOINT_VERSION:
            raise InputError(f"{path} was written by a newer banach-gbd")
        return piece

    def of_kind(self, kind: str, level: int) -> list[dict[str, Any]]:
        return [r for r in self.records if (r["kind"], r["level"]) == (kind, level)]

    def own_arrays(self, record: dict[str, Any]) -> Any:
        return self.piece(record["number"], self.ranks.rank % record["ranks"])["arrays"]

    def holds(self, record: dict[str, Any], arrays: dict[str, Any], pieces: int) -> bool:
        """Collective: whether the record has just these arrays, in so many pieces."""
        if record["ranks"] != pieces:
            return False
        stored = self.own_arrays(record) or {}
        return self.ranks.all([np.array_equal(stored.get(n, ()), own) for n, own in arrays.items()])

    def append(self, record: dict[str, Any], arrays: Any = None, pieces: int = 1) -> int:
        """Collective. `arrays` is the bulky part, which is read again only when it is asked for."""
        number, rank, failure = len(self.records), self.ranks.rank, None
        record = {"format_version": CHECKPOINT_VERSION, "number": number, "ranks": pieces} | record
        self.records.append(record)
        if not self._broken and rank < pieces:
            try:
                self.folder.mkdir(exist_ok=True)
                write_archive(self.folder / f"{number:06}-{rank}.npz", record | {"arrays": arrays})
            except OSError as error:
                failure = str(error)
        if failure := next(filter(None, self.ranks.gather(failure)), None):
            self._broken = True
            if rank == 0:
                _log.warning("the run goes on without new checkpoints: %s", failure)
        return number


def _set_aside(paths: list[Path]) -> None:
    for path in paths:
        path.replace(path.with_suffix(".unused"))
