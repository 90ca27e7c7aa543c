"""The shape of a mesh with curved cells, for levels whose own cells are straight.

A node goes where its coarsest cell's map takes its reference coordinates. So edges between faces
stay sharp, the two sides of a thin wall are never confused, and thin layers of cells bend together.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from banach_gbd.frontend import Array, Sparse
from discretizations.meshes.bulges import Bulges, Curved, bulges_of
from discretizations.meshes.incidence import first_of_each, incidence
from discretizations.meshes.moving import move
from discretizations.meshes.reference_cell import reference_cell

_AT_ONCE = 20_000  # points
_log = logging.getLogger(__name__)


class CurvedCells:
    """`cells` are those of the straight coarsest `mesh` that have a curved edge or face."""

    def __init__(self, mesh: Any, blocks: Sequence[Curved]) -> None:
        self._cell = cell = reference_cell(mesh.topology.cell_name())
        self._vertices, self._x = mesh.geometry.dofmaps[0], mesh.geometry.x[:, : cell.dimension]
        found = [own[(own.vertices >= 0).all(axis=1)] for b in blocks for own in bulges_of(b)]
        self._bulges: list[tuple[Bulges, Sparse]] = []
        curved = np.zeros(len(self._vertices), dtype=bool)
        if any(own.distinct.any() for own in found):
            nodes = incidence(self._vertices, len(self._x))
            for own in _each_once(found):
                shared = nodes @ incidence(own.vertices, len(self._x)).T
                sides = (shared == own.vertices.shape[1]).tocsr()
                self._bulges.append((replace(own, simplex=cell.simplex), sides))
                curved |= np.diff(sides.indptr) > 0
        self._reported = False
        self.cells = np.flatnonzero(curved).astype(np.int32)

    def locations(self, cells: Array, places: Array) -> Array:
        """Where one reference point of each cell lies."""
        shares, vertices = self._cell.shape_functions(places), self._vertices[cells]
        x = np.einsum("cv,cvg->cg", shares, self._x[vertices])
        for start in range(0, len(cells), _AT_ONCE):
            for bulges, of_cell in self._bulges:
                rows, sides = of_cell[cells[start : start + _AT_ONCE]].nonzero()
                if len(rows := rows + start):
                    same = bulges.vertices[sides, :, None] == vertices[rows, None]
                    basis = bulges.basis(np.einsum("csv,cv->cs", same, shares[rows]))
                    np.add.at(x, rows, np.einsum("cb,cbg->cg", basis, bulges.coefficients[sides]))
        return x

    def move_nodes(self, grid: Any, region: Any) -> None:
        """Collective: of the cells of a `Grid` that come from `cells`, whose region is given."""
        cells, geometry, count = grid.entities(region), grid.mesh.geometry, len(self._cell.vertices)
        nodes, first = np.unique(geometry.dofmaps[0][cells], return_index=True)
        places = self._in_ancestors(grid, region).reshape(-1, self._cell.dimension)[first]
        x = np.zeros((1 + self._cell.dimension, len(geometry.x)))
        x[0, nodes] = 1
        if len(nodes):
            x[1:, nodes] = self.locations(grid.ancestor[cells[first // count]], places).T
        ranks, *sums = grid.total(None, x)
        moved = np.flatnonzero(ranks)
        targets = geometry.x[:, : self._cell.dimension].copy()
        targets[moved] = (np.array(sums)[:, moved] / ranks[moved]).T
        held = move(grid, cells, targets)
        self._report(grid, targets[held], geometry.x[held, : self._cell.dimension])

    def _report(self, grid: Any, targets: Array, reached: Array) -> None:
        targets, reached = (np.vstack(grid.ranks.gather(own)) for own in (targets, reached))
        if len(targets) and not self._reported:
            self._reported, misses = True, np.linalg.norm(targets - reached, axis=1)
            _log.warning(
                "refinement cannot follow the curved shape at %s, where cells would turn inside "
                "out: %d nodes stay up to %.3g short of it, and finer levels may not mend that. "
                "Mesh with smaller cells there, or with Gmsh's Mesh.HighOrderOptimize",
                np.round(targets[misses.argmax()], 6).tolist(),
                len(np.unique(targets, axis=0)),  # ranks share some
                misses.max(),
            )

    def _in_ancestors(self, grid: Any, region: Any) -> Array:
        """The reference coordinates that the corners of the region's cells have there."""
        cells, corners = grid.entities(region), self._cell.vertices
        if grid.coarsest or not len(cells):
            return np.broadcast_to(corners, (len(cells), *corners.shape))
        slots = np.tile(np.arange(len(corners)), len(cells))
        # A corner of a child halves its parent's sides, and rounding would differ between ranks.
        inside = np.round(2 * grid.in_parent(np.repeat(cells, len(corners)), corners, slots)) / 2
        shares = self._cell.shape_functions(inside).reshape(len(cells), len(corners), -1)
        parents = np.searchsorted(grid.coarser.entities(region), grid.parent[cells])
        return shares @ self._in_ancestors(grid.coarser, region)[parents]


def _each_once(found: list[Bulges]) -> list[Bulges]:
    """All elements round a side have it."""
    kept = []
    for count in sorted({own.vertices.shape[1] for own in found}):
        alike = [own for own in found if own.vertices.shape[1] == count]
        first = first_of_each(np.vstack([own.vertices for own in alike]))
        start = 0
        for own in alike:
            rows = np.arange(start, start := start + len(own.vertices))
            kept.append(own[np.isin(rows, first)])
    return [own for own in kept if len(own.vertices)]
