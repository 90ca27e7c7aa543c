"""One mesh of a finite-element model, as the method sees it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx import fem

from banach_gbd.arrays import Array
from banach_gbd.audit.violation import Audit
from banach_gbd.cones import Semidefinite
from banach_gbd.conic.designwise import DesignwiseSubproblem
from banach_gbd.conic.structure import Structure
from banach_gbd.conic.subproblem import ConicSubproblem
from banach_gbd.cuts import Multiplier
from banach_gbd.designs import DesignSet
from banach_gbd.errors import ModelError
from banach_gbd.masters.enumeration import list_designs
from banach_gbd.measure import Measure
from banach_gbd.outcome import Outcome
from banach_gbd.protocols import Keys, Marks, Size
from banach_gbd.snapshot import Snapshot
from discretizations import observation
from discretizations.assembly.evaluation import Workspace
from discretizations.assembly.keys import keys_of
from discretizations.assembly.layout import Layout
from discretizations.assembly.program import NotJointlyConvex, assemble
from discretizations.assembly.transfer import Transfer
from discretizations.audit import ModelAudit
from discretizations.baselines import baselines_of
from discretizations.indicator import cell_indicators, marks_of
from discretizations.meshes.grid import Grid
from discretizations.modelling.formulation import Formulation
from discretizations.modelling.partitionable import is_partitionable
from discretizations.modelling.statements import Statements
from discretizations.solvers.choice import choose_solvers, choose_state_solver
from discretizations.solvers.petsc_objects import sweep

_NO_DESIGN = np.zeros(0)
_SPREAD_FROM = 1500  # the refinement of a mesh with this many cells is partitioned


def coarsest_level(statements: Statements, solver: str) -> "MeshLevel":
    level = _first_level(Formulation.of(statements), Grid(statements.domain), solver)
    if baselines := baselines_of(level):
        return _first_level(replace(level.formulation, baselines=baselines), level.grid, solver)
    return level


def _first_level(formulation: Formulation, grid: Grid, solver: str) -> "MeshLevel":
    if not formulation.designwise:
        try:
            return MeshLevel(formulation, grid, solver)
        except NotJointlyConvex as reason:
            formulation = replace(formulation, designwise=str(reason))
    list_designs(formulation.designs, formulation.designwise)  # refuses a large set at once
    return MeshLevel(formulation, grid, solver)


class MeshLevel:
    def __init__(
        self, formulation: Formulation, grid: Grid, solver: str, coarser: Transfer | None = None
    ) -> None:
        self.formulation, self.grid, self.solver = formulation, grid, solver
        self.designs = formulation.designs
        self.layout = Layout(formulation, grid)
        self.transfer = transfer = Transfer(Workspace(self.layout), coarser)
        self._audit = ModelAudit(transfer.workspace)
        self.subproblem: ConicSubproblem | DesignwiseSubproblem
        if formulation.designwise:
            self.subproblem = DesignwiseSubproblem(
                lambda design: _subproblem(transfer, design, solver), formulation.designwise
            )
        else:
            self.subproblem = _subproblem(transfer, _NO_DESIGN, solver)

    @property
    def size(self) -> Size:
        spaces = [self.grid.space(field.element).dofmap for field in self.formulation.fields]
        dofs = sum(dofmap.index_map.size_global * dofmap.index_map_bs for dofmap in spaces)
        cells = self.grid.mesh.topology.index_map(self.grid.cell.dimension).size_global
        return Size(cells, dofs, self.grid.h, self.grid.cell.dimension, self.grid.cell.simplex)

    @property
    def continuous(self) -> list[str]:
        outputs = self.formulation.statements.outputs.items()
        return [name for name, o in outputs if o.in_design and o.scalars[0].degree(False)]

    @property
    def restated(self) -> bool:
        formulation = self.formulation
        split = formulation.singular and len(formulation.statements.tests) > 1
        return formulation.depends_on_rules or split or bool(formulation.baselines)

    def audit(self, outcome: Outcome) -> Audit:
        assert outcome.point is not None
        fields = self.transfer.field_values(outcome.point, outcome.design)
        return self._audit.at(fields, outcome.point[self.layout.first_number :], outcome.design)

    def keys(self) -> Keys:
        return self._keys

    @cached_property
    def _keys(self) -> Keys:
        return keys_of(self.layout)

    def mark(self, outcome: Outcome) -> Marks:
        fine = MeshLevel(self.formulation, self.grid.refine(), self.solver, self.transfer)
        return marks_of(cell_indicators(self, fine, outcome), self.grid.ranks)

    def refine(self, marks: Marks | None = None) -> "MeshLevel":
        sweep(self.grid.ranks)
        spread = self.grid.cells >= _SPREAD_FROM and self.solver != "reference"
        spread = spread and self.grid.domain.ranks.size > 1 and is_partitionable(self.formulation)
        grid = self.grid.refine(marks.cells if marks else None, spread)
        return MeshLevel(self.formulation, grid, self.solver, self.transfer)

    def observe(self, outcome: Outcome, coarser: Outcome | None) -> dict[str, Any]:
        return observation.observe(self, outcome, coarser)

    def snapshot(self, outcome: Outcome) -> Snapshot:
        return observation.snapshot(self, outcome)

    def lift(self, multiplier: Multiplier) -> Multiplier:
        return self.transfer.lift(multiplier)

    def describe(self, outcome: Outcome) -> dict[str, Any]:
        return self._outputs(outcome, in_design=True)

    def fields(self, outcome: Outcome) -> Mapping[str, Any]:
        assert outcome.point is not None
        functions = {}
        for field, values in self.transfer.field_values(outcome.point, outcome.design).items():
            functions[field.name] = fem.Function(self.grid.space(field.element), name=field.name)
            functions[field.name].x.array[:] = values
        return functions | self._outputs(outcome, in_design=False)

    def encode(self, design: Mapping[str, Any]) -> Array:
        return self.formulation.encode(design)

    def name_weights(self, weights: Array, design: Array, unnamed: bool = False) -> dict[str, Any]:
        """Measures for the named pointwise constraints, and arrays for the other named ones."""
        parts: dict[str, list[tuple[Array | None, Array]]] = {}
        constraints = self.formulation.statements.constraints
        for constraint, masses in zip(constraints, self.transfer.split(weights), strict=True):
            if constraint.named or unnamed:
                cone, sampling = constraint.cone, constraint.sampling
                masses = cone.unpack(masses) if isinstance(cone, Semidefinite) else masses
                points = self.layout.points(sampling).locations if sampling.region else None
                masses = masses[:, 0] if masses.shape[1:] == (1,) else masses
                if points is not None:
                    points, masses = observation.collected(self.grid.ranks, points, masses)
                parts.setdefault(constraint.label, []).append((points, masses))
        return {name: _joined(pieces) for name, pieces in parts.items()}

    def _outputs(self, outcome: Outcome, in_design: bool) -> dict[str, Any]:
        assert outcome.point is not None
        evaluation = self.transfer.evaluation(outcome.design)
        z, named = self.transfer.z(outcome.point, outcome.design), {}
        for name, output in self.formulation.statements.outputs.items():
            if output.in_design == in_design:
                values = np.concatenate([evaluation.scalar(s)(z) for s in output.scalars])
                values = np.round(values).astype(int) if output.whole else values
                named[name] = values.reshape(output.shape)[()]
        return named


def _subproblem(transfer: Transfer, design: Array, solver: str) -> ConicSubproblem:
    formulation = transfer.layout.formulation
    program = assemble(transfer.evaluation(design))
    designs = (
        DesignSet.box(_NO_DESIGN, _NO_DESIGN) if formulation.designwise else formulation.designs
    )
    statements = formulation.statements

    def refusal() -> ModelError:
        which = f" for the design {design.astype(int).tolist()}" if len(design) else ""
        return ModelError(
            f"the equations for {', '.join(map(str, statements.tests))} are singular{which}: is a "
            "boundary condition missing? If that is meant, use model.equation(..., singular=True)",
            statements.equations[0].place,
        )

    sharing = transfer.layout.sharing
    state_solver = choose_state_solver(program, sharing, refusal)
    structure = Structure(program, designs, state_solver, sharing.ranks)
    return ConicSubproblem(structure, choose_solvers(program, sharing, solver))


def _joined(pieces: list[tuple[Array | None, Array]]) -> Any:
    weights = [masses for _, masses in pieces]
    if len({masses.shape[1:] for masses in weights}) > 1:  # different cones under one name
        width = max(int(np.prod(masses.shape[1:])) for masses in weights)
        flat = [masses.reshape(len(masses), -1) for masses in weights]
        weights = [np.pad(masses, ((0, 0), (0, width - masses.shape[1]))) for masses in flat]
    located = [points for points, _ in pieces if points is not None]
    if located:
        return Measure(np.concatenate(located), np.concatenate(weights), observation.evaluate)
    return np.concatenate(weights) if len(pieces) > 1 else weights[0][0]
