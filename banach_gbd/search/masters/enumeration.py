"""The master for cuts that have no formula in y: list the designs, and visit them best first."""

import heapq
import logging

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.search import steps
from banach_gbd.search.heuristics import Heuristics, some_design
from banach_gbd.search.state import SearchState

_log = logging.getLogger(__name__)


def best_first(state: SearchState) -> None:
    """A set that is too large for one list is searched by swaps first, and has no bound till its
    last design has been seen."""
    if (designs := state.designs.table()) is not None:
        state.raise_dual_bound(_search(state, designs, is_all=True))
        return
    if state.index == 0:
        message = (
            "%s, so a very large set of designs is tried one by one: no bound is known before "
        )
        _log.warning(message + "the last, so give a time limit", state.level.subproblem.designwise)
    heuristics = Heuristics(state)
    if not state.incumbents.best and (first := some_design(state.designs)) is not None:
        steps.fathom(state, first)
    bound = np.inf
    heuristics.swap(np.inf)
    for designs in state.designs.batches():
        bound = min(bound, _search(state, designs, is_all=False))
        heuristics.swap(np.inf)
    state.raise_dual_bound(bound)


def _search(state: SearchState, designs: Array, is_all: bool) -> float:
    """A design meets the cuts that it has not seen only when its bound is the lowest."""
    steps.poll(state)
    seen = np.zeros(len(designs), dtype=int)
    queue = [(-np.inf, row) for row in range(len(designs))]
    while queue and queue[0][0] < state.cutoff:
        state.raise_dual_bound(queue[0][0] if is_all else -np.inf)
        steps.poll(state)
        bound, row = heapq.heappop(queue)
        design = designs[row]
        if state.incumbents.is_done(design):
            continue
        if seen[row] < len(state.pool.cuts) or state.pool.forecasts:
            bound = max(bound, _raised(state, design, int(seen[row])))
            seen[row] = len(state.pool.cuts)
            heapq.heappush(queue, (bound, row))
        else:
            steps.solve_subproblem(state, design)
    return queue[0][0] if queue else np.inf


def _raised(state: SearchState, design: Array, seen: int) -> float:
    """The design's bound from new cuts, the most promising first, stopping at the cutoff."""
    bound = -np.inf
    for pooled in state.pool.promising(design)[:1]:
        steps.lift(state, pooled)
    for pooled in reversed(state.pool.cuts[seen:]):
        bound = max(bound, pooled.cut.bound(design))
        if bound >= state.cutoff:
            break
    return bound
