"""A field's dofs as a DOLFINx function, and in a space whose dofs are values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from dolfinx import fem

from banach_gbd.frontend import Array
from discretizations.meshes.bases import is_nodal, order_of, places_of
from discretizations.meshes.grid import Grid
from discretizations.modelling.elements import element_of


def function_of(space: Any, name: str, values: Array) -> Any:
    function = fem.Function(space, name=name)
    function.x.array[:] = values.ravel()
    return function


def mixed_dofs(grid: Grid, element: Any, parts: Sequence[tuple[Any, Array]]) -> Array:
    """From the element and the dofs of each part. Those may have a row for each step."""
    dofmap, tables = grid.space(element).dofmap, []
    for own, values in parts:
        nodes = values.reshape(*values.shape[:-1], -1, own.block_size)
        table = nodes[..., grid.space(own).dofmap.list, :]
        tables.append(table.reshape(*table.shape[:-2], -1))
    whole = np.zeros((*tables[0].shape[:-2], dofmap.list.max() + 1))
    whole[..., dofmap.list] = np.concatenate(tables, axis=-1)
    return whole


def in_lagrange(grid: Grid, element: Any, values: Array) -> tuple[Any, Array]:
    """The same function, in the Lagrange or DG space that holds it."""
    if is_nodal(element):
        return element, values
    family = "Lagrange" if element.sobolev_space.name == "H1" else "DG"
    nodal = element_of(grid.domain, (family, order_of(element), element.reference_value_shape))
    cells, slots = grid.nodes(nodal)
    matrices = grid.basis(element).at(cells, nodal.basix_element.points[slots])
    blocks = values.reshape(*values.shape[:-1], -1, element.block_size)
    components = [(matrices[j] @ blocks[..., block].T).T for block, j in places_of(element)]
    return nodal, np.stack(components, axis=-1).reshape(*values.shape[:-1], -1)
