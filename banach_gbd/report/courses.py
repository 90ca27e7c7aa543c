"""Plots of numbers against the time or the load case."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from banach_gbd.core.arrays import Array
from banach_gbd.core.measure import Measure
from banach_gbd.core.snapshot import NodalField, Snapshot
from banach_gbd.report.canvas import BLUE, RED

_FRAMES, _MOST_LABELS = 4, 10


def shown(snapshot: Snapshot, layer: NodalField, table: Array) -> list[int]:
    """Rows of the layer's `table`: at even times, or of the cases with the largest values."""
    assert layer.times is not None
    if snapshot.axis == "case":
        return sorted(np.argsort(-np.abs(table).max(axis=1))[:_FRAMES].tolist())
    times = layer.times[int(layer.linear) :]
    wanted = np.linspace(_edges(snapshot)[0], times[-1], _FRAMES + 1)[1:]
    return (np.unique(np.abs(times - wanted[:, None]).argmin(axis=1)) + layer.linear).tolist()


def schedule(axes: Any, snapshot: Snapshot, table: Array) -> None:
    """Switches get a bar each, and other values a line."""
    edges, units = _edges(snapshot), table.shape[1]
    if np.isin(table, (0, 1)).all():
        for unit, column in enumerate(table.T):
            axes.stairs(
                unit + 0.8 * column - 0.4, edges, baseline=unit - 0.4, fill=True, color=BLUE
            )
        axes.set(ylim=(-0.6, units - 0.4), ylabel="on" if units == 1 else "unit that is on")
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.tick_params(left=units > 1, labelleft=units > 1)
    else:
        for unit, column in enumerate(table.T):
            axes.stairs(column, edges, baseline=None, label=str(unit), linewidth=1.5)
        if 1 < units <= _MOST_LABELS:
            axes.legend(frameon=False, fontsize=9)
    _label(axes, snapshot)


def extremes(axes: Any, snapshot: Snapshot, layer: NodalField) -> None:
    values = sizes(layer.values)
    lines = (values.max(axis=1), RED, "largest"), (values.min(axis=1), BLUE, "least")
    for course, colour, label in lines:
        if snapshot.axis == "time" and not layer.linear:
            axes.stairs(
                course, _edges(snapshot), baseline=None, color=colour, label=label, linewidth=1.5
            )
        else:
            axes.plot(layer.times, course, "-" if layer.linear else "o", color=colour, label=label)
    axes.legend(frameon=False, fontsize=9)
    _label(axes, snapshot)


def masses(axes: Any, snapshot: Snapshot, measure: Measure, gather: np.ufunc) -> None:
    times, place = np.unique(np.asarray(measure.times), return_inverse=True)
    gather.at(heights := np.zeros(len(times)), place, measure.masses)
    axes.vlines(times, 0, heights, color=RED, clip_on=False)
    axes.set_ylim(bottom=0)
    _label(axes, snapshot)


def sizes(values: Array) -> Array:
    """By step and node: the value of a scalar, and otherwise the magnitude."""
    values = values.reshape(*values.shape[:2], -1)
    return values[..., 0] if values.shape[2] == 1 else np.sqrt(np.vecdot(values, values))


def _edges(snapshot: Snapshot) -> Array:
    assert snapshot.times is not None
    return snapshot.times if snapshot.axis == "time" else np.arange(len(snapshot.times) + 1) - 0.5


def _label(axes: Any, snapshot: Snapshot) -> None:
    axes.set(xlabel=snapshot.axis, xlim=_edges(snapshot)[[0, -1]])
    if snapshot.axis == "case":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
