"""Where a term lives, in words that the product and the oracle both read."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Place:
    """The `kind` is "cells", "boundary", "facets" (any), "interior" (all interior facets),
    "interface" (some of those, for the mean of both sides) or a "point" at a `location`.

    `inside` is a function of the points x, and `tag` the mesh's number for the same entities.
    """

    kind: str = "cells"
    inside: Callable | None = None
    tag: int | None = None
    degree: int | None = None
    scheme: str | None = None
    location: tuple | None = None


EVERYWHERE = Place()
