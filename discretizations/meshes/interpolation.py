"""From the values of a function's components at some points to its dofs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from banach_gbd.frontend import Array, ModelError, Sparse
from discretizations.meshes.bases import places_of
from discretizations.meshes.grid import Grid, node_count, one_place_each
from discretizations.meshes.pins import Pins
from discretizations.meshes.regions import Region


@dataclass(frozen=True)
class Interpolation:
    """The `dofs` are Σ matrices[k] @ (the values of the k-th component at some points).

    Point i is `reference[slots[i]]` in `cells[i]`, on the local facet `facets[i]` if any.
    """

    reference: Array
    cells: Array
    slots: Array
    facets: Array | None
    dofs: Array
    matrices: list[Sparse]

    @classmethod
    def of(
        cls, grid: Grid, element: Any, region: Region | None, components: Sequence[int]
    ) -> "Interpolation":
        """For the dofs on some facets or pins, or without those for all."""
        if region is None:
            (cells, slots), facets = grid.nodes(element), None
            groups = cells
        else:
            cells, slots, facets = _one_place_each(grid, element, region)
            groups = cells.astype(np.int64) * len(grid.cell.edges) * 2 + facets
        found = grid.basis(element).functionals(cells, slots, groups)
        facets = None if facets is None or isinstance(region, Pins) else facets[found.owners]
        points = element.basix_element.points, cells[found.owners], found.slots, facets
        places = [places_of(element)[k] for k in components]
        blocks = np.unique([block for block, _ in places])
        matrices = [
            _in_block(found.matrices[j], (blocks == block) / places.count((block, j)))
            for block, j in places
        ]
        dofs = (found.nodes[:, None] * element.block_size + blocks).ravel()
        if len(places) < len(found.matrices):  # the other components have dofs of their own
            own = sum(np.diff(matrix.indptr) for matrix in matrices) > 0
            dofs, matrices = dofs[own], [matrix[own] for matrix in matrices]
        return cls(*points, dofs, matrices)

    def __call__(self, values: Sequence[Array]) -> Array:
        """Each of them may have a row for each instant."""
        parts = [(matrix @ part.T).T for matrix, part in zip(self.matrices, values, strict=True)]
        return sum(parts[1:], parts[0])


def closure(grid: Grid, element: Any, region: Region) -> tuple[Array, Array]:
    """The region's pairs of a cell and a facet or pin, and the cell's dofs on each."""
    pairs, basis = grid.entities(region), element.basix_element
    dimension = region.dimension if isinstance(region, Pins) else grid.cell.dimension - 1
    if basis.discontinuous and not basis.degree:
        return pairs, np.zeros((len(pairs), 1), dtype=int)
    basis = grid.cell.lagrange(basis.degree) if basis.discontinuous else basis
    table = np.array(basis.entity_closure_dofs[dimension], dtype=int)
    if not table.size:
        raise ModelError(f"{element.family_name} elements have no dof on {region.name}")
    return pairs, table[pairs[:, 1]]


def _one_place_each(grid: Grid, element: Any, region: Region) -> tuple[Array, Array, Array]:
    """A cell that has each dof, its place there, and the facet or pin."""
    pairs, slots = closure(grid, element, region)
    cells, facets = (np.repeat(column, slots.shape[1]) for column in pairs.T)
    dofmap, slots = grid.space(element).dofmap, slots.ravel()
    if element.discontinuous:  # it is pinned in one of the cells at each vertex
        vertices = grid.mesh.geometry.dofmaps[0][cells, facets]
        place = np.unique(vertices, return_index=True)[1]
    else:
        place = one_place_each(dofmap.list[cells, slots], node_count(dofmap))
        place = place[place >= 0]
    return cells[place], slots[place], facets[place]


def _in_block(matrix: Sparse, shares: Array) -> Sparse:
    if len(shares) == 1:
        return matrix * shares[0]
    return sparse.csr_array(sparse.kron(matrix, sparse.csr_array(shares[:, None]), format="csr"))
