"""The values of the expressions that the user has named for output."""

from typing import Any

import numpy as np
from ufl import classes
from ufl.algorithms.analysis import has_type
from ufl.corealg.traversal import traverse_unique_terminals
from ufl.domain import extract_domains

from banach_gbd.frontend import Array
from discretizations.levels.reading import Reading
from discretizations.meshes.grid import Grid
from discretizations.meshes.steps import ALWAYS
from discretizations.modelling.degree import varies
from discretizations.modelling.elements import element_of
from discretizations.modelling.expansion import degree_in_cell, field_order, lowered
from discretizations.modelling.symbols import Symbol

_HIGHEST_DEGREE = 2


class OutputReading(Reading):
    def interpolated(self, expression: Any) -> tuple[Any, Array]:
        """Its element and dofs. If it varies, there is a row for the end of each step."""
        grid, plain = self._layout.grid, lowered(expression)
        element = _element_for(grid, plain)
        (cells, slots), points = grid.nodes(element), element.basix_element.points
        if not extract_domains(plain):  # DOLFINx evaluates nothing that knows no mesh
            numbers = [float(plain((), component=k)) for k in np.ndindex(plain.ufl_shape)]
            return element, np.tile(numbers, len(cells))
        every = grid.entities(grid.domain.everywhere)
        table = self._evaluated(
            plain,
            ALWAYS if varies(plain) else None,
            lambda: self._binding.evaluate(plain, points, every)[cells, slots].ravel(),
        )
        return element, table if varies(plain) else table[0]


def _element_for(grid: Grid, plain: Any) -> Any:
    """Nothing is averaged between cells, so a stress keeps its jumps and its peak."""
    simplex = grid.cell.simplex
    degree = degree_in_cell(plain, simplex)
    if degree > _HIGHEST_DEGREE:
        degree = max(field_order(plain, simplex), 1)
    jumps = has_type(plain, classes.Grad) or has_type(plain, classes.Conditional)
    smooth = not jumps and all(map(_is_continuous, traverse_unique_terminals(plain)))
    family = "Lagrange" if smooth and degree else "DG"
    return element_of(grid.domain, (family, int(degree), plain.ufl_shape))


def _is_continuous(terminal: Any) -> bool:
    if isinstance(terminal, Symbol):
        return terminal.is_continuous
    if isinstance(terminal, classes.Coefficient):
        return bool(terminal.ufl_element().sobolev_space.name == "H1")
    geometric = isinstance(terminal, classes.GeometricQuantity)
    return not geometric or isinstance(terminal, classes.SpatialCoordinate)
