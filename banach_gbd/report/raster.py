"""Turns triangles into pixels. A million of them take Matplotlib many seconds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from banach_gbd.core.arrays import Array

_OFF_CENTRE = np.array([0.49371, 0.50713])  # so that no edge of a regular mesh meets a pixel


@dataclass(frozen=True, eq=False)
class Screen:
    """Pixels on a box. A unit upwards is drawn `aspect` times as long as one to the right."""

    low: Array
    high: Array
    aspect: float
    longest: int

    @cached_property
    def size(self) -> Array:
        sides = (self.high - self.low) * [1, self.aspect]
        return np.ceil(self.longest * sides / sides.max()).astype(int)

    @property
    def extent(self) -> tuple[float, ...]:
        return self.low[0], self.high[0], self.low[1], self.high[1]

    def pixels(self, points: Array) -> Array:
        """Coordinates in which the pixels lie at whole numbers."""
        return (points[..., :2] - self.low) * (self.size / (self.high - self.low)) - _OFF_CENTRE

    def points(self, pixels: Array) -> Array:
        places = np.column_stack(np.divmod(pixels, self.size[0])[::-1])
        return self.low + (places + _OFF_CENTRE) * (self.high - self.low) / self.size

    def image(self, pixels: Array, values: Array, blank: float = 0) -> Array:
        image = np.full((self.size.prod(), *values.shape[1:]), blank, values.dtype)
        image[pixels] = values
        return image.reshape(*self.size[::-1], *values.shape[1:])

    def covered(self, points: Array, triangles: Array) -> tuple[Array, Array, Array]:
        """Each pixel that is covered, its triangle, and its barycentric coordinates in that.

        Where the points have a third coordinate, the triangle with the largest hides the others.
        """
        x, y = np.ascontiguousarray(self.pixels(points).T)
        own, rows = _runs(*_whole_between(y, triangles, self.size[1], x))
        xs, ys = x[triangles[own]].T, y[triangles[own]].T - rows
        # Along a row of pixels, each coordinate is (start + slope·column) / area.
        slope = np.roll(ys, -1, 0) - np.roll(ys, 1, 0)
        start = np.roll(xs, -1, 0) * np.roll(ys, 1, 0) - np.roll(xs, 1, 0) * np.roll(ys, -1, 0)
        with np.errstate(all="ignore"):
            area = start.sum(axis=0)
            start, slope = start / area, slope / area
            zero = -start / slope
        first = np.ceil(np.where(slope > 0, zero, 0).max(axis=0).clip(0, self.size[0]))
        last = np.floor(np.where(slope < 0, zero, np.inf).min(axis=0).clip(-1, self.size[0] - 1))
        flat = ~np.isfinite(first + last) | (area == 0)
        span, columns = _runs(np.where(flat, 0, first), np.where(flat, -1, last))
        weights = (start[:, span] + slope[:, span] * columns).T
        pixels, own = rows[span] * self.size[0] + columns, own[span]
        if points.shape[1] == 2:
            return pixels, own, weights
        depths = (points[triangles[own], 2] * weights).sum(axis=1)
        nearest = np.full(self.size.prod(), -np.inf)
        np.fmax.at(nearest, pixels, depths)
        seen = depths >= nearest[pixels]
        return pixels[seen], own[seen], weights[seen]


def _whole_between(y: Array, triangles: Array, count: int, x: Array) -> tuple[Array, Array]:
    """The first and the last row of each triangle; none if it lies between two columns."""

    def ends(values: Array) -> tuple[Array, Array]:
        above = np.ceil(values).astype(np.int16)
        a, b, c = (above[column] for column in triangles.T)
        return np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c) - 1

    (left, right), (first, last) = ends(x), ends(y)
    return first.clip(0), np.where(left <= right, last.clip(max=count - 1), -1)


def _runs(first: Array, last: Array) -> tuple[Array, Array]:
    """All whole numbers of these intervals, each with the number of its interval."""
    filled = np.flatnonzero(last >= first)
    starts = first[filled].astype(int)
    counts = last[filled].astype(int) - starts + 1
    shifts = np.repeat(starts - np.cumsum(counts) + counts, counts)
    return np.repeat(filled, counts), np.arange(counts.sum()) + shifts
