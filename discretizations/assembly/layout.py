"""Which column of the program each unknown has on one mesh."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from banach_gbd.frontend import Array, Sparse, join
from discretizations.assembly.affine import selection
from discretizations.assembly.points import Points
from discretizations.assembly.ties import periodic_ties, uniform_ties
from discretizations.meshes.bases import places_of
from discretizations.meshes.grid import Grid, node_count
from discretizations.meshes.interpolation import Interpolation, closure
from discretizations.meshes.sharing import Sharing
from discretizations.modelling.formulation import Formulation
from discretizations.modelling.statements import Dirichlet, Number, Sampling
from discretizations.modelling.symbols import Field

type Interpolated = tuple[Interpolation, Points]


class Layout:
    """The order is: states, other fields, epigraph variables, continuous numbers, the design.

    A field has columns for its `free` dofs, which leave out those with Dirichlet data and those
    that follow others by its `ties`. What varies has its columns, and its rows, for one instant
    after the other.
    """

    def __init__(self, formulation: Formulation, grid: Grid) -> None:
        self.formulation, self.grid = formulation, grid
        self._points: dict[Any, Points] = {}
        self._interpolations: dict[Any, Interpolated] = {}
        self.living = {field: self._living_dofs(field) for field in formulation.fields}
        self.ties: dict[Field, Sparse] = {}
        self.free = {field: self._free_dofs(field) for field in formulation.fields}
        sizes: dict[Any, int] = {f: len(dofs) * self.copies(f) for f, dofs in self.free.items()}
        for epigraph, sampling in formulation.epigraphs.items():
            instants = self.instants(sampling) if epigraph.varies else 1
            sizes[epigraph] = instants * (1 if epigraph.shared else len(self.points(sampling)))
        ends = np.cumsum([0, *sizes.values()]).tolist()
        self.columns = {name: slice(*ends[k : k + 2]) for k, name in enumerate(sizes)}
        numbers = [self.copies(number) for number in formulation.statements.numbers]
        self.numbers: list[int] = np.cumsum([ends[-1], *numbers]).tolist()  # where each begins
        self.first_number, self.unknowns = self.numbers[0], self.numbers[-1]
        self.design_size = 0 if formulation.designwise else formulation.designs.size
        self.width = self.unknowns + self.design_size
        counts = [*sizes.values(), *numbers]
        self.groups = np.repeat(np.arange(len(counts), dtype=np.int32), counts)

    def copies(self, unknown: Field | Number) -> int:
        """One for each step or load case, if it varies."""
        return len(self.grid.steps) if unknown.varies else 1

    def instants(self, sampling: Sampling) -> int:
        return len(self.grid.steps.instants(sampling.when)) if sampling.when else 1

    def count(self, sampling: Sampling) -> int:
        """Of its points at all its instants."""
        return len(self.points(sampling)) * self.instants(sampling)

    @cached_property
    def common(self) -> Array:
        """The columns of the unknown numbers, which all ranks of a partitioned mesh hold."""
        bounds = [self.columns[e] for e in self.formulation.epigraphs if e.shared]
        columns = np.r_[(*bounds, slice(self.first_number, self.unknowns))].astype(int)
        return columns if self.grid.ranks.size > 1 else columns[:0]

    @cached_property
    def sharing(self) -> Sharing:
        """How the ranks share the states."""
        return self.sharing_of([(s, self.copies(s)) for s in self.formulation.statements.tests])

    def sharing_of(self, states: Sequence[tuple[Field, int]]) -> Sharing:
        """For a vector with so many copies of each of these."""
        grid, owned = self.grid, []
        parts = [
            (s.element, self.free[s], copies, self.dof_count(s.element)) for s, copies in states
        ]
        for element, free, copies, _ in parts:
            own = grid.space(element).dofmap.index_map.size_local * element.block_size
            owned.append(np.tile(free < own, copies))

        def total(values: Array) -> Array:
            totals, start = [], 0
            for element, free, copies, count in parts:
                dofs, end = np.zeros((copies, count)), start + copies * len(free)
                dofs[:, free], start = values[start:end].reshape(copies, len(free)), end
                totals.append(grid.total(element, dofs)[:, free])
            return join(totals)

        # Steps that are factored together fill in like one more dimension.
        dimension = grid.cell.dimension + any(s.nodal and copies > 1 for s, copies in states)
        return Sharing(grid.ranks, dimension, join(owned), total if grid.ranks.comm else np.asarray)

    def baseline(self, symbol: Any) -> Array | float:
        """At each of the symbol's dofs."""
        components = self.formulation.baseline(symbol)
        return 0.0 if components is None else np.resize(components, self.dof_count(symbol.element))

    @cached_property
    def origin(self) -> Array | float:
        """What turns a point of the program into values of the fields."""
        if not self.formulation.baselines:
            return 0.0
        origin = np.zeros(self.unknowns)
        for state, components in self.formulation.baselines.items():
            own = components[self.free[state] % len(components)]
            origin[self.columns[state]] = np.tile(own, self.copies(state))
        return origin

    def points(self, sampling: Sampling) -> Points:
        """In space."""
        sampling = replace(sampling, when=None) if sampling.when else sampling
        name = tuple(vars(sampling).values())
        if name not in self._points:
            self._points[name] = Points.of(self.grid, sampling)
        return self._points[name]

    def dof_count(self, element: Any) -> int:
        return int(node_count(self.grid.space(element).dofmap) * element.block_size)

    def held(self, condition: Dirichlet) -> Interpolated:
        return self._interpolation(condition.field.element, condition.region, condition.components)

    def everywhere(self, element: Any) -> Interpolated:
        return self._interpolation(element, None, tuple(range(len(places_of(element)))))

    def placing(self, field: Field, dofs: Array | None = None) -> Sparse:
        """From the values of some dofs, by default the free ones, to all of the field's."""
        dofs = self.free[field] if dofs is None else dofs
        matrix = selection(dofs, np.arange(len(dofs)), (len(self.living[field]), len(dofs)))
        return self.ties[field] @ matrix if field in self.ties else matrix

    def tested(self, state: Field, rows: Any) -> Any:
        """From a row for each dof to one for each test function."""
        if state not in self.ties:
            return rows[self.free[state]]
        return sparse.csr_array(self.placing(state).T) @ rows

    def _interpolation(self, element: Any, region: Any, components: Sequence[int]) -> Interpolated:
        if (name := (element, region, components)) not in self._interpolations:
            found = Interpolation.of(self.grid, *name)
            places = found.reference, found.cells, found.slots, found.facets
            self._interpolations[name] = found, Points(self.grid, Sampling(region), *places)
        return self._interpolations[name]

    def _living_dofs(self, field: Field) -> Array:
        element, nodes = field.element, self.grid.space(field.element).dofmap.list
        if field.support.on_boundary:
            pairs, slots = closure(self.grid, element, field.support)
            nodes = nodes[pairs[:, :1], slots]
        else:
            nodes = nodes[self.grid.entities(field.support)]
        living = np.zeros(self.dof_count(element), dtype=bool)
        living.reshape(-1, element.block_size)[nodes.ravel()] = True
        # A rank can hold a node of a region, yet none of that region's cells or facets.
        return self.grid.total(element, living) > 0

    def _free_dofs(self, field: Field) -> Array:
        statements, living = self.formulation.statements, self.living[field]
        fixed = np.zeros_like(living)
        for condition in statements.dirichlet:
            if condition.field is field:
                fixed[self.held(condition)[0].dofs] = True
        fixed = self.grid.total(field.element, fixed) > 0
        if field.uniform:
            self.ties[field] = uniform_ties(living, field.element.block_size)
        elif periodic := [c for c in statements.periodic if c.field is field]:
            self.ties[field] = periodic_ties(self.grid, periodic, fixed)
        leading = self.ties[field].diagonal() != 0 if field in self.ties else True
        return np.flatnonzero(living & ~fixed & leading).astype(np.int32)
