"""The table of levels."""

import csv
import io
from collections.abc import Iterable
from typing import Any

from banach_gbd.refinement.run_record import RunRecord
from banach_gbd.report.wording import describe_design

_PLAIN = (
    "h",
    "cells",
    "steps",
    "dofs",
    "status",
    "objective",
    "bound",
    "gap",
    "seconds",
    "subproblem_solves",
)


def rows(result: RunRecord) -> tuple[list[str], list[list[Any]]]:
    """The header and one row for each level. Columns that are empty throughout are left out."""
    records = []
    for index, level in enumerate(result.levels):
        record = {"level": index} | {name: getattr(level, name) for name in _PLAIN}
        record |= {"design": describe_design(level.design) or None}
        record |= {"lead": level.lead, "indicator": level.indicator}
        for name, measure in level.measures.items():
            record |= {f"{name} {what}": measure[what] for what in ("mass", "support", "distance")}
        records.append(
            record | {f"{name} distance": d for name, d in level.field_distances.items()}
        )
    names = dict.fromkeys(name for record in records for name in record)
    header = [name for name in names if any(record.get(name) is not None for record in records)]
    return header, [[record.get(name) for name in header] for record in records]


def as_csv(result: RunRecord) -> str:
    header, body = rows(result)
    return csv_of([header, *body])


def csv_of(table: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, row) for row in table)
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell
