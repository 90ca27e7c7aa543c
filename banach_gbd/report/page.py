"""The HTML report. It is one file, with no script and no link to anything outside."""

import base64
import io
from html import escape
from typing import Any

from banach_gbd.refinement.run_record import RunRecord
from banach_gbd.report.table import rows
from banach_gbd.report.wording import describe_certificate, describe_design, number

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; margin: 2rem auto; max-width: 84rem;
       padding: 0 1rem }
h1 { font-size: 1.6rem } h2 { font-size: 1.15rem; margin-top: 2rem }
dl { display: grid; grid-template-columns: max-content auto; gap: .15rem 1.2rem }
dt, p, figcaption { color: #566070 } dd { margin: 0 }
.table { overflow-x: auto; margin-bottom: 1rem }
table { border-collapse: collapse; font-size: 13px }
th, td { padding: .25rem .6rem; text-align: right; border-bottom: 1px solid #dde1e7 }
td { white-space: nowrap; font-variant-numeric: tabular-nums } th { vertical-align: bottom }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(24rem, 1fr)); gap: 2rem;
         align-items: center }
figure { margin: 0 } img { width: 100% }
"""
_NOTES = """<p>Each bound holds on its own mesh. A field's distance is the L² norm of its change
from the mesh before. A measure's is weak*: the largest change of a pairing with slow cosines.</p>
"""
_DIGITS = {"objective": ".8g", "bound": ".8g", "gap": ".1e", "seconds": ".1f"}


def summary(result: RunRecord) -> str:
    facts = {
        "status": result.status,
        "objective": f"{number(result.objective, '.9g')} ({result.sense})",
        "bound": f"{number(result.bound, '.9g')} on level {result.level}",
        "design": describe_design(result.design) or "none",
    }
    if result.audit and result.audit["name"]:
        facts["audit"] = "largest violation {violation:.1e}, in {name}".format(**result.audit)
    if result.message:
        facts["message"] = result.message
    if result.parameters:
        facts["parameters"] = ", ".join(
            f"{name}={text}" for name, text in result.parameters.items()
        )
    if result.dimension is not None:
        facts["study"] = result.study.remark
    listed = "".join(f"<dt>{name}</dt><dd>{escape(text)}</dd>" for name, text in facts.items())
    header, body = rows(result)
    # Columns of the user's fields and measures have two words, and get a table of their own.
    own = next((k for k, name in enumerate(header) if " " in name), len(header))
    tables = _table(header[:own], [row[:own] for row in body])
    if own < len(header):
        tables += _table(header[:1] + header[own:], [row[:1] + row[own:] for row in body])
    if result.certificate:
        lines = map(escape, describe_certificate(result.certificate, result.sense))
        listed = f"<dt>certificate</dt><dd>{'<br>'.join(lines)}</dd>{listed}"
    return f"<dl>{listed}</dl>{tables}"


def page(result: RunRecord, name: str, figures: dict[str, Any]) -> str:
    title = f"banach-gbd report: {escape(name)}"
    parts = [
        f"<h1>{title}</h1>{summary(result)}",
        _NOTES * (result.dimension is not None),
    ]
    level = None if result.level is None else result.levels[result.level]
    if level and level.ranking:
        ranked = [
            [place, describe_design(entry["design"]), entry["objective"], entry["bound"]]
            for place, entry in enumerate(level.ranking, start=1)
        ]
        parts += ["<h2>Best designs</h2>", _table(["rank", "design", "objective", "bound"], ranked)]
        if level.margin is not None:
            parts.append(f"<p>All others are worse than these by at least {level.margin:.3g}.</p>")
    pictures = "".join(_picture(name, figure) for name, figure in figures.items())
    parts.append(f'<h2>Plots</h2><div class="plots">{pictures}</div>')
    head = f'<meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>'
    body = "".join(parts)
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>{body}</body></html>\n'


def _table(header: list[str], body: list[list[Any]]) -> str:
    def cell(name: str, value: Any) -> str:
        plain = value is None or isinstance(value, float)
        return escape(number(value, _DIGITS.get(name, ".3g")) if plain else str(value))

    lines = ["".join(f"<th>{escape(name.replace('subproblem_', ''))}</th>" for name in header)]
    lines += ["".join(f"<td>{text}</td>" for text in map(cell, header, row)) for row in body]
    return f'<div class="table"><table><tr>{"</tr><tr>".join(lines)}</tr></table></div>'


def _picture(name: str, figure: Any) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=150, bbox_inches="tight")
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'<figure><img alt="{escape(name)}" src="{source}"></figure>'
