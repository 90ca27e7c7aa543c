"""The range of a piece's factor over the designs, and an affine bound on its inverse."""

from dataclasses import dataclass

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.designs import DesignSet
from banach_gbd.core.tolerances import SAME_SUM

_MOST_STATES = 2_000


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
            elif (values := _values(slope, designs)) is not None:
                least[k], most[k] = values.min(), values.max()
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


def _values(slope: Array, designs: DesignSet) -> Array | None:
    """For derived binaries, whose box is far too wide: at all values of the own variables."""
    if (rule := designs.derivation) is None or not slope[rule.own.size :].any():
        return None
    own, used = rule.own, slope != 0
    for _ in range(rule.depth):
        used[rule.forms[used[own.size :]].indices] = True
    used = used[: own.size]
    groups = own.rows[own.row_lower == own.row_upper] != 0  # such as a choice's
    used |= groups[groups[:, used].any(axis=1)].any(axis=0)
    kept = ~own.rows[:, ~used].any(axis=1)
    rows = own.rows[kept][:, used], own.row_lower[kept], own.row_upper[kept]
    part = DesignSet(own.lower[used], own.upper[used], *rows).table(_MOST_STATES)
    if part is None or not len(part):
        return None
    table = np.tile(own.lower, (len(part), 1))
    table[:, used] = part
    return np.asarray(designs.completed(table) @ slope)
