"""The relaxed master as linear data over (y, η), with η in a unit that suits LP tolerances."""

from collections.abc import Sequence

import highspy
import numpy as np

from banach_gbd.arrays import Array
from banach_gbd.cuts import AffineCut
from banach_gbd.designs import DesignSet
from banach_gbd.ledger import Ledger

# η is never below this. It keeps a master without cuts bounded, and it proves nothing.
FLOOR = -1e7
_TYPICAL = 100.0
_TINY, _SLACK = 1e-8, 1e-7


def eta_unit(ledger: Ledger) -> float:
    """The unit in which the values that matter are about 100."""
    if ledger.best and np.isfinite(ledger.value):
        size = max(abs(ledger.value), 1e4 * ledger.best.resolution)
    else:
        own = [entry.cut.bound(entry.multiplier.design) for entry in ledger.cuts]
        sizes = [abs(value) for value in own if value and np.isfinite(value)]
        size = float(np.quantile(sizes, 0.25)) if sizes else 0.0
    return size / _TYPICAL or 1.0


def cut_row(cut: AffineCut, unit: float, designs: DesignSet) -> tuple[Array, float]:
    """The cut as coefficients @ (y, η) ≤ limit."""
    if cut.feasibility:
        unit = float(np.abs(cut.slope).max(initial=0.0)) or abs(cut.constant) or 1.0
    slope = cut.slope / unit
    # LP solvers drop tiny coefficients unasked, which would tighten the cut: pay for them here.
    least = np.where(slope > 0, designs.lower, designs.upper)
    tiny = (np.abs(slope) < _TINY) & np.isfinite(least)
    limit = -cut.constant / unit - float(slope[tiny] @ least[tiny])
    return np.r_[np.where(tiny, 0.0, slope), 0.0 if cut.feasibility else -1.0], limit


def proven(eta: float, unit: float) -> float:
    """The bound in a master's η, less its tolerance, so that a poor unit only weakens it."""
    return (eta - _SLACK) * unit if eta > FLOOR / 2 else -np.inf


def solve_lp(
    cost: Array, lower: Array, upper: Array, rows: Array, row_lower: Array, row_upper: Array
) -> Array | None:
    """A minimiser of a small dense LP, or None."""
    lp = highspy.Highs()
    lp.setOptionValue("output_flag", False)
    lp.setOptionValue("presolve", "off")
    count, size = rows.shape
    lp.addVars(size, lower, upper)
    lp.changeColsCost(size, np.arange(size), cost)
    starts, columns = np.arange(count) * size, np.tile(np.arange(size), count)
    lp.addRows(count, row_lower, row_upper, rows.size, starts, columns, rows.ravel())
    lp.run()
    if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return np.array(lp.getSolution().col_value)


def relaxed_master(designs: DesignSet, cuts: Sequence[AffineCut], unit: float) -> Array | None:
    """The (y, η) that solve the master without integrality."""
    cut_rows = [cut_row(cut, unit, designs) for cut in cuts]
    return solve_lp(
        np.r_[np.zeros(designs.size), 1.0],
        np.r_[designs.lower, FLOOR],
        np.r_[designs.upper, np.inf],
        np.vstack([np.pad(designs.rows, ((0, 0), (0, 1))), *(row for row, _ in cut_rows)]),
        np.r_[designs.row_lower, np.full(len(cuts), -np.inf)],
        np.r_[designs.row_upper, [limit for _, limit in cut_rows]],
    )


def centre(designs: DesignSet) -> Array | None:
    """A point of the relaxed design set that is as far inside the box as the constraints allow."""
    size, width = designs.size, designs.upper - designs.lower
    width = np.where(np.isfinite(width), width, 1.0)[:, None]
    solution = solve_lp(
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
