"""The page of a sweep. It has no script, and links only to the reports of its runs."""

from collections.abc import Mapping, Sequence
from html import escape
from urllib.parse import quote

from banach_gbd.core.status import Status
from banach_gbd.report.markup import document, paragraph
from banach_gbd.report.wording import number
from banach_gbd.sweep.row import Row

_SENSES = {"minimize": " Lower is better.", "maximize": " Higher is better."}
_NOTE = (
    "No design on a run's mesh is better than its bound. Level 0 is the coarsest mesh. "
    "Where designs tie within the gap, a run shows one of them."
)


def page(name: str, rows: Sequence[Row], settings: Mapping[str, str], picture: str) -> str:
    title = f"The best design against {name}"
    proven = sum(row.status == Status.OPTIMAL for row in rows)
    senses = {row.sense for row in rows if row.sense}
    lead = f"Proven optimal: {proven} of {len(rows)}."
    lead += _SENSES[senses.pop()] if len(senses) == 1 else ""
    if settings:
        lead += f" The other parameters: {', '.join(f'{n} = {v}' for n, v in settings.items())}."
    columns = (name, "status", "best value", "bound", "gap", "level", "design", "")
    lines = ["".join(f"<th>{escape(column)}</th>" for column in columns), *map(_cells, rows)]
    table = f"<table class=sweep><tr>{'</tr><tr>'.join(lines)}</tr></table>"
    heading = f"<h1>{escape(title)}</h1>"
    return document(title, heading + paragraph(lead) + picture + table + paragraph(_NOTE))


def _cells(row: Row) -> str:
    values = number(row.objective, ".8g"), number(row.bound, ".8g"), number(row.gap, ".1e")
    plain = row.label, row.status.replace("_", " "), *values, number(row.level, "d")
    design = escape(row.described) + (
        f"<small>{escape(row.message)}</small>" if row.message else ""
    )
    link = f'<a href="./{quote(row.folder)}/report.html">report</a>' if row.folder else ""
    return "".join(f"<td>{cell}</td>" for cell in (*map(escape, plain), design, link))
