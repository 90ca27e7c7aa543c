"""Plots of how a run has converged."""

from typing import Any

import numpy as np
from matplotlib.ticker import LogFormatter

from banach_gbd.refinement.run_record import RunRecord
from banach_gbd.report.canvas import BLUE, RED


def bounds(axes: Any, result: RunRecord) -> None:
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


def errors(axes: Any, result: RunRecord) -> None:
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
    if error.any():  # Matplotlib's own labels are formulas, whose parser is slow to start
        axes.yaxis.set_major_formatter(LogFormatter())
        axes.yaxis.set_minor_formatter(LogFormatter(labelOnlyBase=False))
