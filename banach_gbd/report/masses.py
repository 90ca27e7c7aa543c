"""Pictures of point masses: multipliers, and the excess over a limit that cannot be kept."""

from typing import Any

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.measure import Measure
from banach_gbd.report import sheets
from banach_gbd.report.canvas import RED, Canvas, draw_lines

_MOST_DOTS, _STEMS = 2000, 5
_BOXES = {1: 500, 2: 50, 3: 20}  # along the longest side, where there are more points than dots


def masses(canvas: Canvas, title: str, measure: Measure, gather: np.ufunc) -> Any:
    """A dot's area is proportional to its mass. `gather` joins those that share a dot."""
    carrying = measure.carrying
    points, sizes = measure.points[carrying], measure.masses[carrying]
    if measure.times is not None and len(points):
        points, sizes = _gathered(points, sizes, points, gather)
    note = "none anywhere"
    if len(points):
        note = f"largest: {sizes.max():.3g} at {sheets.place(canvas, points[sizes.argmax()])}"
    if len(points) > _MOST_DOTS:
        count = _BOXES[canvas.dimension]
        boxes = (points - canvas.low) * canvas.stretch * count // np.max(canvas.high - canvas.low)
        numbers = boxes @ (count + 2) ** np.arange(canvas.dimension)
        points, sizes = _gathered(points, sizes, numbers, gather)
        note += "; close points share a dot"
    sheet = sheets.Sheet.of(canvas, title, 1, note)
    [axes] = sheet.panels
    if canvas.dimension == 1:
        axes.vlines(points[:, 0], 0, sizes, color=RED, clip_on=False)
        axes.set(xlim=(canvas.low[0], canvas.high[0]), ylim=(0, None))
        return sheet.figure
    canvas.outline(axes, glass=True)
    canvas.compass(axes)
    if len(points):
        _dots(sheet, canvas, points[np.argsort(-sizes)], -np.sort(-sizes))
    return sheet.figure


def _gathered(points: Array, sizes: Array, names: Array, gather: np.ufunc) -> tuple[Array, Array]:
    """Those of one name, at their centre of mass."""
    groups = np.unique(names, axis=0 if names.ndim > 1 else None, return_inverse=True)[1]
    joined, total = np.zeros(groups.max() + 1), np.bincount(groups, sizes)
    gather.at(joined, groups, sizes)
    return np.column_stack([np.bincount(groups, sizes * x) / total for x in points.T]), joined


def _dots(sheet: sheets.Sheet, canvas: Canvas, points: Array, sizes: Array) -> None:
    """The heaviest come first."""
    [axes] = sheet.panels
    largest = np.clip(1000 * sizes[0] / sizes.sum(), 20, 150)
    style = {"color": RED, "alpha": 0.7, "linewidths": 0, "clip_on": False, "zorder": 3}
    axes.scatter(*canvas.seen(points).T[:2], np.maximum(largest * sizes / sizes[0], 0.3), **style)
    samples = [axes.scatter([], [], largest * share, **style) for share in (1, 0.25)]
    sheet.key(samples, [f"{sizes[0] * share:.2g}" for share in (1, 0.25)])
    if canvas.dimension == 3:  # lines to the floor show how deep they lie
        stems = np.repeat(points[:_STEMS][sizes[:_STEMS] > sizes[0] / 4, None], 2, axis=1)
        stems[:, 1, 2] = canvas.low[2]
        draw_lines(axes, canvas.seen(stems), color=RED, linewidth=0.6, linestyle=":")
        axes.plot(*canvas.seen(stems[:, 1]).T[:2], "+", color=RED, markersize=4)
