"""The master for a value that is curved in y like a quadratic, where linear cuts are hopeless."""

import numpy as np

from banach_gbd.cones import Nonnegative
from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import AffineCut, QuadraticCut
from banach_gbd.core.tolerances import LP_ACCURACY, LP_COEFFICIENT, SMALLEST_GAP
from banach_gbd.search import steps
from banach_gbd.search.heuristics import Heuristics
from banach_gbd.search.masters.branching import Box, Relaxed, branch_and_bound
from banach_gbd.search.masters.node_program import Active, Rows, minimise
from banach_gbd.search.state import SearchState

_ROOT_CUTS = 20
_PACE = 0.002  # a node costs a small part of a solve
_CLOSE_ENOUGH = 1e-3  # of the bound: from here on, branching gains more than cuts do
_CUTS_PER_ROUND = 5
_MOST_ROW_ENTRIES = 500_000  # of the rows on states that every node is checked against


def search_quadratic(state: SearchState, relaxation: "QuadraticRelaxation") -> None:
    box = Box(state.designs.lower, state.designs.upper)
    for _ in range(_ROOT_CUTS - state.solves if state.index == 0 and not relaxation.exact else 0):
        root = relaxation.solve(box, None)
        if root is None or state.is_design(np.round(root.point, 6)):
            break
        state.raise_dual_bound(min(root.estimate, state.cutoff))
        outcome = steps.solve_subproblem(state, root.point)
        close = outcome.bound - root.estimate <= _CLOSE_ENOUGH * abs(root.estimate)
        if close or outcome.multiplier is None:
            break
    heuristics = Heuristics(state, _PACE, relaxation.values)
    branch_and_bound(state, relaxation, heuristics)


class QuadraticRelaxation:
    """½ yᵀ hessian y plus the largest of some affine functions, under the rows that are known.

    If it is `exact`, the first of those is the value of every feasible design.
    """

    def __init__(self, state: SearchState, first: QuadraticCut, exact: bool) -> None:
        self.state, self.hessian, self.exact = state, first.hessian, exact
        self._cuts, self._seen = np.r_[first.slope, first.constant][None, :], 0
        described = Rows.of(state.designs)
        self._rows, self._described = described.with_rows(*_state_rows(state)), len(described.most)

    def cuts(self) -> list[QuadraticCut]:
        self._catch_up()
        return [QuadraticCut(cut[-1], cut[:-1], self.hessian) for cut in self._cuts]

    def values(self, designs: Array) -> Array:
        """Infinite where a row that is not the design set's own fails."""
        self._catch_up()
        affine = (designs @ self._cuts[:, :-1].T + self._cuts[:, -1]).max(axis=1)
        rows = self._rows[np.arange(self._described, len(self._rows.most))]
        kept = np.all(designs @ rows.matrix.T <= rows.most + LP_ACCURACY, axis=1)
        return np.where(kept, affine + ((designs @ self.hessian) * designs).sum(axis=1) / 2, np.inf)

    def solve(self, box: Box, memory: tuple[Array, Active] | None) -> Relaxed | None:
        self._catch_up()
        chosen, active = memory or (np.array([len(self._cuts) - 1]), Active())
        while True:
            step = minimise(
                self.hessian, 0 * box.lower, self._cuts[chosen], self._rows, box, active
            )
            if step is None:
                return None
            used, active = chosen[step.shares > 0], step.active
            if len(self._cuts) == 1:
                break
            values = self._cuts[:, :-1] @ step.point + self._cuts[:, -1]
            reached = values[chosen].max()
            higher = np.flatnonzero(values > reached + SMALLEST_GAP * abs(reached))
            if not len(higher):
                break
            chosen = np.r_[chosen, higher[np.argsort(-values[higher])[:_CUTS_PER_ROUND]]]
        pull = self.hessian @ step.point
        cut = AffineCut(step.cut.constant - float(pull @ step.point) / 2, step.cut.slope + pull)
        return Relaxed(cut, box.least(cut), step.point, (used, active))

    def bequeath(self, box: Box, parent: Relaxed) -> tuple[Array, Active]:
        memory: tuple[Array, Active] = parent.memory
        return memory

    def _catch_up(self) -> None:
        state, pooled = self.state, self.state.pool.cuts
        if self._seen == len(pooled):
            return
        rays = [cut for cut in state.pool.affine(self._seen) if cut.feasibility]
        self._rows = self._rows.with_cuts(rays, state.designs)
        for place in range(self._seen, len(pooled)):
            design, own = pooled[place].multiplier.design, pooled[place].cut
            if self.exact or pooled[place].multiplier.ray:
                continue
            known = (self._cuts @ np.r_[design, 1.0]).max() + design @ self.hessian @ design / 2
            news = own.bound(design) - known > SMALLEST_GAP * abs(known)
            if news and (cut := steps.quadratic_cut(state, place)):
                self._cuts = np.vstack([self._cuts, np.r_[cut.slope, cut.constant]])
        self._seen = len(pooled)


def _state_rows(state: SearchState) -> tuple[Array, Array]:
    """The linear constraints on states that the design fixes, as matrix @ y ≤ limits."""
    designs, none = state.designs, (np.zeros((0, state.designs.size)), np.zeros(0))
    program = steps.condensed(state) if state.index == 0 else None
    if program is None or np.count_nonzero(program.dense) * designs.size > _MOST_ROW_ENTRIES:
        return none
    count = len(program.unit)
    chosen = program.dense & program.cones.rows_in(Nonnegative)
    chosen &= np.diff(program.rows[:, :count].indptr) == 0
    matrix, limits = -program.rows[chosen][:, count:].toarray(), program.offset[chosen]
    size = np.abs(matrix).max(axis=1, initial=0.0)
    matrix, limits = matrix[size > 0] / size[size > 0, None], limits[size > 0] / size[size > 0]
    reach = np.maximum(-designs.lower, designs.upper)
    tiny = np.abs(matrix) < LP_COEFFICIENT
    return matrix * ~tiny, limits + np.abs(matrix * tiny) @ reach
