"""A mixed-integer conic program as a problem, which has a single level."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from banach_gbd.cones import Zero
from banach_gbd.finite.demand import demand_of
from banach_gbd.finite.mixed_integer import MixedIntegerProgram
from banach_gbd.finite.rotation import with_rotated_cones
from banach_gbd.frontend import (
    PROBES,
    Array,
    Audit,
    Block,
    ConicSubproblem,
    DesignSet,
    Goal,
    InputError,
    Level,
    Multiplier,
    Outcome,
    Probe,
    Size,
    Sparse,
    Statement,
    audit,
    best_of,
    sides_of,
    tolerances,
)

_LONGEST_RAY = 100  # the largest integer step of a ray that we look for


@dataclass(frozen=True)
class FixedOrder:
    """The storing of a level whose unknowns have the same order in every run."""

    restated: bool
    is_rewritten: Callable[[], bool] = lambda: False
    keys = None

    def supersedes(self, cells: Array | None) -> bool:
        return self.is_rewritten()


class WithoutMesh:
    """The part of solving and reporting that has nothing to do without a mesh."""

    subproblem: Any

    @property
    def continuous(self) -> list[str]:
        return []

    def snapshot(self, outcome: Outcome, rivals: Sequence[Outcome] = ()) -> None:
        return None

    def as_written(self) -> Any:
        return self.subproblem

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


class ProgramProblem(WithoutMesh):
    """Calls the integer variables y, all variables x, and the constraints by their blocks."""

    def __init__(self, program: MixedIntegerProgram, sense: int = 1) -> None:
        self.written, self.sense = program, sense
        self.demand = demand_of(len(program.cost), program.cones.blocks)

    @property
    def size(self) -> Size:
        return Size(None, len(self.written.cost), None)

    # These wait until the run has found room for the demand.

    @cached_property
    def _rotated(self) -> tuple[MixedIntegerProgram, Sparse]:
        return with_rotated_cones(self.written)

    @property
    def program(self) -> MixedIntegerProgram:
        return self._rotated[0]

    @property
    def designs(self) -> DesignSet:
        return self.program.designs

    @cached_property
    def subproblem(self) -> RelaxableSubproblem:
        program = self.program
        return RelaxableSubproblem(program.structure, whole=program, recession=_Recession())

    def discretize(self, solver: str = "auto") -> Level:
        return Level(self.size, self, self, FixedOrder(restated=self.program is not self.written))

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
        return self._unrotated(self.program.all_weights(weights))

    def _unrotated(self, weights: Array) -> Array:
        return self._rotated[1].T @ weights

    def audit(self, outcome: Outcome) -> Audit:
        """Here the conic program is the user's own statement."""
        written, v = self.written, self.program.variables(outcome)
        size = np.abs(v)
        size[written.integers] *= tolerances.AUDIT_DATA
        readings = [
            written.rows @ probe.moved(v, size)
            + probe.moved(written.offset, tolerances.AUDIT_DATA * np.abs(written.offset))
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
    best = best_of(ProgramProblem(recession), replace(goal, gap=0.5))
    return best is not None and best.value < -tolerances.INTEGER_RAY_GAIN
