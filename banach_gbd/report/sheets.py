"""The figure round a picture: its size, its panels, and its words."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from banach_gbd.core.arrays import Array
from banach_gbd.report.canvas import Canvas

TEXT = {"parse_math": False}  # the user's names are no formulas
# Inches.
WIDTH, TALLEST = 3.6, 3.4  # of all panels together, and of one
_LEFT, _RIGHT, _BELOW, _LINE, _LETTER = 0.8, 1.0, 0.5, 0.19, 0.085
_LETTERS, _LONGEST_NAME = 56, 30


class Sheet:
    """Panels of given sizes in inches. A layout engine would double the time for drawing them."""

    def __init__(
        self, title: str, widths: Array, heights: Array, gaps: Array, notes: Sequence[str]
    ) -> None:
        """`gaps` are those between the columns, and above each row."""
        heading = textwrap.wrap(title, _LETTERS)
        footing = [line for note in notes for line in textwrap.wrap(note, _LETTERS + 14)]
        lefts = _LEFT + np.cumsum(widths + gaps[0]) - widths - gaps[0]
        bottom = _BELOW + _LINE * len(footing)
        top = bottom + np.sum(heights + gaps[1])
        self.figure = Figure(
            figsize=(_LEFT + WIDTH + _RIGHT, top + _LINE * (len(heading) + 0.5)), layout="none"
        )
        self.panels = [
            self._axes(left, base, width, height)
            for base, height in zip(top - np.cumsum(heights + gaps[1]), heights, strict=True)
            for left, width in zip(lefts, widths, strict=True)
        ]
        self.columns = len(widths)
        self._side = lefts[-1] + widths[-1] + 0.15, bottom, top - gaps[1]
        letters = max(1.2 * len(heading[0]), *map(len, [*footing, ""]))
        middle = max((_LEFT + self._side[0]) / 2, 0.036 * letters)
        style = {"transform": self.figure.dpi_scale_trans, "ha": "center", **TEXT}
        self.figure.text(middle, top, "\n".join(heading), size=11, va="bottom", **style)
        self.figure.text(middle, 0.05, "\n".join(footing), size=9, va="bottom", **style)

    @classmethod
    def of(cls, canvas: Canvas, title: str, count: int, *notes: str, shape: float = 0) -> "Sheet":
        """With so many panels, by default in the `shape` of the part."""
        shape = shape or canvas.shape
        columns = 1 if count == 1 or shape < 0.3 else 2 if count < 5 else 3
        columns = min(count, 5) if shape > 2 else columns
        width = min((WIDTH - 0.2 * (columns - 1)) / columns, TALLEST / shape)
        sizes = np.full(columns, width), np.full(-(-count // columns), width * shape)
        gaps = np.array([0.2, 0.34 if count > 1 else 0.15])
        sheet = cls(title, *sizes, gaps, [*notes, canvas.remark])
        while len(sheet.panels) > count:
            sheet.panels.pop().remove()
        sheet.name_axes("x", "y" * (canvas.dimension > 1))
        return sheet

    def name_axes(self, right: str, up: str) -> None:
        """Those at the edges."""
        for place, axes in enumerate(self.panels):
            first, lowest = place % self.columns == 0, place + self.columns >= len(self.panels)
            axes.tick_params(labelleft=first, labelbottom=lowest)
            axes.set(xlabel=right * lowest, ylabel=up * first)

    def colour_bar(self, scale: Any) -> None:
        left, bottom, top = self._side
        height = np.clip(top - bottom - 0.1, 0.8, TALLEST)
        axes = self._axes(left, top - 0.1 - height, 0.13, height)
        bar = self.figure.colorbar(scale, cax=axes)
        bar.formatter.set_useOffset(False)
        bar.formatter.set_powerlimits((-3, 5))
        axes.yaxis.set_offset_position("left")

    def key(self, handles: list[Any], labels: list[str]) -> None:
        labels = [textwrap.fill(label, _LONGEST_NAME, max_lines=2) for label in labels]
        (left, _, top), figure = self._side, self.figure
        columns = 1 + int(0.22 * len(labels) / top)
        width = columns * (0.6 + _LETTER * min(max(map(len, labels)), _LONGEST_NAME))
        before = figure.get_figwidth()
        figure.set_figwidth(after := max(before, left + width))
        for axes in self.panels:
            axes.set_position(axes.get_position(True).bounds * np.tile([before / after, 1], 2))
        style = {"frameon": False, "fontsize": 9, "handlelength": 1.2, "borderaxespad": 0}
        where = {"bbox_to_anchor": (left, top), "bbox_transform": figure.dpi_scale_trans}
        legend = figure.legend(handles, [""] * len(labels), loc=2, ncols=columns, **where, **style)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, **TEXT)

    def _axes(self, left: float, bottom: float, width: float, height: float) -> Any:
        axes = self.figure.add_axes(
            [left, bottom, width, height] / np.tile(self.figure.get_size_inches(), 2)
        )
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        axes.locator_params("x", nbins=1 + int(1.4 * width))
        axes.locator_params("y", nbins=1 + int(2 * height))
        for axis in (axes.xaxis, axes.yaxis):
            axis.get_offset_text().set_size(8)
        return axes


def plot(title: str) -> Any:
    """The axes of a new figure, for curves."""
    axes = Figure(figsize=(4.8, 3.9), layout="constrained").subplots()
    axes.set_title(textwrap.fill(title, _LETTERS - 10), fontsize=11, **TEXT)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def heading(axes: Any, text: str) -> None:
    axes.set_title(text, fontsize=9, y=1, pad=4)  # without y, Matplotlib lays out the ticks for it


def coordinates(canvas: Canvas, point: Array) -> list[str]:
    """To a thousandth of the part's size along each axis."""
    digits = 3 - np.floor(np.log10(canvas.high - canvas.low)).astype(int)
    return [f"{round(x, k) + 0.0:.10g}" for x, k in zip(point, digits.tolist(), strict=True)]


def place(canvas: Canvas, point: Array) -> str:
    texts = coordinates(canvas, point)
    return f"x = {texts[0]}" if len(texts) == 1 else f"({', '.join(texts)})"


def instant(axis: str | None, t: float) -> str:
    return f"t = {t:.4g}" if axis == "time" else f"case {t:g}"
