"""Sets of cells or of boundary facets. They are fixed on the coarsest mesh and then inherited."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx import fem
from dolfinx import mesh as dolfinx_mesh
from mpi4py import MPI
from scipy import sparse

from banach_gbd.frontend import VTK_CELLS, Array, ModelError, Ranks, tolerances
from discretizations.meshes.bulges import Curved
from discretizations.meshes.curved_cells import CurvedCells
from discretizations.meshes.joints import check_joints
from discretizations.meshes.reference_cell import ReferenceCell, reference_cell
from discretizations.meshes.replica import replicate

_ALIGNED = 0.8  # the cosine between the normals of two facets of one surface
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
    """A physical group of cells or of facets. Facets inside the mesh are not in `region`.

    Some formats give their groups names alone, and no tags.
    """

    tag: int | None
    name: str | None
    region: Region
    inner: Array = field(default_factory=lambda: np.zeros((0, 2), dtype=np.int32))


@dataclass(frozen=True, eq=False)
class Domain:
    """The coarsest mesh, its groups, and the shapes that refinement follows.

    Each of the `ranks` has the whole `mesh`. The user's UFL speaks of `source`, which may be
    spread over them; `numbers` places this rank's cells of it in `mesh`. `source` may have curved
    cells, but `mesh` has straight ones.

    `points` has the coordinates of each group of points, under its tag and under its name.
    """

    mesh: Any
    source: Any
    numbers: Array
    ranks: Ranks
    groups: list[Group] = field(default_factory=list)
    shapes: list[tuple[Region, Any]] = field(default_factory=list)  # projections or `CurvedCells`
    points: dict[int | str, Array] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)  # the digests of those it was read from

    @classmethod
    def of(cls, mesh: Any, *tags: Any) -> "Domain":
        """From a domain, from a DOLFINx mesh, or from what DOLFINx's own Gmsh reader returns."""
        names, lower = {}, []
        if hasattr(mesh, "physical_groups"):
            names = {(group.dim, group.tag): name for name, group in mesh.physical_groups.items()}
            lower = [mesh.facet_tags, mesh.ridge_tags, mesh.peak_tags]
            mesh, tags = mesh.mesh, (mesh.cell_tags, mesh.facet_tags)
        if isinstance(mesh, Domain):
            return replace(mesh, groups=list(mesh.groups), shapes=list(mesh.shapes))
        _require_usable(mesh)
        whole, numbers, curved = replicate(mesh)
        domain = cls(whole, mesh, numbers, Ranks(mesh.comm))
        domain._check_cells()
        domain.follow(curved)
        for given in (given for given in tags if given is not None):
            domain.groups.extend(domain.groups_in(given, names))
        for given in (given for given in lower if given is not None and given.dim == 0):
            mesh.topology.create_connectivity(0, mesh.topology.dim)
            x = dolfinx_mesh.compute_midpoints(mesh, 0, given.indices)[:, : mesh.topology.dim]
            x, values = (np.concatenate(mesh.comm.allgather(own)) for own in (x, given.values))
            for tag in np.unique(values).tolist():
                domain.add_points(tag, names.get((0, tag)), np.unique(x[values == tag], axis=0))
        return domain

    @classmethod
    def everywhere_whole(cls, mesh: Any) -> "Domain":
        """From a mesh that every process has made for itself."""
        return replace(cls.of(mesh), ranks=Ranks(MPI.COMM_WORLD))

    def _check_cells(self) -> None:
        corners = self.corners[:, :, : self.cell.dimension]
        volumes = self.cell.determinants(corners)
        flat = ~(
            np.abs(volumes)
            > tolerances.DATA_ROUNDING * np.ptp(corners, axis=1).max(axis=1) ** self.cell.dimension
        )
        if flat.any():
            at = np.round(corners[flat.argmax()].mean(axis=0), 6).tolist()
            raise ModelError(f"the mesh has a cell without volume, at {at}")
        facets, boundary = _facet_numbers(self.mesh), self.whole_boundary.entities
        check_joints(self.mesh, facets, boundary, np.sign(volumes))

    def follow(self, blocks: Sequence[Curved]) -> None:
        """Make refinement follow elements of higher order, unless their sides are straight."""
        if blocks and len((shape := CurvedCells(self.mesh, blocks)).cells):
            self.shapes.append((Region("a side of a cell", shape.cells), shape))

    def add_points(self, tag: int | None, name: str | None, x: Array) -> None:
        self.points.update({label: x for label in (tag, name) if label is not None})

    def add_shape(self, region: Region, projection: Callable[[Array], Array]) -> None:
        corners = self.facet_corners(region.entities)
        x, dimension = corners.reshape(-1, 3), self.cell.dimension
        moved = np.asarray(projection(x.T.copy()), dtype=float)[:dimension].T
        if moved.shape != (len(x), dimension):
            raise ModelError(f"the projection for {region.name} must return points like its x")
        distance = np.linalg.norm(moved - x[:, :dimension], axis=1).reshape(corners.shape[:2])
        if not np.all(distance.max(axis=1) <= _OFF_SHAPE * np.ptp(corners, axis=1).max(axis=1)):
            message = "the nodes of %s lie up to %.3g off its shape: is the shape right?"
            _log.warning(message, region.name, distance.max())
        self.shapes.append((region, projection))

    def facet_corners(self, pairs: Array) -> Array:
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
    def neighbours(self) -> Array:
        """The two cells of each interior facet."""
        numbers = _facet_numbers(self.mesh)
        order = np.argsort(numbers, axis=None, kind="stable")
        shared = np.flatnonzero(np.diff(numbers.ravel()[order]) == 0)
        return np.column_stack([order[shared], order[shared + 1]]) // numbers.shape[1]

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
            near_corners = _probe(
                where, self.corners + tolerances.REGION_INSET * (midpoints - self.corners)
            )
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
        return self._nonempty(Region(_name_of(where), self._on_boundary(where)))

    def border(self, region: Region) -> Region:
        """The facets round a set of cells, seen from within."""
        numbers = _facet_numbers(self.mesh)[region.entities]
        rows, facets = np.nonzero(np.bincount(numbers.ravel())[numbers] == 1)
        return Region(region.name, np.column_stack([region.entities[rows], facets]))

    def facets(self, where: Any) -> Region:
        """On the boundary or inside the mesh."""
        if where is None or isinstance(where, Region):
            return self.boundary(where)
        outer, inner = self._outer_and_inner(where)
        return self._nonempty(replace(outer, entities=np.r_[outer.entities, inner]))

    def held(self, where: Any) -> Region:
        """As `facets`, but where the inner ones may have come along by accident, as `boundary`."""
        if where is None or isinstance(where, Region):
            return self.boundary(where)
        outer, inner = self._outer_and_inner(where)
        both = np.r_[outer.entities, inner]
        encloses = np.bincount(both[:, 0], minlength=1).max() == len(self.cell.facets)
        accident = self._continues(outer.entities, inner) if callable(where) else encloses
        if len(inner) and len(outer.entities) and accident:
            _warn_of_inner(outer)
            return outer
        return self._nonempty(replace(outer, entities=both))

    def _outer_and_inner(self, where: Any) -> tuple[Region, Array]:
        """A function names inner facets only if it is False in the cells beside them."""
        if not callable(where):
            group = self._group(where, True, self.groups)
            return group.region, group.inner
        numbers, midpoints = _facet_numbers(self.mesh), self.corners.mean(axis=1, keepdims=True)
        beside = np.isin(numbers, numbers[_probe(where, midpoints)[:, 0]])
        pairs = np.argwhere((np.bincount(numbers.ravel())[numbers] == 2) & ~beside)
        pairs = pairs[_probe(where, self.facet_corners(pairs).mean(axis=1, keepdims=True))[:, 0]]
        inner = self._selected(where, pairs.astype(np.int32))
        return Region(_name_of(where), self._on_boundary(where)), inner

    def _on_boundary(self, predicate: Callable[[Array], Array]) -> Array:
        return self._selected(predicate, self.whole_boundary.entities)

    def _selected(self, predicate: Callable[[Array], Array], pairs: Array) -> Array:
        corners = self.facet_corners(pairs)
        midpoints = corners.mean(axis=1, keepdims=True)
        return pairs[
            _probe(predicate, corners + tolerances.REGION_INSET * (midpoints - corners)).all(axis=1)
        ]

    def _continues(self, outer: Array, inner: Array) -> bool:
        """Whether inner facets prolong a wall, as the line x = 1 does through an L-shaped part."""
        dofmap, count = self.mesh.geometry.dofmaps[0], len(self.mesh.geometry.x)
        vertices, normals = [], []
        for pairs in (outer, inner):
            touched = dofmap[pairs[:, :1], self.cell.facets[pairs[:, 1]]]
            places = np.repeat(np.arange(len(pairs)), touched.shape[1]), touched.ravel()
            vertices.append(sparse.csr_array((np.ones(touched.size), places), (len(pairs), count)))
            corners = self.corners[pairs[:, 0], :, : self.cell.dimension]
            normals.append(self.cell.unit_normals(corners, pairs[:, 1]))
        first, second = (vertices[0] @ vertices[1].T).nonzero()
        return bool(np.any(np.abs((normals[0][first] * normals[1][second]).sum(axis=1)) > _ALIGNED))

    def part(self, where: Any, inner: bool = True) -> Region:
        """A region of either kind. A group is looked up among cells first, then among facets."""
        if isinstance(where, Region) or callable(where):
            return self.region(where)
        kinds = {g.region.on_boundary for g in self.groups if where in (g.tag, g.name)}
        if len(kinds) == 2:
            message = "%r is a group of cells and also one of facets, and the cells are taken: say "
            _log.warning(message + "model.region(%r) or model.boundary(%r)", *[where] * 3)
        if kinds == {True}:
            return self.held(where) if inner else self.boundary(where)
        return self.tagged(where, on_boundary=False)

    def tagged(self, label: Any, on_boundary: bool, tags: Any = None) -> Region:
        groups = self.groups if tags is None else self.groups_in(tags, {})
        group = self._group(label, on_boundary, groups)
        region = self._nonempty(group.region)
        if len(group.inner):
            _warn_of_inner(region)
        return region

    def _group(self, label: Any, on_boundary: bool, groups: list[Group]) -> Group:
        for group in groups:
            if group.region.on_boundary == on_boundary and label in (group.tag, group.name):
                return group
        kinds = ("cells", "facets")
        known = ", ".join(
            f"{group.name or group.tag!r} ({kinds[group.region.on_boundary]}"
            + (")" if group.tag is None else f", tag {group.tag})")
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
                entities = np.argwhere(np.isin(_facet_numbers(self.source), entities))
                entities[:, 0] = self.numbers[entities[:, 0]]
            groups.append(self.group(tag, name, np.unique(self.collected(entities), axis=0)))
        return groups

    def group(self, tag: int | None, name: str | None, entities: Array) -> Group:
        """From cell numbers, or from (cell, local facet) pairs."""
        label, entities = repr(name or tag), entities.astype(np.int32)
        if entities.ndim == 1:
            return Group(tag, name, Region(label, entities))
        place = np.array([len(self.cell.facets), 1])
        outer = np.isin(entities @ place, self.whole_boundary.entities @ place)
        return Group(tag, name, Region(label, entities[outer]), entities[~outer])

    def _nonempty(self, region: Region) -> Region:
        if not len(region.entities):
            kind = "boundary facet" if region.on_boundary else "cell"
            raise ModelError(f"region {region.name} holds no {kind} of the mesh")
        return region


def _require_usable(mesh: Any) -> None:
    if not isinstance(mesh, dolfinx_mesh.Mesh):
        raise ModelError(f"a model needs a DOLFINx mesh, not {type(mesh).__name__}")
    if mesh.ufl_domain() is None or mesh.topology.cell_name() not in VTK_CELLS:
        raise ModelError("the mesh has prisms, pyramids or mixed cells: read_mesh can split them")
    if mesh.ufl_domain().geometric_dimension != mesh.topology.dim:
        raise ModelError(
            f"the mesh has {mesh.topology.dim}D cells in {mesh.geometry.dim}D space; if it is "
            f"flat, give DOLFINx's Gmsh reader gdim={mesh.topology.dim}"
        )


def _warn_of_inner(region: Region) -> None:
    _log.warning(
        "%s holds interior facets too, and only those on the boundary are used here; for Dirichlet "
        "data and limits, model.facets(...) takes them all",
        region.name,
    )


def _facet_numbers(mesh: Any) -> Array:
    """Of each local facet of each cell that this rank owns."""
    topology = mesh.topology
    topology.create_connectivity(topology.dim, topology.dim - 1)
    count = len(reference_cell(topology.cell_name()).facets)
    numbers = topology.connectivity(topology.dim, topology.dim - 1).array.reshape(-1, count)
    return numbers[: topology.index_map(topology.dim).size_local]


def _boundary_pairs(mesh: Any) -> Array:
    mesh.topology.create_connectivity(mesh.topology.dim - 1, mesh.topology.dim)
    facets = dolfinx_mesh.exterior_facet_indices(mesh.topology)
    pairs = fem.compute_integration_domains(fem.IntegralType.exterior_facet, mesh.topology, facets)
    return np.array(pairs, dtype=np.int32).reshape(-1, 2)


def _name_of(predicate: Callable[..., Any]) -> str:
    return repr(getattr(predicate, "__name__", "<function>"))


def _probe(predicate: Callable[[Array], Array], points: Array) -> Array:
    flat = points.reshape(-1, 3).copy()  # a function may shift its x in place
    if not len(flat):
        return np.zeros(points.shape[:2], dtype=bool)
    answer = np.asarray(predicate(flat.T))
    if answer.dtype != bool or answer.shape != (len(flat),):
        raise ModelError(
            f"region {_name_of(predicate)} must return one True or False for each column of x"
        )
    return answer.reshape(points.shape[:2])
