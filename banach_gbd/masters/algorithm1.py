"""Algorithm 1 of Wei and Ali, step by step. The other masters are tested against it."""

from collections.abc import Iterator
from dataclasses import dataclass

import cvxpy
import numpy as np

from banach_gbd.arrays import Array
from banach_gbd.ledger import Ledger
from banach_gbd.masters.enumeration import list_designs
from banach_gbd.masters.linear_model import FLOOR, cut_row, eta_unit, proven
from banach_gbd.outcome import Outcome
from banach_gbd.status import Status, Stop

_STEEPEST = 1e7  # a value near zero must not shrink the unit until HiGHS refuses the slopes


@dataclass(frozen=True)
class Round:
    """The master's solution (y, η), then P(y) unless the round ends the algorithm, and UBD."""

    design: Array | None
    eta: float
    outcome: Outcome | None
    upper_bound: float


def algorithm1(ledger: Ledger) -> None:
    while ledger.pending:
        ledger.lift(ledger.pending[0])
    for _ in rounds(ledger):
        pass


def rounds(ledger: Ledger) -> Iterator[Round]:
    """The ledger's cuts are the sets T and S, and its value is UBD.

    Step 1 is the first round, whose master has no cut and picks any y₁. Unlike the paper, we do
    not need P(y₁) to be feasible: η has no bound until the first optimality cut.
    """
    while True:
        # Step 2: solve RMP(T, S), and stop if UBD ≤ η + ε.
        design, eta = relaxed_master_problem(ledger)
        ledger.advance(eta)
        # A design that comes back has no better cut to give, so the gap is as small as it gets.
        if design is None or eta >= ledger.cutoff or ledger.done(design):
            yield Round(design, eta, None, ledger.value)
            return
        # Step 3: solve P(y). Its multiplier joins T (case a), or its ray joins S (case b).
        outcome = ledger.solve(ledger.within_reach(design))
        yield Round(design, eta, outcome, ledger.value)
        if eta >= ledger.cutoff:
            return


def relaxed_master_problem(ledger: Ledger) -> tuple[Array | None, float]:
    """The paper's (4.12). It gives no design, and η = +∞, if the cuts leave none."""
    ledger.poll()
    reason = ledger.level.subproblem.designwise
    if reason:
        # L(y) has no formula, so the master is a table of its values.
        table = list_designs(ledger.designs, reason)
        values = []
        for design in table:
            ledger.poll()
            values.append(ledger.lower(design))
        least = min(values, default=np.inf)
        return (table[values.index(least)] if least < np.inf else None), least

    slopes = (np.abs(cut.slope).max() for cut in ledger.affine_cuts() if not cut.feasibility)
    designs, unit = ledger.designs, max(eta_unit(ledger) / 10, max(slopes, default=0) / _STEEPEST)
    y, eta = cvxpy.Variable(designs.size, integer=True), cvxpy.Variable(1)
    constraints = [eta >= FLOOR]
    for sums, lower, upper in (
        (y, designs.lower, designs.upper),
        (designs.rows @ y if len(designs.rows) else y, designs.row_lower, designs.row_upper),
    ):
        for sign, limit in ((1, lower), (-1, upper)):
            finite = np.flatnonzero(np.isfinite(limit))
            constraints += [sign * sums[finite] >= sign * limit[finite]] if len(finite) else []
    if cuts := [cut_row(cut, unit, designs) for cut in ledger.affine_cuts()]:
        rows, limits = (np.array(column) for column in zip(*cuts, strict=True))
        constraints.append(rows @ cvxpy.hstack([y, eta]) <= limits)
    master = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum(eta) + 0 * cvxpy.sum(y)), constraints)
    seconds = min(max(ledger.monitor.remaining, 0.01), 1e9)
    try:
        master.solve(cvxpy.HIGHS, mip_rel_gap=0, mip_feasibility_tolerance=1e-8, time_limit=seconds)
    except (cvxpy.SolverError, ValueError):  # the latter for a status that cvxpy does not know
        ledger.poll()
        raise Stop(Status.NUMERICAL_ERROR) from None
    if master.status == cvxpy.INFEASIBLE:
        return None, np.inf
    if master.status != cvxpy.OPTIMAL:
        ledger.poll()
        raise Stop(Status.NUMERICAL_ERROR)
    return np.round(y.value), proven(master.value, unit)
