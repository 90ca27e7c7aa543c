"""The table of a sweep: as lines for the terminal, and for a spreadsheet."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from banach_gbd.report.table import csv_of
from banach_gbd.report.wording import number
from banach_gbd.search.monitor import Progress
from banach_gbd.sweep.row import Row

_LINE = "{:>{width}}  {:<15} {:>14} {:>8} {:>5} {:>6} {:>7}  {}"
_WIDEST = 30
_QUIET_SECONDS = 10.0  # a long run says something this often
_COLUMNS = ("status", "objective", "bound", "gap", "level", "solves", "seconds")


class Lines:
    """Prints a line as each run ends, unless it is `quiet`."""

    def __init__(self, name: str, rows: Sequence[Row], quiet: bool) -> None:
        self._name, self._quiet, self._last_line = name, quiet, time.monotonic()
        self._width = min(max(len(name), *(len(row.label) for row in rows)), _WIDEST)

    def head(self) -> None:
        self._line(self._name, "status", "objective", "gap", "level", "solves", "time", "design")

    def add(self, row: Row) -> None:
        values = number(row.objective, ".8g"), number(row.gap, ".1e")
        counts = number(row.level, "d"), number(row.solves, "d")
        seconds = "-" if row.seconds is None else f"{row.seconds:.1f}s"
        said = "; ".join(filter(None, [row.described, row.message]))
        self._line(row.label, row.status, *values, *counts, seconds, said)

    def show(self, row: Row, now: Progress) -> None:
        if time.monotonic() - self._last_line > _QUIET_SECONDS:
            found = replace(row, status=now.activity, objective=now.objective, gap=now.gap)
            self.add(replace(found, level=now.level, seconds=now.seconds))

    def say(self, line: str) -> None:
        self._last_line = time.monotonic()
        if not self._quiet:
            with suppress(OSError):  # a closed pipe or terminal is no reason to lose the sweep
                print(line.rstrip(), flush=True)

    def _line(self, *cells: str) -> None:
        self.say(_LINE.format(*cells, width=self._width))


def as_csv(name: str, rows: Sequence[Row]) -> str:
    own = (*_COLUMNS, "design", "message", "folder")
    table: list[list[Any]] = [[f"parameter {name}" if name in own else name, *own]]
    for row in rows:
        value = row.value if isinstance(row.value, int | float) else row.label
        cells = [value, *(getattr(row, column) for column in _COLUMNS)]
        table.append([*cells, row.described, row.message, row.folder])
    return csv_of(table)
