"""Pictures of a function on the mesh. A vector or a matrix is coloured by its magnitude."""

from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from banach_gbd.core.arrays import Array
from banach_gbd.core.snapshot import NodalField
from banach_gbd.report import courses, sheets
from banach_gbd.report.canvas import BLUE, RED, Canvas, View

_ARROWS = 18  # along the longer side
_SHORTEST = 0.08  # of the longest arrow; shorter ones would be specks
_PLATEAU = 0.01  # an extreme that more of the nodes share has no one place
_TIE = 1e-6  # of the range of the values
_NUDGE = 1e-3  # towards the middle of its cell, so that a cut through a node meets that cell
_MOST_NUMBERS = 100
_BACKING = {"facecolor": "w", "edgecolor": "none", "alpha": 0.75, "pad": 1}


class Painting:
    def __init__(self, canvas: Canvas, layer: NodalField, colours: Any = "viridis") -> None:
        self.canvas, self.layer = canvas, layer
        self._times = [None] if layer.times is None else layer.times.tolist()
        self._values = layer.values if layer.times is not None else layer.values[None]
        self.is_scalar = self._values.ndim == 2
        self._sizes = courses.sizes(self._values)
        finite = self._sizes[np.isfinite(self._sizes)]
        self._low, self._high = map(float, (finite.min(), finite.max()) if len(finite) else (0, 0))
        room = 0 if self._high > self._low else abs(self._high) / 10 or 1
        self._scale = ScalarMappable(Normalize(self._low - room, self._high + room), colours)

    def whole(self, title: str, places: Array | None = None) -> Any:
        """A few times or load cases, on one scale. `places` are numbered, in place of extremes."""
        canvas, moving = self.canvas, self.layer.times is not None
        shown, notes = self._steps, [self._note] * (places is None)
        sheet = sheets.Sheet.of(canvas, title, len(shown), *notes)
        for axes, step in zip(sheet.panels, shown, strict=True):
            if moving:
                sheets.heading(axes, self._instant(step))
            if canvas.dimension == 1:
                self._curve(axes, step)
                continue
            self._paint(axes, canvas.view, step, _ARROWS // (1 + moving))
            canvas.outline(axes)
            if places is not None:
                _number(axes, canvas.view, places)
            elif not self.is_even and step == self._peak[0]:
                point = canvas.seen(self.layer.points[self._peak[1]][None])
                _mark(axes, point[0], canvas.dimension == 3 and canvas.hides(point)[0])
        canvas.compass(sheet.panels[0])
        if canvas.dimension > 1:
            sheet.colour_bar(self._scale)
        return sheet.figure

    def slices(self, title: str) -> Any:
        """Three cuts through the extreme value, laid out like the views of a drawing."""
        canvas, (step, node, _) = self.canvas, self._peak
        sides, (a, b, c) = canvas.sides.copy(), canvas.axes_by_length
        sides *= (sheets.WIDTH - 0.3) / sides[[a, c]].sum()
        gaps, notes = np.array([0.3, 0.33]), [self._note, canvas.remark]
        sheet = sheets.Sheet(title, sides[[a, c]], sides[[b, c]], gaps, notes)
        sheet.panels.pop().remove()
        for axes, (right, up) in zip(sheet.panels, [(a, b), (c, b), (a, c)], strict=True):
            inches, normal = max(sides[right], sides[up]), 3 - right - up
            view = canvas.slice(right, up, self._through, int(150 * inches) + 1)
            self._paint(axes, view, step, max(round(_ARROWS * inches / sheets.WIDTH), 2))
            _mark(axes, self.layer.points[node, [right, up]], False)
            sheets.heading(axes, self._plane(normal))
            axes.set(xlabel="xyz"[right] * (normal != c), ylabel="xyz"[up] * (right == a))
            axes.tick_params(labelleft=right == a, labelbottom=normal != c)
            if sides[right] < 0.7:
                axes.tick_params("x", labelrotation=90)
        sheet.colour_bar(self._scale)
        return sheet.figure

    def slice_by_step(self, title: str) -> Any:
        """The largest of the three cuts, at a few times or in a few load cases."""
        canvas, (peak, node, _), (a, b, c) = self.canvas, self._peak, self.canvas.axes_by_length
        title, shape = f"{title} at {self._plane(c)}", canvas.sides[b] / canvas.sides[a]
        sheet = sheets.Sheet.of(canvas, title, len(self._steps), self._note, shape=shape)
        for axes, step in zip(sheet.panels, self._steps, strict=True):
            self._paint(axes, canvas.slice(a, b, self._through, 400), step, _ARROWS // 2)
            sheets.heading(axes, self._instant(step))
            if step == peak:
                _mark(axes, self.layer.points[node, [a, b]], False)
        sheet.name_axes("xyz"[a], "xyz"[b])
        sheet.colour_bar(self._scale)
        return sheet.figure

    @property
    def is_even(self) -> bool:
        return bool(self._high == self._low)

    @cached_property
    def _peak(self) -> tuple[int, int, bool]:
        """The step and the node of the value of largest size, and whether it stands alone.

        Where it does not, as at a wall that is held at 293 K, the other end may be of more use.
        """
        room = _TIE * (self._high - self._low)
        ends = [self._high, self._low] if self._high >= -self._low else [self._low, self._high]
        found = []
        for end in ends[: 1 + bool(self.is_scalar and abs(ends[1]) > abs(ends[0]) / 10)]:
            ties = (self._sizes >= end - room) & (self._sizes <= end + room)
            step = int(ties.any(axis=1).argmax())
            nodes = np.flatnonzero(ties[step]) if ties.any() else np.zeros(1, int)
            offsets = self.layer.points[nodes] - self.layer.points[nodes].mean(axis=0)
            alone = room > 0 and len(nodes) <= max(_PLATEAU * ties.shape[1], 8)
            found.append((step, nodes[np.linalg.norm(offsets, axis=1).argmin()], alone))
            if alone:
                return found[-1]
        return found[0]

    @property
    def _note(self) -> str:
        if self.is_even:
            return f"{self._high:.5g} everywhere" if np.isfinite(self._sizes).any() else "no values"
        step, node, alone = self._peak
        value, where = self._sizes[step, node], sheets.place(self.canvas, self.layer.points[node])
        end = "largest" if 2 * value > self._low + self._high else "least"
        when = "" if self.layer.times is None else f", {self._instant(step)}"
        ring = "○ " * (self.canvas.dimension > 1)
        return f"{ring}{end}: {value:.5g} at {where}{when}" + ", and elsewhere" * (not alone)

    @cached_property
    def _steps(self) -> list[int]:
        """Those that are shown. The one nearest to the extreme's gives way to it."""
        if self.layer.times is None:
            return [0]
        shown = courses.shown(self.canvas.snapshot, self.layer, self._sizes)
        if not self.is_even:
            shown[np.abs(np.array(shown) - self._peak[0]).argmin()] = self._peak[0]
        return shown

    @cached_property
    def _through(self) -> Array:
        layer, snapshot, node = self.layer, self.canvas.snapshot, self._peak[1]
        point, cell = layer.points[node], np.argmax(layer.cells == node) // layer.cells.shape[1]
        return point + _NUDGE * (snapshot.points[snapshot.cells[cell]].mean(axis=0) - point)

    @cached_property
    def _full_arrow(self) -> float:
        """The magnitude from which arrows grow no more, so that a peak does not dwarf the rest."""
        return float(np.quantile(self._sizes[self._sizes > _TIE * self._high], 0.9))

    def _plane(self, normal: int) -> str:
        at = sheets.coordinates(self.canvas, self.layer.points[self._peak[1]])[normal]
        return f"{'xyz'[normal]} = {at}"

    def _instant(self, step: int) -> str:
        return sheets.instant(self.canvas.snapshot.axis, self._times[step] or 0)

    def _curve(self, axes: Any, step: int) -> None:
        snapshot = self.canvas.snapshot
        x = snapshot.points[snapshot.cells, 0]
        y = self._sizes[step][self.layer.cells] @ self.layer.at_corners.T
        order = np.lexsort((np.repeat(x.sum(axis=1), 2), x.ravel()))
        axes.plot(x.ravel()[order], y.ravel()[order], color=BLUE)
        axes.update_datalim([(x[0, 0], self._low), (x[0, 0], self._high)])
        axes.autoscale()

    def _paint(self, axes: Any, view: View, step: int, arrows: int) -> None:
        sizes = view.sample(self.layer, self._sizes[step])
        view.show(axes, self._scale.to_rgba(sizes, bytes=True))
        if self._values.shape[2:] != (self.canvas.dimension,) or self.is_even:
            return
        screen = view.screen
        gap = max(screen.longest // arrows, 1)
        rows, columns = np.divmod(view.pixels, screen.size[0])
        starts = np.minimum(gap, screen.size) // 2
        own = np.flatnonzero((columns % gap == starts[0]) & (rows % gap == starts[1]))
        vectors = view.sample(self.layer, self._values[step], own)
        steps = vectors @ view.directions / np.maximum(sizes[own, None], self._full_arrow)
        long = np.linalg.norm(steps, axis=1) > _SHORTEST
        own, steps = own[long], steps[long]
        style = {"color": "w", "edgecolor": "0.1", "linewidth": 0.4, "pivot": "mid", "minlength": 0}
        length = {"scale": screen.size[0] / gap, "scale_units": "width", "units": "inches"}
        axes.quiver(*screen.points(view.pixels[own]).T, *steps.T, width=0.018, **style, **length)


def _mark(axes: Any, point: Array, hidden: bool) -> None:
    """A ring that shows on every colour."""
    style = {"scalex": False, "scaley": False, "clip_on": False, "mfc": "none", "ms": 9}
    axes.plot(*point[:2], "o", mec="w", mew=3, **style)
    axes.plot(*point[:2], "o", mec=RED, mew=1.4, **style)
    if hidden:
        axes.annotate(
            "hidden", point[:2], (8, -2), textcoords="offset points", size=7, bbox=_BACKING
        )


def _number(axes: Any, view: View, places: Array) -> None:
    """Outline and number the regions, as far as they are seen."""
    numbers = places[view.cells]
    image = view.screen.image(view.pixels, numbers, -1)
    border = np.zeros(image.shape, bool)
    border[1:] = image[1:] != image[:-1]
    border[:, 1:] |= image[:, 1:] != image[:, :-1]
    x, y = view.screen.points(np.flatnonzero(border)).T
    axes.plot(x, y, ",", color="0.4", scalex=False, scaley=False)
    shown = np.unique(numbers[numbers >= 0])
    for number in shown if len(shown) <= _MOST_NUMBERS else ():
        own = view.screen.points(view.pixels[numbers == number])
        middle = own[np.linalg.norm(own - own.mean(axis=0), axis=1).argmin()]
        axes.text(*middle, number, ha="center", va="center", fontsize=7, bbox=_BACKING)
