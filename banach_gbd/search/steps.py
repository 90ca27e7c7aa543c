"""What a master does with a design that it proposes: Step 3 of the paper's Algorithm 1."""

from dataclasses import replace

from banach_gbd.conic.condensed import Condensed
from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import Cut, Multiplier, QuadraticCut
from banach_gbd.core.designs import key
from banach_gbd.core.outcome import Goal, Outcome
from banach_gbd.search.cut_pool import PooledCut
from banach_gbd.search.relay import collective
from banach_gbd.search.state import SearchState
from banach_gbd.search.trust_region import step_towards

_LIFTS_BEFORE_SOLVING = 3  # of forecasts that fall short of the cutoff
_COARSEST_FIRST_FROM = 2  # the level from which a coarsest solve costs less than a lift


@collective
def solve_subproblem(state: SearchState, design: Array) -> Outcome:
    """Solve P(design) and record what it proves. A fractional design only yields a cut."""
    pool, incumbents = state.pool, state.incumbents
    state.monitor.count_solve()
    goal = Goal(state.gap, state.cutoff, state.monitor.poll)
    start = pool.warm_start(design) if state.index > 0 else None
    outcome = state.level.subproblem.solve(design, goal, start)

    # A value may become UBD only once the user's own statement has confirmed it.
    if state.is_design(design) and incumbents.would_keep(outcome):
        outcome = incumbents.auditor.repaired(outcome, goal, start)
        if key(design) not in incumbents.solved:
            incumbents.check_bound(state.dual_bound, outcome)

    # (a) The multiplier joins T, or (b) the ray of an infeasible design joins S.
    if outcome.multiplier is not None:
        outcome = replace(outcome, multiplier=replace(outcome.multiplier, level=state.index))
    pool.add(outcome.multiplier)

    # UBD := min(UBD, v(y)).
    incumbents.note_attempt(design)
    state.record(outcome)
    incumbents.rank()
    state.listener(state, outcome, solved=True)
    return outcome


def fathom(state: SearchState, design: Array) -> None:
    """Bring the design's bound to the cutoff, or else solve it: the cheapest means come first."""
    # A coarser level's cut forecasts what its multiplier will prove here, for one adjoint solve.
    for attempt, forecast in enumerate(state.pool.promising(design)):
        falls_short = forecast.cut.bound(design) < state.cutoff
        if state.is_fathomed(design) or (falls_short and attempt >= _LIFTS_BEFORE_SOLVING):
            break
        lift(state, forecast)
    if not state.is_fathomed(design):
        _solve_on_coarsest(state, design)
    if not state.is_fathomed(design):
        _bound_designwise(state, design)
    while not state.is_fathomed(design):
        solve_subproblem(state, step_towards(state, design))


def lift(state: SearchState, forecast: PooledCut) -> None:
    """Make a coarser multiplier's cut valid here; failing that, solve its design again."""
    # By its multiplier, since the first solve replaces the forecasts to correct them.
    for place, known in enumerate(state.pool.forecasts):
        if known.multiplier is forecast.multiplier:
            _lift_at(state, place)
            return


def add_outside_multiplier(state: SearchState, multiplier: Multiplier | None) -> bool:
    """Add the cut of a multiplier that no solve of this level has made, and that is new."""
    if multiplier is not None:
        state.listener(state, Outcome(multiplier.design, multiplier=multiplier), solved=False)
    return state.pool.add(multiplier) is not None


@collective
def poll(state: SearchState) -> None:
    """Raises `Stop` if the run has to end."""
    state.monitor.poll()


@collective
def curvature(state: SearchState) -> tuple[Array, bool, bool] | None:
    """The Hessian that all cuts can keep, whether it is all of the value, and if it has rivals."""
    found = state.level.subproblem.curvature
    return (found.hessian, found.is_all, found.has_rivals) if found else None


@collective
def quadratic_cut(state: SearchState, place: int | None) -> QuadraticCut | None:
    """From the multiplier of the pool's cut at that place, or from none."""
    found = state.level.subproblem.curvature
    assert found is not None
    return found.cut(None if place is None else state.level.lift(state.pool.cuts[place].multiplier))


@collective
def condensed(state: SearchState) -> Condensed | None:
    return state.level.subproblem.condensed


@collective
def count_relaxation(state: SearchState) -> None:
    """An oracle's answer on this mesh costs a factorisation, and counts as a solve."""
    state.monitor.count_solve()
    state.solves_by_solver["relaxation"] += 1


@collective
def lift_outside(state: SearchState, multiplier: Multiplier) -> Cut | None:
    """Add the cut of a multiplier that an oracle has made."""
    poll(state)
    if not add_outside_multiplier(state, multiplier):
        return None
    state.lifts += multiplier.level < state.index
    return state.pool.cuts[-1].cut


@collective
def _bound_designwise(state: SearchState, design: Array) -> None:
    poll(state)
    state.pool.bound_designwise(design, state.cutoff)


@collective
def _lift_at(state: SearchState, place: int) -> None:
    poll(state)
    multiplier, cut = state.pool.lift(place)
    if cut:
        state.lifts += 1
    elif not state.incumbents.is_done(multiplier.design):
        solve_subproblem(state, multiplier.design)


@collective
def _solve_on_coarsest(state: SearchState, design: Array) -> None:
    """A new design's coarsest multiplier costs little, and may prove all that is needed."""
    if state.index >= _COARSEST_FIRST_FROM and not state.pool.has_multiplier_of(design):
        outcome = state.coarsest.solve(design, Goal(state.gap, poll=state.monitor.poll))
        state.lifts += add_outside_multiplier(state, outcome.multiplier)
