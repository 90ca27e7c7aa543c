"""An independent check of the cuts and the answer, by solving every design."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from banach_gbd.api import as_problem
from banach_gbd.designs import key
from banach_gbd.ledger import Ledger
from banach_gbd.masters import search
from banach_gbd.monitor import Monitor
from banach_gbd.options import Options
from banach_gbd.outcome import Goal, Outcome
from banach_gbd.protocols import Level
from banach_gbd.status import Status

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class LevelCheck:
    """`excess` is the most by which a cut or the reported bound exceeds a value, relative to it.

    `undecided` counts the designs that the reference solver could not settle.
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
    levels: list[LevelCheck]

    @property
    def passed(self) -> bool:
        return all(level.passed for level in self.levels)

    def __bool__(self) -> bool:
        return self.passed


def check_cuts(problem: Any, *, max_designs: int = 2000, **options: Any) -> CutCheck:
    """Solve as `solve` does, and compare with the reference solver's value of every design.

    Every multiplier is lifted to every finer level, also those that the search did not need.
    """
    settings, problem = Options(**options), as_problem(problem)
    level: Level | None = problem.discretize(settings.solver)
    reference: Level | None = problem.discretize("reference")
    ledger: Ledger | None = None
    checks = []
    for index in range(settings.most_levels):
        if index and level and reference:
            level, reference = level.refine(), reference.refine()
        if level is None or reference is None:
            break
        designs = level.designs.listed(max_designs, "the check solves every design")
        truth = [reference.subproblem.solve(design, Goal(_TOLERANCE / 10)) for design in designs]
        coarser = ledger
        inherited = coarser.legacy() if coarser else []
        ledger = Ledger(
            level,
            index,
            settings.gap,
            Monitor(settings),
            inherited,
            coarser.coarsest if coarser else None,
        )
        if coarser and coarser.best:
            ledger.settle(coarser.best.design)
        search(ledger, settings.method)
        checks.append(_compare(ledger, truth, problem.sense))
    return CutCheck(checks)


def _compare(ledger: Ledger, truth: list[Outcome], sense: int) -> LevelCheck:
    status, value, bound = ledger.conclude(), ledger.value, ledger.bound
    while ledger.pending:
        ledger.lift(ledger.pending[0])
    quadratic = ledger.level.subproblem.curvature()
    excess = 0.0
    for known in truth:
        if np.isfinite(known.value):
            own = ledger.solved.get(key(known.design), Outcome(known.design)).bound
            curved = quadratic.bound(known.design) if quadratic else -np.inf
            highest = max(ledger.lower(known.design), bound, own, curved)
            size = known.tolerance(_TOLERANCE) / _TOLERANCE
            excess = max(excess, (highest - known.value) / size)
    best = min(truth, key=lambda known: known.value, default=Outcome(np.zeros(0)))
    agrees = value == best.value or (
        np.isfinite(best.value)
        and abs(value - best.value) <= best.tolerance(ledger.gap + _TOLERANCE)
    )
    undecided = sum(not known.meets(Goal(10 * _TOLERANCE)) for known in truth)
    return LevelCheck(
        len(truth),
        len(ledger.cuts),
        ledger.lifts,
        sum(entry.multiplier.ray for entry in ledger.cuts),
        float(excess),
        undecided,
        status,
        sense * value,
        sense * best.value,
        bool(status.proven and agrees and excess <= _TOLERANCE and not undecided),
    )
