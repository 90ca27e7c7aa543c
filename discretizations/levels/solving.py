"""One mesh's subproblem: its assembly, its solvers, and the audit of its points."""

from dataclasses import replace
from functools import partial

import numpy as np

from banach_gbd.frontend import (
    Array,
    Audit,
    ConicProgram,
    ConicSubproblem,
    DesignSet,
    DesignwiseSubproblem,
    Legacy,
    ModelError,
    Multiplier,
    OperatorSubproblem,
    Outcome,
    Structure,
    central_design,
)
from discretizations.assembly.layout import Layout
from discretizations.assembly.pieces import with_pieces
from discretizations.assembly.program import assemble
from discretizations.assembly.transfer import Transfer
from discretizations.assembly.workspace import Workspace
from discretizations.levels.audit import ModelAudit
from discretizations.meshes.grid import Grid
from discretizations.modelling.formulation import Formulation
from discretizations.solvers.algebra import MeshAlgebra
from discretizations.solvers.choice import choose_solvers, choose_state_solver
from discretizations.solvers.marching import stages_of

_NO_DESIGN = np.zeros(0)


class MeshSolving:
    def __init__(
        self,
        formulation: Formulation,
        grid: Grid,
        solver: str,
        coarser: Transfer | None = None,
        legacy: Legacy | None = None,
    ) -> None:
        self.formulation, self.grid, self.solver = formulation, grid, solver
        self.designs = formulation.designs
        self.layout = Layout(formulation, grid)
        self.transfer = transfer = Transfer(Workspace(self.layout), coarser)
        self._audit = ModelAudit(transfer.workspace)
        self._inherited, self._legacy = legacy, legacy
        self._subproblem: ConicSubproblem | DesignwiseSubproblem | None = self._built()

    @property
    def subproblem(self) -> ConicSubproblem | DesignwiseSubproblem:
        self._subproblem = self._subproblem or self._built()
        return self._subproblem

    def release(self) -> None:
        """Make room for a finer mesh. A run that ends on this one after all assembles it again."""
        if isinstance(self._subproblem, DesignwiseSubproblem):
            self._subproblem.forget()  # its cuts still refer to it
        self._subproblem = None

    def _built(self) -> ConicSubproblem | DesignwiseSubproblem:
        transfer, formulation = self.transfer, self.formulation
        prepare = partial(_with_solvers, transfer, solver=self.solver)
        if reason := formulation.designwise:
            return DesignwiseSubproblem(
                lambda design: prepare(assemble(transfer.evaluation(design)), design), reason
            )
        evaluation = transfer.evaluation(_NO_DESIGN)
        if not formulation.operator:
            return prepare(assemble(evaluation), _NO_DESIGN)
        program, pieces = with_pieces(evaluation, assemble(evaluation))
        designs = self.designs, central_design(self.designs)
        subproblem = OperatorSubproblem(program, pieces, designs, prepare)
        coarser = (self._inherited, transfer.rung.prolongation) if self._inherited else None
        if coarser or not transfer.coarser:
            subproblem.analyse(
                MeshAlgebra(self.layout.sharing, transfer.ladder, transfer.runs), coarser
            )
        self._legacy = subproblem.legacy
        return subproblem

    def as_written(self) -> ConicSubproblem | DesignwiseSubproblem:
        formulation = self.formulation
        if formulation.statements is formulation.written and not formulation.operator:
            return self.subproblem
        plain = Formulation.design_by_design(formulation.written, "it is checked")
        plain = replace(plain, baselines=formulation.baselines)
        return MeshSolving(plain, self.grid, self.solver).subproblem

    def lift(self, multiplier: Multiplier) -> Multiplier:
        return self.transfer.lift(multiplier)

    def audit(self, outcome: Outcome) -> Audit:
        assert outcome.point is not None
        fields = self.transfer.field_values(outcome.point, outcome.design)
        return self._audit.at(fields, outcome.point, outcome.design)

    def on(self, finer: Grid) -> "MeshSolving":
        return MeshSolving(self.formulation, finer, self.solver, self.transfer, self._legacy)


def _with_solvers(
    transfer: Transfer, program: ConicProgram, design: Array, solver: str
) -> ConicSubproblem:
    formulation = transfer.layout.formulation
    designs = (
        DesignSet.box(_NO_DESIGN, _NO_DESIGN) if formulation.designwise else formulation.designs
    )
    statements = formulation.statements

    def refusal() -> ModelError:
        which = (
            f" for the design {design[: formulation.designs.own.size].astype(int).tolist()}"
            if len(design)
            else ""
        )
        return ModelError(
            f"the equations for {', '.join(map(str, statements.tests))} are singular{which}: is a "
            "boundary condition missing? If that is meant, use model.equation(..., singular=True)",
            statements.equations[0].place,
        )

    sharing, ladder, runs = transfer.layout.sharing, transfer.ladder, transfer.runs
    several = program.states and (len(runs.kinds) > 1 or statements.steps is not None)
    stages = stages_of(program.equations, runs, sharing.ranks) if sharing.ranks.any(several) else []
    state_solver = choose_state_solver(program.equations, sharing, ladder, runs, stages, refusal)
    structure = Structure(program, designs, state_solver)
    stepped = stages if statements.steps else []
    return ConicSubproblem(structure, choose_solvers(sharing, ladder, solver, runs, stepped))
