"""What the measure of one of UFL's integrals covers."""

from typing import Any

import numpy as np
from dolfinx import mesh as dolfinx_mesh

from banach_gbd.frontend import ModelError
from discretizations.meshes.interfaces import interface
from discretizations.meshes.regions import Domain, Region
from discretizations.modelling.degree import quote


def covered(domain: Domain, integral: Any) -> tuple[Region | None, Region | None]:
    """The `region` and the `facets` of an `Integral`."""
    kind, label, tags = integral.integral_type(), integral.subdomain_id(), _tags_of(integral)
    if kind not in ("cell", "exterior_facet", "interior_facet"):
        raise ModelError(
            f"{quote(integral.integrand())}: the measure is dx, ds, dS or dP, not {kind}"
        )
    cells, inner = kind == "cell", kind == "interior_facet"
    if isinstance(tags, Region):
        if label == "everywhere":
            return (None, tags) if inner else (tags, None)
        if tags is not (domain.whole_boundary if tags.on_boundary else domain.everywhere):
            raise ModelError(f"the measure of region {tags.name} cannot take the tag {label!r} too")
        tags = None
    if inner:
        return None, None if label == "everywhere" else interface(domain, label, tags=tags)
    if label == "everywhere":
        return domain.everywhere if cells else domain.whole_boundary, None
    return domain.tagged(label, not cells, tags), None


def tagged_points(domain: Domain, integral: Any) -> list[tuple[float, ...]]:
    """The vertices of an integral with dP."""
    label, tags, dimension = integral.subdomain_id(), _tags_of(integral), domain.cell.dimension
    points = domain.points.get(label, np.zeros(0))
    if isinstance(tags, dolfinx_mesh.MeshTags) and tags.dim == 0 and label != "everywhere":
        domain.source.topology.create_connectivity(0, dimension)
        own = dolfinx_mesh.compute_midpoints(domain.source, 0, tags.find(label))
        points = np.unique(domain.collected(own[:, :dimension]), axis=0)
    if not len(points):
        raise ModelError(
            f"{quote(integral.integrand())} is summed over no tagged vertex: give dP a tag of "
            "points, or use model.at"
        )
    return list(map(tuple, np.asarray(points).tolist()))


def _tags_of(integral: Any) -> Any:
    tags = integral.subdomain_data()
    if tags is None or isinstance(tags, Region | dolfinx_mesh.MeshTags):
        return tags
    raise ModelError(
        f"the measure of {quote(integral.integrand())} lists entities of one mesh: give it "
        "meshtags, or use model.dx, model.ds or model.dS"
    )
