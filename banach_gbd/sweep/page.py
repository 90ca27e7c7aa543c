"""The page of a sweep. It has no script, and links only to the reports of its runs."""

from collections.abc import Mapping, Sequence
from html import escape
from urllib.parse import quote

from banach_gbd.core.status import Status
from banach_gbd.report.wording import number
from banach_gbd.sweep.row import Row

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; margin: 2rem auto; max-width: 60rem;
       padding: 0 1rem }
h1 { font-size: 1.6rem } p, small { color: #566070 } svg { width: 100%; break-inside: avoid }
table { border-collapse: collapse; width: 100%; font-size: 14px; margin-top: 1rem }
th, td { padding: .25rem .6rem; text-align: left; border-bottom: 1px solid #dde1e7;
         font-variant-numeric: tabular-nums; vertical-align: top }
td:first-child, td:nth-child(7) { overflow-wrap: anywhere } small { display: block }
"""
_SENSES = {"minimize": " Lower is better.", "maximize": " Higher is better."}
_NOTE = """<p>No design on a run's mesh is better than its bound. Level 0 is the coarsest mesh.
Where designs tie within the gap, a run shows one of them.</p>"""


def page(name: str, rows: Sequence[Row], settings: Mapping[str, str], picture: str) -> str:
    title = f"The best design against {escape(name)}"
    proven = sum(row.status == Status.OPTIMAL for row in rows)
    senses = {row.sense for row in rows if row.sense}
    lead = f"Proven optimal: {proven} of {len(rows)}."
    lead += _SENSES[senses.pop()] if len(senses) == 1 else ""
    if settings:
        lead += f" The other parameters: {', '.join(f'{n} = {v}' for n, v in settings.items())}."
    columns = (name, "status", "best value", "bound", "gap", "level", "design", "")
    lines = ["".join(f"<th>{escape(column)}</th>" for column in columns), *map(_cells, rows)]
    table = f"<table><tr>{'</tr><tr>'.join(lines)}</tr></table>"
    head = f'<meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>'
    body = f"<h1>{title}</h1><p>{escape(lead)}</p>{picture}{table}{_NOTE}"
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>{body}</body></html>\n'


def _cells(row: Row) -> str:
    values = number(row.objective, ".8g"), number(row.bound, ".8g"), number(row.gap, ".1e")
    plain = row.label, row.status.replace("_", " "), *values, number(row.level, "d")
    design = escape(row.described) + (
        f"<small>{escape(row.message)}</small>" if row.message else ""
    )
    link = f'<a href="./{quote(row.folder)}/report.html">report</a>' if row.folder else ""
    return "".join(f"<td>{cell}</td>" for cell in (*map(escape, plain), design, link))
