"""The relaxed master as linear data over (y, η), with η in a unit that suits LP tolerances."""

import math
from collections.abc import Sequence
from fractions import Fraction

import highspy
import numpy as np
from scipy import sparse

from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import AffineCut
from banach_gbd.core.designs import DesignSet, rounding
from banach_gbd.core.tolerances import (
    LARGEST_INTEGER,
    LATTICE_STEP,
    LP_ACCURACY,
    LP_COEFFICIENT,
    ROUNDING,
    SAME_SUM,
    STEEP_CUT,
)
from banach_gbd.search.state import SearchState

# η is never below this. It keeps a master without cuts bounded, and it proves nothing.
FLOOR = -1e7
_TYPICAL = 100.0
_AROUND_ZERO = 1e4  # times the resolution: the size of a value that counts as zero
_FINEST_LATTICE = 1000
_ROUGH_GAP = 0.05

type Row = tuple[Array, float]  # coefficients @ variables ≤ limit


def eta_unit(state: SearchState) -> float:
    """The unit in which the values that matter are about 100."""
    if state.incumbents.best and np.isfinite(state.incumbents.value):
        last = state.incumbents.kept[-1]  # the one that sets the cutoff
        size = max(abs(last.value), _AROUND_ZERO * last.resolution)
    elif np.isfinite(state.cutoff):  # a search for bounds alone
        size = abs(state.cutoff)
    else:
        own = [pooled.cut.bound(pooled.multiplier.design) for pooled in state.pool.cuts]
        sizes = [abs(value) for value in own if value and np.isfinite(value)]
        size = float(np.quantile(sizes, 0.25)) if sizes else 0.0
    return size / _TYPICAL or 1.0


def tightened_row(row: Array, limit: float, designs: DesignSet) -> Row:
    """A row that an LP solver can take, and that all designs keep which keep the given one."""
    fixed = designs.lower == designs.upper
    size = float(np.abs(row).max(initial=0.0)) or 1.0
    row, limit = row / size, limit / size
    worst = np.where(row > 0, designs.upper, np.where(row < 0, designs.lower, 0.0))
    allowance = float(rounding(row, np.where(np.isfinite(worst), worst, 0.0)))
    excess = float(row @ worst) - float(limit) - allowance
    if not excess > 0:
        return np.zeros_like(row), 0.0
    limit, row = limit + allowance - float(row[fixed] @ worst[fixed]), row * ~fixed
    if np.isfinite(excess):
        # One step away from the worst corner is enough for a big-M, and so is one of this size.
        row = np.clip(row, -excess, excess)
        limit = float(row @ worst) - excess
    size = float(np.abs(row).max(initial=0.0))
    if not size:
        return row, -1.0
    row, limit = _without_tiny(row / size, limit / size, designs, LARGEST_INTEGER)
    least = float(row[row != 0] @ np.where(row > 0, designs.lower, designs.upper)[row != 0])
    return row, max(limit, least - 1) if np.isfinite(least) else _attainable(row, limit)


def _attainable(row: Array, limit: float) -> float:
    """The limit rounded down to a value of the row, which no branching on free integers finds."""
    fractions = [Fraction(entry).limit_denominator(_FINEST_LATTICE) for entry in np.unique(row)]
    if not np.allclose(np.array(fractions, dtype=float), np.unique(row), rtol=ROUNDING, atol=0):
        return limit
    steps = math.lcm(*(fraction.denominator for fraction in fractions))
    return math.floor(limit * steps + LATTICE_STEP + SAME_SUM * abs(limit * steps)) / steps


def _without_tiny(row: Array, limit: float, designs: DesignSet, radius: float = np.inf) -> Row:
    """The limit pays for dropping tiny coefficients; on a free integer, up to its `radius`."""
    least = np.where(row > 0, designs.lower, designs.upper)
    least = np.where(np.isfinite(least), least, np.copysign(radius, least))
    tiny = (np.abs(row) < LP_COEFFICIENT) & np.isfinite(least)
    return np.where(tiny, 0.0, row), limit - float(row[tiny] @ least[tiny])


def relaxed(designs: DesignSet) -> DesignSet:
    """The design set with rows that an LP solver can take. It may hold more designs."""
    found: list[tuple[Array, float, float]] = []
    for row, lower, upper in zip(designs.rows, designs.row_lower, designs.row_upper, strict=True):
        (below, least), (above, most) = (
            tightened_row(-row, -lower, designs),
            tightened_row(row, upper, designs),
        )
        if above.any() and np.array_equal(above, -below):
            found.append((above, -least, most) if -least <= most else (0 * row, -np.inf, -1.0))
        else:
            sides = ((below, least), (above, most))
            found += [(side, -np.inf, limit) for side, limit in sides if side.any() or limit < 0]
    rows = np.reshape([row for row, _, _ in found], (len(found), designs.size))
    limits = np.reshape([ends for _, *ends in found], (len(found), 2))
    return DesignSet(designs.lower, designs.upper, rows, limits[:, 0], limits[:, 1])


def is_steep(cut: AffineCut, unit: float) -> bool:
    """Whether the cut can only be used against the cutoff, and not as a bound on η."""
    steepest = max(np.abs(cut.slope).max(initial=0.0), abs(cut.constant) / LARGEST_INTEGER)
    return not cut.feasibility and bool(steepest > STEEP_CUT * unit)


def cut_row(cut: AffineCut, unit: float, designs: DesignSet, cutoff: float = np.inf) -> Row:
    """The cut over (y, η), valid for all designs whose value is below the cutoff."""
    if cut.feasibility or is_steep(cut, unit):
        row, limit = tightened_row(
            cut.slope, (0.0 if cut.feasibility else cutoff) - cut.constant, designs
        )
        return np.r_[row, 0.0], limit
    row, limit = _without_tiny(cut.slope / unit, -cut.constant / unit, designs)
    return np.r_[row, -1.0], limit


def proven(eta: float, unit: float) -> float:
    """The bound in a master's η, less its tolerance, so that a poor unit only weakens it."""
    return (eta - LP_ACCURACY) * unit if eta > FLOOR / 2 else -np.inf


def solve_lp(
    cost: Array,
    lower: Array,
    upper: Array,
    rows: Array,
    row_lower: Array,
    row_upper: Array,
    nodes: int = 0,
) -> tuple[Array | None, bool]:
    """A minimiser of a small dense LP, or None; and whether the LP was found infeasible.

    With `nodes`, it is the best integer point that a search of so many nodes finds.
    """
    lp = highspy.Highs()
    lp.setOptionValue("output_flag", False)
    lp.setOptionValue("presolve", "on" if nodes else "off")
    count, size = rows.shape
    lp.addVars(size, lower, upper)
    lp.changeColsCost(size, np.arange(size), cost)
    matrix = sparse.csr_array(rows)
    lp.addRows(
        count, row_lower, row_upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    )
    if nodes:
        lp.changeColsIntegrality(size, np.arange(size), np.ones(size, np.uint8))
        lp.setOptionValue("mip_max_nodes", nodes)
        lp.setOptionValue("mip_rel_gap", _ROUGH_GAP)
    lp.run()
    found = nodes and lp.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    if not found and lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None, lp.getModelStatus() == highspy.HighsModelStatus.kInfeasible
    return np.array(lp.getSolution().col_value), False


def solve_relaxation(designs: DesignSet, cuts: Sequence[AffineCut], unit: float) -> Array | None:
    """The (y, η) that solve the master without integrality."""
    cut_rows = [cut_row(cut, unit, designs) for cut in cuts]
    return solve_lp(
        np.r_[np.zeros(designs.size), 1.0],
        np.r_[designs.lower, FLOOR],
        np.r_[designs.upper, np.inf],
        np.vstack([np.pad(designs.rows, ((0, 0), (0, 1))), *(row for row, _ in cut_rows)]),
        np.r_[designs.row_lower, np.full(len(cuts), -np.inf)],
        np.r_[designs.row_upper, [limit for _, limit in cut_rows]],
    )[0]


def centre(designs: DesignSet) -> Array | None:
    """A point of the relaxed design set that is as far inside the box as the constraints allow."""
    size, width = designs.size, designs.upper - designs.lower
    width = np.where(np.isfinite(width), width, 1.0)[:, None]
    solution, _ = solve_lp(
        np.r_[np.zeros(size), -1.0],
        np.r_[designs.lower, 0.0],
        np.r_[designs.upper, 0.5],
        np.block(
            [
                [designs.rows, np.zeros((len(designs.rows), 1))],
                [np.eye(size), -width],
                [np.eye(size), width],
            ]
        ),
        np.r_[designs.row_lower, designs.lower, np.full(size, -np.inf)],
        np.r_[designs.row_upper, np.full(size, np.inf), designs.upper],
    )
    return None if solution is None else solution[:-1]
