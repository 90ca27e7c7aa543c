"""What the search of a related problem has found. None of it is trusted."""

import numpy as np

from banach_gbd.conic.subproblem import ConicSubproblem
from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import Cut
from banach_gbd.core.outcome import Outcome
from banach_gbd.search import steps
from banach_gbd.search.cut_pool import PooledCut
from banach_gbd.search.relay import collective
from banach_gbd.search.state import SearchState
from banach_gbd.search.trust_region import nearby

_DRIFT = 0.5  # of a cut's value: one that has moved further would only spoil the master's scale
_MOST_DESIGNWISE = 4  # each such cut costs a solve of the adjoint for every design


def take_hints(state: SearchState) -> None:
    """Make the cuts of the hinted multipliers anew on this level, and try the hinted designs."""
    if state.hinted_cuts or state.hinted_designs:
        for design in _add_cuts(state):
            steps.fathom(state, design)


@collective
def _add_cuts(state: SearchState) -> list[Array]:
    """Returns the designs that are worth trying."""
    hints, designs = state.hinted_cuts, state.hinted_designs
    state.hinted_cuts, state.hinted_designs = [], []
    subproblem, near = state.level.subproblem, nearby(state)
    # Only a jointly convex program is known to make sense at a design that is not allowed.
    convex = isinstance(subproblem, ConicSubproblem)

    def is_allowed(design: Array, anywhere: bool = False) -> bool:
        inside = np.all((near.lower <= design) & (design <= near.upper))
        return bool(inside and (anywhere or state.is_design(design)))

    hints = [hint for hint in hints if is_allowed(hint.multiplier.design, convex)]
    for hint in hints[-_MOST_DESIGNWISE:] if subproblem.designwise else hints:
        steps.poll(state)
        multiplier = hint.multiplier
        if (cut := subproblem.cut(multiplier)) and _is_alike(hint, cut):
            state.listener(state, Outcome(multiplier.design, multiplier=multiplier), solved=False)
            state.pool.cuts.append(PooledCut(multiplier, cut))
            state.hints_taken += 1
    return list(filter(is_allowed, designs))


def _is_alike(hint: PooledCut, cut: Cut) -> bool:
    old, new = (known.bound(hint.multiplier.design) for known in (hint.cut, cut))
    if np.isfinite(old):
        return abs(new - old) <= _DRIFT * abs(old)
    return new >= old and new > -np.inf
