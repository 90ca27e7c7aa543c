"""A small program without its states, in units that suit an LP solver. A master can hold it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from banach_gbd.cones import Nonnegative, Zero
from banach_gbd.cones.rescaling import Rescaling
from banach_gbd.conic.program import Cones
from banach_gbd.conic.responses import Respond
from banach_gbd.conic.structure import Structure
from banach_gbd.core.arrays import Array, Sparse
from banach_gbd.core.cuts import Multiplier
from banach_gbd.core.distributed import ranks_of
from banach_gbd.core.tolerances import FEASIBILITY, VANISHING_ROW

_MOST_CONTROLS, _MOST_ENTRIES = 5_000, 3_000_000


@dataclass(frozen=True)
class Condensed:
    """Minimise ½ vᵀ hessian v + cost·v + constant with rows @ v + offset in the cones.

    v is (controls / `unit`, design). The `dense` rows are those that had states in them.
    `switch` has the binary that holds a control at zero while it is off, or −1.
    """

    hessian: Sparse
    cost: Array
    constant: float
    rows: Sparse
    offset: Array
    cones: Cones
    dense: Array
    switch: Array
    unit: Array
    rescaling: Rescaling

    @classmethod
    def of(cls, structure: Structure, respond: Respond) -> "Condensed | None":
        program, box = structure.program, structure.box
        if ranks_of(program.cost).size > 1 or len(structure.acting) > _MOST_CONTROLS:
            return None
        dense = np.diff(program.rows[:, : program.states].indptr) > 0
        if np.count_nonzero(dense) * program.design_size > _MOST_ENTRIES:
            return None
        responses = respond()
        if responses is None or responses.errors.any():
            return None
        scales = structure.scales
        linear_rows = program.cones.rows_in(Nonnegative) | program.cones.rows_in(Zero)
        sizes = np.maximum(scales.rows, np.abs(program.row_offset) * ~linear_rows)
        unit, rescaling = scales.unknowns[structure.controls], program.cones.rescaling(sizes)
        stretch = sparse.diags_array(np.r_[unit, np.ones(program.design_size + 1)])
        square = sparse.csr_array(stretch @ responses.quadratic(program.hessian) @ stretch)
        linear = (responses.rows(sparse.csr_array(program.cost[None, :])) @ stretch).toarray()[0]
        rows = sparse.csr_array(responses.rows(program.rows) @ stretch)
        edge, fixed = square[:, -1].toarray(), rows[:, -1].toarray()
        # A row that only rounding makes negative must not exclude anything.
        room = np.abs(program.row_offset) + VANISHING_ROW * scales.small_rows(np.arange(len(dense)))
        room *= FEASIBILITY * (dense & program.cones.rows_in(Nonnegative))
        closes = (box.lower.offset == 0) & (box.upper.offset == 0)
        return cls(
            square[:-1, :-1],
            (linear + edge)[:-1],
            float(program.constant + linear[-1] + edge[-1] / 2),
            rescaling.matrix(rows[:, :-1]),
            rescaling.rows(program.row_offset + fixed + room),
            program.cones,
            dense,
            np.where(closes, box.switch, -1),
            unit,
            rescaling,
        )

    def point(self, multiplier: Multiplier) -> Array:
        controls = multiplier.point[len(multiplier.point) - len(self.unit) :]
        return np.r_[controls / self.unit, multiplier.design]

    def weights(self, multiplier: Multiplier) -> Array:
        return self.rescaling.weights(multiplier.weights)
