"""Which column of the program each unknown has on one mesh."""

from functools import cached_property
from typing import Any

import numpy as np

from banach_gbd.frontend import Array, join
from discretizations.assembly.points import Points
from discretizations.meshes.grid import Grid, node_count
from discretizations.meshes.sharing import Sharing
from discretizations.modelling.formulation import Formulation
from discretizations.modelling.statements import Dirichlet, Sampling
from discretizations.modelling.symbols import Field


class Layout:
    """The order is: states, other fields, epigraph variables, continuous numbers, the design.

    A field has columns for its `free` dofs, which leave out those with Dirichlet data.
    """

    def __init__(self, formulation: Formulation, grid: Grid) -> None:
        self.formulation, self.grid = formulation, grid
        self._points: dict[Any, Points] = {}
        self.free = {field: self._free_dofs(field) for field in formulation.fields}
        sizes: dict[Any, int] = {field: len(dofs) for field, dofs in self.free.items()}
        for epigraph, sampling in formulation.epigraphs.items():
            sizes[epigraph] = 1 if epigraph.shared else len(self.points(sampling))
        ends = np.cumsum([0, *sizes.values()]).tolist()
        self.columns = {name: slice(*ends[k : k + 2]) for k, name in enumerate(sizes)}
        self.first_number: int = ends[-1]
        self.unknowns = self.first_number + formulation.statements.numbers
        self.design_size = 0 if formulation.designwise else formulation.designs.size
        self.width = self.unknowns + self.design_size
        counts = [*sizes.values(), *[1] * formulation.statements.numbers]
        self.groups = np.repeat(np.arange(len(counts), dtype=np.int32), counts)

    @cached_property
    def common(self) -> Array:
        """The columns of the unknown numbers, which all ranks of a partitioned mesh hold."""
        bounds = [self.columns[e].start for e in self.formulation.epigraphs if e.shared]
        columns = np.r_[bounds, self.first_number : self.unknowns].astype(int)
        return columns if self.grid.ranks.size > 1 else columns[:0]

    @cached_property
    def sharing(self) -> Sharing:
        """How the ranks share the states."""
        grid, states = self.grid, self.formulation.statements.tests
        parts = [
            (s.element, self.free[s], self.columns[s], self.dof_count(s.element)) for s in states
        ]
        owned = [
            free < grid.space(e).dofmap.index_map.size_local * e.block_size for e, free, *_ in parts
        ]

        def total(values: Array) -> Array:
            totals = []
            for element, free, columns, count in parts:
                dofs = np.zeros(count)
                dofs[free] = values[columns]
                totals.append(grid.total(element, dofs)[free])
            return join(totals)

        return Sharing(
            grid.ranks, grid.cell.dimension, join(owned), total if grid.ranks.comm else np.asarray
        )

    def baseline(self, symbol: Any) -> Array | float:
        """At each of the symbol's dofs."""
        components = self.formulation.baselines.get(symbol)
        return 0.0 if components is None else np.resize(components, self.dof_count(symbol.element))

    @cached_property
    def origin(self) -> Array | float:
        """What turns a point of the program into values of the fields."""
        if not self.formulation.baselines:
            return 0.0
        origin = np.zeros(self.unknowns)
        for state, components in self.formulation.baselines.items():
            origin[self.columns[state]] = components[self.free[state] % len(components)]
        return origin

    def points(self, sampling: Sampling) -> Points:
        name = tuple(vars(sampling).values())
        if name not in self._points:
            self._points[name] = Points.of(self.grid, sampling)
        return self._points[name]

    def dof_count(self, element: Any) -> int:
        return int(node_count(self.grid.space(element).dofmap) * element.block_size)

    def boundary_nodes(self, condition: Dirichlet) -> Points:
        degree = condition.field.element.basix_element.degree
        return self.points(Sampling(condition.region, degree, continuous=True))

    def fixed_dofs(self, condition: Dirichlet) -> Array:
        """One row for each boundary node, and one column for each fixed component."""
        points, element = self.boundary_nodes(condition), condition.field.element
        nodes = self.grid.space(element).dofmap.list[points.cells, points.slots]
        return nodes[:, None] * element.block_size + np.array(condition.components)

    def _free_dofs(self, field: Field) -> Array:
        element, entities = field.element, self.grid.entities(field.support)
        nodes, degree = self.grid.space(element).dofmap.list, element.basix_element.degree
        if not field.support.on_boundary:
            nodes = nodes[entities]
        elif degree == 0:
            nodes = nodes[entities[:, 0]]
        else:
            nodes = nodes[entities[:, :1], self.grid.cell.facet_nodes(degree)[entities[:, 1]]]
        free = np.zeros(self.dof_count(element), dtype=bool)
        free.reshape(-1, element.block_size)[nodes.ravel()] = True
        fixed = np.zeros_like(free)
        for condition in self.formulation.statements.dirichlet:
            if condition.field is field:
                fixed[self.fixed_dofs(condition)] = True
        # A rank can hold a node of a region, yet none of that region's cells or facets.
        free, fixed = (self.grid.total(element, flags) > 0 for flags in (free, fixed))
        return np.flatnonzero(free & ~fixed).astype(np.int32)
