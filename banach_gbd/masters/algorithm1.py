"""Algorithm 1 of Wei and Ali, step by step. The other masters are tested against it."""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import cvxpy
import numpy as np

from banach_gbd.arrays import Array
from banach_gbd.designs import DesignSet
from banach_gbd.ledger import FARTHEST, Ledger
from banach_gbd.masters.enumeration import list_designs
from banach_gbd.masters.linear_model import FLOOR, cut_row, eta_unit, is_steep, proven, relaxed
from banach_gbd.outcome import Outcome
from banach_gbd.status import Status, Stop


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
        if design is None or eta >= ledger.cutoff:
            yield Round(design, eta, None, ledger.value)
            return
        # Step 3: solve P(y). Its multiplier joins T (case a), or its ray joins S (case b).
        outcome = ledger.solve(ledger.within_reach(design))
        yield Round(design, eta, outcome, ledger.value)
        if eta >= ledger.cutoff:
            return


def relaxed_master_problem(ledger: Ledger) -> tuple[Array | None, float]:
    """The paper's (4.12), over the designs that are left. Without any, η is +∞.

    With exact cuts a solved design comes back only at the end. Ours can fall short of its value,
    and the box is then split around it.
    """
    ledger.poll()
    if ledger.cutoff == -np.inf:
        return None, -np.inf
    if reason := ledger.level.subproblem.designwise:
        return _tabulated_master(ledger, reason)
    order = itertools.count()
    boxes: list[tuple[float, int, DesignSet, Array | None]] = []

    def push(box: DesignSet) -> None:
        design, eta = _linear_master(ledger, box)
        heapq.heappush(boxes, (eta, next(order), box, design))

    push(ledger.designs)
    while boxes:
        eta, _, box, design = heapq.heappop(boxes)
        if design is None or eta >= ledger.cutoff:
            return design, eta
        if box.contains(design) and not ledger.done(design):
            return design, eta
        for part in _around(box, design):
            push(part)
    return None, np.inf


def _around(box: DesignSet, design: Array) -> Iterator[DesignSet]:
    """The box cut into the parts below, at and above the design, in its narrowest direction."""
    if np.abs(design).max() > FARTHEST:
        raise Stop(Status.STALLED)
    open_ones = np.flatnonzero(box.lower < box.upper)
    if len(open_ones):
        k = open_ones[(box.upper - box.lower)[open_ones].argmin()]
        at = design[k]
        for ends in ((box.lower[k], at - 1), (at, at), (at + 1, box.upper[k])):
            if ends[0] <= ends[1]:
                lower, upper = box.lower.copy(), box.upper.copy()
                lower[k], upper[k] = ends
                yield replace(box, lower=lower, upper=upper)


def _tabulated_master(ledger: Ledger, reason: str) -> tuple[Array | None, float]:
    """L(y) has no formula, so the master is a table of its values."""
    table, values = list_designs(ledger.designs, reason), []
    for design in table:
        ledger.poll()
        values.append(np.inf if ledger.done(design) else ledger.lower(design))
    least = min(values, default=np.inf)
    return (table[values.index(least)] if least < np.inf else None), least


def _linear_master(ledger: Ledger, box: DesignSet) -> tuple[Array | None, float]:
    ledger.poll()
    designs, unit = relaxed(box), eta_unit(ledger) / 10
    # A steep cut removes the designs that it lifts to the cutoff, so no η above that is proven.
    steep = any(is_steep(cut, unit) for cut in ledger.affine_cuts())
    highest = ledger.cutoff if steep else np.inf
    y, eta = cvxpy.Variable(designs.size, integer=True), cvxpy.Variable(1)
    constraints = [eta >= FLOOR]
    for sums, lower, upper in (
        (y, designs.lower, designs.upper),
        (designs.rows @ y if len(designs.rows) else y, designs.row_lower, designs.row_upper),
    ):
        for sign, limit in ((1, lower), (-1, upper)):
            finite = np.flatnonzero(np.isfinite(limit))
            constraints += [sign * sums[finite] >= sign * limit[finite]] if len(finite) else []
    if cuts := [cut_row(cut, unit, designs, highest) for cut in ledger.affine_cuts()]:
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
        return None, highest
    if master.status != cvxpy.OPTIMAL:
        ledger.poll()
        raise Stop(Status.NUMERICAL_ERROR)
    return np.round(y.value), min(proven(master.value, unit), highest)
