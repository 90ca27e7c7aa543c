"""The plots of a result. The first word of a key says what kind it is."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from banach_gbd.core.measure import Measure
from banach_gbd.refinement.run_record import RunRecord
from banach_gbd.report import convergence, courses, sheets
from banach_gbd.report.canvas import Canvas
from banach_gbd.report.fields import Painting
from banach_gbd.report.masses import masses
from banach_gbd.report.plans import SHADES, Drawing

type Pictures = Iterator[tuple[str, Any]]

_EXCESS = "excess of "


def figures(result: RunRecord) -> dict[str, Any]:
    drawn: dict[str, Any] = {}
    if (snapshot := result._snapshot()) is not None:
        canvas = Canvas(snapshot)
        drawn |= [*_designs(canvas, result), *_fields(canvas), *_multipliers(canvas, result)]
    if any(
        value is not None for level in result.levels for _, *pair in level.history for value in pair
    ):
        drawn |= [_plot("bounds over time", convergence.bounds, result)]
    if sum(level.objective is not None for level in result.levels) >= 3:
        drawn |= [_plot("error against h", convergence.errors, result)]
    return drawn


def _plot(name: str, draw: Callable[..., None], *data: Any, title: str = "") -> tuple[str, Any]:
    draw(axes := sheets.plot(title or name), *data)
    return name, axes.figure


def _designs(canvas: Canvas, result: RunRecord) -> Pictures:
    snapshot = canvas.snapshot
    for name, table in snapshot.schedules.items():
        yield _plot(f"schedule {name}", courses.schedule, snapshot, table)
    moving = {name for name, layer in snapshot.design.items() if layer.times is not None}
    plans = {name: plan for name, plan in snapshot.plans.items() if name not in moving}
    ranking = [] if result.level is None else result.levels[result.level].ranking
    for name, plan in plans.items():
        drawing, subject = Drawing(canvas, plan), ", ".join(plan["variables"][:6]) or name
        mean = " (mean)" * (not plan["variables"] and snapshot.axis is not None)
        yield f"design {name}", drawing.best(f"design {subject}{mean}")
        if np.any(plan["values"] != plan["values"][0]):
            objectives = [entry["objective"] for entry in ranking]
            yield f"rank {name}", drawing.ranks(f"next best designs: {subject}{mean}", objectives)
    for name, layer in snapshot.design.items():
        if name not in plans:
            title = f"design {name}"
            yield title, Painting(canvas, layer, SHADES).whole(title, snapshot.places.get(name))


def _fields(canvas: Canvas) -> Pictures:
    for name, layer in canvas.snapshot.fields.items():
        painting = Painting(canvas, layer)
        name += "" if painting.is_scalar else " (magnitude)"
        yield f"field {name}", painting.whole(f"field {name}")
        if canvas.dimension == 3 and not painting.is_even:
            yield f"field {name}, slices", painting.slices(f"field {name}, slices")
        if canvas.dimension == 3 and not painting.is_even and layer.times is not None:
            key = f"field {name}, slice by {canvas.snapshot.axis}"
            yield key, painting.slice_by_step(f"field {name}")
        if layer.times is not None:
            yield _plot(f"extremes of {name}", courses.extremes, canvas.snapshot, layer)


def _multipliers(canvas: Canvas, result: RunRecord) -> Pictures:
    """Masses add up, but of an excess the largest counts."""
    for name, measure in result.multipliers.items():
        if not isinstance(measure, Measure):
            continue
        excess = name.startswith(_EXCESS)
        title = name if excess else f"multiplier {name}, in all {measure.total_variation:.4g}"
        gather = np.maximum if excess else np.add
        yield f"multiplier {name}", masses(canvas, title, measure, gather)
        if measure.times is not None:
            data = canvas.snapshot, measure, gather
            course = name if excess else f"multiplier {name} by {canvas.snapshot.axis}"
            yield _plot(f"mass of {name}", courses.masses, *data, title=course)
