"""From a `Listing` to a `Domain`. Checkpoints rely on the order of its nodes and cells."""

from dataclasses import replace

import numpy as np

from banach_gbd.frontend import Array, InputError
from discretizations.files.groups import add_groups
from discretizations.files.listing import DIMENSIONS, VERTICES, Elements, Listing
from discretizations.files.splitting import SIMPLICES, repeats_a_node, split
from discretizations.meshes.bulges import Curved
from discretizations.meshes.incidence import distinct, first_of_each, incidence
from discretizations.meshes.reference_cell import reference_cell
from discretizations.meshes.regions import Domain
from discretizations.meshes.replica import mesh_of

_FLAT = 1e-7  # of the extent: CAD's tolerance, and the rounding of single precision


def domain_of(listing: Listing) -> Domain:
    if not listing.dimension:
        raise InputError("it has no cells")
    axes = _axes(listing)
    points = listing.points[:, axes]
    if reason := _why_split(listing):
        listing = _as_simplices(listing, points, reason)
    cells = np.concatenate([block.vertices for block in listing.cells])
    cells = cells[first_of_each(cells)]  # MSH 2 repeats a cell for each of its groups
    if np.any(flat := repeats_a_node(cells)):
        at = np.round(points[cells[flat.argmax()]].mean(axis=0), 6).tolist()
        raise InputError(f"the mesh has a cell without volume, at {at}")
    used = np.bincount(cells.ravel(), minlength=len(points)) > 0
    mesh = mesh_of(points[used], (np.cumsum(used) - 1)[cells], listing.cells[0].kind)
    domain = Domain.everywhere_whole(mesh)
    numbers = np.full(len(points), -1)  # of the file's nodes in the mesh
    numbers[np.flatnonzero(used)[mesh.geometry.input_global_indices]] = np.arange(used.sum())
    add_groups(domain, listing, numbers, axes)
    curved = [
        Curved(block.kind, numbers[block.vertices], block.nodes, block.places, points)
        for block in listing.skin or listing.cells
        if block.places is not None
    ]
    domain.follow(curved)
    return domain


def _axes(listing: Listing) -> list[int]:
    """Those along which the cells extend."""
    nodes = np.concatenate([block.nodes.ravel() for block in listing.cells])
    points, dimension = (
        listing.points[np.bincount(nodes, minlength=len(listing.points)) > 0],
        listing.dimension,
    )
    if not np.isfinite(points).all():
        raise InputError("a cell has a node whose coordinates are not finite")
    widths = np.ptp(points, axis=0)
    wide = widths > _FLAT * widths.max()
    if not wide[dimension:].any():
        return list(range(dimension))
    if wide.sum() > dimension:
        raise InputError(
            f"its {dimension}D cells do not lie flat along the axes, and shells and frames cannot "
            f"be used: turn a flat mesh onto the first axes; if the mesh should have "
            f"{dimension + 1}D cells, make them, and in Gmsh put them into a physical group too"
        )
    axes = sorted(np.argsort(-widths)[:dimension].tolist())
    pairs = (f"{'xyz'[axis]} is x[{k}]" for k, axis in enumerate(axes))
    listing.notes.append(f"it does not lie on the first axes, so its {' and its '.join(pairs)}")
    return axes


def _why_split(listing: Listing) -> str | None:
    kinds = sorted({block.kind for block in listing.cells})
    if kinds == [SIMPLICES[listing.dimension]]:
        return None
    if kinds not in (["quadrilateral"], ["hexahedron"]):
        return f"it has cells of the kind {' and of the kind '.join(kinds)}"
    cells = np.concatenate([block.vertices for block in listing.cells])
    if repeats_a_node(cells).any():
        return "some of its cells list a node twice"
    # DOLFINx corrupts its memory when it orders such cells.
    cells, facets = cells[first_of_each(cells)], reference_cell(kinds[0]).facets
    numbers = distinct(cells[:, facets].reshape(-1, facets.shape[1])).reshape(len(cells), -1)
    sides = incidence(numbers, numbers.max() + 1)
    if (sides @ sides.T > 1).nnz > len(cells):
        return "some of its cells share two facets"
    return None


def _as_simplices(listing: Listing, points: Array, reason: str) -> Listing:
    """The diagonal of a curved face would stay straight, so in 3D all cells are made straight."""
    simplex, cells = SIMPLICES[listing.dimension], listing.cells
    note = (
        f"{reason}, so all are split into {'triangles' if simplex == 'triangle' else 'tetrahedra'}"
    )
    skin = listing.skin or cells
    if listing.dimension == 3 and any(b.nodes.shape[1] > len(VERTICES[b.kind]) for b in skin):
        skin, note = [], f"{note}; refinement will not follow curved sides"
    listing.notes.append(note)
    elements = [Elements(simplex, split(block.kind, block.vertices, points)) for block in cells]
    members = [
        replace(m, kind=SIMPLICES[DIMENSIONS[m.kind]], vertices=split(m.kind, m.vertices, points))
        for m in listing.members
    ]
    return replace(listing, elements=elements, members=members, skin=skin)
