"""A mixed-integer conic program, split into a design set and a subproblem."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from banach_gbd.cones import Nonnegative, Zero
from banach_gbd.frontend import (
    Array,
    Cones,
    ConicProgram,
    ConicSubproblem,
    DesignSet,
    Goal,
    ModelError,
    Multiplier,
    Outcome,
    Sparse,
    Structure,
    full_weights,
)

_LARGEST_MASTER = 50_000_000  # entries of the dense constraint matrix of the design set


@dataclass(frozen=True)
class MixedIntegerProgram:
    """Minimise ½ vᵀ hessian v + cost·v + constant with rows @ v + offset in the cones.

    The entries `integers` of v are whole numbers between `lower` and `upper`.
    """

    hessian: Sparse
    cost: Array
    constant: float
    rows: Sparse
    offset: Array
    cones: Cones
    integers: Array
    lower: Array
    upper: Array

    def __post_init__(self) -> None:
        data = (self.hessian.data, self.cost, self.constant, self.rows.data, self.offset)
        if not all(np.isfinite(part).all() for part in data):
            raise ModelError("the problem has data that are NaN or infinite")

    @cached_property
    def order(self) -> Array:
        """The entry of v for each entry of the program's z."""
        return np.r_[np.delete(np.arange(len(self.cost)), self.integers), self.integers]

    @cached_property
    def _split(self) -> tuple[Sparse, Array]:
        """The rows over z, and which of them are linear in the design alone."""
        rows = sparse.csr_array(self.rows[:, self.order])
        rows.eliminate_zeros()
        linear = self.cones.rows_in(Zero) | self.cones.rows_in(Nonnegative)
        count = len(self.cost) - len(self.integers)
        without_x = np.diff(rows[:, :count].indptr) == 0
        return rows, linear & without_x & (np.diff(rows.indptr) > 0)

    @cached_property
    def designs(self) -> DesignSet:
        rows, in_master = self._split
        rows = rows[in_master][:, len(self.cost) - len(self.integers) :]
        offset, equality = self.offset[in_master], self.cones.rows_in(Zero)[in_master]
        single, lower, upper = np.diff(rows.indptr) == 1, self.lower.copy(), self.upper.copy()
        bounds = rows[single]
        limit = -offset[single] / bounds.data
        for end, tighten, sign in ((lower, np.maximum, 1), (upper, np.minimum, -1)):
            facing = (sign * bounds.data > 0) | equality[single]
            tighten.at(end, bounds.indices[facing], limit[facing])
        if max(int(np.count_nonzero(~single)), len(lower)) * len(lower) > _LARGEST_MASTER:
            raise ModelError(f"{len(lower):,} integer variables are too many for the master")
        return DesignSet.of(
            lower, upper, rows[~single].toarray(), offset[~single], equality[~single]
        )

    @cached_property
    def _in_subproblem(self) -> tuple[Cones, Array]:
        return self.cones.select(~self.cones.largest(self._split[1]).astype(bool))

    @cached_property
    def structure(self) -> Structure:
        cones, kept = self._in_subproblem
        hessian = sparse.csr_array(self.hessian[self.order][:, self.order])
        hessian.eliminate_zeros()
        program = ConicProgram(
            hessian,
            self.cost[self.order],
            self.constant,
            sparse.csr_array((0, len(self.cost))),
            np.zeros(0),
            self._split[0][kept],
            self.offset[kept],
            cones,
            len(self.integers),
        )
        return Structure(program, self.designs)

    def variables(self, outcome: Outcome) -> Array:
        assert outcome.point is not None
        values = np.empty(len(self.cost))
        values[self.order] = np.r_[outcome.point, outcome.design[: len(self.integers)]]
        return values

    def all_weights(self, weights: Array) -> Array:
        """The subproblem's weights on all rows; those that went to the master have none."""
        spread = np.zeros(len(self.offset))
        spread[self._in_subproblem[1]] = weights
        return spread

    def _relaxation(self) -> "MixedIntegerProgram":
        """Without integrality. The bounds of the integers are its last rows."""
        unit = sparse.eye_array(len(self.cost), format="csr")[self.integers]
        below, above = np.isfinite(self.lower), np.isfinite(self.upper)
        bounded = self.with_rows(unit[below], -self.lower[below])
        bounded = bounded.with_rows(-unit[above], self.upper[above])
        return replace(bounded, integers=self.integers[:0], lower=np.zeros(0), upper=np.zeros(0))

    def farkas_ray(self, goal: Goal) -> Array | None:
        """Weights in the dual cone that add the rows and the integers' bounds up to −1 ≥ 0."""
        relaxation, nothing = self._relaxation(), np.zeros(0)
        subproblem = ConicSubproblem(relaxation.structure)
        outcome = subproblem.verified(nothing, goal)
        # On a face of a cone, infeasibility is proved without a ray for the whole.
        cut = subproblem.cut(outcome.multiplier) if outcome.multiplier else None
        if cut is None or cut.bound(nothing) < np.inf:
            return None
        weights = relaxation.all_weights(subproblem.weights(outcome))
        shortfall = -float(weights @ relaxation.offset)
        return weights[: len(self.offset)] / shortfall if shortfall > 0 else None

    def relaxed(self, goal: Goal) -> tuple[Outcome, Multiplier | None]:
        """The solution without integrality, and its multiplier as one of the subproblem."""
        count, relaxation = len(self.offset), self._relaxation()
        outcome = ConicSubproblem(relaxation.structure).verified(np.zeros(0), goal)
        if outcome.multiplier is None:
            return outcome, None
        weights = relaxation.all_weights(full_weights(relaxation.structure, outcome.multiplier))
        z = outcome.multiplier.point[self.order]
        point, design = np.split(z, [len(z) - len(self.integers)])
        kept = weights[:count][self._in_subproblem[1]]
        return outcome, Multiplier(design, point, kept, outcome.multiplier.ray)

    def with_rows(self, rows: Sparse, offset: Array, equal: bool = False) -> "MixedIntegerProgram":
        return replace(
            self,
            rows=sparse.vstack([self.rows, rows], format="csr"),
            offset=np.r_[self.offset, offset],
            cones=self.cones.followed_by(Zero() if equal else Nonnegative(), len(offset)),
        )
