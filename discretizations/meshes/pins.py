"""Vertices and edges at which a field is held, where no facet is."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from banach_gbd.frontend import Array, ModelError, tolerances
from discretizations.meshes.regions import Domain, Region

_BESIDE = 1e-2  # of an edge: a function that is still True so far along it means more than a point
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Pins(Region):
    """`entities` are pairs of a cell and one of its vertices, or of its edges."""

    dimension: int = 0


def held_places(domain: Domain, where: Any) -> list[Region]:
    """Facets; or else the edges and vertices that `where` names."""
    if (points := _coordinates(domain, where)) is not None:
        return [_at(domain, points)]
    try:
        facets = domain.held(where)
    except ModelError as error:
        if not callable(where) or "holds no" not in str(error):
            raise
        return _thin(domain, where, error)
    if callable(where):
        _warn_of_strays(domain, where, facets)
    return [facets]


def _coordinates(domain: Domain, where: Any) -> Array | None:
    """Of one point, of a list of them, or of a group of them."""
    tags = {key for g in domain.groups if g.region.on_boundary for key in (g.tag, g.name)}
    if isinstance(where, str | Integral):
        label = where if isinstance(where, str) else int(where)
        return None if where in tags else domain.points.get(label)
    if not isinstance(where, Real | list | tuple | np.ndarray):
        return None
    try:
        points = np.array(where, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        points = np.zeros((0, 0))
    dimension, entries = domain.cell.dimension, np.ravel(np.array(where, dtype=object))
    tagged = all(isinstance(entry, Integral) and entry in tags for entry in entries)
    if (
        tagged
        or points.ndim != 2
        or not np.isfinite(points).all()
        or points.shape[1] not in (dimension, 3)
    ):
        raise ModelError(
            f"on={where!r} is no point, which has {dimension} floats; for several groups of "
            "facets, make one call for each"
        )
    return points[:, :dimension]


def _at(domain: Domain, points: Array) -> Pins:
    from scipy.spatial import KDTree

    x = domain.mesh.geometry.x[:, : domain.cell.dimension]
    distance, nearest = KDTree(x).query(points)
    if (off := distance > tolerances.ON_FACET * np.ptp(x, axis=0).max()).any():
        k = off.argmax()
        raise ModelError(
            f"the mesh has no vertex at {points[k].tolist()}, and the nearest is "
            f"{x[nearest[k] % len(x)].tolist()}; between vertices, state the value with "
            "model.require(model.at(...) == ...)"
        )
    name = f"the point {points[0].tolist()}" + " and others" * (len(points) > 1)
    return Pins(name, np.argwhere(np.isin(_vertices(domain), nearest)).astype(np.int32))


def _thin(domain: Domain, predicate: Callable[[Array], Array], error: ModelError) -> list[Region]:
    x, vertices, name = domain.mesh.geometry.x, _vertices(domain), _name(predicate)
    chosen, ends = _holds(predicate, x), vertices[:, domain.cell.edges]
    whole = chosen[ends].all(axis=2) & _holds(predicate, x[ends].mean(axis=2))
    whole &= domain.cell.dimension == 3
    near = x[ends] + _BESIDE * (x[ends[:, :, ::-1]] - x[ends])
    if not chosen.any():
        raise error
    if (_holds(predicate, near) & chosen[ends] & ~whole[:, :, None]).any():
        raise ModelError(
            f"{error}, and it is wider than a point: refine the mesh, or give on= the coordinates"
        )
    chosen[ends[whole]] = False
    found = enumerate((np.argwhere(chosen[vertices]), np.argwhere(whole)))
    return [Pins(name, pairs.astype(np.int32), k) for k, pairs in found if len(pairs)]


def _warn_of_strays(domain: Domain, predicate: Callable[[Array], Array], facets: Region) -> None:
    def touched(pairs: Array) -> Array:
        return _vertices(domain)[pairs[:, :1], domain.cell.facets[pairs[:, 1]]]

    others = np.setdiff1d(touched(domain.whole_boundary.entities), touched(facets.entities))
    x = domain.mesh.geometry.x[others]
    if len(strays := x[_holds(predicate, x)]):
        _log.warning(
            "%s also holds the vertex %s, but no facet beside it, so that is left free; to pin "
            "it, make another call with on= its coordinates",
            _name(predicate),
            np.round(strays[0, : domain.cell.dimension], 9).tolist(),
        )


def _vertices(domain: Domain) -> Array:
    return np.asarray(domain.mesh.geometry.dofmaps[0][: len(domain.corners)])


def _name(predicate: Callable[[Array], Array]) -> str:
    return repr(getattr(predicate, "__name__", "<function>"))


def _holds(predicate: Callable[[Array], Array], points: Array) -> Array:
    flat = points.reshape(-1, 3).copy()
    return np.array(predicate(flat.T) if len(flat) else [], dtype=bool).reshape(points.shape[:-1])
