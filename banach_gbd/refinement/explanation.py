"""Works out a finished run's findings, when they are first asked for."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from banach_gbd.core.outcome import Outcome
from banach_gbd.core.status import Status, Stop
from banach_gbd.options import Options
from banach_gbd.protocols import Level, Problem, Relaxable
from banach_gbd.refinement.confidence import confidence_in
from banach_gbd.refinement.conflict import ROUGH, Attempt, conflict_of
from banach_gbd.refinement.findings import how_to_repeat, of_solution
from banach_gbd.refinement.run_record import Explanation, RunRecord
from banach_gbd.search.monitor import Monitor

_log = logging.getLogger(__name__)
_PATIENCE = 20.0  # seconds: the least relaxation may take so long, or as long as the run did


@dataclass(frozen=True)
class Finished:
    """What is kept of a run: not its cuts, but its reported level, and the best points there."""

    problem: Problem
    options: Options
    monitor: Monitor
    record: RunRecord
    level: Level | None
    ranked: list[Outcome]


type Solve = Callable[[Problem, Options, Monitor], Finished]


def explainer(
    run: Finished, parameters: Mapping[str, Any], solve: Solve
) -> Callable[[], Explanation]:
    """Collective. `solve` gets the relaxations of an infeasible problem."""
    ranks = run.monitor.ranks
    seconds = min(run.monitor.remaining, max(run.monitor.seconds, _PATIENCE))

    @cache
    def explain() -> Explanation:
        try:
            with ranks.failing_together():
                found = _particulars(run, seconds, solve)
        except (Exception, Stop) as error:  # no reason to lose a result that stands
            _log.warning("the result is not explained: %s", error)
            found = Explanation()
        repeat = how_to_repeat(run.problem, run.options, parameters, ranks.size)
        said = {"confidence": confidence_in(run.record), "repeat": repeat}
        return replace(found, findings=found.findings | said)

    if ranks.size > 1:  # later, one rank alone may ask
        explain()
    return explain


def _particulars(run: Finished, seconds: float, solve: Solve) -> Explanation:
    if not (run.record.status == Status.INFEASIBLE and isinstance(run.problem, Relaxable)):
        return Explanation(of_solution(run.level, run.ranked) if run.level and run.ranked else {})
    outer, deadline = run.monitor, time.monotonic() + seconds
    options = Options(len(run.record.levels) or 1, ROUGH, solver=run.options.solver)

    def attempt(relaxed: Problem) -> Attempt:
        """A signal to the outer run ends it too."""
        timed = replace(options, time_limit=max(deadline - time.monotonic(), math.ulp(0.0)))
        monitor = Monitor(timed, [lambda _: outer.signalled], outer.ranks)
        return _read(solve(relaxed, options, monitor))

    return conflict_of(run.problem, attempt)


def _read(run: Finished) -> Attempt:
    if not (run.ranked and run.level and (explaining := run.level.explaining)):
        return Attempt(run.record, run.monitor.ranks)
    best = run.ranked[0]
    found = explaining.limits(best), explaining.binding(best), explaining.build(best)
    return Attempt(run.record, run.monitor.ranks, *found, explaining.excess(best))
