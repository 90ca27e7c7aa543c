"""A file's groups, found among the cells, facets and nodes of the mesh."""

import numpy as np

from banach_gbd.frontend import Array, InputError
from discretizations.files.listing import DIMENSIONS, Listing
from discretizations.files.node_sets import Covering
from discretizations.meshes.incidence import distinct, incidence
from discretizations.meshes.regions import Domain

type _Label = tuple[int | None, str | None]

_IN_PLANE = 1e-6  # of the extent


def add_groups(domain: Domain, listing: Listing, numbers: Array, axes: list[int]) -> None:
    """`numbers` places the file's nodes in the mesh, or is −1. `axes` are those that it keeps."""
    dimension, cells = domain.cell.dimension, domain.mesh.geometry.dofmaps[0]
    for (tag, name), (found, lost) in _located(cells, listing, numbers, dimension).items():
        if lost:
            raise InputError(f"the group {name or tag!r} has {lost} cells that the mesh lacks")
        domain.groups.append(domain.group(tag, name, found))
    facets = cells[:, domain.cell.facets].reshape(-1, domain.cell.facets.shape[1])
    for (tag, name), (found, lost) in _located(facets, listing, numbers, dimension - 1).items():
        if lost:
            listing.notes.append(
                f"{lost} elements of the group {name or tag!r} are no sides of cells, and are left "
                "out; in Gmsh, a curve or surface inside a part must be embedded in it"
            )
        pairs = np.column_stack(np.divmod(found, len(domain.cell.facets)))
        domain.groups.append(domain.group(tag, name, pairs))
    points = {
        label: np.concatenate(parts).ravel() for label, parts in _by_label(listing, 0).items()
    } | _add_node_sets(domain, listing, numbers)
    level = np.delete(listing.points[numbers.argmax()], axes)
    for (tag, name), nodes in points.items():
        x = listing.points[np.unique(nodes)]
        reach = _IN_PLANE * np.ptp(domain.extent, axis=0).max()
        if np.all(np.abs(np.delete(x, axes, axis=1) - level) <= reach):
            domain.add_points(tag, name, x[:, axes])


def _by_label(listing: Listing, dimension: int) -> dict[_Label, list[Array]]:
    parts: dict[_Label, list[Array]] = {}
    for part in listing.members:
        if DIMENSIONS[part.kind] == dimension:
            parts.setdefault((part.tag, part.name), []).append(part.vertices)
    return parts


def _located(
    table: Array, listing: Listing, numbers: Array, dimension: int
) -> dict[_Label, tuple[Array, int]]:
    """For each group, the rows of the table that it has, and how many of its own are not there."""
    groups, width = _by_label(listing, dimension), table.shape[1]
    if not groups:
        return {}
    own = [
        numbers[np.vstack([table[:0], *(part for part in parts if part.shape[1] == width)])]
        for parts in groups.values()
    ]
    touched = np.zeros(len(numbers) + 1, dtype=bool)
    touched[wanted := np.vstack(own)] = True
    near = np.flatnonzero(touched[table].all(axis=1))
    keys = distinct(np.vstack([table[near], wanted]))
    rows = incidence(keys[: len(near), None], keys.max(initial=0) + 1).T.tocsr()
    ends = len(near) + np.cumsum([len(vertices) for vertices in own])
    located = {}
    for (label, parts), vertices, end in zip(groups.items(), own, ends, strict=True):
        found = rows[np.flatnonzero(np.bincount(keys[end - len(vertices) : end]))]
        lost = np.sum(np.diff(found.indptr) == 0) + sum(map(len, parts)) - len(vertices)
        located[label] = np.sort(near[found.indices]), int(lost)
    return located


def _add_node_sets(domain: Domain, listing: Listing, numbers: Array) -> dict[_Label, Array]:
    """Those that cover facets become groups of them. The others are returned."""
    if not listing.node_sets:
        return {}
    covering, cells = Covering(domain), domain.mesh.geometry.dofmaps[0]
    regions = {(group.name, group.region.on_boundary): group.region for group in domain.groups}
    points: dict[_Label, Array] = {}
    for name, rows in listing.node_sets.items():
        nodes = np.unique(numbers[rows][numbers[rows] >= 0])
        # Programs write the nodes of a group of elements under the same name.
        twin = regions.get((name, False))
        of_cells = twin is not None and np.array_equal(np.unique(cells[twin.entities]), nodes)
        if (name, True) in regions or of_cells or not len(rows):
            continue
        if found := covering.facets(nodes):
            domain.groups.append(domain.group(None, name, found[0]))
            if found[1]:
                listing.notes.append(
                    f"the node set {name!r} covers a side that is one cell wide, which is taken "
                    "too; if that is not meant, name the facets by their elements"
                )
        if not found or domain.cell.dimension == 1:
            points[None, name] = rows
    return points
