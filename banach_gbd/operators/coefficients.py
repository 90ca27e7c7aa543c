"""The range of a piece's factor over the designs, and an affine bound on its inverse."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from banach_gbd.core.arrays import Array
from banach_gbd.core.designs import DesignSet
from banach_gbd.core.tolerances import SAME_SUM


@dataclass(frozen=True)
class Factors:
    """slopes @ y lies between `least` and `most`. An `exclusive` one has at most one term."""

    slopes: Array
    least: Array
    most: Array
    exclusive: Array

    @classmethod
    def of(cls, slopes: Array, designs: DesignSet) -> "Factors":
        ends = np.stack([slopes * designs.lower, slopes * designs.upper])
        least, most = ends.min(axis=0).sum(axis=1), ends.max(axis=0).sum(axis=1)
        exclusive, groups = np.zeros(len(slopes), dtype=bool), _at_most_one(designs)
        for k, slope in enumerate(slopes):
            used = slope != 0
            holding = groups[0][:, used].all(axis=1)
            if holding.any() or (used.sum() == 1 and designs.binary[used].all()):
                always = (holding & groups[1] & (groups[0].sum(axis=1) == used.sum())).any()
                values = slope[used] if always else np.r_[slope[used], 0.0]
                least[k], most[k], exclusive[k] = values.min(), values.max(), True
            elif used.sum() > 1 and designs.derivation:  # the box alone is far too wide for those
                least[k] = max(least[k], _least(slope, designs))
                most[k] = min(most[k], -_least(-slope, designs))
        return cls(slopes, least, most, exclusive)

    def above(self, floor: Array) -> tuple[Array, Array]:
        """Tables over (y, 1): the factors, moved so that `floor` is their least, and upper bounds
        on their inverses. These are exact at both ends, and for an exclusive one everywhere."""
        base, top = floor - self.least, floor + self.most - self.least
        secant = -self.slopes / (floor * top)[:, None]
        inverse = np.column_stack([secant, (top + self.least) / (floor * top)])
        # Where one term is always there, the value without any is no design's.
        none = 1 / np.where(base >= floor, base, floor)
        values = np.maximum(base[:, None] + self.slopes, floor[:, None])
        exact = np.column_stack([(1 / values - none[:, None]) * (self.slopes != 0), none])
        inverse[self.exclusive] = exact[self.exclusive]
        return np.column_stack([self.slopes, base]), inverse


def _at_most_one(designs: DesignSet) -> tuple[Array, Array]:
    """The sets of binaries of which the rows allow one at most, and whether they demand one."""
    used = designs.rows != 0
    sign = np.sign(designs.rows.sum(axis=1))
    plain = np.all((designs.rows == sign[:, None] * used) & (designs.binary | ~used), axis=1)
    ends = np.sort(sign * np.array([designs.row_lower, designs.row_upper]).clip(-2, 2), axis=0)
    chosen = plain & (sign != 0) & (ends[1] <= 1 + SAME_SUM)
    return used[chosen], ends[0][chosen] > 0.5


def _least(slope: Array, designs: DesignSet) -> float:
    """Under the rows that speak of no other variables."""
    used, size = slope != 0, np.abs(slope).max()
    used |= designs.rows[(designs.rows[:, used] != 0).any(axis=1) & _is_derived(designs)].any(
        axis=0
    )
    own = ~designs.rows[:, ~used].any(axis=1)
    found = milp(
        slope[used] / size,
        integrality=1,
        bounds=Bounds(designs.lower[used], designs.upper[used]),
        constraints=LinearConstraint(
            designs.rows[own][:, used], designs.row_lower[own], designs.row_upper[own]
        ),
        options={"mip_rel_gap": 0.0},
    )
    return float(slope[used] @ np.round(found.x)) if found.success else -np.inf


def _is_derived(designs: DesignSet) -> Array:
    return np.arange(len(designs.rows)) >= len(designs.own.rows)
