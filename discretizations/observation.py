"""What is recorded of a level's solution: its fields, and how they and the measures have moved."""

from typing import TYPE_CHECKING, Any

import numpy as np
import ufl
from dolfinx import fem, geometry

from banach_gbd.arrays import Array
from banach_gbd.measure import Measure
from banach_gbd.outcome import Outcome
from banach_gbd.protocols import named_multipliers
from banach_gbd.snapshot import NodalField, Snapshot

if TYPE_CHECKING:
    from discretizations.level import MeshLevel


def observe(level: "MeshLevel", outcome: Outcome, coarser: Outcome | None) -> dict[str, Any]:
    transfer, grid = level.transfer, level.grid
    measures, distances = {}, {}
    for name, measure in named_multipliers(level, outcome).items():
        if isinstance(measure, Measure):
            moments = measure.moments(*grid.domain.extent)
            measures[name] = {
                "mass": measure.total_variation,
                "support": int(np.count_nonzero(measure.carrying)),
                "moments": moments.tolist(),
            }
    if coarser and transfer.coarser and outcome.point is not None and coarser.point is not None:
        old = transfer.coarser.field_values(coarser.point, coarser.design)
        for field, values in transfer.field_values(outcome.point, outcome.design).items():
            change = fem.Function(grid.space(field.element))
            change.x.array[:] = values - grid.prolong(field.element, old[field])
            entities = [(1, grid.entities(field.support).ravel())]
            measure = ufl.ds if field.support.on_boundary else ufl.dx
            square = fem.form(ufl.inner(change, change) * measure(1, subdomain_data=entities))
            distances[field.name] = float(np.sqrt(fem.assemble_scalar(square)))
    return {"measures": measures, "field_distances": distances}


def snapshot(level: "MeshLevel", outcome: Outcome) -> Snapshot:
    assert outcome.point is not None
    grid, transfer = level.grid, level.transfer
    evaluation, z = transfer.evaluation(outcome.design), transfer.z(outcome.point, outcome.design)

    def sampled(symbol: Any) -> NodalField:
        element = symbol.element
        return NodalField(
            grid.node_locations(element),
            evaluation.dofs(symbol)(z).reshape(-1, *symbol.ufl_shape),
            np.array(grid.space(element).dofmap.list[: grid.cells]),
            element.basix_element.tabulate(0, grid.cell.vertices)[0, :, :, 0].round(12),
        )

    return Snapshot(
        grid.cell.type.name,
        np.array(grid.mesh.geometry.x[:, : grid.cell.dimension]),
        np.array(grid.mesh.geometry.dofmaps[0][: grid.cells]),
        {field.name: sampled(field) for field in level.formulation.fields},
        {name: sampled(symbol) for name, symbol in level.formulation.design_functions.items()},
    )


def evaluate(function: Any, points: Array) -> Array:
    """A DOLFINx function at points of its mesh."""
    mesh = function.function_space.mesh
    dimension = mesh.topology.dim
    cells = np.arange(mesh.topology.index_map(dimension).size_local, dtype=np.int32)
    tree = geometry.bb_tree(mesh, dimension)
    midpoints = geometry.create_midpoint_tree(mesh, dimension, cells)
    return function.eval(points, geometry.compute_closest_entity(tree, midpoints, mesh, points))
