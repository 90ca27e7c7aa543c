"""The basis functions and the dofs of any Basix element, in many straight-sided cells at once.

A blocked element is treated as one copy of its scalar element.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import basix
import numpy as np
from scipy import sparse

from banach_gbd.frontend import Array, Sparse, tolerances
from discretizations.meshes.reference_cell import ReferenceCell, determinants


@cache
def is_nodal(element: Any) -> bool:
    """Whether its dofs are the values of its components at the usual Lagrange nodes."""
    if element.is_mixed or element.is_quadrature or element.is_symmetric or element.is_real:
        return False
    basis = element.basix_element
    usual = basis.degree < 3 or basis.lagrange_variant == basix.LagrangeVariant.gll_warped
    centred = basis.degree == 0 or not basis.points[0].any()  # some variants avoid the vertices
    return bool(
        basis.family == basix.ElementFamily.P and _takes_values(basis) and usual and centred
    )


def order_of(element: Any) -> int:
    """Lagrange nodes of this degree determine its functions."""
    return int(element.embedded_superdegree * (1 + is_macro(element)))


def is_macro(element: Any) -> bool:
    """Whether its functions are polynomials only on parts of a cell."""
    return not element.is_quadrature and element.polyset_type != basix.PolysetType.standard


def places_of(element: Any) -> list[tuple[int, int]]:
    """For each component of a value: its block, and its component in the basis."""
    count = int(np.prod(element.reference_value_shape))
    if element.is_symmetric and element.block_size > 1:
        return [(block, 0) for _, block in sorted(element.pullback._symmetry.items())]
    return [(k, 0) if element.block_size > 1 else (0, k) for k in range(count)]


@dataclass(frozen=True)
class Functionals:
    """The dofs `nodes` are Σ_j matrices[j] @ (component j at some points).

    Point i is the element's own point `slots[i]`, in the cell of the dof asked for as `owners[i]`.
    """

    nodes: Array
    owners: Array
    slots: Array
    matrices: list[Sparse]


class Basis:
    """`corners` gives those of some cells."""

    def __init__(self, space: Any, cell: ReferenceCell, corners: Any) -> None:
        self._basis, self._dofmap = space.ufl_element().basix_element, space.dofmap
        self._topology, self._cell, self._corners = space.mesh.topology, cell, corners

    def at(self, cells: Array, points: Array) -> list[Sparse]:
        """For each component, the map from the nodes to one reference point in each cell."""
        values = self._basis.tabulate(0, points)[0]
        if (kinds := self._orientations(cells)) is not None:
            values = kinds[0][kinds[1]] @ values
        values = _cleaned(self._mapped(self._basis.push_forward, values, cells, points))
        columns, index_map = self._dofmap.list[cells].ravel(), self._dofmap.index_map
        starts = np.arange(len(cells) + 1) * self._basis.dim
        shape = len(cells), index_map.size_local + index_map.num_ghosts
        return [_csr((part.ravel(), columns, starts), shape) for part in values.transpose(2, 0, 1)]

    def functionals(self, cells: Array, slots: Array, groups: Array) -> Functionals:
        """Of the dof slots[i] of each cells[i]. A dof that is asked for twice gets the mean.

        Those of one of the `groups` lie in one cell, and share their points.
        """
        basis, every = self._basis, np.arange(len(cells))
        nodes, rows = np.unique(self._dofmap.list[cells, slots], return_inverse=True)
        shares = 1 / np.bincount(rows)[rows]
        if _takes_values(basis) and basis.dof_transformations_are_permutations:
            matrix = _csr((shares, (rows, every)), (len(nodes), len(cells)))
            return Functionals(nodes, every, slots, [matrix])
        count, (tables, kind) = len(basis.points), self._orientations(cells) or (None, 0 * every)
        weights = basis.interpolation_matrix[None]
        weights = weights if tables is None else np.linalg.inv(tables).mT @ weights
        weights = _cleaned(weights.reshape(-1, basis.value_size, count))
        weights = weights.reshape(-1, basis.dim, basis.value_size, count)
        asked, point = np.nonzero(weights.any(axis=2)[kind, slots])
        units = np.tile(np.eye(basis.value_size), (len(asked), 1, 1))
        pulled = self._mapped(basis.pull_back, units, cells[asked], basis.points[point])
        entries = np.einsum("npr,nr->pn", pulled, weights[kind[asked], slots[asked], :, point])
        _, first, column = np.unique(
            groups[asked].astype(np.int64) * count + point, return_index=True, return_inverse=True
        )
        places, shape = (rows[asked], column), (len(nodes), len(first))
        matrices = [_csr((part * shares[asked], places), shape) for part in entries]
        return Functionals(nodes, asked[first], point[first], matrices)

    def turned(self, cells: Array, dofs: Array, back: bool = False) -> Array:
        """Each cell's dofs, from those of its reference basis, or `back` to them."""
        if (found := self._orientations(cells)) is None:
            return dofs
        tables, kind = found
        return (tables if back else np.linalg.inv(tables)).mT[kind] @ dofs

    def _orientations(self, cells: Array) -> tuple[Array, Array] | None:
        """The matrices that turn the reference basis the way the neighbours see it; and each's."""
        basis = self._basis
        if basis.dof_transformations_are_permutations:  # DOLFINx puts those into the dofmap
            return None
        self._topology.create_entity_permutations()
        codes, kind = np.unique(
            self._topology.get_cell_permutation_info()[cells], return_inverse=True
        )
        tables = np.tile(np.eye(basis.dim), (len(codes), 1, 1))
        for table, code in zip(tables, codes.tolist(), strict=True):
            basis.T_apply(table.reshape(-1), basis.dim, code)
        return tables, kind

    def _mapped(self, piola: Any, values: Array, cells: Array, points: Array) -> Array:
        if self._basis.map_type == basix.MapType.identity or not len(cells):
            return values
        jacobians = np.ascontiguousarray(self._cell.jacobians(self._corners(cells), points))
        values, inverses = np.ascontiguousarray(values), np.linalg.inv(jacobians)
        return np.asarray(piola(values, jacobians, determinants(jacobians), inverses))


def without_dust(matrix: Sparse) -> Sparse:
    """What rounding has left of a zero in a row would fill the matrices that are made from it."""
    matrix = sparse.csr_array(matrix)
    largest = np.repeat(abs(matrix).max(axis=1).toarray(), np.diff(matrix.indptr))
    matrix.data[np.abs(matrix.data) < tolerances.SAME_POINT * largest] = 0
    matrix.eliminate_zeros()
    return matrix


def _takes_values(basis: Any) -> bool:
    return bool(basis.interpolation_is_identity and basis.map_type == basix.MapType.identity)


def _cleaned(tables: Array) -> Array:
    size = np.abs(tables)
    largest = size.max(axis=(1, 2), keepdims=True, initial=0.0)
    return np.where(size < tolerances.BASIS_ROUNDING * largest, 0.0, tables)


def _csr(entries: Any, shape: tuple[int, int]) -> Sparse:
    matrix = sparse.csr_array(entries, shape=shape, copy=True)
    matrix.eliminate_zeros()
    return matrix
