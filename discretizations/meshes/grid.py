"""One mesh of the hierarchy, which knows the parent of each of its cells."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx import mesh as dolfinx_mesh
from scipy import sparse

from banach_gbd.frontend import Array, ModelError, Ranks, Sparse, distributed, tolerances
from discretizations.meshes.bases import Basis, is_nodal, without_dust
from discretizations.meshes.curved_cells import CurvedCells
from discretizations.meshes.pins import Pins
from discretizations.meshes.regions import Domain, Region
from discretizations.meshes.replica import distribute
from discretizations.meshes.steps import Steps
from discretizations.meshes.subdivision import children_of, subdivided


class Grid:
    def __init__(
        self,
        domain: Domain,
        mesh: Any = None,
        coarser: "Grid | None" = None,
        parent: Array | None = None,
        birth: Array | None = None,
        steps: Steps | None = None,
    ) -> None:
        """`birth` is each cell's number among its parent's children, where all are split alike."""
        self._birth = birth
        self.domain, self._steps = domain, steps
        self.mesh = mesh or domain.mesh
        self.cell = domain.cell
        self.ranks = Ranks(self.mesh.comm)
        self.cells = self.mesh.topology.index_map(self.cell.dimension).size_local
        self._coarser = coarser
        self._nested = self.mesh.geometry.x
        self.parent = np.arange(self.cells, dtype=np.int32) if parent is None else parent
        self._spaces: dict[Any, Any] = {}
        self._buffers: dict[Any, Any] = {}
        self._prolongations: dict[Any, Sparse] = {}
        self._entities: dict[Region, Array] = {}

    @property
    def coarser(self) -> "Grid":
        assert self._coarser is not None
        return self._coarser

    @property
    def steps(self) -> Steps:
        assert self._steps is not None
        return self._steps

    @property
    def coarsest(self) -> bool:
        return self._coarser is None

    @cached_property
    def ancestor(self) -> Array:
        """The cell of the coarsest mesh that each cell comes from."""
        return self.parent if self.coarsest else self.coarser.ancestor[self.parent]

    def refine(self, marked: Array | None = None, spread: bool = False) -> "Grid":
        """Split every cell, or the `marked` ones and as many more as conformity needs.

        With `spread`, a whole mesh is partitioned. Children always stay with their parents.
        """
        mesh, numbers, dimension = self.mesh, np.arange(self.cells), self.cell.dimension
        if spread and self.ranks.size < self.domain.ranks.size:
            mesh, numbers = distribute(mesh, self.domain.ranks.comm)
        if marked is None and dimension > 1:
            fine = subdivided(mesh)
            parents = np.repeat(numbers, 2**dimension)
        else:
            for lower in range(1, dimension):
                mesh.topology.create_entities(lower)
            mesh.topology.create_connectivity(dimension, 1)
            chosen = np.ones(len(numbers)) if marked is None else marked[numbers]
            cells = np.flatnonzero(chosen).astype(np.int32)
            edges = dolfinx_mesh.compute_incident_entities(mesh.topology, cells, dimension, 1)
            fine, parents, _ = dolfinx_mesh.refine(mesh, edges, partitioner=None)
            parents = numbers[parents]
        # The parents are listed in the order in which the children were made.
        made = fine.topology.original_cell_index
        made = made - made.min(initial=2**62)
        alike = marked is None and dimension > 1 and self.cell.simplex and mesh is self.mesh
        birth = (made % 2**dimension).astype(np.int8) if alike else None
        steps = self._steps and self._steps.finer()
        grid = Grid(self.domain, fine, self, parents[made].astype(np.int32), birth, steps)
        grid._follow_shapes()
        return grid

    def vector(self, part: Array) -> Array:
        """From this rank's part of an array over cells, points or dofs."""
        return distributed(part, self.ranks)

    def total(self, element: Any, values: Array) -> Array:
        """Collective: each dof's sum over the ranks that hold it. No element means the vertices.

        A table has a row for each step.
        """
        if self.ranks.size == 1:
            return values
        if values.ndim == 2:
            return np.array([self.total(element, row) for row in values])
        if element not in self._buffers:
            owners = (
                self.space(element).dofmap.index_map if element else self.mesh.geometry.index_map()
            )
            self._buffers[element] = la.vector(owners, element.block_size if element else 1)
        vector = self._buffers[element]
        vector.array[:] = values
        vector.scatter_reverse(la.InsertMode.add)
        vector.scatter_forward()
        return np.array(vector.array)

    def _follow_shapes(self) -> None:
        if not self.domain.shapes:
            return
        x, dofmap = self.mesh.geometry.x, self.mesh.geometry.dofmaps[0]
        self._nested, before = x.copy(), self._orientations()
        for region, projection in self.domain.shapes:
            if isinstance(projection, CurvedCells):
                projection.move_nodes(self, region)
                continue
            pairs = self.entities(region)
            touched = dofmap[pairs[:, :1], self.cell.facets[pairs[:, 1]]].ravel()
            nodes = np.flatnonzero(self.total(None, np.bincount(touched, minlength=len(x))))
            moved = np.asarray(projection(x[nodes].T), dtype=float)[: self.cell.dimension].T
            x[nodes, : self.cell.dimension] = moved
        if not self.ranks.all(before * self._orientations() > 0):
            raise ModelError("a boundary's projection turns cells inside out: is the shape right?")

    def _orientations(self) -> Array:
        return self.cell.determinants(self.corners(slice(None)))

    def corners(self, cells: Array | slice, nested: bool = False) -> Array:
        """With `nested`, as they were before the boundary was curved."""
        x = self._nested if nested else self.mesh.geometry.x
        vertices = self.mesh.geometry.dofmaps[0][: self.cells]
        vertices = vertices[cells] if isinstance(cells, slice) else vertices.take(cells, axis=0)
        return np.ascontiguousarray(x[:, : self.cell.dimension]).take(vertices, axis=0)

    def locations(self, cells: Array, points: Array, slots: Array, nested: bool = False) -> Array:
        """Where the reference point points[slots[i]] of cells[i] lies."""
        shapes = self.cell.shape_functions(points)[slots]
        return np.einsum("cv,cvg->cg", shapes, self.corners(cells, nested))

    @cached_property
    def h(self) -> float:
        cells = np.arange(self.cells, dtype=np.int32)
        return float(self.ranks.max(self.mesh.h(self.cell.dimension, cells).max(initial=0.0)))

    def space(self, element: Any) -> Any:
        if element not in self._spaces:
            self._spaces[element] = fem.functionspace(self.mesh, element)
        return self._spaces[element]

    def basis(self, element: Any, nested: bool = False) -> Basis:
        return Basis(self.space(element), self.cell, partial(self.corners, nested=nested))

    def nodes(self, element: Any) -> tuple[Array, Array]:
        """For each node of the space, one cell that has it, and its place in that cell."""
        dofmap = self.space(element).dofmap
        return np.divmod(one_place_each(dofmap.list, node_count(dofmap)), dofmap.list.shape[1])

    def node_locations(self, element: Any) -> Array:
        cells, slots = self.nodes(element)
        return self.locations(cells, element.basix_element.points, slots)

    def entities(self, region: Region) -> Array:
        if self.coarsest:
            return region.entities
        if region is self.domain.everywhere:
            return np.arange(self.cells, dtype=np.int32)
        if region not in self._entities:
            found = self.coarser.entities(region)
            dimension = region.dimension if isinstance(region, Pins) else self.cell.dimension - 1
            found = self._parts(found, dimension) if region.on_boundary else self._children(found)
            self._entities[region] = found.astype(np.int32)
        return self._entities[region]

    def in_parent(self, cells: Array, points: Array, slots: Array) -> Array:
        """The same points as `locations`, in the reference coordinates of the cells' parents."""
        if self._birth is not None:
            return self._in_children(points)[self._birth[cells], slots]
        corners = self.coarser.corners(self.parent[cells])
        return self.cell.pull_back(corners, self.locations(cells, points, slots, nested=True))

    def _in_children(self, points: Array) -> Array:
        """Where the reference points of each child lie in the parent."""
        return self.cell.shape_functions(points) @ children_of(self.cell.type.name)

    def prolongation(self, element: Any) -> Sparse:
        """Interpolation from the coarser mesh; it acts on nodes, one component at a time."""
        if element not in self._prolongations:
            make = self._of_nodes if is_nodal(element) else self._of_functionals
            self._prolongations[element] = make(element)
        return self._prolongations[element]

    def _of_nodes(self, element: Any) -> Sparse:
        coarse, basis = self.coarser.space(element).dofmap, element.basix_element
        cells, slots = self.nodes(element)
        if basis.degree == 0:
            values = np.ones((len(cells), 1))
        elif self._birth is None:
            values = _tabulated(basis, self.in_parent(cells, basis.points, slots))
        else:
            table = _tabulated(
                basis, self._in_children(basis.points).reshape(-1, self.cell.dimension)
            )
            values = table.take(self._birth[cells].astype(int) * basis.dim + slots, axis=0)
        starts = np.arange(len(cells) + 1, dtype=np.int32) * basis.dim
        matrix = sparse.csr_array(
            (values.ravel(), coarse.list[self.parent[cells]].ravel(), starts),
            shape=(len(cells), node_count(coarse)),
        )
        matrix.eliminate_zeros()
        return matrix

    def _of_functionals(self, element: Any) -> Sparse:
        """A dof between two cells takes their mean, where the coarser function may jump."""
        basis = element.basix_element
        if element.sobolev_space == ufl.L2:
            cells, slots = np.divmod(np.arange(self.cells * basis.dim), basis.dim)
        else:
            cells, slots = self.nodes(element)
        found = self.basis(element, nested=True).functionals(cells, slots, cells)
        cells = cells[found.owners]
        points = self.in_parent(cells, basis.points, found.slots)
        pairs = zip(
            found.matrices, self.coarser.basis(element).at(self.parent[cells], points), strict=True
        )
        return without_dust(sum(matrix @ values for matrix, values in pairs))

    def prolong(self, element: Any, values: Array) -> Array:
        """A table has a row for each step."""
        matrix, size, lead = self.prolongation(element), element.block_size, values.shape[:-1]
        values = values if size == 1 else values.reshape(*lead, matrix.shape[1], size)
        if is_nodal(element) and element.degree == 0:
            values = values.take(matrix.indices, axis=len(lead))
        elif lead:
            values = np.array([matrix @ row for row in values])
        else:
            values = matrix @ values
        return values.reshape(*lead, matrix.shape[0] * size)

    def _children(self, cells: Array) -> Array:
        marked = np.zeros(self.coarser.cells, dtype=bool)
        marked[cells] = True
        return np.flatnonzero(marked[self.parent])

    def _parts(self, pairs: Array, dimension: int) -> Array:
        """A child's facet, edge or vertex lies on one of its parent's if all its vertices do."""
        cell, children = self.cell, self._children(pairs[:, 0])
        count, parts = len(cell.vertices), cell.parts(dimension)
        slots = np.tile(np.arange(count), len(children))
        vertices = self.in_parent(np.repeat(children, count), cell.vertices, slots)
        away = np.abs(cell.distance_outside(vertices)) >= tolerances.ON_FACET
        holding = (parts[:, None, :, None] == cell.facets[:, None, :]).any(axis=3).all(axis=2)
        touches = ~(away @ holding.T).reshape(len(children), count, len(parts))
        marked = np.zeros((self.coarser.cells, len(parts)), dtype=bool)
        marked[pairs[:, 0], pairs[:, 1]] = True
        lies_on = touches[:, parts].all(axis=2) & marked[self.parent[children], None, :]
        child, part = np.nonzero(lies_on.any(axis=2))
        return np.column_stack([children[child], part])


def _tabulated(basis: Any, points: Array) -> Array:
    values = basis.tabulate(0, points)[0, :, :, 0]
    return np.where(np.abs(values) < tolerances.SAME_POINT, 0.0, values)


def node_count(dofmap: Any) -> int:
    return int(dofmap.index_map.size_local + dofmap.index_map.num_ghosts)


def one_place_each(nodes: Array, count: int) -> Array:
    """For each node, one flat index at which it occurs in `nodes`, or −1."""
    kind = np.int32 if nodes.size < 2**31 else np.int64
    place = np.full(count, -1, dtype=kind)
    place[nodes.ravel()] = np.arange(nodes.size, dtype=kind)
    return place
