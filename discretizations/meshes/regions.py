"""Sets of cells or of boundary facets. They are fixed on the coarsest mesh and then inherited."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx import fem
from dolfinx import mesh as dolfinx_mesh
from mpi4py import MPI

from banach_gbd.arrays import Array
from banach_gbd.errors import ModelError
from banach_gbd.ranks import Ranks
from discretizations.meshes.reference_cell import ReferenceCell, reference_cell
from discretizations.meshes.replica import replicate

_INSET = 1e-4  # cells are probed this far inside their corners
_FLAT = 1e-14
_OFF_SHAPE = 0.25  # of a facet's size
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Region:
    """`entities` are cell numbers, or (cell, local facet) pairs for a part of the boundary."""

    name: str
    entities: Array

    @property
    def on_boundary(self) -> bool:
        return self.entities.ndim == 2

    def covers(self, other: "Region") -> bool:
        if not self.on_boundary:
            cells = other.entities[:, 0] if other.on_boundary else other.entities
            return bool(np.isin(cells, self.entities).all())
        if not other.on_boundary:
            return False
        return len(np.unique(np.r_[self.entities, other.entities], axis=0)) == len(self.entities)


@dataclass(frozen=True)
class Group:
    """A physical group of cells or of facets. A group of inner facets has no entities."""

    tag: int
    name: str | None
    region: Region


@dataclass(frozen=True, eq=False)
class Domain:
    """The coarsest mesh, its groups, and the projections onto its curved boundaries.

    Each of the `ranks` has the whole `mesh`. The user's UFL speaks of `source`, which may be
    spread over them; `numbers` places this rank's cells of it in `mesh`.
    """

    mesh: Any
    source: Any
    numbers: Array
    ranks: Ranks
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
            return replace(mesh, groups=list(mesh.groups), shapes=list(mesh.shapes))
        _require_usable(mesh)
        whole, numbers = replicate(mesh)
        domain = cls(whole, mesh, numbers, Ranks(mesh.comm))
        domain._require_volume()
        for given in (given for given in tags if given is not None):
            domain.groups.extend(domain.groups_in(given, names))
        return domain

    @classmethod
    def everywhere_whole(cls, mesh: Any) -> "Domain":
        """From a mesh that every process has made for itself."""
        return replace(cls.of(mesh), ranks=Ranks(MPI.COMM_WORLD))

    def _require_volume(self) -> None:
        corners = self.corners[:, :, : self.cell.dimension]
        volumes = np.abs(self.cell.determinants(corners))
        flat = ~(volumes > _FLAT * np.ptp(corners, axis=1).max(axis=1) ** self.cell.dimension)
        if flat.any():
            at = np.round(corners[flat.argmax()].mean(axis=0), 6).tolist()
            raise ModelError(f"the mesh has a cell without volume, at {at}")

    def add_shape(self, region: Region, projection: Callable[[Array], Array]) -> None:
        corners = self._facet_corners(region.entities)
        x, dimension = corners.reshape(-1, 3), self.cell.dimension
        moved = np.asarray(projection(x.T.copy()), dtype=float)[:dimension].T
        if moved.shape != (len(x), dimension):
            raise ModelError(f"the projection for {region.name} must return points like its x")
        distance = np.linalg.norm(moved - x[:, :dimension], axis=1).reshape(corners.shape[:2])
        if not np.all(distance.max(axis=1) <= _OFF_SHAPE * np.ptp(corners, axis=1).max(axis=1)):
            message = "the nodes of %s lie up to %.3g off its shape: is the shape right?"
            _log.warning(message, region.name, distance.max())
        self.shapes.append((region, projection))

    def _facet_corners(self, pairs: Array) -> Array:
        return self.corners[pairs[:, :1], self.cell.facets[pairs[:, 1]]]

    def collected(self, values: Array) -> Array:
        """The values of all ranks that share `source`."""
        return np.concatenate(self.source.comm.allgather(values))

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
        x = self.mesh.geometry.x[:, : self.cell.dimension]
        return np.array([x.min(axis=0), x.max(axis=0)])

    @cached_property
    def everywhere(self) -> Region:
        return Region("the domain", np.arange(len(self.corners), dtype=np.int32))

    @cached_property
    def whole_boundary(self) -> Region:
        return Region("the boundary", _boundary_pairs(self.mesh))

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
        corners = self._facet_corners(pairs)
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
        for tag in np.unique(self.collected(tags.values)).tolist():
            entities, name = tags.find(tag), names.get((tags.dim, tag))
            if tags.dim == self.cell.dimension:
                entities = self.numbers[entities[entities < len(self.numbers)]]
            else:
                entities = _boundary_pairs(self.source, entities)
                entities[:, 0] = self.numbers[entities[:, 0]]
            entities = np.unique(self.collected(entities), axis=0)
            groups.append(Group(tag, name, Region(repr(name or tag), entities)))
        return groups

    def _nonempty(self, region: Region) -> Region:
        if not len(region.entities):
            kind = "boundary facet" if region.on_boundary else "cell"
            raise ModelError(f"region {region.name} holds no {kind} of the mesh")
        return region


def _require_usable(mesh: Any) -> None:
    if not isinstance(mesh, dolfinx_mesh.Mesh):
        raise ModelError(f"a model needs a DOLFINx mesh, not {type(mesh).__name__}")
    if mesh.ufl_domain().ufl_coordinate_element().degree != 1:
        raise ModelError("the mesh has curved cells; only first-order cells can be used")
    if mesh.ufl_domain().geometric_dimension != mesh.topology.dim:
        raise ModelError(f"the mesh has {mesh.topology.dim}D cells in {mesh.geometry.dim}D space")


def _boundary_pairs(mesh: Any, among: Array | None = None) -> Array:
    mesh.topology.create_connectivity(mesh.topology.dim - 1, mesh.topology.dim)
    facets = dolfinx_mesh.exterior_facet_indices(mesh.topology)
    facets = facets if among is None else np.intersect1d(facets, among).astype(np.int32)
    pairs = fem.compute_integration_domains(fem.IntegralType.exterior_facet, mesh.topology, facets)
    return np.array(pairs, dtype=np.int32).reshape(-1, 2)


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
