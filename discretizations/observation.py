"""What is recorded of a level's solution: its fields, and how they and the measures have moved."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import ufl
from dolfinx import fem, geometry

from banach_gbd.arrays import Array
from banach_gbd.measure import Measure
from banach_gbd.outcome import Outcome
from banach_gbd.protocols import named_multipliers
from banach_gbd.ranks import Ranks
from banach_gbd.snapshot import NodalField, Snapshot
from discretizations.assembly.compilation import compiled
from discretizations.meshes.regions import Region

if TYPE_CHECKING:
    from discretizations.level import MeshLevel

_DUST = 1e-8  # beside the largest mass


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
            square = ufl.inner(change, change) * measure(1, subdomain_data=entities)
            square = compiled(fem.form, square)
            distances[field.name] = float(np.sqrt(grid.ranks.sum(fem.assemble_scalar(square))))
    return {"measures": measures, "field_distances": distances}


def snapshot(level: "MeshLevel", outcome: Outcome) -> Snapshot:
    assert outcome.point is not None
    grid, transfer = level.grid, level.transfer
    evaluation, z = transfer.evaluation(outcome.design), transfer.z(outcome.point, outcome.design)

    def sampled(symbol: Any) -> NodalField:
        element = symbol.element
        return NodalField(
            grid.node_locations(element),
            evaluation.values(symbol, z).reshape(-1, *symbol.ufl_shape),
            np.array(grid.space(element).dofmap.list[: grid.cells]),
            element.basix_element.tabulate(0, grid.cell.vertices)[0, :, :, 0].round(12),
        )

    def places(regions: Sequence[Region]) -> Array:
        numbers = np.full(len(grid.domain.corners), -1, dtype=np.int32)
        for number, region in enumerate(regions):
            numbers[region.entities] = number
        return numbers[grid.ancestor]

    acting = level.formulation.design_functions.items()
    return Snapshot(
        grid.cell.type.name,
        np.array(grid.mesh.geometry.x[:, : grid.cell.dimension]),
        np.array(grid.mesh.geometry.dofmaps[0][: grid.cells]),
        {field.name: sampled(field) for field in level.formulation.fields},
        {name: sampled(symbol) for name, symbol in acting},
        partial=grid.ranks.size > 1,
        places={name: places(s.basis) for name, s in acting if isinstance(s.basis[0], Region)},
    )


def collected(ranks: Ranks, points: Array, weights: Array) -> tuple[Array, Array]:
    """A measure's points that carry mass, from all ranks and for all ranks."""
    if ranks.size == 1:
        return points, weights
    masses = Measure(points, weights).masses
    carrying = masses > _DUST * ranks.max(masses.max(initial=0.0))
    points, weights = (np.concatenate(ranks.gather(part[carrying])) for part in (points, weights))
    points, place = np.unique(points, axis=0, return_inverse=True)
    merged = np.zeros((len(points), *weights.shape[1:]))
    np.add.at(merged, place, weights)
    return points, merged


def evaluate(function: Any, points: Array) -> Array:
    """A DOLFINx function at points of its mesh. Collective, if that mesh is partitioned."""
    mesh = function.function_space.mesh
    dimension = mesh.topology.dim
    cells = np.arange(mesh.topology.index_map(dimension).size_local, dtype=np.int32)
    tree = geometry.bb_tree(mesh, dimension)
    midpoints = geometry.create_midpoint_tree(mesh, dimension, cells)
    nearest = geometry.compute_closest_entity(tree, midpoints, mesh, points)
    values = function.eval(points, nearest).reshape(len(points), -1)
    owner = np.argmin(
        mesh.comm.allgather(geometry.squared_distance(mesh, dimension, nearest, points)), 0
    )
    return np.array(mesh.comm.allgather(values))[owner, np.arange(len(points))]
