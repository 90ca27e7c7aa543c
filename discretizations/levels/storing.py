"""Names for cells, unknowns and rows that depend on the geometry alone, not on any numbering."""

from functools import cached_property

import numpy as np

from banach_gbd.frontend import Array, Keys, join, scramble
from discretizations.assembly.layout import Layout
from discretizations.assembly.points import Points
from discretizations.meshes.bases import is_nodal
from discretizations.meshes.grid import Grid, node_count


class MeshStoring:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    @cached_property
    def keys(self) -> Keys:
        return _keys(self._layout)

    @property
    def restated(self) -> bool:
        formulation = self._layout.formulation
        split = formulation.singular and len(formulation.statements.tests) > 1
        rewritten = formulation.statements is not formulation.written or bool(formulation.operator)
        return formulation.depends_on_rules or split or rewritten or bool(formulation.baselines)

    def supersedes(self, cells: Array | None) -> bool:
        """The first release read ASCII XDMF without a precision in single precision."""
        grid = self._layout.grid
        if cells is None or grid.ranks.size > 1:
            return False
        single = _cells(_corners(grid, np.float32))
        return bool(np.isin(cells, single).all() and not np.isin(cells, self.keys.cells).all())


def _corners(grid: Grid, precision: type = np.float64) -> Array:
    x, extent = (
        a.astype(precision).astype(float) for a in (grid.mesh.geometry.x, grid.domain.extent)
    )
    mantissas, exponents = np.frexp(x + np.pi * np.abs(extent).max())
    coordinates = np.round(mantissas * 2**36).astype(np.int64) + (exponents.astype(np.int64) << 40)
    vertices = scramble(scramble(coordinates) @ np.array([1, 3, 5], dtype=np.uint64))
    return vertices[grid.mesh.geometry.dofmaps[0][: grid.cells]]


def _cells(corners: Array) -> Array:
    return scramble(corners.sum(axis=1))


def _keys(layout: Layout) -> Keys:
    grid, formulation = layout.grid, layout.formulation
    cells = _cells(corners := _corners(grid))

    def places(in_cells: Array, reference: Array, slots: Array, continuous: bool) -> Array:
        shares = np.round(grid.cell.shape_functions(reference) * 2**20).astype(np.uint64)
        located = (corners[in_cells] * shares[slots]).sum(axis=1)
        return located if continuous else located + cells[in_cells]

    def sampled(points: Points, shared: bool = False) -> Array:
        if shared or points.sampling.region is None:
            return np.zeros(1, dtype=np.uint64)
        return places(points.cells, points.reference, points.slots, points.sampling.continuous)

    unknowns: list[Array] = []
    for field, free in layout.free.items():
        element = field.element
        if is_nodal(element):
            in_cells, slots = grid.nodes(element)
            nodes = places(in_cells, element.basix_element.points, slots, not element.discontinuous)
        else:  # by all the cells that have it, and its place in each
            dofmap = grid.space(element).dofmap
            nodes, slots = np.zeros(node_count(dofmap), np.uint64), np.arange(dofmap.list.shape[1])
            np.add.at(nodes, dofmap.list[: grid.cells], scramble(cells[:, None] + scramble(slots)))
        own = _spread(nodes, element.block_size, len(unknowns))[free]
        unknowns.append(_repeated(own, layout.copies(field)))
    for epigraph, sampling in formulation.epigraphs.items():
        own = _spread(sampled(layout.points(sampling), epigraph.shared), 1, len(unknowns))
        unknowns.append(_repeated(own, layout.instants(sampling) if epigraph.varies else 1))
    numbers = layout.unknowns - layout.first_number
    unknowns.append(_spread(np.zeros(1, np.uint64), numbers, len(unknowns)))
    rows = [
        _repeated(
            _spread(sampled(layout.points(c.sampling)), c.cone.size, k), layout.instants(c.sampling)
        )
        for k, c in enumerate(formulation.statements.constraints)
    ]
    rows += unknowns[: len(formulation.statements.tests)] if formulation.singular else []
    shares = [
        np.tile(
            np.repeat(layout.points(c.sampling).shares(), c.cone.size), layout.instants(c.sampling)
        )
        for c in formulation.statements.constraints
    ]
    shares += [np.ones(len(keys)) for keys in rows[len(shares) :]]
    named = cells, join(unknowns), join(rows).astype(np.uint64)
    return Keys(*named, join(shares), grid.ranks, layout.origin)


def _spread(keys: Array, components: int, group: int) -> Array:
    labels = scramble(np.arange(components) + (group << 32))
    return scramble(keys[:, None] + labels).ravel()


def _repeated(keys: Array, instants: int) -> Array:
    return (
        keys if instants == 1 else scramble(scramble(np.arange(instants))[:, None] + keys).ravel()
    )
