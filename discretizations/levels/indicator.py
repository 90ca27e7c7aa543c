"""A two-level error indicator for the objective.

The solution and its multiplier are carried to the uniformly refined mesh. There, the residuals of
the state and adjoint equations, divided by the operator's diagonal, estimate the local errors.
What the Lagrangian gains on a cell by that move is the error of its data and its geometry.
"""

from dataclasses import replace

import numpy as np
import ufl

from banach_gbd.frontend import (
    Array,
    Marks,
    Multiplier,
    Outcome,
    linearise,
    local,
    minimiser,
)
from discretizations.certificates.marking import bulk
from discretizations.levels.solving import MeshSolving
from discretizations.meshes.steps import When
from discretizations.modelling.atoms import Integral
from discretizations.modelling.degree import literal, symbols_in, varies
from discretizations.modelling.elements import element_of
from discretizations.modelling.expansion import vanishing
from discretizations.modelling.symbols import Data, Test
from discretizations.modelling.traversal import summands

_BULK = 0.6


def cell_indicators(level: MeshSolving, fine: MeshSolving, outcome: Outcome) -> list[Array]:
    """Those of the solution, and those of the data and the geometry."""
    assert outcome.multiplier is not None and outcome.point is not None
    coarse, design = level.subproblem.fixed(outcome.design)
    adjoint = linearise(coarse.structure, replace(outcome.multiplier, design=design)).adjoint
    lifted = fine.lift(replace(outcome.multiplier, point=outcome.point, design=outcome.design))
    fine_adjoint = fine.transfer.rung.prolongation @ adjoint if len(adjoint) else adjoint
    by_unknown, grid = _unknown_indicators(fine, lifted, fine_adjoint), fine.grid
    by_cell = np.zeros(grid.cells)
    for field, dofs in fine.layout.free.items():
        nodes, size = grid.space(field.element).dofmap.list[: grid.cells], field.element.block_size
        count = fine.layout.dof_count(field.element) // size
        table = by_unknown[fine.layout.columns[field]].reshape(fine.layout.copies(field), len(dofs))
        at_nodes = np.bincount(dofs // size, table.sum(axis=0), count)
        neighbours = np.repeat(np.bincount(nodes.ravel(), minlength=count), size)
        neighbours = grid.total(field.element, neighbours)[::size]
        by_cell += (at_nodes[nodes] / neighbours[nodes]).sum(axis=1)
    gained = _lagrangian_by_cell(fine, lifted.point, outcome.design, fine_adjoint)
    gained = np.bincount(grid.parent, gained, level.grid.cells)
    gained -= _lagrangian_by_cell(level, outcome.point, outcome.design, adjoint)
    own = np.bincount(grid.parent, by_cell, level.grid.cells)
    return [level.grid.vector(own), level.grid.vector(np.abs(gained))]


def marks_of(kinds: list[Array]) -> Marks:
    """The solution's errors are marked by themselves, or a curved boundary would starve them."""
    own, other = kinds
    total = float(own.sum() + other.sum())
    return Marks(total, local(bulk(own, _BULK) | bulk(own + other, _BULK)))


def _lagrangian_by_cell(level: MeshSolving, point: Array, design: Array, adjoint: Array) -> Array:
    """The objective's integrals less the equations, tested with the adjoint."""
    formulation, layout, grid = level.formulation, level.layout, level.grid
    evaluation, z = level.transfer.evaluation(design), level.transfer.z(point, design)
    parts = [
        (c, a, when) for a, c, when in summands(formulation.objective) if isinstance(a, Integral)
    ]
    for equation in () if formulation.singular else formulation.statements.equations:
        for sign, integral in equation.integrals:
            parts += [(-sign, *part) for part in _by_test(level, integral)]
    constants = element_of(grid.domain, ("DG", 0))
    test = ufl.TestFunction(ufl.FunctionSpace(grid.domain.source.ufl_domain(), constants))
    total = np.zeros(layout.dof_count(constants))
    for factor, integral, when in parts:
        if integral.region is None or literal(integral.expression) == 0:
            continue
        own, tables = evaluation.during(when), {}
        weights = own.instants.weights if when else np.ones(1)
        for symbol in symbols_in(integral.expression):
            if isinstance(symbol, Test):  # a step's equation is a mean, and no integral
                rows = adjoint[layout.columns[symbol.field]].reshape(
                    layout.copies(symbol.field), -1
                )
                rows = rows[own.instants.step] if when else rows
                tables[symbol] = (layout.placing(symbol.field) @ rows.T).T
                weights = own.instants.means().sum(axis=0) if when else weights
            elif symbol.varies or not isinstance(symbol, Data):
                tables[symbol] = np.atleast_2d(own.values(symbol, z))
        for k, weight in enumerate(weights):
            for symbol, table in tables.items():
                evaluation.binding.function(symbol).x.array[:] = table[k % len(table)]
            total += (
                factor * weight * evaluation.binding.assemble(integral.expression * test, integral)
            )
    return total[grid.space(constants).dofmap.list[: grid.cells, 0]]


def _by_test(level: MeshSolving, integral: Integral) -> list[tuple[Integral, When | None]]:
    """Its parts for the steady states and for the others."""
    if not varies(integral.expression):
        return [(integral, None)]
    steady = vanishing(integral.expression, lambda s: isinstance(s, Test) and s.varies)
    moving = vanishing(integral.expression, lambda s: isinstance(s, Test) and not s.varies)
    return [
        (replace(integral, expression=steady), None),
        (replace(integral, expression=moving), level.grid.steps.rule),
    ]


def _unknown_indicators(fine: MeshSolving, lifted: Multiplier, adjoint: Array) -> Array:
    subproblem, design = fine.subproblem.fixed(lifted.design)
    structure = subproblem.structure
    program, states, controls = structure.program, structure.program.states, structure.controls
    z = np.r_[lifted.point, design]
    pull = program.rows.T @ program.cones.total(program.vector(lifted.weights))
    gradient = program.hessian @ z + program.cost - pull
    indicators = np.zeros(program.unknowns)
    if states:
        gradient -= program.equations.T @ adjoint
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
