"""The stabilised root: cuts at fractional points that trail the relaxed master's solution."""

import numpy as np

from banach_gbd.search import steps
from banach_gbd.search.heuristics import Heuristics
from banach_gbd.search.linear_model import (
    centre,
    eta_unit,
    proven,
    relaxed,
    solve_relaxation,
)
from banach_gbd.search.state import SearchState

_MOST_CUTS = 40
_INERTIA = 0.7  # the share of the last point that the next one keeps
_CLOSE_ENOUGH = 2e-3  # of the bound: from here on, branching gains more than cuts do


def stabilised_root(state: SearchState, heuristics: Heuristics) -> None:
    designs = relaxed(state.designs)
    core = centre(designs)
    # A small design set is searched sooner than its relaxation is described.
    for _ in range(min(_MOST_CUTS, designs.size) - state.solves - state.hints_taken):
        if core is None or state.incumbents.is_done(core):
            return
        outcome = steps.solve_subproblem(state, core)
        unit = eta_unit(state)
        solution = solve_relaxation(designs, state.pool.affine(), unit)
        if solution is None or outcome.multiplier is None:
            return
        eta = proven(solution[-1], unit)
        state.raise_dual_bound(min(eta, state.cutoff))
        heuristics.near(solution[:-1])
        if np.isfinite(outcome.bound) and outcome.bound - eta <= _CLOSE_ENOUGH * abs(outcome.bound):
            return
        core = _INERTIA * core + (1 - _INERTIA) * solution[:-1]
