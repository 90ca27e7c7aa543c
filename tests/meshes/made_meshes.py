"""Meshes that Gmsh makes for the tests, and the sizes of what is read."""

from contextlib import contextmanager

import numpy as np
import pytest

from discretizations.meshes.grid import Grid
from discretizations.meshes.measures import sizes

DIMENSIONS = {"interval": 1, "triangle": 2, "quadrilateral": 2, "mixed": 2}
# Of `bar`, in any dimension.
BY_NAME = {"steel": 1.5, "copper": 0.5, "all": 2, "inlet": 1, "joint": 1}
BY_TAG = {1: 1.5, 2: 0.5, 7: 2, 3: 1, 4: 1}


@contextmanager
def session(**options):
    try:
        import gmsh
    except (ImportError, OSError) as error:
        pytest.skip(f"Gmsh is missing: {error}")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        configure(gmsh, **options)
        yield gmsh
    finally:
        gmsh.finalize()


def configure(gmsh, **options):
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)


def save(gmsh, path, **options):
    configure(gmsh, **options)
    gmsh.write(str(path))
    return path


@contextmanager
def bar(kind, **options):
    """[0, 2] × [0, 1] × [0, 1], or its first axes, with a joint at x = 1.5."""
    with session(MeshSizeMax=0.6, **options) as gmsh:
        model, occ, dimension = gmsh.model, gmsh.model.occ, DIMENSIONS.get(kind, 3)
        ends = [occ.addPoint(x, 0, 0) for x in (0, 1.5, 2)]
        occ.addLine(*ends[:2]), occ.addLine(*ends[1:])
        for axis in range(1, dimension):
            layers = {"numElements": [2], "recombine": True} if (kind, axis) == ("prism", 2) else {}
            occ.extrude(occ.getEntities(axis), *np.eye(3)[axis], **layers)
        occ.synchronize()

        def group(own, lower, upper, tag, name):
            found = model.getEntitiesInBoundingBox(lower - 0.1, -1, -1, upper + 0.1, 2, 2, own)
            model.addPhysicalGroup(own, [entity for _, entity in found], tag, name)
            return found

        group(dimension, 0, 1.5, 1, "steel"), group(dimension, 1.5, 2, 2, "copper")
        group(dimension, 0, 2, 7, "all"), group(dimension - 1, 1.5, 1.5, 4, "joint")
        (inlet,) = group(dimension - 1, 0, 0, 3, "inlet")
        model.addPhysicalGroup(0, ends[2:], 9, "pin")
        if kind in ("quadrilateral", "hexahedron"):
            model.mesh.setTransfiniteAutomatic()
        if kind in ("mixed", "pyramid"):
            model.mesh.setRecombine(2, inlet[1] if kind == "pyramid" else 1)
        model.mesh.generate(dimension)
        yield gmsh


def group_sizes(domain, label="name"):
    found = {}
    for group in domain.groups:
        if group.region.on_boundary:
            outer, inner = (facet_size(domain, own) for own in (group.region.entities, group.inner))
            found[getattr(group, label)] = outer + inner / 2
        else:
            corners = domain.corners[group.region.entities]
            found[getattr(group, label)] = sizes(domain.cell.type.name, corners).sum()
    return found


def facet_size(domain, pairs):
    if domain.cell.dimension == 1 or not len(pairs):
        return len(pairs)
    return sizes(domain.cell.facet_type.name, domain.facet_corners(pairs)).sum()


def has_sizes(domain, right):
    found = group_sizes(domain, "name" if isinstance(next(iter(right)), str) else "tag")
    return {label: found.get(label) for label in right} == pytest.approx(right)


def refined(domain, times):
    grid = Grid(domain)
    for _ in range(times):
        grid = grid.refine()
    return grid


def limit(domain, where=None):
    """The volume that refinement leads to, by extrapolation from the second and the third level."""
    fine, region = refined(domain, 2), domain.everywhere if where is None else domain.region(where)
    before, last = (
        sizes(grid.cell.type.name, grid.corners(grid.entities(region))).sum()
        for grid in (fine.coarser, fine)
    )
    return (4 * last - before) / 3


def nodes_on(grid, region):
    pairs, geometry = grid.entities(region), grid.mesh.geometry
    return geometry.x[np.unique(geometry.dofmaps[0][pairs[:, :1], grid.cell.facets[pairs[:, 1]]])]
