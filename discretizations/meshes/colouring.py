"""Sorts regions into a few classes, so that one assembly can serve all of a class."""

import numpy as np

from banach_gbd.frontend import Array, Sparse


def colours_of(conflicts: Sparse) -> Array:
    """A number for each row, unlike those of the other rows that it has an entry with."""
    conflicts = conflicts.tocsr()
    colours = np.full(conflicts.shape[0], -1)
    for k in range(len(colours)):
        taken = set(
            colours[conflicts.indices[conflicts.indptr[k] : conflicts.indptr[k + 1]]].tolist()
        )
        colours[k] = min(set(range(len(taken) + 1)) - taken)
    return colours
