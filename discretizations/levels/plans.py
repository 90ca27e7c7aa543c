"""The sites of the design as plain arrays. They lie on the coarsest mesh, which each rank has."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from banach_gbd.frontend import Array, ModelError
from discretizations.assembly.binding import values_of
from discretizations.levels.reading import Reading
from discretizations.levels.sites import Site
from discretizations.meshes.pins import Pins
from discretizations.meshes.regions import Domain, Region
from discretizations.meshes.steps import ALWAYS
from discretizations.modelling.statements import Statements
from discretizations.modelling.symbols import Dirac

_MOST_PROBES = 50_000
_LOCAL = 0.2  # a function that is over half its peak on more of the nodes has no one place


def plan_of(statements: Statements, sites: Sequence[Site], designs: Sequence[Reading]) -> Any:
    """A snapshot's `Plan`; None if a site has no place."""
    domain = statements.domain
    shapes = [_shape(domain, site) for site in sites]
    if any(shape is None for shape in shapes):
        return None
    kinds, points, facets = zip(*shapes, strict=True)
    names = list(dict.fromkeys(site.entry[0] for site in sites if site.entry))
    options: Sequence[str] = ()
    if names:
        output = statements.outputs[names[0]]
        numbered = [f"option {k}" for k in range(len(output.scalars[0].indicators))]
        options = output.options or numbered
    return {
        "variables": names,
        "labels": _labels(statements, sites),
        "options": list(options),
        "values": np.array([[d.scalar(s.shown, ALWAYS).mean() for s in sites] for d in designs]),
        "kinds": list(kinds),
        "points": np.array(points),
        "facets": np.concatenate(facets),
        "owners": np.repeat(np.arange(len(sites)), list(map(len, facets))),
    }


def _labels(statements: Statements, sites: Sequence[Site]) -> list[str]:
    names = [_name_of(site.place) for site in sites]
    labels = []
    for number, (site, name) in enumerate(zip(sites, names, strict=True)):
        name = name if names.count(name) == 1 else ""  # as of functions that one helper has made
        if site.entry is None:
            labels.append(name or str(number))
            continue
        (variable, index), output = site.entry, statements.outputs[site.entry[0]]
        given = output.labels
        place = ",".join(map(str, np.unravel_index(index, output.shape))) if output.shape else ""
        labels.append(given[index] if given else (name or place) if output.shape else variable)
    return labels


def _name_of(place: Any) -> str:
    name = place.name if isinstance(place, Region) else repr(getattr(place, "__name__", ""))
    if name.isdigit():
        return f"tag {name}"
    return name[1:-1] if name[0] in "'\"" and name[1:-1] not in ("<lambda>", "<function>") else ""


def _shape(domain: Domain, site: Site) -> Any:
    """Its kind, a point in it, and its facets."""
    place, dimension = site.place, domain.cell.dimension
    if not isinstance(place, Region):
        point = np.array(place.location) if isinstance(place, Dirac) else _peak(domain, place)
        none = np.zeros((0, domain.cell.facets.shape[1], dimension))
        return None if point is None else ("point", point, none)
    pairs = place.entities if place.on_boundary else np.zeros((0, 2), int)
    if site.through and not place.on_boundary:
        pairs = np.unique(np.concatenate([part.entities for part in site.through]), axis=0)
        pairs = pairs[np.isin(pairs[:, 0], place.entities)]
    if isinstance(place, Pins):
        parts = domain.cell.parts(place.dimension)[pairs[:, 1]]
        corners = domain.corners[pairs[:, :1], parts][..., :dimension]
        return "point", _middle(corners), np.zeros((0, domain.cell.facets.shape[1], dimension))
    if len(pairs):
        facets = domain.facet_corners(pairs)[..., :dimension]
        return "facets" if dimension > 1 else "point", _middle(facets), facets
    pairs = domain.border(place).entities
    facets = domain.facet_corners(pairs)[..., :dimension]
    if dimension == 2:  # counter-clockwise, so that holes stay open
        inside = domain.corners[pairs[:, 0], :, :2].mean(axis=1, keepdims=True)
        facets = np.where(
            np.linalg.det(facets - inside)[:, None, None] < 0, facets[:, ::-1], facets
        )
    return "cells", _middle(domain.corners[place.entities, :, :dimension]), facets


def _middle(corners: Array) -> Array:
    """Of their box if they reach it, and otherwise of the nearest one."""
    centre = (corners.min(axis=(0, 1)) + corners.max(axis=(0, 1))) / 2
    nearest = corners[np.linalg.norm(corners.mean(axis=1) - centre, axis=1).argmin()]
    middle = nearest.mean(axis=0)
    reached = np.linalg.norm(middle - centre) <= np.linalg.norm(nearest - middle, axis=1).max()
    return centre if reached else middle


def _peak(domain: Domain, function: Any) -> Array | None:
    x = domain.mesh.geometry.x[:: 1 + len(domain.mesh.geometry.x) // _MOST_PROBES]
    try:
        values = np.abs(values_of(function, x.T, ()))
    except ModelError:  # it is no scalar, or has no value at some vertex
        return None
    high = np.maximum(values - values.max() / 2, 0)
    if not 0 < np.count_nonzero(high) <= _LOCAL * len(x):
        return None
    return high @ x[:, : domain.cell.dimension] / high.sum()
