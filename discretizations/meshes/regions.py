"""Sets of cells or of boundary facets. They are fixed on the coarsest mesh and then inherited."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx import fem
from dolfinx import mesh as dolfinx_mesh

from banach_gbd.arrays import Array
from banach_gbd.errors import ModelError
from discretizations.meshes.reference_cell import ReferenceCell, reference_cell

_INSET = 1e-4  # cells are probed this far inside their corners


@dataclass(frozen=True, eq=False)
class Region:
    """`entities` are cell numbers, or (cell, local facet) pairs for a part of the boundary."""

    name: str
    entities: Array

    @property
    def on_boundary(self) -> bool:
        return self.entities.ndim == 2


@dataclass(frozen=True)
class Group:
    """A physical group of cells or of facets. A group of inner facets has no entities."""

    tag: int
    name: str | None
    region: Region


@dataclass(frozen=True, eq=False)
class Domain:
    """The coarsest mesh, its groups, and the projections onto its curved boundaries."""

    mesh: Any
    groups: list[Group] = field(default_factory=list)
    shapes: list[tuple[Region, Callable[[Array], Array]]] = field(default_factory=list)

    @classmethod
    def of(cls, mesh: Any, *tags: Any) -> "Domain":
        """From a domain, from a DOLFINx mesh, or from what DOLFINx's own Gmsh reader returns."""
        names = {}
        if hasattr(mesh, "physical_groups"):
            names = {(group.dim, group.tag): name for name, group in mesh.physical_groups.items()}
            mesh, tags = mesh.mesh, (mesh.cell_tags, mesh.facet_tags)
        if isinstance(mesh, Domain):
            return cls(mesh.mesh, list(mesh.groups), list(mesh.shapes))
        domain = cls(mesh)
        for given in (given for given in tags if given is not None):
            domain.groups.extend(domain.groups_in(given, names))
        return domain

    def __post_init__(self) -> None:
        if not isinstance(self.mesh, dolfinx_mesh.Mesh):
            raise ModelError(f"a model needs a DOLFINx mesh, not {type(self.mesh).__name__}")
        if self.mesh.ufl_domain().ufl_coordinate_element().degree != 1:
            raise ModelError("the mesh has curved cells; only first-order cells can be used")
        if self.mesh.geometry.dim != self.mesh.topology.dim:
            raise ModelError(
                f"the mesh has {self.mesh.topology.dim}D cells in {self.mesh.geometry.dim}D space"
            )

    @property
    def cell(self) -> ReferenceCell:
        return reference_cell(self.mesh.topology.cell_name())

    @cached_property
    def corners(self) -> Array:
        owned = self.mesh.topology.index_map(self.cell.dimension).size_local
        return self.mesh.geometry.x[self.mesh.geometry.dofmaps[0][:owned]]

    @cached_property
    def extent(self) -> Array:
        """The lowest and the highest corner of the bounding box."""
        x, comm = self.mesh.geometry.x[:, : self.cell.dimension], self.mesh.comm
        ends = np.array(comm.allgather([x.min(0, initial=np.inf), x.max(0, initial=-np.inf)]))
        return np.array([ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)])

    @cached_property
    def everywhere(self) -> Region:
        return Region("the domain", np.arange(len(self.corners), dtype=np.int32))

    @cached_property
    def whole_boundary(self) -> Region:
        return Region("the boundary", self._pairs(self._exterior))

    def region(self, where: Any, by_midpoint: bool = False) -> Region:
        if isinstance(where, Region):
            return where
        if not callable(where):
            return self.tagged(where, on_boundary=False)
        name = _name_of(where)
        midpoints = self.corners.mean(axis=1, keepdims=True)
        inside = _probe(where, midpoints)[:, 0]
        if not by_midpoint:
            near_corners = _probe(where, self.corners + _INSET * (midpoints - self.corners))
            cut = np.flatnonzero((near_corners != inside[:, None]).any(axis=1))
            if len(cut):
                at = np.round(midpoints[cut[0], 0, : self.cell.dimension], 6).tolist()
                raise ModelError(
                    f"region {name} cuts through cells, such as the one at {at}: use a mesh that "
                    "follows its outline, or model.region(..., by_midpoint=True)"
                )
        return self._nonempty(Region(name, np.flatnonzero(inside).astype(np.int32)))

    def boundary(self, where: Any = None) -> Region:
        if where is None:
            return self.whole_boundary
        if isinstance(where, Region):
            if not where.on_boundary:
                raise ModelError(f"region {where.name} is not a part of the boundary")
            return where
        if not callable(where):
            return self.tagged(where, on_boundary=True)
        pairs = self.whole_boundary.entities
        corners = self.corners[pairs[:, :1], self.cell.facets[pairs[:, 1]]]
        midpoints = corners.mean(axis=1, keepdims=True)
        inside = _probe(where, corners + _INSET * (midpoints - corners)).all(axis=1)
        return self._nonempty(Region(_name_of(where), pairs[inside]))

    def part(self, where: Any) -> Region:
        """A region of either kind. A name is looked up among cells and facets alike."""
        if not isinstance(where, str):
            return self.region(where)
        kinds = [group.region.on_boundary for group in self.groups if group.name == where]
        return self.tagged(where, on_boundary=bool(kinds) and all(kinds))

    def tagged(self, label: Any, on_boundary: bool, tags: Any = None) -> Region:
        groups = self.groups if tags is None else self.groups_in(tags, {})
        for group in groups:
            if group.region.on_boundary == on_boundary and label in (group.tag, group.name):
                return self._nonempty(group.region)
        kinds = ("cells", "facets")
        known = ", ".join(
            f"{group.name or group.tag!r} ({kinds[group.region.on_boundary]}, tag {group.tag})"
            for group in groups
        )
        raise ModelError(
            f"the mesh has no group {label!r} of {kinds[on_boundary]}; it has: {known or 'none'}"
        )

    def groups_in(self, tags: Any, names: Mapping[tuple[int, int], str]) -> list[Group]:
        if tags.dim < self.cell.dimension - 1:
            raise ModelError("only tags of cells and of facets can be used")
        groups = []
        for tag in sorted(set().union(*self.mesh.comm.allgather(np.unique(tags.values).tolist()))):
            entities, name = tags.find(tag), names.get((tags.dim, tag))
            if tags.dim == self.cell.dimension:
                entities = entities[entities < len(self.corners)]
            else:
                entities = self._pairs(np.intersect1d(entities, self._exterior))
            groups.append(Group(tag, name, Region(repr(name or tag), entities)))
        return groups

    @cached_property
    def _exterior(self) -> Array:
        self.mesh.topology.create_connectivity(self.cell.dimension - 1, self.cell.dimension)
        return dolfinx_mesh.exterior_facet_indices(self.mesh.topology)

    def _pairs(self, facets: Array) -> Array:
        kind = fem.IntegralType.exterior_facet
        pairs = fem.compute_integration_domains(kind, self.mesh.topology, facets.astype(np.int32))
        return np.array(pairs, dtype=np.int32).reshape(-1, 2)

    def _nonempty(self, region: Region) -> Region:
        if not len(region.entities):
            kind = "boundary facet" if region.on_boundary else "cell"
            raise ModelError(f"region {region.name} holds no {kind} of the mesh")
        return region


def _name_of(predicate: Callable[..., Any]) -> str:
    return repr(getattr(predicate, "__name__", "<function>"))


def _probe(predicate: Callable[[Array], Array], points: Array) -> Array:
    flat = points.reshape(-1, 3)
    answer = np.asarray(predicate(flat.T))
    if answer.dtype != bool or answer.shape != (len(flat),):
        raise ModelError(
            f"region {_name_of(predicate)} must return one True or False for each column of x"
        )
    return answer.reshape(points.shape[:2])
