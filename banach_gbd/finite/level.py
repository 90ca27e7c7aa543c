"""The single level of a mixed-integer conic program."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from banach_gbd.arrays import Array
from banach_gbd.audit.membership import sides_of
from banach_gbd.audit.violation import DATA, PROBES, Audit, Probe, Statement, audit
from banach_gbd.cones import Zero
from banach_gbd.conic.program import Block
from banach_gbd.conic.subproblem import ConicSubproblem
from banach_gbd.cuts import Multiplier, QuadraticCut
from banach_gbd.errors import InputError
from banach_gbd.finite.mixed_integer import MixedIntegerProgram
from banach_gbd.finite.rotation import with_rotated_cones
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

    @property
    def continuous(self) -> list[str]:
        return []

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
        self.written, self.sense = program, sense
        self.program, self._rotation = with_rotated_cones(program)
        self.restated, program = self.program is not program, self.program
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
        weights = self.written_weights(weights)
        return {block.name: weights[rows] for block, rows in self.written.cones}

    def written_weights(self, weights: Array) -> Array:
        """The subproblem's weights on the rows as they were given."""
        return self._rotation.T @ self.program.all_weights(weights)

    def audit(self, outcome: Outcome) -> Audit:
        """Here the conic program is the user's own statement."""
        written, v = self.written, self.program.variables(outcome)
        size = np.abs(v)
        size[written.integers] *= DATA
        readings = [
            written.rows @ probe.moved(v, size)
            + probe.moved(written.offset, DATA * np.abs(written.offset))
            for probe in map(Probe, range(1 + PROBES))
        ]

        def statement(block: Block, rows: slice) -> Statement[Array]:
            shape, offset = (block.count, block.cone.size), written.offset[rows]
            if block.cone.size > 1:
                return Statement(block.name, lambda r: sides_of(block.cone, r[rows].reshape(shape)))
            equal = isinstance(block.cone, Zero)
            return Statement(block.name, lambda r: (-offset, r[rows] - offset), equal)

        objective = v @ (written.hessian @ v) / 2 + written.cost @ v + written.constant
        return audit(float(objective), [statement(*part) for part in written.cones], readings)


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
    best = best_of(recession, replace(goal, gap=0.5))
    return best is not None and best.value < -1e-3


def best_of(program: MixedIntegerProgram, goal: Goal) -> Outcome | None:
    """The best feasible point that a search of an auxiliary program finds."""
    monitor = Monitor(Options(), [lambda progress: goal.poll()])  # its Stop passes through
    ledger = Ledger(ProgramLevel(program), 0, goal.gap, monitor)
    search(ledger, "tree")
    return ledger.best
