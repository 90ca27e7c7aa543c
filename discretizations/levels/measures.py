"""The weights of a program's rows as measures on the mesh."""

from typing import Any

import numpy as np
from dolfinx import geometry

from banach_gbd.cones import Semidefinite
from banach_gbd.frontend import Array, Measure, Ranks
from discretizations.assembly.layout import Layout
from discretizations.assembly.transfer import Transfer
from discretizations.modelling.statements import Sampling

_DUST = 1e-8  # beside the largest mass


def named_weights(
    transfer: Transfer, weights: Array, design: Array, unnamed: bool
) -> dict[str, Any]:
    """Measures for the named pointwise constraints, and arrays for the other named ones."""
    parts: dict[str, list[tuple[Array | None, Array]]] = {}
    layout, ranks = transfer.layout, transfer.layout.grid.ranks
    constraints = layout.formulation.statements.constraints
    varying = {constraint.label for constraint in constraints if constraint.sampling.when}
    for constraint, masses in zip(constraints, transfer.split(weights), strict=True):
        if constraint.named or unnamed:
            cone, sampling = constraint.cone, constraint.sampling
            if constraint.counts is not None:
                evaluation = transfer.evaluation(design).during(sampling.when)
                counts = evaluation.sampled(constraint.counts, layout.points(sampling))
                masses = masses * counts(transfer.z(np.zeros(layout.unknowns), design))[:, None]
            masses = cone.unpack(masses) if isinstance(cone, Semidefinite) else masses
            masses = masses[:, 0] if masses.shape[1:] == (1,) else masses
            if sampling.region:
                points = _places(layout, sampling, constraint.label in varying)
                parts.setdefault(constraint.label, []).append(_collected(ranks, points, masses))
            else:
                parts.setdefault(constraint.label, []).append((None, ranks.sum(np.asarray(masses))))
    return {name: _joined(pieces, name in varying) for name, pieces in parts.items()}


def _places(layout: Layout, sampling: Sampling, timed: bool) -> Array:
    """With `timed`, the last column is the time or the case; the last one, if it is steady."""
    points = layout.points(sampling).locations
    if not timed:
        return points
    steps = layout.grid.steps
    times = steps.instants(sampling.when).times if sampling.when else steps.nodes[-1:]
    labels = np.repeat(times - (steps.scheme is None), len(points))
    return np.column_stack([np.tile(points, (len(times), 1)), labels])


def _joined(pieces: list[tuple[Array | None, Array]], timed: bool) -> Any:
    weights = [masses for _, masses in pieces]
    if len({masses.shape[1:] for masses in weights}) > 1:  # different cones under one name
        width = max(int(np.prod(masses.shape[1:])) for masses in weights)
        flat = [
            masses.reshape(len(masses), np.prod(masses.shape[1:], dtype=int)) for masses in weights
        ]
        weights = [np.pad(masses, ((0, 0), (0, width - masses.shape[1]))) for masses in flat]
    if located := [points for points, _ in pieces if points is not None]:
        places = np.concatenate(located)
        points, times = (places[:, :-1], places[:, -1]) if timed else (places, None)
        return Measure(points, np.concatenate(weights), _evaluate, times)
    return np.concatenate(weights) if len(pieces) > 1 or timed else weights[0][0]


def _collected(ranks: Ranks, points: Array, weights: Array) -> tuple[Array, Array]:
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


def _evaluate(function: Any, points: Array) -> Array:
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
