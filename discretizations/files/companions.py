"""Elements that come with points of their own, as in a separate file of facets."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from banach_gbd.frontend import Array, InputError
from discretizations.files.listing import DIMENSIONS, Elements, Listing, in_space, require_nodes

_SAME_NODE = 1e-6  # of the largest coordinate: one file may be in single precision


def add_facets(listing: Listing, facets: Listing) -> None:
    """Its groups replace those of the same dimension that the mesh has itself."""
    members = [part for part in facets.members if DIMENSIONS[part.kind] < listing.dimension]
    if not members:
        raise InputError(f"it has no groups of facets for {listing.dimension}D cells")
    given = {DIMENSIONS[part.kind] for part in members}
    listing.members = [part for part in listing.members if DIMENSIONS[part.kind] not in given]
    for part in members:
        vertices = _among(part.vertices, facets.points, listing.points)
        listing.members.append(replace(part, vertices=vertices))


def renumbered(block: Elements, own: Array, points: Array) -> Elements:
    require_nodes(block.nodes, len(own))
    return replace(block, nodes=_among(block.nodes, in_space(own), points))


def _among(nodes: Array, own: Array, points: Array) -> Array:
    reach = _SAME_NODE * np.abs(points).max()
    # Where the numbers agree they count, because a slit has two nodes in one place.
    if nodes.max(initial=0) < len(points) and np.array_equal(own[nodes], points[nodes]):
        return nodes
    distances, found = KDTree(points, balanced_tree=False).query(own[nodes])
    if np.any(far := distances > reach):
        at = np.round(own[nodes[far][0]], 6).tolist()
        raise InputError(f"it has elements of another mesh: the cells have no node at {at}")
    return found
