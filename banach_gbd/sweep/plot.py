"""The best value over the parameter, and under it the design, as SVG. No hue carries meaning."""

from collections.abc import Iterator, Sequence
from html import escape
from itertools import pairwise
from typing import Any

import numpy as np

from banach_gbd.core.status import Status
from banach_gbd.sweep.axes import Axis, spread
from banach_gbd.sweep.row import Row

_WIDTH, _LEFT, _RIGHT, _INSET = 860, 150, 840, 40
_TOP, _BOTTOM, _LINE, _LETTER = 40, 280, 18, 7
_MOST_ENTRIES = 40
_BLUE, _GREY, _FAINT = "#0072b2", "#566070", "#dde1e7"
_SCALES = {"logarithmic": " (logarithmic)", "ordered": " (in order, not to scale)"}

type Entry = tuple[str, tuple[int, ...]]
type Placed = list[tuple[float, Row]]


def plot(name: str, rows: Sequence[Row]) -> str:
    shares, scale = spread([row.value for row in rows])
    places = [_LEFT + _INSET + share * (_RIGHT - _LEFT - 2 * _INSET) for share in shares]
    placed = sorted(zip(places, rows, strict=True), key=lambda pair: pair[0])
    room = min(np.diff(sorted(places)).min(initial=_WIDTH), 4 * _INSET)
    design, bottom = _design(placed, _BOTTOM + 5 * _LINE, room)
    parts = [
        f'<rect width="{_WIDTH}" height="{bottom}" fill="white"/>',
        *_values(placed, joined=scale != "listed"),
        *_labels(placed, room),
        _text((_LEFT + _RIGHT) / 2, _BOTTOM + 3 * _LINE, name + _SCALES.get(scale, "")),
        *design,
    ]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {bottom}" role="img" '
        f'font-family="sans-serif" font-size="12" fill="#1c2430">'
        f"<title>The best value and design against {escape(name)}</title>{''.join(parts)}</svg>\n"
    )


def _values(placed: Placed, joined: bool) -> Iterator[str]:
    known = [row.objective for _, row in placed if row.objective is not None]
    axis = Axis.around(known or [0.0])

    def height(value: float | None) -> float:
        return _BOTTOM - _LINE - axis.share(value or 0.0) * (_BOTTOM - _TOP - 2 * _LINE)

    title = "Best value" + " (logarithmic)" * axis.logarithmic
    legend = ": ● proven optimal on its mesh, ○ feasible but not proven, × none"
    yield _text(_LEFT, _TOP - _LINE, title + legend, "start")
    for tick in axis.ticks() if known else ():
        yield _rule(_LEFT, height(tick), _RIGHT, height(tick), _FAINT)
        yield _text(_LEFT - 8, height(tick), f"{tick:.9g}", "end")
    yield _rule(_LEFT, _BOTTOM, _RIGHT, _BOTTOM, _GREY)
    for (x, row), (next_x, after) in pairwise(placed):
        if joined and row.status == after.status == Status.OPTIMAL:
            yield _rule(x, height(row.objective), next_x, height(after.objective), _BLUE)
    for x, row in placed:
        tip = f"<title>{escape(row.label)}: {row.status}</title>"
        if row.objective is None:
            yield f"<g>{tip}{_text(x, _BOTTOM - 8, '×')}"
            turned = f'transform="rotate(-90 {x:.1f} {_BOTTOM - _LINE})" fill="{_GREY}"'
            yield f"<g {turned}>{_text(x, _BOTTOM - _LINE, row.status, 'start')}</g></g>"
        else:
            fill = _BLUE if row.status == Status.OPTIMAL else "white"
            where = f'cx="{x:.1f}" cy="{height(row.objective):.1f}" r="5"'
            yield f'<circle {where} fill="{fill}" stroke="{_BLUE}" stroke-width="2">{tip}</circle>'


def _labels(placed: Placed, room: float) -> Iterator[str]:
    """Those that fit."""
    free = 0.0
    for x, row in placed:
        text = _shortened(row.label, max(int(room / _LETTER) - 1, 10))
        yield _rule(x, _BOTTOM, x, _BOTTOM + 5, _GREY)
        if x - _LETTER * len(text) / 2 >= free:
            yield _text(x, _BOTTOM + _LINE, text)
            free = x + _LETTER * (len(text) / 2 + 1)


def _design(placed: Placed, top: int, room: float) -> tuple[list[str], int]:
    """A line for each entry that is ever other than zero. Of many, those that change."""
    runs = [(x, _entries(row)) for x, row in placed if row.design]
    used = list(dict.fromkeys(entry for _, run in runs for entry in run if run[entry] != 0))
    steady = {entry: len({run.get(entry) for _, run in runs}) == 1 for entry in used}
    names = list(dict.fromkeys(name for name, _ in used))
    shown = sorted(used, key=steady.__getitem__)[:_MOST_ENTRIES]
    shown.sort(key=lambda entry: (names.index(entry[0]), entry[1]))
    if not shown:
        return [], top - _LINE
    left_out = f"; {len(used) - len(shown)} more entries are not shown" * (len(used) > len(shown))
    numbers = any(not isinstance(run.get(entry, ""), str) for _, run in runs for entry in shown)
    title, side = "Design" + ": ■ is 1, · is 0" * numbers + left_out, min(room, 12)
    parts, labels = [_text(_LEFT, top, title, "start")], _entry_labels(placed)
    most = max(int(room / _LETTER), 10)
    for line, entry in enumerate(shown, start=1):
        y, (name, index) = top + 6 + line * _LINE, entry
        parts.append(_rule(_LEFT, y + _LINE / 2, _RIGHT, y + _LINE / 2, _FAINT))
        title = labels.get(entry, f"{name}{list(index) if index else ''}")
        parts.append(_text(_LEFT - 8, y, _shortened(title, _LEFT // _LETTER - 1), "end"))
        values = [(x, run[entry]) for x, run in runs if entry in run]
        binary = all(value in (0, 1) for _, value in values)
        for x, value in values:
            box = f'x="{x - side / 2:.1f}" y="{y - 6}" width="{side:.1f}" height="12"'
            text = "·" if value == 0 else f"{value:.4g}" if isinstance(value, float) else str(value)
            text = text if len(text) <= most else f"{text[: most - 1]}…"
            parts.append(f'<rect {box} fill="{_BLUE}"/>' if binary and value else _text(x, y, text))
    return parts, top + (len(shown) + 2) * _LINE


def _entries(row: Row) -> dict[Entry, object]:
    def plain(name: str, value: Any) -> object:
        if options := row.names.get(name, {}).get("options"):
            return options[int(value)]
        return value.item() if isinstance(value, np.number | np.bool_) else str(value)

    return {
        (name, index): plain(name, value)
        for name, values in (row.design or {}).items()
        for index, value in np.ndenumerate(values)
    }


def _entry_labels(placed: Placed) -> dict[Entry, str]:
    """Those on which all runs agree. Where they could be taken for another's, with the variable."""
    found: dict[Entry, set[str]] = {}
    for _, row in placed:
        for name, values in (row.design or {}).items():
            labels = row.names.get(name, {}).get("labels", [])
            for index, label in zip(np.ndindex(np.shape(values)), labels, strict=False):
                clear = len(row.names) == 1 or label.startswith(name)
                found.setdefault((name, index), set()).add(label if clear else f"{name}: {label}")
    return {entry: labels.pop() for entry, labels in found.items() if len(labels) == 1}


def _shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"…{text[1 - most :]}"


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y + 4:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def _rule(x: float, y: float, to_x: float, to_y: float, colour: str) -> str:
    return f'<path d="M{x:.1f} {y:.1f}L{to_x:.1f} {to_y:.1f}" stroke="{colour}"/>'
