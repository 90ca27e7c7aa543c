"""Pieces of HTML. Each takes text, and keeps it text."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; margin: 2rem auto;
       max-width: 64rem; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: .2rem }
h2 { font-size: 1.2rem; margin: 2.2rem 0 .6rem; padding-top: .6rem; border-top: 1px solid #c9cfd8 }
p { margin: .4rem 0 } .note, dt, figcaption { color: #4d5766 } .note { font-size: .9rem }
.lead, .lead dd { font-size: 1.2rem; font-weight: 600 } .lead dt { font-weight: 400 }
dl { display: grid; grid-template-columns: fit-content(40%) auto; gap: .3rem 1rem; margin: .4rem 0 }
dd { margin: 0 } .code dd { font: .85rem/1.8 ui-monospace, monospace }
.table { overflow-x: auto; margin: .6rem 0 } table { border-collapse: collapse }
th, td { padding: .25rem .7rem; text-align: left; border-bottom: 1px solid #dde1e7;
         font-variant-numeric: tabular-nums; overflow-wrap: break-word }
.sweep td:nth-child(n+3):nth-child(-n+5) { white-space: nowrap }
th { vertical-align: bottom } .small { font-size: 12px }
.small th, .small td { text-align: right; padding: .2rem .4rem } .small td { white-space: nowrap }
.plots { display: grid; gap: 1.2rem; align-items: center;
         grid-template-columns: repeat(auto-fill, minmax(min(100%, 24rem), 1fr)) }
.plots.wide { display: flex; flex-wrap: wrap } .wide img { max-height: 28rem }
figure { margin: 0 } img { max-width: 100% } svg { width: 100% } small { display: block }
@media print {
  body { font-size: 10.5pt; margin: 0; max-width: none } h2 { break-after: avoid }
  figure, svg, tr, dl { break-inside: avoid } .table { overflow: visible } .small { font-size: 7pt }
  .plots { grid-template-columns: 1fr 1fr } .wide img { max-height: 8cm }
}
"""


def document(title: str, body: str) -> str:
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    head += f"<title>{escape(title)}</title><style>{STYLE}</style>"
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>{body}</body></html>\n'


def section(title: str, *parts: str) -> str:
    """Nothing, if the parts are empty. They are HTML."""
    return f"<section><h2>{escape(title)}</h2>{''.join(parts)}</section>" if any(parts) else ""


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if text else ""


def listing(facts: Mapping[str, str], kind: str = "") -> str:
    items = (f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>" for name, text in facts.items())
    return f'<dl class="{kind}">{"".join(items)}</dl>' if facts else ""


def table(header: Sequence[str], body: Iterable[Sequence[str]], kind: str = "") -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    rows = ["".join(f"<td>{escape(text)}</td>" for text in row) for row in body]
    lines = "</tr><tr>".join([head, *rows]).replace(" %", "&nbsp;%")
    return f'<div class="table"><table class="{kind}"><tr>{lines}</tr></table></div>' * bool(rows)


def pictures(sources: Mapping[str, str], kind: str = "") -> str:
    """From data URIs, by their titles."""
    images = (f'<figure><img alt="{escape(k)}" src="{uri}"></figure>' for k, uri in sources.items())
    return f'<div class="plots {kind}">{"".join(images)}</div>' if sources else ""
