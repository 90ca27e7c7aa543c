"""Interior facets, each seen from the cell that UFL calls '+'."""

from typing import Any

import numpy as np

from banach_gbd.frontend import Array, ModelError
from discretizations.meshes.regions import Domain, Region

_FORWARD = np.array([1, np.pi / 1e2, np.e / 1e4])  # no likely wall is parallel to it


def interface(domain: Domain, where: Any, plus: Region | None = None, tags: Any = None) -> Region:
    """The inner ones among some facets, or round some cells."""
    if isinstance(where, Region) and not where.on_boundary:
        found, plus = domain.border(where), plus or where
    elif tags is None:
        found = where if isinstance(where, Region) else domain.facets(where)
    else:
        groups = [group for group in domain.groups_in(tags, {}) if group.tag == where]
        if not (groups and groups[0].region.on_boundary):
            raise ModelError(f"the measure's subdomain_data has no facets with the tag {where!r}")
        found = Region(repr(where), groups[0].inner)
    across = opposite(domain.mesh, found.entities)
    pairs, across = found.entities[across[:, 0] >= 0], across[across[:, 0] >= 0]
    if not len(pairs):
        raise ModelError(f"region {found.name} holds no interior facet: on the boundary, use ds")
    if plus is None:
        corners = domain.corners[pairs[:, 0], :, : domain.cell.dimension]
        own = domain.cell.unit_normals(corners, pairs[:, 1]) @ _FORWARD[: corners.shape[2]] > 0
    else:
        own = np.isin(pairs[:, 0], plus.entities)
        if plus.on_boundary or (own == np.isin(across[:, 0], plus.entities)).any():
            raise ModelError(f"{plus.name} has to be cells on just one side of {found.name}")
    return Region(found.name, np.unique(np.where(own[:, None], pairs, across), axis=0))


def opposite(mesh: Any, pairs: Array) -> Array:
    """The same facets, each with its other cell, or with −1 on the boundary."""
    topology, dimension = mesh.topology, mesh.topology.dim
    topology.create_connectivity(dimension, dimension - 1)
    links = topology.connectivity(dimension, dimension - 1)
    numbers, count = links.array, len(links.links(0))
    own = pairs[:, 0].astype(np.int64) * count + pairs[:, 1]
    other = np.bincount(numbers, np.arange(len(numbers)))[numbers[own]].astype(np.int64) - own
    inner = np.bincount(numbers)[numbers[own]] == 2
    return np.where(inner[:, None], np.column_stack(np.divmod(other, count)), -1).astype(np.int32)
