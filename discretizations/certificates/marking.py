"""Which cells to refine."""

from dataclasses import dataclass

import numpy as np

from banach_gbd.frontend import Array, join, tolerances
from discretizations.certificates.hats import Hats
from discretizations.certificates.triangulation import Triangulation

_TIE = 1e-6  # symmetric cells differ by rounding, and are marked together
_SINGULAR, _DEEPEST = 0.1, 5  # the share of the losses round such a vertex; its halvings at once


@dataclass
class Losses:
    """Where an interval's width comes from: the cells, and the hats of each limit."""

    cells: Array
    hats: list[Array]

    @property
    def total(self) -> float:
        return float(self.cells.sum() + join(self.hats).sum())


def refinements(
    mesh: Triangulation, hats: list[Hats], losses: Losses, wanted: float
) -> list[Triangulation]:
    """Each from the one before. The share that is marked grows with the way still to go."""
    left = float(np.clip(wanted / max(losses.total, wanted), 0.2, 0.7)) ** 2
    kinds = [losses.cells * ~_tiny(mesh), *losses.hats]
    cells, *chosen, _ = np.split(
        bulk(join(kinds).clip(min=0), 1 - left), np.cumsum(list(map(len, kinds)))
    )
    narrowed = np.zeros(len(mesh.points), dtype=bool)
    for each, own in zip(hats, chosen, strict=True):
        narrowed[each.vertices[own]] = True
    narrowed[mesh.cells[_tiny(mesh)]] = False
    meshes = [mesh.refined(cells & ~_tiny(mesh), narrowed)]
    depths = _grading(mesh, losses.cells, wanted)
    for depth in range(depths.max()):
        near = np.isin(meshes[-1].cells, np.flatnonzero(depths > depth)).any(axis=1)
        meshes.append(meshes[-1].refined(near & ~_tiny(meshes[-1])))
    return meshes


def singularity(mesh: Triangulation, losses: Losses, wanted: float) -> str | None:
    """Says where, if cells that cannot be split hold too much of the losses."""
    stuck = losses.cells * _tiny(mesh)
    if stuck.sum() <= max(wanted, _SINGULAR * losses.total):
        return None
    place = mesh.points[mesh.cells[stuck.argmax()]].mean(axis=0)
    return "the solution is too singular at ({:.4g}, {:.4g})".format(*place)


def bulk(indicators: Array, share: float) -> Array:
    """Dörfler's marking, by bisection on the threshold, so that no rank sorts all the cells."""
    wanted = share * indicators.sum()
    low, high = 0.0, indicators.max(initial=0.0)
    for _ in range(50):
        middle = (low + high) / 2
        enough = indicators[indicators >= middle].sum() >= wanted
        low, high = (middle, high) if enough else (low, middle)
    return indicators >= low * (1 - _TIE)


def _grading(mesh: Triangulation, losses: Array, wanted: float) -> Array:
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


def _tiny(mesh: Triangulation) -> Array:
    return mesh.diameters < tolerances.SMALLEST_CELL * np.abs(mesh.points).max()
