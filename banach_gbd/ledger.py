"""All that is known on one level: its cuts, its solved designs, and the bounds that they prove."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from banach_gbd.arrays import Array
from banach_gbd.audit.auditor import Auditor
from banach_gbd.cuts import AffineCut, Multiplier, QuadraticCut
from banach_gbd.designs import key
from banach_gbd.monitor import Monitor
from banach_gbd.outcome import Goal, Outcome
from banach_gbd.protocols import Cut, Level, Subproblem
from banach_gbd.relay import collective
from banach_gbd.status import Status, Stop

_LIFTS_BEFORE_SOLVING = 3
FARTHEST = 1e9  # beyond this, integers lose their meaning in the master


@dataclass(frozen=True, eq=False)
class Entry:
    multiplier: Multiplier
    cut: Cut


class Ledger:
    """Masters propose designs; the ledger settles them as cheaply as it can.

    `cuts` are valid on this level. `pending` ones come from coarser levels and prove nothing:
    they only forecast which multipliers are worth lifting. `frontier` is a lower bound on every
    design that has not been solved, and the master keeps it up to date. A design whose bound
    reaches `cutoff` cannot be among the `keep` best, and those best have passed the audit.
    Once a bound has been found beyond an audited value, the bounds are `refuted`.
    """

    def __init__(
        self,
        level: Level,
        index: int,
        gap: float,
        monitor: Monitor,
        pending: Sequence[Entry] = (),
        coarsest: Subproblem | None = None,
        on_change: Callable[["Ledger", Outcome | None, bool], None] = lambda *_: None,
        keep: int = 1,
    ) -> None:
        self.level = level
        self.designs = level.designs
        self.index = index
        self.gap = gap
        self.keep = keep
        self.leading = False
        self._tried: set[bytes] = set()
        self.monitor = monitor
        self.coarsest = coarsest or level.subproblem
        self.cuts: list[Entry] = []
        self.pending = list(pending)
        self.solved: dict[bytes, Outcome] = {}
        self.ranking: list[Outcome] = []
        self.auditor = Auditor(level)
        self.refuted = False
        self.frontier = -np.inf
        self.cutoff = np.inf
        self.solves = 0
        self.lifts = 0
        self.solvers: dict[str, int] = {}
        self._reach = 2.0
        self._inherited = tuple(pending)
        self._on_change = on_change

    @property
    def best(self) -> Outcome | None:
        return self.ranking[0] if self.ranking else None

    @property
    def value(self) -> float:
        return self.best.value if self.best else np.inf

    @property
    def bound(self) -> float:
        """No design on this level has a lower value."""
        return -np.inf if self.refuted else min(self.value, self.bound_without([]))

    def lower(self, design: Array) -> float:
        return max((entry.cut.bound(design) for entry in self.cuts), default=-np.inf)

    def affine_cuts(self, start: int = 0) -> list[AffineCut]:
        return [entry.cut for entry in self.cuts[start:] if isinstance(entry.cut, AffineCut)]

    def advance(self, frontier: float) -> None:
        if frontier > self.frontier and self.designs is self.level.designs:
            self.frontier = frontier
            self._on_change(self, None, False)

    @contextmanager
    def confined(self, radius: float) -> Iterator[None]:
        """Search only near the first cut's design. That finds designs and cuts, but no bound."""
        whole, anchor = self.designs, self._anchor()
        lower, upper = (
            np.where(np.isfinite(end), end, anchor + step)
            for end, step in ((whole.lower, -radius), (whole.upper, radius))
        )
        self.designs = replace(whole, lower=lower, upper=upper)
        try:
            yield
        finally:
            self.designs = whole

    def settle(self, design: Array) -> None:
        """Rule the design out with lifted multipliers, or else solve it."""
        for attempt, entry in enumerate(self.promising(design)):
            hopeless = entry.cut.bound(design) < self.cutoff
            if self._settled(design) or (hopeless and attempt >= _LIFTS_BEFORE_SOLVING):
                break
            self.lift(entry)
        if not self._settled(design):
            self._scout(design)
        while not self._settled(design):
            self.solve(self.within_reach(design))

    def within_reach(self, design: Array) -> Array:
        """Free integers let a flat cut send the master far away, so go there in growing steps."""
        if self.designs.bounded:
            return design
        anchor = self._anchor()
        distance = np.abs(design - anchor).max()
        if distance <= self._reach:
            return design
        if self._reach > FARTHEST:
            raise Stop(Status.STALLED)
        share, self._reach = self._reach / distance, 4 * self._reach
        return np.round(anchor + share * (design - anchor))

    def promising(self, design: Array) -> list[Entry]:
        return sorted(self.pending, key=lambda entry: -entry.cut.bound(design))

    @collective
    def poll(self) -> None:
        self.monitor.poll()

    @collective
    def curvature(self) -> QuadraticCut | None:
        return self.level.subproblem.curvature()

    def lift(self, entry: Entry) -> None:
        """Make a coarser multiplier's cut valid here; failing that, solve its design again."""
        # By its multiplier, since the first solve replaces the entries to correct their forecasts.
        places = (k for k, known in enumerate(self.pending) if known.multiplier is entry.multiplier)
        if (place := next(places, None)) is not None:
            self._lift(place)

    @collective
    def _lift(self, place: int) -> None:
        self.poll()
        entry = self.pending.pop(place)
        if self.adopt(entry.multiplier):
            self.lifts += 1
        elif not self.done(entry.multiplier.design):
            self.solve(entry.multiplier.design)

    @collective
    def solve(self, design: Array) -> Outcome:
        """Solve P(design) and record what it proves. A fractional design only yields a cut."""
        self.monitor.count_solve()
        start = None
        if self.index > 0 and self.cuts:
            nearest = max(self.cuts, key=lambda entry: _fit_as_start(entry, design))
            start = self.level.lift(nearest.multiplier)
        goal = Goal(self.gap, self.cutoff, self.monitor.poll)
        outcome = self.level.subproblem.solve(design, goal, start)
        contends = self._is_design(design) and outcome.value < self._last_ranked_value()
        if contends:
            outcome = self.auditor.repaired(outcome, goal, start)
            if key(design) not in self.solved:
                self._confront(outcome, self.frontier)
        if outcome.multiplier is not None:
            outcome = replace(outcome, multiplier=replace(outcome.multiplier, level=self.index))
        self._tried.add(key(design))
        self.adopt(outcome.multiplier)
        self.record(outcome)
        self.rank()
        self._on_change(self, outcome, True)
        return outcome

    def adopt(self, multiplier: Multiplier | None) -> bool:
        """Add the cut of a multiplier from this level or a coarser one, if it gives a cut."""
        cut = multiplier and self.level.subproblem.cut(self.level.lift(multiplier))
        if multiplier and cut:
            self.cuts.append(Entry(multiplier, cut))
        return bool(cut)

    def welcome(self, multiplier: Multiplier | None) -> bool:
        """Adopt a multiplier that no solve of this level has made, and that is new to the run."""
        if multiplier is not None:
            self._on_change(self, Outcome(multiplier.design, multiplier=multiplier), False)
        return self.adopt(multiplier)

    def record(self, outcome: Outcome) -> None:
        self.solves += 1
        self.solvers[outcome.solver] = self.solvers.get(outcome.solver, 0) + 1
        if self._is_design(outcome.design):
            if outcome.point is not None and self._inherited:
                self._correct_forecasts(outcome)
            name = key(outcome.design)
            self.solved[name] = self.solved.get(name, outcome).merged(outcome)

    def rank(self) -> None:
        """Order the recorded designs, with the `keep` best audited, and lower the cutoff."""
        while True:
            feasible = (known for known in self.solved.values() if known.point is not None)
            self.ranking = sorted(feasible, key=lambda known: known.value)
            leaders = self.ranking[: self.keep]
            checked = [self.auditor.checked(known, self.gap) for known in leaders]
            if all(new is old for new, old in zip(checked, leaders, strict=True)):
                break
            self.solved.update({key(known.design): known for known in checked})
        self.cutoff = min(self.cutoff, self._wanted_cutoff())

    def tighten(self, gap: float) -> None:
        """Reopen the search with a smaller gap. All that has been proved still holds."""
        self.gap = gap
        self._tried.clear()
        self.cutoff = self._wanted_cutoff()

    def done(self, design: Array) -> bool:
        """Whether solving the design again could tell nothing that is needed."""
        known = self.solved.get(key(design))
        return bool(
            known and (key(design) in self._tried or known.meets(Goal(self.gap, self.cutoff)))
        )

    def bound_without(self, outcomes: Sequence[Outcome]) -> float:
        """A bound on all designs but those of `outcomes`."""
        left_out = {key(outcome.design) for outcome in outcomes}
        others = (known.bound for name, known in self.solved.items() if name not in left_out)
        return min(self.frontier, min(others, default=np.inf))

    def conclude(self) -> Status:
        """The status once the master has run out of designs."""
        for name, outcome in self.solved.items():
            if outcome.bound < self.cutoff:  # other designs' cuts may have caught up with it
                bound = max(outcome.bound, self.lower(outcome.design))
                self.solved[name] = replace(outcome, bound=bound)
        for known in self.ranking[: self.keep]:
            self._confront(known, max(known.bound, self.lower(known.design)))
        if self.value == -np.inf:
            return Status.UNBOUNDED
        if self.refuted:
            return Status.NUMERICAL_ERROR
        if self.best is None and self.bound == np.inf:
            return Status.INFEASIBLE
        if self.best and self.value - self.bound <= self.best.tolerance(self.gap):
            return Status.OPTIMAL
        failed = any(
            outcome.bound < self.cutoff and (outcome.point is None or outcome.multiplier is None)
            for outcome in self.solved.values()
        )
        return Status.NUMERICAL_ERROR if failed else Status.STALLED

    def legacy(self) -> list[Entry]:
        """What the next level starts from."""
        return [Entry(entry.multiplier, entry.cut.forecast()) for entry in self.cuts] + self.pending

    @collective
    def _scout(self, design: Array) -> None:
        """A new design's coarsest multiplier costs little, and may prove all that is needed."""
        known = (np.array_equal(e.multiplier.design, design) for e in self.cuts + self.pending)
        if self.index >= 2 and not any(known):
            goal = Goal(self.gap, poll=self.monitor.poll)
            self.lifts += self.welcome(self.coarsest.solve(design, goal).multiplier)

    def _anchor(self) -> Array:
        first = self.cuts[0].multiplier.design if self.cuts else np.zeros(self.designs.size)
        return np.clip(np.round(first), self.designs.lower, self.designs.upper)

    def _is_design(self, design: Array) -> bool:
        return np.array_equal(design, np.round(design)) and self.designs.contains(design)

    def _last_ranked_value(self) -> float:
        return self.ranking[self.keep - 1].value if len(self.ranking) >= self.keep else np.inf

    def _confront(self, audited: Outcome, bound: float) -> None:
        if np.isfinite(audited.value):
            self.refuted |= bound > audited.value + audited.tolerance(self.gap)

    def _wanted_cutoff(self) -> float:
        if self.value == -np.inf:
            return -np.inf
        full = len(self.ranking) >= self.keep
        return self.ranking[self.keep - 1].cutoff(self.gap) if full else np.inf

    def _settled(self, design: Array) -> bool:
        return self.done(design) or self.lower(design) >= self.cutoff

    def _correct_forecasts(self, first: Outcome) -> None:
        """Refinement moves all values by much the same amount, which the first design shows."""
        forecasts = (entry.cut.bound(first.design) for entry in self._inherited)
        drift = first.value - max(forecasts, default=np.inf)
        self._inherited = ()
        if np.isfinite(drift):
            self.pending = [_shifted(entry, drift) for entry in self.pending]


def _fit_as_start(entry: Entry, design: Array) -> tuple[bool, bool, float]:
    own = np.array_equal(entry.multiplier.design, design)
    return not entry.multiplier.ray, own, entry.cut.bound(design)


def _shifted(entry: Entry, drift: float) -> Entry:
    if isinstance(entry.cut, AffineCut) and not entry.cut.feasibility:
        return Entry(entry.multiplier, replace(entry.cut, constant=entry.cut.constant + drift))
    return entry
