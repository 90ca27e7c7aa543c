"""The single level of a mixed-integer conic program."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from banach_gbd.arrays import Array
from banach_gbd.conic.subproblem import ConicSubproblem
from banach_gbd.cuts import Multiplier, QuadraticCut
from banach_gbd.errors import InputError
from banach_gbd.finite.mixed_integer import MixedIntegerProgram
from banach_gbd.ledger import Ledger
from banach_gbd.masters import search
from banach_gbd.monitor import Monitor
from banach_gbd.options import Options
from banach_gbd.outcome import Goal, Outcome
from banach_gbd.protocols import Size

_LONGEST_RAY = 100  # the largest integer step of a ray that we look for


class WithoutMesh:
    """What all levels without a mesh have in common. Each is its own problem, too."""

    sense = 1

    def discretize(self, solver: str = "auto") -> Any:
        return self

    def keys(self) -> None:
        return None

    def mark(self, outcome: Outcome) -> None:
        return None

    def refine(self, marks: Any = None) -> None:
        return None

    def observe(self, outcome: Outcome, coarser: Outcome | None) -> dict[str, Any]:
        return {}

    def snapshot(self, outcome: Outcome) -> None:
        return None

    def lift(self, multiplier: Multiplier) -> Multiplier:
        return multiplier


@dataclass
class _Recession:
    descends: bool | None = None


@dataclass(frozen=True, kw_only=True)
class RelaxableSubproblem(ConicSubproblem):
    """Knows the continuous relaxation, which alone can bound a master whose integers are free."""

    whole: MixedIntegerProgram
    recession: _Recession

    def relaxation(self, goal: Goal) -> Multiplier | None:
        outcome, multiplier = self.whole.relaxed(goal)
        if outcome.value == -np.inf and not self.whole.designs.bounded:
            self.recession.descends = _has_integer_ray(self.whole, goal)
        return multiplier

    def solve(self, design: Array, goal: Goal, start: Multiplier | None = None) -> Outcome:
        outcome = super().solve(design, goal, start)
        if self.recession.descends and outcome.point is not None:
            return replace(outcome, value=-np.inf, bound=-np.inf)
        return outcome

    def curvature(self) -> QuadraticCut | None:
        return super().curvature() if self.whole.hessian.nnz else None


class ProgramLevel(WithoutMesh):
    """Calls the integer variables y, all variables x, and the constraints by their blocks."""

    def __init__(self, program: MixedIntegerProgram, sense: int = 1) -> None:
        self.program, self.sense = program, sense
        self.designs = program.designs
        self.subproblem = RelaxableSubproblem(
            program.structure, whole=program, recession=_Recession()
        )
        self.size = Size(None, len(program.cost), None)

    def describe(self, outcome: Outcome) -> dict[str, Any]:
        return {"y": outcome.design.astype(int)}

    def encode(self, design: Mapping[str, Any]) -> Array:
        values = np.ravel(design.get("y", [])).astype(float)
        if len(values) != self.designs.size:
            raise InputError(f"the design needs {self.designs.size} values under the name 'y'")
        return values

    def fields(self, outcome: Outcome) -> Mapping[str, Any]:
        return {"x": self.program.variables(outcome)}

    def name_weights(self, weights: Array, design: Array, unnamed: bool = False) -> dict[Any, Any]:
        weights = self.program.all_weights(weights)
        return {block.name: weights[rows] for block, rows in self.program.cones}


def _has_integer_ray(program: MixedIntegerProgram, goal: Goal) -> bool:
    """Whether a step with whole integer entries keeps feasibility and lowers the objective."""
    size = float(np.abs(program.cost).max())
    recession = replace(
        program,
        hessian=0 * program.hessian,
        cost=program.cost / size,
        constant=0.0,
        offset=np.zeros_like(program.offset),
        lower=np.where(np.isfinite(program.lower), 0.0, -_LONGEST_RAY),
        upper=np.where(np.isfinite(program.upper), 0.0, _LONGEST_RAY),
    )
    recession = recession.with_rows(program.hessian, np.zeros(len(program.cost)), equal=True)
    # The limit keeps a ray of the continuous variables from making this search unbounded.
    floor = _LONGEST_RAY * len(program.cost)
    recession = recession.with_rows(sparse.csr_array(recession.cost[None, :]), np.array([floor]))
    monitor = Monitor(Options(), [lambda progress: goal.poll()])  # its Stop passes through
    ledger = Ledger(ProgramLevel(recession), 0, 0.5, monitor)
    search(ledger, "tree")
    return ledger.value < -1e-3
