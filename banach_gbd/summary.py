"""A ledger's findings in the user's terms."""

from dataclasses import replace
from typing import Any

import numpy as np

from banach_gbd.ledger import Ledger
from banach_gbd.outcome import SMALLEST_GAP, Outcome
from banach_gbd.result import LevelResult
from banach_gbd.status import Status

type History = list[tuple[float, float | None, float | None]]


def bounds(ledger: Ledger, sense: int) -> tuple[float | None, float | None, float | None]:
    """The objective, the bound and the relative gap."""
    value, bound, gap = ledger.value, ledger.bound, None
    if ledger.best and np.isfinite(bound):
        size = ledger.best.tolerance(ledger.gap) / max(ledger.gap, SMALLEST_GAP)
        gap = float((value - bound) / size)
    return _finite(sense * value), _finite(sense * bound), gap


def summarise(
    ledger: Ledger,
    sense: int,
    status: Status,
    seconds: float,
    history: History,
    coarser: Outcome | None,
) -> LevelResult:
    level, best, size = ledger.level, ledger.best, ledger.level.size
    objective, bound, gap = bounds(ledger, sense)
    extras = _audit(ledger, sense, status)
    if best and status == Status.OPTIMAL:
        extras |= level.observe(best, coarser) | _ranking(ledger, sense)
    return LevelResult(
        size.cells,
        size.dofs,
        size.h,
        status,
        objective,
        bound,
        gap,
        level.describe(best) if best else None,
        seconds,
        ledger.solves,
        ledger.lifts,
        {name: count for name, count in ledger.solvers.items() if name},
        history,
        continuous=level.continuous,
        **extras,
    )


def with_distances(level: LevelResult, coarser: dict[str, dict[str, Any]]) -> LevelResult:
    """Add each measure's weak* distance from that of the level before."""
    measures = {name: own | {"distance": None} for name, own in level.measures.items()}
    for name in measures.keys() & coarser.keys():
        change = np.subtract(measures[name]["moments"], coarser[name]["moments"])
        measures[name]["distance"] = float(np.abs(change).max())
    return replace(level, measures=measures)


def _audit(ledger: Ledger, sense: int, status: Status) -> dict[str, Any]:
    """The best point's audit, or without one the failed audit, and what stands against a proof."""
    open_failures = [
        audit
        for name, audit in ledger.auditor.failed.items()
        if ledger.solved[name].bound < ledger.cutoff
    ]
    failure = min(open_failures, key=lambda audit: audit.objective, default=None)
    shown, message = ledger.auditor.of(ledger.best) if ledger.best else failure, None
    if ledger.refuted:
        message = "the audit failed: a feasible point is better than a bound, so none is reported"
    elif failure and not status.proven:
        message = f"the audit failed at {failure.name}: a point misses it by "
        message += f"{failure.violation:.1e} of its size, and could not be repaired"
    audit = shown and {
        "passed": shown.passed,
        "violation": min(shown.violation, np.finfo(float).max),
        "name": shown.name,
        "objective": _finite(sense * shown.objective),
    }
    return {"audit": audit, "message": message}


def _ranking(ledger: Ledger, sense: int) -> dict[str, Any]:
    if ledger.keep == 1:
        return {}
    ranked = ledger.ranking[: ledger.keep - 1]
    lead = ledger.bound_without(ranked[:1]) - ranked[0].value
    return {
        "ranking": [
            {
                "design": ledger.level.describe(outcome),
                "objective": sense * outcome.value,
                "bound": _finite(sense * min(outcome.bound, outcome.value)),
            }
            for outcome in ranked
        ],
        "margin": _finite(ledger.bound_without(ranked) - ranked[-1].value),
        "lead": _finite(lead),
        "unrivalled": bool(lead == np.inf),
    }


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
