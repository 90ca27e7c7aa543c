"""Puts the jobs of a level together, for the coarsest mesh and for each refinement."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import ufl
from dolfinx import fem

from banach_gbd.frontend import Array, Level, Marks, Measure, Outcome, Size
from discretizations.assembly.compilation import compiled
from discretizations.assembly.program import NotJointlyConvex
from discretizations.levels.baselines import baselines_of
from discretizations.levels.explaining import MeshExplaining
from discretizations.levels.indicator import cell_indicators, marks_of
from discretizations.levels.reporting import MeshReporting
from discretizations.levels.residuals import Residuals
from discretizations.levels.solving import MeshSolving
from discretizations.levels.storing import MeshStoring
from discretizations.meshes.grid import Grid
from discretizations.modelling.formulation import Formulation
from discretizations.modelling.partitionable import is_partitionable
from discretizations.modelling.statements import Statements
from discretizations.solvers.heap import trim_heap
from discretizations.solvers.petsc_objects import sweep

_SPREAD_FROM = 1500  # the refinement of a mesh with this many cells is partitioned
_RELEASED_FROM = 50_000  # cells times steps


def coarsest_level(statements: Statements, solver: str) -> Level:
    mesh = _first_mesh(
        Formulation.of(statements), Grid(statements.domain, steps=statements.steps), solver
    )
    if baselines := baselines_of(mesh):
        mesh = MeshSolving(replace(mesh.formulation, baselines=baselines), mesh.grid, solver)
    return _level(mesh, Residuals(statements))


def size_of(statements: Statements, grid: Grid | None = None) -> Size:
    """Of the coarsest level, unless a `grid` is given."""
    grid = grid or Grid(statements.domain, steps=statements.steps)
    cell, dofs = grid.cell, 0
    steps, halves = (len(grid.steps), grid.steps.halves) if statements.steps else (None, False)
    for field in statements.fields.values():
        dofmap = grid.space(field.element).dofmap
        dofs += dofmap.index_map.size_global * dofmap.index_map_bs * ((field.varies and steps) or 1)
    obstacle = "the same steps on all levels: give model.time refine=False" if halves else None
    obstacle = obstacle if cell.simplex else "intervals, triangles or tetrahedra"
    obstacle = "a mesh without periodic sides" if statements.periodic else obstacle
    cells = grid.mesh.topology.index_map(cell.dimension).size_global
    return Size(
        cells, dofs, grid.h, cell.dimension, obstacle, steps, 2 ** (cell.dimension + halves)
    )


class MeshRefining:
    def __init__(self, mesh: MeshSolving, residuals: Residuals) -> None:
        self._mesh, self._residuals = mesh, residuals

    def mark(self, outcome: Outcome) -> Marks:
        mesh = self._mesh
        if (found := self._residuals.indicators(mesh, outcome)) is not None:
            return marks_of([found, 0 * found])
        return marks_of(cell_indicators(mesh, mesh.on(mesh.grid.refine()), outcome))

    def refine(self, marks: Marks | None = None) -> Level:
        mesh, grid = self._mesh, self._mesh.grid
        steps = len(grid.steps) if mesh.formulation.statements.steps else 1
        if grid.ranks.sum(grid.cells) * steps >= _RELEASED_FROM and not grid.coarsest:
            mesh.release()
        sweep(grid.ranks)
        spread = grid.cells >= _SPREAD_FROM and mesh.solver != "reference"
        spread = spread and grid.domain.ranks.size > 1 and is_partitionable(mesh.formulation)
        finer = _level(
            mesh.on(grid.refine(marks.cells if marks else None, spread)), self._residuals
        )
        trim_heap()
        return finer

    def moments(self, measure: Measure) -> Array:
        grid = self._mesh.grid
        if measure.times is None:
            return measure.moments(*grid.domain.extent)
        ends = zip(grid.domain.extent, grid.steps.nodes[[0, -1]], strict=True)
        return measure.moments(*(np.r_[corner, time] for corner, time in ends))

    def distances(self, outcome: Outcome, coarser: Outcome) -> dict[str, float]:
        """In the L² norm; of what varies, the root of its mean square over the steps."""
        transfer, grid, distances = self._mesh.transfer, self._mesh.grid, {}
        assert transfer.coarser and outcome.point is not None and coarser.point is not None
        old = transfer.coarser.field_values(coarser.point, coarser.design)
        new = transfer.field_values(outcome.point, outcome.design)
        for field in self._mesh.formulation.own_fields:
            change = fem.Function(grid.space(field.element))
            entities = [(1, grid.entities(field.support).ravel())]
            measure = ufl.ds if field.support.on_boundary else ufl.dx
            square = ufl.inner(change, change) * measure(1, subdomain_data=entities)
            square, total = compiled(fem.form, square), 0.0
            before, weights = grid.prolong(field.element, old[field]), np.ones(1)
            if field.varies:
                before = grid.steps.interpolation(grid.coarser.steps, field.nodal) @ before
                weights = grid.steps.sizes / grid.steps.sizes.sum()
            changes = np.atleast_2d(new[field] - before)[-len(weights) :]
            for weight, values in zip(weights, changes, strict=True):
                change.x.array[:] = values
                total += weight * fem.assemble_scalar(square)
            distances[field.name] = float(np.sqrt(grid.ranks.sum(total)))
        return distances


def _level(mesh: MeshSolving, residuals: Residuals) -> Level:
    size = size_of(mesh.formulation.written, mesh.grid)
    return Level(
        size,
        mesh,
        MeshReporting(mesh.transfer),
        MeshStoring(mesh.layout),
        MeshRefining(mesh, residuals),
        MeshExplaining(mesh),
    )


def _first_mesh(formulation: Formulation, grid: Grid, solver: str) -> MeshSolving:
    """A quadratic that is not convex in the design may still have a linear form."""
    written = formulation.written
    try:
        return MeshSolving(formulation, grid, solver)
    except NotJointlyConvex as error:
        reason = str(error)
    with suppress(NotJointlyConvex):
        return MeshSolving(Formulation.of(written, reason), grid, solver)
    return MeshSolving(Formulation.design_by_design(written, reason), grid, solver)
