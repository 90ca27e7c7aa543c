"""Figures as data URIs that together fit a budget."""

import base64
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imsave

from banach_gbd.core.arrays import Array

_BUDGET = 3_400_000  # characters
_DPI, _MARGIN = 150, 8


def images(figures: Mapping[str, Any], budget: int = _BUDGET) -> dict[str, str]:
    """PNG where that fits. The largest become JPEG, and then smaller, until all do."""
    pixels = {name: _pixels(figure) for name, figure in figures.items()}
    found = {name: _uri(image, "png", compress_level=3) for name, image in pixels.items()}
    for done, name in enumerate(sorted(found, key=lambda name: len(found[name]))):
        image, share = pixels[name], budget // (len(found) - done)
        for quality in (85, 60, 35):
            if len(found[name]) > share:
                found[name] = _uri(image, "jpeg", quality=quality)
        while len(found[name]) > share and min(image.shape[:2]) > 1:
            found[name] = _uri(image := _halved(image), "jpeg", quality=60)
        budget -= len(found[name])
    return found


def _pixels(figure: Any) -> Array:
    """Without blank margins. Matplotlib's own way to trim them draws everything twice."""
    before, figure.dpi = figure.dpi, _DPI
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image, figure.dpi = np.array(canvas.buffer_rgba()), before
    inked = image.view(np.uint32)[..., 0] != np.iinfo(np.uint32).max
    rows, columns = (np.flatnonzero(inked.any(axis=axis)) for axis in (1, 0))
    spans = (slice(max(own[0] - _MARGIN, 0), own[-1] + _MARGIN) for own in (rows, columns))
    return np.ascontiguousarray(image[tuple(spans)])


def _halved(image: Array) -> Array:
    rows, columns = np.array(image.shape[:2]) // 2
    blocks = image[: 2 * rows, : 2 * columns].reshape(rows, 2, columns, 2, -1)
    return blocks.mean(axis=(1, 3)).astype(np.uint8)


def _uri(image: Array, kind: str, **options: int) -> str:
    file = io.BytesIO()
    imsave(file, image, format=kind, origin="upper", pil_kwargs=options)
    return f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"
