"""Searches of the design set. Each is a function of a `Ledger`."""

from functools import partial

import numpy as np

from banach_gbd.ledger import Ledger
from banach_gbd.masters.enumeration import best_first
from banach_gbd.masters.quadratic import search_quadratic
from banach_gbd.masters.root import stabilised_root
from banach_gbd.masters.tree import single_tree
from banach_gbd.outcome import Goal
from banach_gbd.protocols import Master

_NEARBY = 4


def search(ledger: Ledger, method: str) -> None:
    """Run the master that suits the method and the kind of cuts."""
    if np.any(ledger.designs.lower > ledger.designs.upper):
        ledger.advance(np.inf)
        return
    if ledger.designs.size == 0:
        best_first(ledger)
        return
    ledger.welcome(ledger.level.subproblem.relaxation(Goal(ledger.gap / 10, poll=ledger.poll)))
    if not ledger.designs.bounded:  # the first few cuts would send an LP out to meaningless sizes
        with ledger.confined(_NEARBY):
            _master(ledger, method)(ledger)
    _master(ledger, method)(ledger)


def _master(ledger: Ledger, method: str) -> Master:
    if method == "algorithm1":
        from banach_gbd.masters.algorithm1 import algorithm1  # cvxpy is slow to import

        return algorithm1
    if ledger.level.subproblem.designwise:
        return best_first
    if ledger.designs.bounded and (quadratic := ledger.curvature()):
        return partial(search_quadratic, value=quadratic)
    return _rooted_tree


def _rooted_tree(ledger: Ledger) -> None:
    if not ledger.pending and not ledger.lifts and not ledger.solved:
        stabilised_root(ledger)
    single_tree(ledger)
