"""A search's findings in the user's terms."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from banach_gbd.core.arrays import finite
from banach_gbd.core.measure import Measure
from banach_gbd.core.outcome import Outcome
from banach_gbd.core.status import Status
from banach_gbd.core.tolerances import SMALLEST_GAP
from banach_gbd.protocols import Level
from banach_gbd.refinement.level_result import LevelResult
from banach_gbd.search.state import SearchState

type History = list[tuple[float, float | None, float | None]]
type Coarser = tuple[Outcome, LevelResult] | None  # the winner and the summary of the level before


def bounds(state: SearchState, sense: int) -> tuple[float | None, float | None, float | None]:
    """The objective, the bound and the relative gap."""
    best, bound, gap = state.incumbents.best, state.bound, None
    if best and np.isfinite(bound):
        size = best.tolerance(state.gap) / max(state.gap, SMALLEST_GAP)
        gap = float((best.value - bound) / size)
    return finite(sense * state.incumbents.value), finite(sense * bound), gap


@dataclass(frozen=True)
class Summariser:
    level: Level
    state: SearchState
    sense: int

    def summary(
        self, status: Status, seconds: float, history: History, coarser: Coarser
    ) -> LevelResult:
        state, size, reporting = self.state, self.level.size, self.level.reporting
        best, extras = state.incumbents.best, self._audit(status)
        if best and status == Status.OPTIMAL:
            extras |= self._changes(best, coarser) | self._ranking()
        return LevelResult(
            size.cells,
            size.dofs,
            size.h,
            status,
            *bounds(state, self.sense),
            reporting.describe(best) if best else None,
            seconds,
            state.solves,
            state.lifts,
            {name: count for name, count in state.solves_by_solver.items() if name},
            history,
            steps=size.steps,
            continuous=reporting.continuous,
            **extras,
        )

    def _audit(self, status: Status) -> dict[str, Any]:
        """The best point's audit, or without one the failed audit, and what prevents a proof."""
        incumbents = self.state.incumbents
        open_failures = [
            audit
            for name, audit in incumbents.auditor.failed.items()
            if name in incumbents.solved and incumbents.solved[name].bound < incumbents.cutoff
        ]
        failure = min(open_failures, key=lambda audit: audit.objective, default=None)
        shown = incumbents.auditor.of(incumbents.best) if incumbents.best else failure
        message = None
        if incumbents.refuted:
            message = "the audit failed: a feasible point is better than a bound, "
            message += "so none is reported"
        elif failure and not status.proven:
            message = f"the audit failed at {failure.name}: a point misses it by "
            message += f"{failure.violation:.1e} of its size, and could not be repaired"
        audit = shown and {
            "passed": shown.passed,
            "violation": min(shown.violation, np.finfo(float).max),
            "name": shown.name,
            "objective": finite(self.sense * shown.objective),
        }
        return {"audit": audit, "message": message}

    def _changes(self, best: Outcome, coarser: Coarser) -> dict[str, Any]:
        """The measures, and how far they and the fields have moved since the level before."""
        mesh, measures = self.level.refining, {}
        if mesh is None:
            return {}
        for name, measure in self.level.multipliers(best).items():
            if isinstance(measure, Measure):
                moments, old = mesh.moments(measure), coarser and coarser[1].measures.get(name)
                measures[name] = {
                    "mass": measure.total_variation,
                    "support": int(np.count_nonzero(measure.carrying)),
                    "moments": moments.tolist(),
                    "distance": float(np.abs(moments - old["moments"]).max()) if old else None,
                }
        distances = mesh.distances(best, coarser[0]) if coarser else {}
        return {"measures": measures, "field_distances": distances}

    def _ranking(self) -> dict[str, Any]:
        state, keep = self.state, self.state.incumbents.keep
        if keep == 1:
            return {}
        ranked = state.incumbents.ranking[: keep - 1]
        lead = state.bound_without(ranked[:1]) - ranked[0].value
        return {
            "ranking": [
                {
                    "design": self.level.reporting.describe(outcome),
                    "objective": self.sense * outcome.value,
                    "bound": finite(self.sense * min(outcome.bound, outcome.value)),
                }
                for outcome in ranked
            ],
            "margin": finite(state.bound_without(ranked) - ranked[-1].value),
            "lead": finite(lead),
            "unrivalled": bool(lead == np.inf),
        }
