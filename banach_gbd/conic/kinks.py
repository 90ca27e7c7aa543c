"""Terms such as price·|q|, which the program holds as a variable t above two lines in a control.

Their rows involve no state, so a cut can choose their weights anew for each value of a switch.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from banach_gbd.conic.program import ConicProgram
from banach_gbd.core.arrays import Array, Sparse, as_run
from banach_gbd.core.distributed import local


@dataclass(frozen=True)
class Kinks:
    """Control `above` costs height + slope·(q − place) for the `control` q, with the larger slope
    to the right. `slopes`, the dualised `rows` and their `whole` weights have a row for each side.
    """

    control: Array
    above: Array
    place: Array
    height: Array
    slopes: Array
    rows: Array
    whole: Array

    @classmethod
    def of(cls, program: ConicProgram, rows: Sparse, offset: Array, owner: Array) -> "Kinks":
        """`owner` has the free epigraph variable of each linear row, or −1."""
        first, offset = program.states, local(offset)
        pairs = np.flatnonzero(owner >= 0)
        pairs = pairs[np.bincount(owner[pairs], minlength=1)[owner[pairs]] == 2]
        pairs = pairs[np.argsort(owner[pairs], kind="stable")].reshape(-1, 2).T
        pairs = pairs[:, (np.diff(rows.indptr)[pairs] == 2).all(axis=0)]
        above, start = owner[pairs[0]], rows.indptr[pairs]
        own = start + (rows.indices[start] != first + above)
        other = 2 * start + 1 - own
        control, whole = rows.indices[other] - first, local(program.cost)[first + above]
        whole = whole / rows.data[own]
        slopes, heights = -whole * rows.data[other], -whole * offset[pairs]
        usable = (control[0] == control[1]) & (slopes[0] != slopes[1]) & (whole > 0).all(axis=0)
        usable &= (control[0] >= 0) & (control[0] < program.unknowns - first)
        usable = np.flatnonzero(usable)
        one_each = usable[np.unique(control[0, usable], return_index=True)[1]]
        sides = np.argsort(slopes[:, one_each], axis=0), one_each
        slopes, heights = slopes[sides], heights[sides]
        place = (heights[0] - heights[1]) / (slopes[1] - slopes[0])
        height = (heights + slopes * place).min(axis=0)
        return cls(
            control[0, one_each], above[one_each], place, height, slopes, pairs[sides], whole[sides]
        )

    def among(self, chosen: Array) -> "Kinks":
        return Kinks(*(getattr(self, part.name)[..., chosen] for part in fields(self)))

    @cached_property
    def controls(self) -> Array | slice:
        return as_run(self.control)

    def clear(self, weights: Array, cost: Array) -> None:
        """Zero the weights of their rows, and the cost of the controls above them."""
        *sides, above = self._runs
        weights[sides[0]] = weights[sides[1]] = cost[above] = 0

    @cached_property
    def _runs(self) -> list[Array | slice]:
        return [as_run(index) for index in (*self.rows, self.above)]

    def cost(self, q: Array) -> Array:
        return self.height + (self.slopes * (q - self.place)).max(axis=0)

    def best_slope(self, curvature: Array, reduced: Array, lower: Array, upper: Array) -> Array:
        """Of the tangent at the kink that leaves each control's minimum as it is."""
        force = curvature[self.controls] * self.place + reduced[self.controls]
        slope = np.clip(np.negative(force, out=force), *self.slopes, out=force)
        np.copyto(slope, self.slopes[1], where=lower[self.controls] > self.place)
        np.copyto(slope, self.slopes[0], where=upper[self.controls] < self.place)
        return slope

    def weights(self, slope: Array) -> Array:
        """Those of `rows` that give this tangent."""
        share = (slope - self.slopes[0]) / (self.slopes[1] - self.slopes[0])
        return self.whole * np.array([1 - share, share])
