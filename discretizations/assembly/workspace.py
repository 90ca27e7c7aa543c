"""One mesh's objects that all designs share."""

from typing import Any

import numpy as np
from scipy import sparse

from banach_gbd.frontend import Sparse
from discretizations.assembly.affine import selection
from discretizations.assembly.binding import Binding
from discretizations.assembly.layout import Layout
from discretizations.assembly.points import holding_cell
from discretizations.meshes.regions import Region
from discretizations.modelling.rules import Rule
from discretizations.modelling.symbols import Combination, Dirac


class Workspace:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.binding = Binding(layout.grid)
        self.shared: dict[Any, Any] = {}

    def basis(self, combination: Combination) -> Sparse:
        """The dofs of each of its regions or functions, in a column."""
        shared, grid = self.shared, self.layout.grid
        if combination not in shared:
            if isinstance(combination.basis[0], Region):
                regions = [region.entities for region in combination.basis]
                columns = np.repeat(np.arange(len(regions)), list(map(len, regions)))
                shape = (len(grid.domain.corners), len(regions))
                by_cell = selection(np.concatenate(regions), columns, shape)[grid.ancestor]
                cells = grid.space(combination.element).dofmap.list[: grid.cells, 0]
                shape = (self.layout.dof_count(combination.element), grid.cells)
                shared[combination] = selection(cells, np.arange(grid.cells), shape) @ by_cell
            elif isinstance(combination.basis[0], Dirac):
                masses = [self._dirac(combination.element, d.location) for d in combination.basis]
                shared[combination] = sparse.hstack(masses, format="csr")
            else:
                values = self.binding.interpolate(list(combination.basis), combination.element)
                shared[combination] = sparse.csr_array(values)
        return shared[combination]

    def _dirac(self, element: Any, location: tuple[float, ...]) -> Sparse:
        grid, basis, shape = (
            self.layout.grid,
            element.basix_element,
            (self.layout.dof_count(element), 1),
        )
        cells, reference = holding_cell(grid, location)
        if not len(cells):
            return sparse.csr_array(shape)
        points, weights = Rule(2 * basis.degree + grid.cell.dimension).on(grid.cell.type)
        jacobians = grid.cell.jacobians(grid.corners(np.repeat(cells, len(points))), points)
        table = basis.tabulate(0, points)[0, :, :, 0]
        mass = table.T * (weights * np.abs(np.linalg.det(jacobians))) @ table
        values = np.linalg.solve(mass, basis.tabulate(0, reference)[0, 0, :, 0])
        dofs = grid.space(element).dofmap.list[cells[0]]
        return sparse.csr_array((values, (dofs, 0 * dofs)), shape)
