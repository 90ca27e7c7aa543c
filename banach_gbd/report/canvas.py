"""Shows a mesh: a plane one as it is, a solid one from above a corner or in plane cuts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from banach_gbd.core.arrays import Array
from banach_gbd.core.snapshot import NodalField, Snapshot
from banach_gbd.report import surfaces
from banach_gbd.report.raster import Screen

BLUE, RED = "#1f5fa8", "#c8452d"
# Right, up, and towards us.
_VIEW = np.array([[0.866, 0.5, 0.0], [-0.25, 0.433, 0.866], [0.433, -0.75, 0.5]])
_LIGHT = np.array([-0.3, 0.6, 0.74])
_PIXELS = 520
_SLENDER = 20  # a side that is shorter than the longest by more than this is stretched
_STRETCHES = np.outer(10.0 ** np.arange(16), [1, 2, 5]).ravel()
_DASH = 3  # pixels; an edge is seen or hidden in pieces of this length


@dataclass(frozen=True, eq=False)
class View:
    """Each pixel that shows the part, its cell, and the weights of that cell's vertices.

    `directions` gives the arrow on the screen for a vector in space, which is never stretched.
    """

    screen: Screen
    directions: Array
    pixels: Array
    cells: Array
    weights: Array
    light: Array | float = 1.0

    def sample(self, layer: NodalField, values: Array, which: Any = slice(None)) -> Array:
        """From values at the layer's nodes."""
        nodes = layer.cells[self.cells[which]]
        if nodes.shape[1] == 1:
            return values[nodes[:, 0]]
        return np.einsum("pn,pn...->p...", self.weights[which] @ layer.at_corners, values[nodes])

    def show(self, axes: Any, colours: Array, zorder: int = 0) -> None:
        show(axes, self.screen, self.pixels, colours, self.light).set_zorder(zorder)


class Canvas:
    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot, self.dimension = snapshot, snapshot.points.shape[1]
        self.low, self.high = np.array([(x.min(), x.max()) for x in snapshot.points.T]).T
        ratios = (self.high - self.low).max() / (self.high - self.low)
        self.stretch = np.ones(self.dimension)
        for ratio in np.sort(ratios):  # the section of a long part keeps its shape
            if ratio / self.stretch.max() > _SLENDER:
                self.stretch[ratios >= ratio] = _STRETCHES[2 * ratio <= _SLENDER * _STRETCHES][0]
        self.sides = (self.high - self.low) * self.stretch
        self.axes_by_length: list[int] = np.argsort(-self.sides, kind="stable").tolist()
        self._slices: dict[tuple[int, int, int, float], View] = {}

    @property
    def remark(self) -> str:
        """Says so if the part is not to scale."""
        names = np.array(list("xyz"[: self.dimension]))
        return ", ".join(
            f"not to scale: {' and '.join(names[self.stretch == k])} stretched {k:g} times"
            for k in np.unique(self.stretch[self.stretch > 1])
        )

    @property
    def shape(self) -> float:
        """The height of a picture over its width."""
        return 0.55 if self.dimension == 1 else self.screen.size[1] / self.screen.size[0]

    def seen(self, points: Array) -> Array:
        """On the screen, and for a solid how near."""
        return points * self.stretch @ _VIEW.T if self.dimension == 3 else points

    @cached_property
    def screen(self) -> Screen:
        if self.dimension == 2:
            return Screen(self.low, self.high, self.stretch[1] / self.stretch[0], _PIXELS)
        corners = self._facets[..., :2].reshape(-1, 2)
        return Screen(corners.min(axis=0), corners.max(axis=0), 1.0, _PIXELS)

    @cached_property
    def view(self) -> View:
        """Of a plane mesh, or of the surface of a solid."""
        snapshot, count = self.snapshot, self.snapshot.cells.shape[1]
        if self.dimension == 2:
            fan = surfaces.TRIANGLES[count]
            triangles = snapshot.cells[:, fan].reshape(-1, 3) if count > 3 else snapshot.cells
            pixels, own, shares = self.screen.covered(snapshot.points, triangles)
            weights = _spread(shares, fan[own % len(fan)], count)
            return View(self.screen, np.eye(2), pixels, own // len(fan), weights)
        (cells, local), (pixels, facets, corners, shares) = self._boundary, self._front
        weights = _spread(shares, local[facets[:, None], corners], count)
        light = 0.85 + 0.15 * lighting(self._facets)[facets]
        return View(self.screen, _VIEW[:2].T, pixels, cells[facets], weights, light)

    def slice(self, right: int, up: int, through: Array, longest: int) -> View:
        """The cut along these two axes."""
        plane, normal = [right, up], 3 - right - up
        if (name := (right, up, longest, through[normal])) not in self._slices:
            cells, corners = surfaces.cut(self.snapshot, normal, through[normal])
            points = (corners @ self.snapshot.points[self.snapshot.cells[cells]])[..., plane]
            aspect = self.stretch[up] / self.stretch[right]
            screen = Screen(self.low[plane], self.high[plane], aspect, longest)
            triangles = np.arange(3 * len(cells)).reshape(-1, 3)
            pixels, own, shares = screen.covered(points.reshape(-1, 2), triangles)
            weights = np.einsum("pc,pcv->pv", shares, corners[own])
            self._slices[name] = View(screen, np.eye(3)[:, plane], pixels, cells[own], weights)
        return self._slices[name]

    def outline(self, axes: Any, glass: bool = False) -> None:
        """Also sets up the axes. A part of `glass` shows its hidden edges."""
        room = 0.03 * (self.screen.high - self.screen.low)
        axes.set_aspect(self.screen.aspect)
        axes.set_xlim(self.screen.low[0] - room[0], self.screen.high[0] + room[0])
        axes.set_ylim(self.screen.low[1] - room[1], self.screen.high[1] + room[1])
        if self.dimension == 2:
            draw_lines(axes, self._facets)
            axes.spines[:].set_visible(False)
            return
        pieces, visible = self._edges
        draw_lines(axes, pieces[visible])
        if glass:
            self.view.show(axes, np.full((len(self.view.pixels), 4), 255, "u1"), zorder=-1)
            draw_lines(axes, pieces[~visible], color="0.7", linewidth=0.5, zorder=1.5)
        axes.set_axis_off()

    def compass(self, axes: Any) -> None:
        if self.dimension < 3:
            return
        arrow = {"arrowstyle": "<-", "color": "0.3", "shrinkA": 0, "shrinkB": 0}
        style = {"ha": "center", "va": "center", "fontsize": 8, "arrowprops": arrow}
        for name, step in zip("xyz", 24 * _VIEW[:2].T, strict=True):
            axes.annotate(name, (-0.05, 0), step, "axes fraction", "offset points", **style)

    def hides(self, points: Array) -> Array:
        """Whether the surface lies in front of these points, which are as `seen`."""
        columns, rows = np.rint(self.screen.pixels(points)).clip(0, self.screen.size - 1).T
        room = _DASH * (self.screen.high - self.screen.low).max() / _PIXELS
        return points[:, 2] + room < self._depths[rows.astype(int), columns.astype(int)]

    @cached_property
    def _boundary(self) -> tuple[Array, Array]:
        return surfaces.boundary(self.snapshot)

    @cached_property
    def _facets(self) -> Array:
        cells, local = self._boundary
        return self.seen(self.snapshot.points[self.snapshot.cells[cells[:, None], local]])

    @cached_property
    def _front(self) -> tuple[Array, Array, Array, Array]:
        return nearest_facets(self.screen, self._facets)

    @cached_property
    def _depths(self) -> Array:
        pixels, facets, corners, shares = self._front
        depths = (self._facets[facets[:, None], corners, 2] * shares).sum(axis=1)
        image = np.pad(self.screen.image(pixels, depths, -np.inf), 1, "edge")
        return sliding_window_view(image, (3, 3)).min(axis=(2, 3))

    @cached_property
    def _edges(self) -> tuple[Array, Array]:
        whole, _ = surfaces.edges(self._facets)
        lengths = np.linalg.norm(np.diff(self.screen.pixels(whole), axis=1)[:, 0], axis=1)
        counts = 1 + (lengths // _DASH).astype(int)
        own = np.repeat(np.arange(len(whole)), counts)
        steps = np.arange(len(own)) - (np.cumsum(counts) - counts)[own]
        shares = ((steps[:, None] + [0, 1]) / counts[own, None])[..., None]
        pieces = (1 - shares) * whole[own, :1] + shares * whole[own, 1:]
        return pieces, ~self.hides(pieces.mean(axis=1))


def nearest_facets(screen: Screen, facets: Array) -> tuple[Array, Array, Array, Array]:
    """Each covered pixel, its facet, three of that one's corners, and their weights."""
    fan = surfaces.TRIANGLES[facets.shape[1]]
    triangles = np.arange(facets[..., 0].size).reshape(facets.shape[:2])[:, fan].reshape(-1, 3)
    pixels, own, shares = screen.covered(facets.reshape(-1, 3), triangles)
    return pixels, own // len(fan), fan[own % len(fan)], shares


def lighting(facets: Array) -> Array:
    return np.abs(surfaces.normals(facets) @ _LIGHT)


def show(axes: Any, screen: Screen, pixels: Array, colours: Array, light: Any = 1.0) -> Any:
    """`colours` are four bytes for each pixel."""
    if np.ndim(light):
        colours = np.column_stack([(colours[:, :3] * light[:, None]).astype("u1"), colours[:, 3]])
    style = {"origin": "lower", "interpolation": "nearest", "aspect": screen.aspect}
    return axes.imshow(screen.image(pixels, colours), extent=screen.extent, **style)


def draw_lines(axes: Any, segments: Array, **style: Any) -> None:
    """As one line with gaps, which is much faster than a collection."""
    x, y = np.pad(segments[..., :2], [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).T
    # Snapped to pixels, short segments look dashed.
    usual = {"color": "0.2", "linewidth": 0.8, "solid_capstyle": "round", "snap": False}
    axes.plot(x.T.ravel(), y.T.ravel(), scalex=False, scaley=False, **usual | style)


def _spread(shares: Array, vertices: Array, count: int) -> Array:
    weights = np.zeros((len(shares), count))
    np.put_along_axis(weights, vertices, shares, axis=1)
    return weights
