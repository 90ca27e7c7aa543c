"""Which cells to refine."""

import numpy as np

from banach_gbd.frontend import Array
from discretizations.certificates.triangulation import Triangulation

_TIE = 1e-6  # symmetric cells differ by rounding, and are marked together
_SINGULAR, _DEEPEST = 0.1, 5  # the share of the losses round such a vertex; its halvings at once


def bulk(losses: Array, share: float) -> Array:
    """Dörfler's marking: the fewest that hold this share of the sum."""
    ordered = np.sort(losses.clip(min=0))[::-1]
    sums = ordered.cumsum()
    return losses >= ordered[np.searchsorted(sums, share * sums[-1])] * (1 - _TIE)


def grading(mesh: Triangulation, losses: Array, wanted: float) -> Array:
    """For each vertex, how often to refine round it at once, which saves as many solves."""
    sums = np.bincount(mesh.cells.ravel(), np.repeat(losses, 3), len(mesh.points))
    means = sums / np.bincount(mesh.cells.ravel(), minlength=len(sums)).clip(min=1)
    highest = means.copy()
    np.maximum.at(highest, mesh.edges, means[mesh.edges[:, ::-1]])
    singular = (means >= highest) & (sums > _SINGULAR * losses.sum())
    return singular * np.log2(np.clip(2 * sums / wanted, 1, 2**_DEEPEST)).astype(int)


def shares(amounts: Array) -> Array:
    total = amounts.sum()
    return amounts / total if total else np.full(len(amounts), 1 / len(amounts))
