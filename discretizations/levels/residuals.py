"""The error indicator of a model that can be certified, from a certificate's own residuals."""

from functools import cached_property

import numpy as np
from dolfinx import fem

from banach_gbd.frontend import Array, ModelError, Outcome
from discretizations.certificates.bounding import Bounding
from discretizations.certificates.estimation import Solution, indicators
from discretizations.certificates.triangulation import Triangulation
from discretizations.levels.solving import MeshSolving
from discretizations.modelling.binaries import NoLinearForm
from discretizations.modelling.statements import Constraint, Statements
from discretizations.modelling.symbols import Field
from discretizations.solvers.factorisation import Breakdown

# A level reads data at its nodes alone, and may take what a certificate cannot.
_UNFIT = ModelError, NoLinearForm, Breakdown


class Residuals:
    """One serves all levels."""

    def __init__(self, statements: Statements) -> None:
        self._statements = statements

    def indicators(self, level: MeshSolving, outcome: Outcome) -> Array | None:
        """None for a model outside the class, and on a partitioned mesh."""
        if level.grid.ranks.size > 1 or self._bounding is None:
            return None
        try:
            mesh, solution = Triangulation.of(level.grid), _solution(level, outcome)
            return np.bincount(mesh.parent, indicators(self._bounding, mesh, solution))
        except _UNFIT:
            return None

    @cached_property
    def _bounding(self) -> Bounding | None:
        try:
            return Bounding(self._statements, 0)
        except _UNFIT:
            return None


def _solution(level: MeshSolving, outcome: Outcome) -> Solution:
    assert outcome.point is not None
    layout, point = level.layout, outcome.point
    values = level.transfer.field_values(point, outcome.design)
    weights = level.transfer.split(level.subproblem.fixed(outcome.design)[0].weights(outcome))
    names = ((c.label, c.sampling) for c in level.formulation.statements.constraints)
    masses = dict(zip(names, weights, strict=True))  # a rewritten model has copies of them

    def field(symbol: Field, points: Array, cells: Array) -> Array:
        function = fem.Function(level.grid.space(symbol.element))
        function.x.array[:] = values[symbol]
        return function.eval(np.pad(points, ((0, 0), (0, 1))), cells.astype(np.int32))

    def measure(constraint: Constraint) -> tuple[Array, Array]:
        return layout.points(constraint.sampling).locations, masses[
            constraint.label, constraint.sampling
        ].ravel()

    numbers = point[layout.numbers[:-1]]
    return Solution(outcome.design, outcome.value, field, numbers, measure)
