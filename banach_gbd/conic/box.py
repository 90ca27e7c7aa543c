"""The set X: bounds on single controls, which stay out of the Lagrangian."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from banach_gbd.cones import Nonnegative
from banach_gbd.conic.program import ConicProgram, Scope
from banach_gbd.core.arrays import Array, Sparse, as_run
from banach_gbd.core.distributed import like, local, summed


@dataclass(frozen=True)
class Side:
    """The bound offset + slope @ y on each control, from program row `row` (−1 if none)."""

    offset: Array
    slope: Sparse
    row: Array

    def at(self, design: Array) -> Array:
        return self.offset + self.slope @ design if self.slope.nnz else self.offset

    def coefficients(self, program: ConicProgram, controls: Array) -> Array:
        """Of these controls in their rows, where each stands first."""
        return program.rows.data[program.rows.indptr[self.row[controls]]]


@dataclass(frozen=True)
class Box:
    """`switch` is the one binary variable that a control's bounds depend on, or −1.

    `absorbed` marks the program's rows that the box implies.
    """

    lower: Side
    upper: Side
    switch: Array
    absorbed: Array

    def opened(self, design: Array) -> tuple[Array, Array]:
        """The bounds with every switch on, and for the controls without one, at the design."""
        if not self.slides:
            return self._at_ones
        sides = zip(self._at_ones, (self.lower, self.upper), strict=True)
        lower, upper = (np.where(self.switch >= 0, on, side.at(design)) for on, side in sides)
        return lower, upper

    @cached_property
    def slides(self) -> bool:
        """Whether any bound moves with the design in another way than by a switch."""
        moving = np.diff(self.lower.slope.indptr) + np.diff(self.upper.slope.indptr) > 0
        return bool((moving & (self.switch < 0)).any())

    @cached_property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.upper.offset - self.lower.offset).all())

    @cached_property
    def closes_at_zero(self) -> bool:
        """Whether all controls are zero while their switches are off."""
        return not (
            (self.switch >= 0) & ((self.lower.offset != 0) | (self.upper.offset != 0))
        ).any()

    def by_switch(self, values: Array) -> tuple[float, Array]:
        """The sum over the controls without a switch, and over those of each one."""
        sums = summed(like(values, self._members @ local(values)))
        return float(sums[0]), sums[1:]

    @cached_property
    def _members(self) -> Sparse:
        count, shape = len(self.switch), (len(self.switch), self.lower.slope.shape[1] + 1)
        entries = np.ones(count), local(self.switch) + 1, np.arange(count + 1, dtype=np.int32)
        return sparse.csr_array(sparse.csr_array(entries, shape=shape).T)

    @cached_property
    def _at_ones(self) -> tuple[Array, Array]:
        ones = np.ones(self.lower.slope.shape[1])
        return self.lower.at(ones), self.upper.at(ones)

    @classmethod
    def of(cls, program: ConicProgram, binary: Array) -> "Box":
        rows, on_y = program.rows, program.rows[:, program.unknowns :]
        rows.sort_indices()  # so a row's unknown stands before its design variables
        alone = np.diff(rows.indptr) - np.diff(on_y.indptr) == 1
        alone[program.cones.summed] = False
        single = np.flatnonzero(program.cones.rows_in(Nonnegative) & alone).astype(np.int32)
        if len(program.common):  # every rank must give those the same bounds
            own = np.isin(rows.indices[rows.indptr[single]] - program.states, program.common)
            single = single[~own | np.isin(single, program.cones.rows_of(Scope.COPIED))]
        single = single[rows.indices[rows.indptr[single]] >= program.states]
        first = rows.indptr[single]
        control, coefficient = rows.indices[first] - program.states, rows.data[first]
        absorbed = np.zeros(len(program.row_offset), dtype=bool)
        sides = []
        for sign in (1, -1):
            facing = sign * coefficient > 0
            side, implied = _side(
                program, on_y, single[facing], control[facing], coefficient[facing], sign
            )
            absorbed[implied] = True
            sides.append(side)
        dependence = sparse.csr_array(abs(sides[0].slope) + abs(sides[1].slope))
        switched = np.flatnonzero(np.diff(dependence.indptr) == 1)
        variable = dependence.indices[dependence.indptr[switched]]
        switch = np.full(dependence.shape[0], -1, dtype=np.int32)
        switch[switched] = np.where(binary[variable], variable, -1)
        return cls(sides[0], sides[1], program.vector(switch), program.vector(absorbed))


def _side(
    program: ConicProgram, on_y: Sparse, rows: Array, control: Array, coefficient: Array, sign: int
) -> tuple[Side, Array]:
    """Choose one bound for each control; also return the rows that the choice implies."""
    count = program.unknowns - program.states
    offset = -program.row_offset[rows] / coefficient
    slope = on_y[rows]
    slope.data /= -np.repeat(coefficient, np.diff(slope.indptr))
    chosen: Array | slice = slice(None)
    implied = rows
    if np.bincount(control, minlength=1).max() > 1:
        # Prefer a bound that moves with the design, since that is what strengthens the cuts.
        order = np.lexsort((-sign * offset, np.diff(slope.indptr) == 0, control))
        _, first, place = np.unique(control[order], return_index=True, return_inverse=True)
        chosen, rival = order[first], order[first[place]]
        parallel = abs(slope[order] - slope[rival]).sum(axis=1) == 0
        implied = rows[order[parallel & (sign * offset[order] <= sign * offset[rival])]]
    index = as_run(control[chosen])
    offsets, source = np.full(count, -sign * np.inf), np.full(count, -1, np.int32)
    offsets[index], source[index] = offset[chosen], rows[chosen]
    place = np.full(count, len(rows), np.int32)
    place[index] = np.arange(len(rows), dtype=np.int32)[chosen]
    slope.resize(len(rows) + 1, slope.shape[1])  # an empty row for the controls without a bound
    return Side(program.vector(offsets), slope[place], source), implied
