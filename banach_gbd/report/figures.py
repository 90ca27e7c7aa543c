"""The plots of a result."""

from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from banach_gbd.core.arrays import Array
from banach_gbd.core.measure import Measure
from banach_gbd.core.snapshot import NodalField, Snapshot
from banach_gbd.refinement.run_record import RunRecord
from banach_gbd.report import courses
from banach_gbd.report.canvas import BLUE, RED, Canvas

_SHADES = LinearSegmentedColormap.from_list("design", ["#f7f9fc", "#6fa3d8"])
_MOST_DOTS = 20_000


def figures(result: RunRecord) -> dict[str, Any]:
    snapshot = result._snapshot()
    drawn: dict[str, Any] = {}

    def new(name: str) -> Any:
        drawn[name] = Figure(figsize=(4.8, 3.9), layout="compressed")
        axes = drawn[name].subplots()
        axes.set_title(name, parse_math=False, fontsize=11)
        axes.spines[["top", "right"]].set_visible(False)
        return axes

    if snapshot is not None:
        canvas = Canvas(snapshot)
        for name, table in snapshot.schedules.items():
            courses.schedule(new(f"schedule {name}"), snapshot, table)
        for name, layer in snapshot.design.items():
            if layer.times is None:
                _design(new(f"design {name}"), canvas, _sizes(layer), snapshot.places.get(name))
            else:
                _frames(new(f"design {name}"), canvas, snapshot, layer, _SHADES)
        for name, layer in snapshot.fields.items():
            vector = layer.values.ndim > 1 + (layer.times is not None)
            axes = new(f"field {name}" + " (magnitude)" * vector)
            if layer.times is None:
                _colour_bar(axes, canvas.paint(axes, _sizes(layer), "viridis"))
                continue
            _frames(axes, canvas, snapshot, layer, "viridis")
            courses.extremes(new(f"extremes of {name}" + " (magnitude)" * vector), snapshot, layer)
        for name, measure in result.multipliers.items():
            if isinstance(measure, Measure):
                _masses(new(f"multiplier {name}"), canvas, _in_space(measure))
            if isinstance(measure, Measure) and measure.times is not None:
                courses.masses(new(f"mass of {name}"), snapshot, measure)
    if any(
        value is not None for level in result.levels for _, *pair in level.history for value in pair
    ):
        _bounds(new("bounds over time"), result)
    if sum(level.objective is not None for level in result.levels) >= 3:
        _errors(new("error against h"), result)
    return drawn


def _sizes(layer: NodalField) -> Array:
    values = layer.corner_values()
    return values[..., 0] if values.shape[2] == 1 else np.linalg.norm(values, axis=2)


def _frames(axes: Any, canvas: Canvas, snapshot: Snapshot, layer: NodalField, colours: Any) -> None:
    """In place of the axes: a few times, or the most loaded cases, on one scale."""
    figure, shown = axes.figure, courses.shown(snapshot, layer)
    figure.suptitle(axes.get_title(), parse_math=False, fontsize=11)
    axes.remove()
    tables = [_sizes(layer.at(t)) for t in shown]
    limits = {"vmin": float(np.min(tables)), "vmax": float(np.max(tables))}
    grid = figure.subplots(-(-len(shown) // 2), min(len(shown), 2), sharex=True, sharey=True)
    panels = np.ravel(grid).tolist()
    for panel, t, values in zip(panels, shown, tables, strict=False):
        painted = canvas.paint(panel, values, colours, **limits)
        panel.set_title(f"t = {t:.4g}" if snapshot.axis == "time" else f"case {t}", fontsize=9)
        panel.tick_params(labelsize=8)
        panel.label_outer()
    for panel in panels[len(shown) :]:
        panel.set_axis_off()
    if painted is not None:
        figure.colorbar(painted, ax=panels)


def _in_space(measure: Measure) -> Measure:
    """With each point's masses of all times added up."""
    if measure.times is None:
        return measure
    weighty = measure.masses > 0
    points, place = np.unique(measure.points[weighty], axis=0, return_inverse=True)
    return Measure(points, np.bincount(place, measure.masses[weighty], len(points)))


def _colour_bar(axes: Any, painted: Any) -> None:
    if painted is not None:
        axes.figure.colorbar(painted, ax=axes)


def _design(axes: Any, canvas: Canvas, values: Array, places: Array | None) -> None:
    if canvas.dimension > 1 and np.isin(values, (0, 1)).all():
        canvas.paint(axes, values, _SHADES, vmin=0, vmax=1)
        _key(axes, [Patch(color=_SHADES(1.0))], ["chosen"])
    else:
        _colour_bar(axes, canvas.paint(axes, values, _SHADES))
    if places is not None:
        canvas.mark_places(axes, places)


def _key(axes: Any, handles: list[Any], labels: list[str]) -> None:
    axes.legend(
        handles,
        labels,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=9,
        labelspacing=1.2,
    )


def _masses(axes: Any, canvas: Canvas, measure: Measure) -> None:
    """A dot's area is proportional to its mass."""
    heaviest = np.argsort(-measure.masses)[: min(np.count_nonzero(measure.carrying), _MOST_DOTS)]
    points, masses = canvas.flat(measure.points[heaviest]), measure.masses[heaviest]
    if canvas.dimension == 1:
        axes.vlines(points[:, 0], 0, masses, color=RED)
        axes.set_xlim(canvas.corners.min(), canvas.corners.max())
    else:
        canvas.outline(axes)
        if len(masses):
            largest = np.clip(300 * masses[0] / masses.sum(), 12, 150)
            areas = np.maximum(largest * masses / masses[0], 0.3)
            style = {"color": RED, "alpha": 0.7, "linewidths": 0}
            axes.scatter(*points.T, areas, rasterized=len(masses) > 999, **style)
            samples = [axes.scatter([], [], largest * share, **style) for share in (1, 0.25)]
            _key(axes, samples, [f"{masses[0] * share:.2g}" for share in (1, 0.25)])
    title = f"{axes.get_title()}, total mass {measure.total_variation:.4g}"
    axes.set_title(title, parse_math=False, fontsize=11)


def _bounds(axes: Any, result: RunRecord) -> None:
    known, elapsed = [], 0.0
    for index, level in enumerate(result.levels):
        seconds, value, bound = np.array(level.history, dtype=float).reshape(-1, 3).T
        if len(seconds):  # a resumed run starts its clock anew
            seconds += max(elapsed - seconds[0], 0)
            elapsed = seconds[-1]
        for series, colour, label in ((value, BLUE, "best design"), (bound, RED, "bound")):
            axes.step(seconds, series, color=colour, where="post", label=None if index else label)
            axes.plot(seconds[-1:], series[-1:], ".", color=colour)
            known += series[np.isfinite(series)].tolist()
        if index and len(seconds):
            axes.axvline(
                seconds[0], color="0.8", linewidth=0.8, label="new mesh" if index == 1 else None
            )
    # The first bounds can be far off, and would flatten the rest.
    centre = result.objective if result.objective is not None else known[-1]
    reach = 1.1 * min(np.abs(np.array(known) - centre).max(), 0.3 * abs(centre))
    if reach > 0:
        axes.set_ylim(
            max(centre - reach, min(known) - reach / 10),
            min(centre + reach, max(known) + reach / 10),
        )
    axes.set(xlabel="seconds", ylabel="objective")
    axes.figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)


def _errors(axes: Any, result: RunRecord) -> None:
    solved = [level for level in result.levels if level.objective is not None]
    value, cells, h = np.array([(x.objective, x.cells, x.h) for x in solved]).T
    h, study = h[0] * (cells / cells[0]) ** (-1 / (result.dimension or 1)), result.study
    if study.extrapolated is None or study.order is None:
        h, error, label = h[1:], np.abs(np.diff(value)), "change from the mesh before"
    else:
        error, label = np.abs(value - study.extrapolated), "estimated error"
        line = error[-1] / 2 * (h / h[-1]) ** study.order
        axes.plot(h, line, "--", color="0.5", label=f"order {study.order:.2f}")
        axes.legend(frameon=False, fontsize=9)
    axes.plot(h, error, "o-", color=BLUE)
    axes.set_xscale("log")
    ticks = h[:: 1 + len(h) // 7]
    axes.set_xticks(ticks, [f"{size:.2g}" for size in ticks])
    axes.set_xticks([], minor=True)
    axes.set(yscale="log" if error.any() else "linear", xlabel="mean mesh size h", ylabel=label)
