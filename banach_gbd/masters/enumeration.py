"""The master for cuts that have no formula in y: list the designs, and visit them best first."""

import heapq

import numpy as np

from banach_gbd.arrays import Array
from banach_gbd.designs import DesignSet
from banach_gbd.ledger import Ledger

DESIGN_LIMIT = 50_000


def list_designs(designs: DesignSet, reason: str | None) -> Array:
    return designs.listed(DESIGN_LIMIT, f"{reason}, so the cuts are evaluated design by design")


def best_first(ledger: Ledger) -> None:
    """A design meets the cuts that it has not seen only when its bound is the lowest."""
    designs = list_designs(ledger.designs, ledger.level.subproblem.designwise)
    seen = np.zeros(len(designs), dtype=int)
    queue = [(-np.inf, row) for row in range(len(designs))]
    while queue and queue[0][0] < ledger.cutoff:
        ledger.advance(queue[0][0])
        ledger.poll()
        bound, row = heapq.heappop(queue)
        design = designs[row]
        if ledger.done(design):
            continue
        if seen[row] < len(ledger.cuts) or ledger.pending:
            bound = max(bound, _raised(ledger, design, int(seen[row])))
            seen[row] = len(ledger.cuts)
            heapq.heappush(queue, (bound, row))
        else:
            ledger.solve(design)
    ledger.advance(queue[0][0] if queue else np.inf)


def _raised(ledger: Ledger, design: Array, seen: int) -> float:
    """The design's bound from new cuts, the most promising first, stopping at the cutoff."""
    bound = -np.inf
    for entry in ledger.promising(design)[:1]:
        ledger.lift(entry)
    for entry in reversed(ledger.cuts[seen:]):
        bound = max(bound, entry.cut.bound(design))
        if bound >= ledger.cutoff:
            break
    return bound
