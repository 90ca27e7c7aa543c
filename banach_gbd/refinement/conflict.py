"""Why nothing is feasible: the least relaxation of the limits that admits a design."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, Context

from banach_gbd.core.limits import Limit
from banach_gbd.core.measure import Measure
from banach_gbd.core.ranks import Ranks
from banach_gbd.core.snapshot import Snapshot
from banach_gbd.core.status import Status
from banach_gbd.protocols import Problem, Relaxable
from banach_gbd.refinement.run_record import Explanation, RunRecord

ROUGH = 1e-3  # the gap of the least relaxation
_DIGITS = Context(4, ROUND_CEILING)
_DUST = 1e-2  # the limits' shares in the proof add up to one


@dataclass(frozen=True)
class Attempt:
    """The run of a relaxed problem, with its point's limits and what else holds that point."""

    record: RunRecord
    ranks: Ranks
    limits: list[Limit] = field(default_factory=list)
    others: list[str] = field(default_factory=list)
    build: dict[str, str] = field(default_factory=dict)
    excess: dict[str, Measure] = field(default_factory=dict)

    @property
    def exceeded(self) -> list[Limit]:
        return [limit for limit in self.limits if limit.excess > 0]

    @property
    def doubtful(self) -> list[str]:
        """Those with no share in the proof may be exceeded only because they were let."""
        least = _DUST * (self.record.objective or 0.0)
        return _names([c for c in self.exceeded if abs(c.price or 0.0) * c.excess < least])


def conflict_of(problem: Relaxable, attempt: Callable[[Problem], Attempt]) -> Explanation:
    """Collective. The problem offers ever more of its limits for relaxation."""

    def relaxing(names: list[str]) -> Attempt:
        found = attempt(problem.relaxed(names))
        return replace(found, limits=[limit for limit in found.limits if limit.name in names])

    for names in problem.relaxable():
        if (found := relaxing(names)).record.status == Status.INFEASIBLE:
            continue
        if not found.exceeded:
            return Explanation({"conflict": {"outcome": "unknown"}})
        return _described(_fewest(found, relaxing))
    return Explanation({"conflict": {"outcome": "none"}})


def _fewest(found: Attempt, relaxing: Callable[[list[str]], Attempt]) -> Attempt:
    """Holds doubtful limits as written, all or else one by one, where the share stays the same."""
    share, doubtful = (found.record.objective or 0.0) * (1 + 2 * ROUGH), found.doubtful
    for held in [doubtful, *([name] for name in doubtful if doubtful[1:])]:
        rest = [name for name in _names(found.exceeded) if name not in held]
        if 0 < len(rest) < len(found.exceeded):
            fewer = relaxing(rest)
            if not (fewer.record.status.proven or fewer.exceeded):  # the time is up
                break
            if fewer.exceeded and (fewer.record.objective or 0.0) <= share:
                found = fewer
    return found


def _names(limits: Collection[Limit]) -> list[str]:
    return [limit.name for limit in limits]


def _described(found: Attempt) -> Explanation:
    """Each amount is rounded up, so that the relaxed model is feasible as it is printed."""
    limits = [
        replace(limit, price=None, saving=None).stored()
        | {"relaxation": float(_DIGITS.create_decimal(limit.excess))}
        for limit in found.exceeded
    ]
    names = _names(found.exceeded)
    facts = {
        "outcome": "least" if found.record.status == Status.OPTIMAL else "enough",
        "limits": limits,
        "others": [name for name in found.others if name not in names],
        "build": found.build,
    }
    excess = {f"excess of {name}": m for name, m in found.excess.items() if name in names}
    snapshot, ranks = found.record._snapshot(), found.ranks
    if snapshot and snapshot.partial:
        snapshot = Snapshot.joined(ranks.gather(snapshot))
    return Explanation({"conflict": facts}, snapshot, excess)
