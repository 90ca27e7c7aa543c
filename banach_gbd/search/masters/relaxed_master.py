"""The paper's relaxed master problem RMP(T, S), built anew through cvxpy for each solve."""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import replace

import cvxpy
import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.designs import DesignSet
from banach_gbd.core.status import Status, Stop
from banach_gbd.core.tolerances import LARGEST_INTEGER, LP_ACCURACY
from banach_gbd.search import steps
from banach_gbd.search.linear_model import (
    FLOOR,
    cut_row,
    eta_unit,
    is_steep,
    proven,
    relaxed,
)
from banach_gbd.search.state import SearchState

_SECONDS = 0.01, 1e9  # HiGHS needs a time limit that is positive and finite


def relaxed_master_problem(state: SearchState) -> tuple[Array | None, float]:
    """The paper's (4.12), over the designs that are left. Without any, η is +∞.

    With exact cuts a solved design comes back only at the end. Ours can fall short of its value,
    and the box is then split around it.
    """
    steps.poll(state)
    if state.cutoff == -np.inf:
        return None, -np.inf
    if state.level.subproblem.designwise:
        return _tabulated_master(state)
    order = itertools.count()
    boxes: list[tuple[float, int, DesignSet, Array | None]] = []

    def push(box: DesignSet) -> None:
        design, eta = _linear_master(state, box)
        heapq.heappush(boxes, (eta, next(order), box, design))

    push(state.designs)
    while boxes:
        eta, _, box, design = heapq.heappop(boxes)
        if design is None or eta >= state.cutoff:
            return design, eta
        if box.contains(design) and not state.incumbents.is_done(design):
            return design, eta
        for part in _around(box, design):
            push(part)
    return None, np.inf


def _around(box: DesignSet, design: Array) -> Iterator[DesignSet]:
    """The box cut into the parts below, at and above the design, in its narrowest direction."""
    if np.abs(design).max() > LARGEST_INTEGER:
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


def _tabulated_master(state: SearchState) -> tuple[Array | None, float]:
    """L(y) has no formula, so the master is a table of its values."""
    best, least = None, np.inf
    for design in itertools.chain.from_iterable(state.designs.batches()):
        steps.poll(state)
        if not state.incumbents.is_done(design) and (value := state.pool.bound(design)) < least:
            best, least = design, value
        if least == -np.inf:
            break
    return best, least


def _linear_master(state: SearchState, box: DesignSet) -> tuple[Array | None, float]:
    steps.poll(state)
    designs, unit = relaxed(box), eta_unit(state) / 10
    # A steep cut removes the designs that it lifts to the cutoff, so no η above that is proven.
    steep = any(is_steep(cut, unit) for cut in state.pool.affine())
    highest = state.cutoff if steep else np.inf
    y, eta = cvxpy.Variable(designs.size, integer=True), cvxpy.Variable(1)
    constraints = [eta >= FLOOR]
    for sums, lower, upper in (
        (y, designs.lower, designs.upper),
        (designs.rows @ y if len(designs.rows) else y, designs.row_lower, designs.row_upper),
    ):
        for sign, limit in ((1, lower), (-1, upper)):
            finite = np.flatnonzero(np.isfinite(limit))
            constraints += [sign * sums[finite] >= sign * limit[finite]] if len(finite) else []
    if cuts := [cut_row(cut, unit, designs, highest) for cut in state.pool.affine()]:
        rows, limits = (np.array(column) for column in zip(*cuts, strict=True))
        constraints.append(rows @ cvxpy.hstack([y, eta]) <= limits)
    master = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum(eta) + 0 * cvxpy.sum(y)), constraints)
    seconds = float(np.clip(state.monitor.remaining, *_SECONDS))
    try:
        master.solve(
            cvxpy.HIGHS,
            mip_rel_gap=0,
            mip_feasibility_tolerance=LP_ACCURACY / 10,
            time_limit=seconds,
        )
    except (cvxpy.SolverError, ValueError):  # the latter for a status that cvxpy does not know
        steps.poll(state)
        raise Stop(Status.NUMERICAL_ERROR) from None
    if master.status == cvxpy.INFEASIBLE:
        return None, highest
    if master.status != cvxpy.OPTIMAL:
        steps.poll(state)
        raise Stop(Status.NUMERICAL_ERROR)
    return np.round(y.value), min(proven(master.value, unit), highest)
