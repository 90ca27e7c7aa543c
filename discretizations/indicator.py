"""A two-level error indicator for the objective, which needs nothing from the model's forms.

The solution and its multiplier are carried to the uniformly refined mesh. There, the residuals of
the state and adjoint equations, divided by the operator's diagonal, estimate the local errors.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from banach_gbd.arrays import Array
from banach_gbd.conic.lagrangian import linearise, minimiser
from banach_gbd.outcome import Outcome
from banach_gbd.ranks import Ranks

if TYPE_CHECKING:
    from discretizations.level import MeshLevel

_BULK = 0.6


def cell_indicators(level: "MeshLevel", fine: "MeshLevel", outcome: Outcome) -> Array:
    by_unknown, grid = _unknown_indicators(level, fine, outcome), fine.grid
    by_cell = np.zeros(grid.cells)
    for field, dofs in fine.layout.free.items():
        nodes, size = grid.space(field.element).dofmap.list[: grid.cells], field.element.block_size
        count = fine.layout.dof_count(field.element) // size
        at_nodes = np.bincount(dofs // size, by_unknown[fine.layout.columns[field]], count)
        neighbours = np.repeat(np.bincount(nodes.ravel(), minlength=count), size)
        neighbours = grid.total(field.element, neighbours)[::size]
        by_cell += (at_nodes[nodes] / neighbours[nodes]).sum(axis=1)
    return np.bincount(grid.parent, by_cell, level.grid.cells)


def bulk(indicators: Array, ranks: Ranks) -> Array:
    """Dörfler's marking, by bisection on the threshold, so that no rank sorts all the cells."""
    wanted = _BULK * ranks.sum(indicators.sum())
    low, high = 0.0, ranks.max(indicators.max(initial=0.0))
    for _ in range(50):
        middle = (low + high) / 2
        enough = ranks.sum(indicators[indicators >= middle].sum()) >= wanted
        low, high = (middle, high) if enough else (low, middle)
    return indicators >= low * (1 - 1e-6)


def _unknown_indicators(level: "MeshLevel", fine: "MeshLevel", outcome: Outcome) -> Array:
    assert outcome.multiplier is not None and outcome.point is not None
    coarse, design = level.subproblem.fixed(outcome.design)
    structure = fine.subproblem.fixed(outcome.design)[0].structure
    program, states, controls = structure.program, structure.program.states, structure.controls
    lifted = fine.lift(replace(outcome.multiplier, point=outcome.point))
    z = np.r_[lifted.point, design]
    adjoint = linearise(coarse.structure, replace(outcome.multiplier, design=design)).adjoint
    pull = program.rows.T @ lifted.weights
    gradient = program.hessian @ z + program.cost - pull
    indicators = np.zeros(program.unknowns)
    if states:
        gradient -= program.equations.T @ fine.transfer.lift_states(adjoint)
        total = fine.layout.sharing.total
        diagonal, residual = total(program.equations.diagonal()), total(gradient[:states])
        inverse = np.divide(1, diagonal, out=np.zeros(states), where=diagonal != 0)
        state_error = -inverse * total(program.equations @ z + program.equation_offset)
        # Each residual weighted by the other's error; the misfit; the work against the measure.
        indicators[:states] = np.abs(state_error * residual)
        indicators[:states] += total(program.hessian.diagonal()[:states]) * state_error**2 / 2
        indicators[:states] += np.abs(state_error * total(pull[:states]))
        gradient -= program.equations.T @ (inverse * residual)
    # What each control could gain by following the corrected adjoint.
    q, slope, curvature = z[controls], gradient[controls], structure.curvature
    step = minimiser(
        curvature, slope, structure.box.lower.at(design) - q, structure.box.upper.at(design) - q
    )
    step[~np.isfinite(step)] = 0
    indicators[controls] = np.abs(step * (slope + curvature * step / 2))
    return indicators
