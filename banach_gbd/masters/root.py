"""The stabilised root: cuts at fractional points that trail the relaxed master's solution."""

import numpy as np

from banach_gbd.ledger import Ledger
from banach_gbd.masters.linear_model import centre, eta_unit, proven, relaxed, relaxed_master

_MOST_CUTS = 40
_INERTIA = 0.7
_CLOSE_ENOUGH = 2e-3


def stabilised_root(ledger: Ledger) -> None:
    designs = relaxed(ledger.designs)
    core = centre(designs)
    # A small design set is searched sooner than its relaxation is described.
    for _ in range(min(_MOST_CUTS, designs.size) - ledger.solves):
        if core is None or ledger.done(core):
            return
        outcome = ledger.solve(core)
        unit = eta_unit(ledger)
        solution = relaxed_master(designs, ledger.affine_cuts(), unit)
        if solution is None or outcome.multiplier is None:
            return
        eta = proven(solution[-1], unit)
        ledger.advance(min(eta, ledger.cutoff))
        if np.isfinite(outcome.bound) and outcome.bound - eta <= _CLOSE_ENOUGH * abs(outcome.bound):
            return
        core = _INERTIA * core + (1 - _INERTIA) * solution[:-1]
