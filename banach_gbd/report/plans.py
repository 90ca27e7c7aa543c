"""Pictures of the design on the geometry: the best one, and the next best beside it."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from banach_gbd.core.arrays import Array
from banach_gbd.core.snapshot import Plan
from banach_gbd.report import sheets, surfaces
from banach_gbd.report.canvas import Canvas, draw_lines, lighting, nearest_facets, show
from banach_gbd.report.raster import Screen

# It darkens evenly, so it needs no sense of colour.
SHADES = LinearSegmentedColormap.from_list("design", ["#f4f1e4", "#8cc5c0", "#2a67a8"])
_MOST_RANKS, _MOST_NAMED, _MOST_LABELS = 9, 40, 100
_LETTER = np.array([4.4, 9.0])  # points
_BURIED = 0.15  # a region of which less is seen is drawn in front of the others


class Drawing:
    def __init__(self, canvas: Canvas, plan: Plan) -> None:
        self.canvas, self.plan = canvas, plan
        self._values, self._kinds = plan["values"][:_MOST_RANKS], np.array(plan["kinds"])
        self._facets, self._points = canvas.seen(plan["facets"]), canvas.seen(plan["points"])
        self._switches = not plan["options"] and bool(np.isin(self._values, (0, 1)).all())
        self._names = ["not chosen", "chosen"] if self._switches else plan["options"]
        low, high = min(self._values.min(), 0), self._values.max()
        limits = (0, len(self._names) - 1 or 1) if self._names else (low, high + (high == low))
        self._scale = ScalarMappable(Normalize(*limits), SHADES)
        self._shape = canvas.shape if canvas.dimension > 1 else 0.2
        if canvas.dimension == 3:
            self._edges, beside = surfaces.edges(self._facets, plan["owners"])
            self._edge_owners = plan["owners"][beside]

    def best(self, title: str) -> Any:
        sheet = sheets.Sheet.of(self.canvas, title, 1, self._note, shape=self._shape)
        [axes] = sheet.panels
        self._draw(axes, self._values[0], 1)
        self._label(axes, self._values[0], np.arange(len(self._points)))
        self.canvas.compass(axes)
        return self._explained(sheet)

    def ranks(self, title: str, objectives: list[float]) -> Any:
        notes = "labels mark what differs from the best design", self._note
        sheet = sheets.Sheet.of(self.canvas, title, len(self._values), *notes, shape=self._shape)
        for rank, (axes, values) in enumerate(zip(sheet.panels, self._values, strict=True)):
            self._draw(axes, values, _inches(axes).max() / sheets.WIDTH)
            self._label(axes, values, np.flatnonzero(values != self._values[0]))
            value = (
                f": {objectives[rank]:.{6 if sheet.columns < 3 else 5}g}"
                if rank < len(objectives)
                else ""
            )
            sheets.heading(axes, (f"no. {rank + 1}" if rank else "best") + value)
            axes.set_axis_off()
        return self._explained(sheet)

    @property
    def _note(self) -> str:
        hatched = self.canvas.dimension == 3 and self._values[:, self._kinds == "facets"].any()
        return "hatched: on a side that faces away" * bool(hatched)

    def _explained(self, sheet: sheets.Sheet) -> Any:
        if self._names:
            colours = self._scale.to_rgba(np.arange(len(self._names)))
            sheet.key([Patch(fc=colour, ec="0.3", lw=0.5) for colour in colours], self._names)
        else:
            sheet.colour_bar(self._scale)
        return sheet.figure

    def _draw(self, axes: Any, values: Array, share: float) -> None:
        colours, marked = self._scale.to_rgba(values), self._kinds == "point"
        if self.canvas.dimension == 1:
            self._on_line(axes, colours)
        else:
            paint = self._in_plane if self.canvas.dimension == 2 else self._in_solid
            paint(axes, values, share)
            self.canvas.outline(axes, glass=True)
        x, y = self._anchors[marked].T
        area = share * (70 if marked.sum() <= _MOST_NAMED else 40)
        style = {"edgecolors": "0.2", "linewidths": 0.7, "zorder": 4, "clip_on": False}
        axes.scatter(x, y, area, colours[marked], **style)

    @property
    def _anchors(self) -> Array:
        return np.pad(self._points, [(0, 0), (0, 1)])[:, :2]

    def _on_line(self, axes: Any, colours: Array) -> None:
        (low,), (high,) = self.canvas.low, self.canvas.high
        axes.plot([low, high], [0, 0], color="0.2", zorder=0.5)
        for site in np.flatnonzero(self._kinds == "cells"):
            ends = np.sort(self._facets[self.plan["owners"] == site].ravel()).reshape(-1, 2)
            bars = np.column_stack([ends[:, 0], ends[:, 1] - ends[:, 0]])
            axes.broken_barh(bars, (-0.3, 0.6), facecolor=colours[site], edgecolor="0.3")
        axes.set(ylim=(-1, 1), yticks=[])
        axes.spines["left"].set_visible(False)

    def _in_plane(self, axes: Any, values: Array, share: float) -> None:
        owners = self.plan["owners"]
        solid = self._kinds[owners] == "cells"
        for value in np.unique(values):
            colour, own = self._scale.to_rgba(value), values[owners] == value
            # Triangles from one point to each side add up to the region, by their signs.
            if len(sides := self._facets[own & solid]):
                fan = np.concatenate([np.broadcast_to(sides[0, 0], sides.shape), sides], axis=1)
                path = Path.make_compound_path_from_polys(fan[:, 1:])
                axes.add_artist(PathPatch(path, facecolor=colour, linewidth=0, snap=False))
            for paint, width in (("0.2", 6), (colour, 4.6)) if (own & ~solid).any() else ():
                style = {"color": paint, "linewidth": width * share**0.5, "clip_on": False}
                draw_lines(axes, self._facets[own & ~solid], zorder=3, **style)
        draw_lines(axes, self._facets[solid], color="0.35", linewidth=0.5)

    def _in_solid(self, axes: Any, values: Array, share: float) -> None:
        """The part is of glass, and a region whose value is zero hides no other."""
        whole, owners = self.canvas.screen, self.plan["owners"]
        screen = Screen(whole.low, whole.high, 1.0, int(whole.longest * share))
        empty = values[self._edge_owners] == 0
        draw_lines(axes, self._edges[empty], color="0.6", linewidth=0.3, zorder=0.5)
        draw_lines(axes, self._edges[~empty], color="0.15", linewidth=0.4)
        if not len(owners):
            return
        facets, depth = self._facets.copy(), np.ptp(self._facets[..., 2])
        facets[values[owners] == 0, :, 2] -= depth
        pixels, own, corners, shares = nearest_facets(screen, facets)
        sides = np.diff(screen.pixels(facets[:, :3]), axis=1)
        areas = np.bincount(owners, np.abs(np.linalg.det(sides))) * (facets.shape[1] - 2) / 4
        buried = np.bincount(owners[own], minlength=len(areas)) < _BURIED * areas
        if (lifted := buried[owners] & (values[owners] != 0)).any():
            facets[lifted, :, 2] += depth
            pixels, own, corners, shares = nearest_facets(screen, facets)
        colours = self._scale.to_rgba(values, bytes=True)[owners[own]]
        stripes = sum(np.divmod(pixels, screen.size[0])) % 7 < 2
        stripes &= self._kinds[owners[own]] == "facets"
        spots = self._facets[own[stripes, None], corners[stripes]] * shares[stripes, :, None]
        colours[np.flatnonzero(stripes)[self.canvas.hides(spots.sum(axis=1))]] = 255
        light = 0.78 + 0.22 * lighting(self._facets)[own]
        for layer in (0, 1):
            shown = (values[owners[own]] != 0) == layer
            show(axes, screen, pixels[shown], colours[shown], light[shown]).set_zorder(layer)

    def _label(self, axes: Any, values: Array, sites: Array) -> None:
        """The chosen come first. One that finds no room nearby is left out."""
        sites = sites[np.argsort(-np.abs(values[sites]), kind="stable")]
        sites = sites[values[sites] != 0] if len(sites) > _MOST_NAMED else sites
        low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
        points = 72 * _inches(axes) / (high - low)
        anchors = (self._anchors - low) * points
        taken = np.zeros((0, 2, 2))
        for site in sites[:_MOST_LABELS]:
            lines = self._words(site, values[site], len(sites) <= _MOST_NAMED / 2)
            size = _LETTER * [max(map(len, lines)) + 0.6, len(lines)] + [0, 2]
            aside = self._kinds[site] == "point" or self._is_covered(site, size / points)
            lifts = (size[1] / 2 + 7) * np.array([0, 1, -1, 2.2, -2.2, 3.4, -3.4][int(aside) :])
            # Above the panel stands its title.
            for lift in lifts[(lifts <= 0) | (anchors[site, 1] + lifts < 72 * _inches(axes)[1])]:
                centre = anchors[site] + [0, lift]
                if (np.abs(taken[:, 0] - centre) >= (taken[:, 1] + size) / 2).any(axis=1).all():
                    taken = np.concatenate([taken, [[centre, size]]])
                    self._write(axes, site, "\n".join(lines), values[site], lift)
                    break

    def _is_covered(self, site: int, label: Array) -> bool:
        """Whether a label of that size would hide the region."""
        corners = self._facets[self.plan["owners"] == site, :, :2]
        return bool(self.canvas.dimension > 1 and any(np.ptp(corners, axis=(0, 1)) < 0.8 * label))

    def _words(self, site: int, value: float, roomy: bool) -> list[str]:
        label, options = self.plan["labels"][site], self.plan["options"]
        if self._switches or not roomy:
            return [label]
        if label.replace(",", "").isdigit() and self.plan["variables"]:
            label = f"{self.plan['variables'][0]}[{label}]"
        return [label, options[round(value)]] if options else [f"{label} = {value:.3g}"]

    def _write(self, axes: Any, site: int, text: str, value: float, lift: float) -> None:
        box = {
            "boxstyle": "round,pad=0.15",
            "facecolor": self._scale.to_rgba(value),
            "lw": 0,
            "alpha": 0.7,
        }
        line = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 2} if lift else None
        colour = "w" if self._scale.norm(value) > 0.7 else "0.1"
        style = {"ha": "center", "va": "center", "size": 7, "color": colour, "zorder": 5}
        where = self._anchors[site], (0, lift), "data", "offset points"
        axes.annotate(text, *where, line, bbox=box, **style, **sheets.TEXT)


def _inches(axes: Any) -> Array:
    return axes.get_position(True).size * axes.figure.get_size_inches()
