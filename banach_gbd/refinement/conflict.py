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

_DIGITS = Context(4, ROUND_CEILING)
_DUST = 1e-4  # of the largest share of a limit in the proof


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
    def to_blame(self) -> list[Limit]:
        """Those with a share in the proof. Others may be exceeded only because they were let."""
        shares = [(limit.price or 0.0) * limit.excess for limit in self.exceeded]
        least = _DUST * max(shares, default=0.0)
        return [limit for limit, share in zip(self.exceeded, shares, strict=True) if share >= least]


def conflict_of(problem: Relaxable, attempt: Callable[[Problem], Attempt]) -> Explanation:
    """Collective. The problem offers ever more of its limits for relaxation."""
    for names in problem.relaxable():
        found = attempt(problem.relaxed(names))
        if found.record.status == Status.INFEASIBLE:
            continue
        found = replace(found, limits=[limit for limit in found.limits if limit.name in names])
        if not found.exceeded:
            return Explanation({"conflict": {"outcome": "unknown"}})
        if len(found.to_blame) < len(found.exceeded):
            fewer = attempt(problem.relaxed(_names(found.to_blame)))
            own = [limit for limit in fewer.limits if limit.name in _names(found.to_blame)]
            found = fewer if (fewer := replace(fewer, limits=own)).exceeded else found
        return _described(found)
    return Explanation({"conflict": {"outcome": "none"}})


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
