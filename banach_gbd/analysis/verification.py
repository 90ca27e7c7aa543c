"""An independent check of the cuts and the answer, by solving every design."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from banach_gbd.core.cuts import AffineCut, QuadraticCut
from banach_gbd.core.designs import key
from banach_gbd.core.outcome import Goal, Outcome
from banach_gbd.core.ranks import ALONE
from banach_gbd.core.status import Status
from banach_gbd.core.threads import single_threaded
from banach_gbd.core.tolerances import CHECK, SOLVED
from banach_gbd.errors import InputError
from banach_gbd.finite.conversion import as_problem
from banach_gbd.options import checked_options
from banach_gbd.refinement.loop import Run
from banach_gbd.search.monitor import Monitor
from banach_gbd.search.state import SearchState

_ORACLE_POINTS = 8


@dataclass(frozen=True)
class LevelCheck:
    """One level beside the enumeration of its designs.

    Attributes:
        designs: How many were solved.
        cuts: How many were checked.
        lifted_cuts: Those from coarser levels.
        feasibility_cuts: Those from rays.
        excess: The most by which a cut or the reported bound exceeds a value, relative to it.
        undecided: The designs that the reference solver could not decide.
        status: Of the run on this level.
        objective: The run's value.
        enumerated_best: The best of all values.
        passed: Whether the status is proven, no cut exceeds a value, no design is undecided, and
            the ranked values are the best ones.
    """

    designs: int
    cuts: int
    lifted_cuts: int
    feasibility_cuts: int
    excess: float
    undecided: int
    status: Status
    objective: float
    enumerated_best: float
    passed: bool


@dataclass(frozen=True)
class CutCheck:
    """What `check_cuts` returns.

    Attributes:
        levels: One `LevelCheck` for each mesh.
    """

    levels: list[LevelCheck]

    @property
    def passed(self) -> bool:
        """Whether all levels have passed."""
        return bool(self.levels) and all(level.passed for level in self.levels)

    def __bool__(self) -> bool:
        return self.passed


def check_cuts(problem: Any, *, max_designs: int = 2000, **options: Any) -> CutCheck:
    """Solve as `solve` does, and compare with the reference solver's value of every design.

    Every multiplier is lifted to every finer level, also those that the search did not need.

    Args:
        problem: A `Model`, a `cvxpy.Problem`, a `DesignList`, or what `read_cbf` returns.
        max_designs: A larger design set is refused.
        **options: The fields of `Options`. Limits hold for the run, and not for the enumeration.

    Returns:
        One check for each level. It is true if all have passed.
    """
    settings, problem = checked_options(options), as_problem(problem)
    ranks = getattr(problem, "ranks", ALONE)
    if settings.adaptive and ranks.size > 1:
        raise InputError("check_cuts can follow adaptive refinement on one process only")
    reference = problem.discretize("reference")
    designs = reference.solving.designs.listed(max_designs, "the check solves every design")
    searched: list[tuple[SearchState, Status]] = []
    run = Run(problem, settings, Monitor(settings, ranks=ranks))
    run.on_level = lambda search, summary: searched.append((search.state, summary.status))
    with single_threaded():
        status, checks = run.execute().status, []
    for index, (state, own_status) in enumerate(searched):
        if index and reference.refining:
            reference = reference.refining.refine(run.hierarchy.marks[index - 1])
        written = reference.solving.as_written()
        truth = [written.solve(y, Goal(CHECK / 10)) for y in designs]
        is_last = index == len(searched) - 1  # a run may be stopped between two levels
        ending = status if is_last else own_status
        checks.append(_compare(state, ending, truth, problem.sense, settings.gap))
    return CutCheck(checks)


def _oracle_cuts(state: SearchState, truth: list[Outcome]) -> Iterator[AffineCut]:
    """The search does not keep those, so some are made anew, between the designs."""
    oracle, designs = state.level.subproblem.oracle, np.array([known.design for known in truth])
    if oracle is None or not truth:
        return
    for shares in np.random.default_rng(0).dirichlet([2 / len(truth)] * len(truth), _ORACLE_POINTS):
        for support in filter(None, oracle.supports(shares @ designs, designs.mean(axis=0))):
            state.pool.add(support.multiplier())
            if oracle.level == state.index:
                yield support.cut


def _compare(
    state: SearchState, status: Status, truth: list[Outcome], sense: int, gap: float
) -> LevelCheck:
    pool, incumbents = state.pool, state.incumbents
    lifts = state.lifts + sum(pool.add(pooled.multiplier) is not None for pooled in pool.forecasts)
    others: list[AffineCut | QuadraticCut] = list(_oracle_cuts(state, truth))
    if curvature := state.level.subproblem.curvature:
        lifted = (state.level.lift(p.multiplier) for p in pool.cuts if not p.multiplier.ray)
        others += filter(None, map(curvature.cut, [None, *lifted]))
    excess = 0.0
    for known in truth:
        if np.isfinite(known.value):
            own = incumbents.solved.get(key(known.design), Outcome(known.design)).bound
            curved = max((cut.bound(known.design) for cut in others), default=-np.inf)
            highest = max(pool.bound(known.design), state.bound, own, curved)
            size = known.tolerance(CHECK) / CHECK
            excess = max(excess, (highest - known.value) / size)
    ranked = sorted(truth, key=lambda known: known.value) or [Outcome(np.zeros(0))]
    values = [known.value for known in incumbents.kept] + [np.inf] * incumbents.keep
    places = 1 if status == Status.UNBOUNDED else incumbents.keep
    agrees = all(
        value == best.value or abs(value - best.value) <= best.tolerance(gap + CHECK) < np.inf
        for value, best in zip(values[:places], ranked, strict=False)
    )
    undecided = sum(not known.meets(Goal(SOLVED)) for known in truth)
    return LevelCheck(
        len(truth),
        len(pool.cuts),
        lifts,
        sum(pooled.multiplier.ray for pooled in pool.cuts),
        float(excess),
        undecided,
        status,
        sense * incumbents.value,
        sense * ranked[0].value,
        bool(status.proven and agrees and excess <= CHECK and not undecided),
    )
