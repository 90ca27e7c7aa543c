"""The quadratic program of one node, and the cut that its multipliers prove."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import clarabel
import daqp
import numpy as np
from scipy import sparse

from banach_gbd.conic.reference import Attempt
from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import AffineCut
from banach_gbd.core.designs import DesignSet
from banach_gbd.core.tolerances import LP_ACCURACY
from banach_gbd.search.linear_model import cut_row, relaxed, solve_lp
from banach_gbd.search.masters.branching import Box

_INFINITE = 1e30  # DAQP's own
# DAQP needs a definite Hessian, in y and in the excess over the first cut. No bound uses these.
# It fails with the least ridge where the gradient has a large part without curvature.
_RIDGES, _EXCESS_RIDGE = (1e-9, 1e-6), 1e-4
_SENSES = np.array([0, 1, 3], np.intc)  # DAQP's flags for the sides
_ITERATIONS_PER_VARIABLE, _FEW_VARIABLES = 4, 50  # with more, DAQP is cycling
_EVERY_ROW = 4  # times the number of variables
_ROWS_PER_ROUND = 20


@dataclass(frozen=True)
class Rows:
    """least ≤ matrix @ y ≤ most. Each row's largest entry is one."""

    matrix: Array
    least: Array
    most: Array

    @classmethod
    def of(cls, designs: DesignSet) -> "Rows":
        designs = relaxed(designs)
        return cls(designs.rows, designs.row_lower, designs.row_upper)

    def with_cuts(self, cuts: Sequence[AffineCut], designs: DesignSet) -> "Rows":
        found = [cut_row(cut, 1.0, designs) for cut in cuts]
        matrix = np.reshape([row[:-1] for row, _ in found], (len(found), designs.size))
        return self.with_rows(matrix, np.array([limit for _, limit in found]))

    def with_rows(self, matrix: Array, most: Array) -> "Rows":
        if not len(most):
            return self
        least = np.concatenate([self.least, np.full(len(most), -np.inf)])
        return Rows(np.vstack([self.matrix, matrix]), least, np.concatenate([self.most, most]))

    def __getitem__(self, index: Array) -> "Rows":
        return Rows(self.matrix[index], self.least[index], self.most[index])

    def excess(self, point: Array) -> Array:
        activity = self.matrix @ point
        return np.maximum(activity - self.most, self.least - activity)


@dataclass(frozen=True)
class Active:
    """What has bound in a like program: some `rows`, and `sides` for those and for the variables.

    A side is 1 for the upper limit, −1 for the lower, and 0 for neither.
    """

    rows: Array = field(default_factory=lambda: np.zeros(0, np.int32))
    sides: Array | None = None


@dataclass(frozen=True)
class Step:
    """Wherever the rows hold, `cut` lies below the largest of the cuts, by weak duality.

    `shares` are the weights of the cuts, `weights` those of the rows, and `pressed` the sides of
    the variables.
    """

    point: Array
    cut: AffineCut
    shares: Array
    weights: Array
    pressed: Array

    @property
    def active(self) -> Active:
        rows = self.weights.nonzero()[0].astype(np.int32)
        return Active(
            rows, np.concatenate([self.pressed, np.sign(self.weights[rows]).astype(np.int8)])
        )


def minimise(
    hessian: Array, linear: Array, cuts: Array, rows: Rows, box: Box, active: Active
) -> Step | None:
    """½ yᵀ hessian y + linear·y + the largest of cuts @ (y, 1). None if the rows empty the box.

    Of many rows, only the `active` ones and those that turn out to be violated are used.
    """
    size, count = len(linear), len(rows.most)
    sides = np.zeros(size + count, np.int8)
    if active.sides is not None:
        sides[:size], sides[size + active.rows] = active.sides[:size], active.sides[size:]
    if count <= _EVERY_ROW * size:
        return _minimise(hessian, linear, cuts, rows, box, sides)
    chosen = active.rows
    while True:
        own = np.concatenate([sides[:size], sides[size + chosen]])
        if (step := _minimise(hessian, linear, cuts, rows[chosen], box, own)) is None:
            return None
        excess = rows.excess(step.point)
        excess[chosen] = 0
        violated = np.flatnonzero(excess > 10 * LP_ACCURACY)
        if not len(violated):
            break
        chosen = np.r_[chosen, violated[np.argsort(-excess[violated])[:_ROWS_PER_ROUND]]]
    weights = np.zeros(count)
    weights[chosen] = step.weights
    return replace(step, weights=weights)


def _minimise(
    hessian: Array, linear: Array, cuts: Array, rows: Rows, box: Box, sides: Array
) -> Step | None:
    is_free = box.lower < box.upper
    free, point = is_free.nonzero()[0], np.where(is_free, 0.0, box.lower)
    slopes, size, others = cuts[:, :-1], len(free), len(cuts) - 1
    used, square = rows.matrix @ point, hessian[free[:, None], free]
    gradient = (linear + slopes[0] + hessian @ point)[free]
    steps = slopes[1:] - slopes[0]
    unit = square.diagonal().max(initial=0.0)
    if others or not unit:
        unit = max(unit, np.abs(gradient).max(initial=0.0)) or np.abs(steps).max(initial=0.0) or 1.0
    # The last variable is the excess of the largest cut over the first.
    curvature, matrix = np.zeros((size + 1, size + 1)), np.zeros((others + len(used), size + 1))
    curvature[:-1, :-1] = square / unit
    curvature[-1, -1] = _EXCESS_RIDGE
    matrix[:others, :-1], matrix[:others, -1] = steps[:, free] / unit, -1.0
    matrix[others:, :-1] = rows.matrix[:, free]
    room = (cuts[0, -1] - cuts[1:, -1] - steps @ point) / unit
    most = np.concatenate([box.upper[free], [np.inf], room, rows.most - used])
    least = np.concatenate([box.lower[free], [0.0], room - np.inf, rows.least - used])
    ends = np.minimum(most, _INFINITE), np.maximum(least, -_INFINITE)
    known = np.concatenate([sides[free], np.zeros(others + 1, np.int8), sides[len(point) :]])
    known[size + others + 1 :] *= matrix[others:].any(axis=1)
    sense = _SENSES[known]
    cost, own = np.append(gradient / unit, 1.0 * bool(others)), curvature.diagonal()[:-1].copy()
    middle, steepest = (least[:size] + most[:size]) / 2, np.abs(cost[:-1]).max(initial=1.0)
    patience = _ITERATIONS_PER_VARIABLE * (size + others + _FEW_VARIABLES)
    for ridge in (np.where(own > 0, _RIDGES[0], _RIDGES[1] * steepest), _RIDGES[1] * steepest):
        curvature.flat[: -1 : size + 2] = own + ridge
        cost[:-1] = gradient / unit - ridge * middle
        solution, _, flag, info = daqp.solve(
            curvature, cost, matrix, *ends, sense, primal_tol=LP_ACCURACY / 10, iter_limit=patience
        )
        duals, sense = np.asarray(info["lam"]), 0 * sense
        if flag > 0 and np.isfinite(solution).all() and np.isfinite(duals).all():
            point[free] = solution[:-1]
            break
        if (inside := _inside(rows, box)) is None:
            return None
        point, duals = inside.copy(), np.zeros(len(duals))
    else:
        if found := _by_interior_point(curvature, cost, matrix, most, least):
            point[free], duals = found[0][:-1], found[1]
    pressed = np.zeros(len(point), np.int8)
    pressed[free], duals = np.sign(duals[:size]), duals[size:]
    shares = np.maximum(duals[: others + 1], 0.0)
    shares[0] = max(-duals[0], 0.0) if shares[1:].any() else 1.0
    total = shares.sum()
    weights = unit / total * duals[others + 1 :]
    limits = np.where(weights > 0, rows.most, rows.least)
    weights, limits = np.where(np.isfinite(limits), [weights, limits], 0.0)
    mean = shares @ cuts / total
    cut = AffineCut(float(mean[-1] - weights @ limits), mean[:-1] + weights @ rows.matrix)
    return Step(point, cut, shares / total, weights, pressed)


def _by_interior_point(
    curvature: Array, cost: Array, matrix: Array, most: Array, least: Array
) -> tuple[Array, Array] | None:
    """DAQP's answer, where rows that leave no interior make it cycle, as those of a schedule do."""
    every = sparse.vstack([sparse.eye_array(len(cost)), sparse.csr_array(matrix)], format="csr")
    above, below = np.isfinite(most), np.isfinite(least)
    rows, limits = sparse.vstack([every[above], -every[below]]), np.r_[most[above], -least[below]]
    data = sparse.csc_array(np.triu(curvature)), cost, sparse.csc_array(rows), limits
    cones = [clarabel.NonnegativeConeT(len(limits))]
    found = clarabel.DefaultSolver(*data, cones, Attempt().settings()).solve()
    if not str(found.status).endswith("Solved"):
        return None
    weights, duals = np.where(np.greater(found.z, found.s), found.z, 0.0), np.zeros(len(most))
    duals[above] += weights[: np.count_nonzero(above)]
    duals[below] -= weights[np.count_nonzero(above) :]
    return np.array(found.x), duals


def _inside(rows: Rows, box: Box) -> Array | None:
    """Some point of the box, which keeps the rows if an LP finds one. None if there is none."""
    middle, reach = rows.matrix @ (box.lower + box.upper) / 2, (box.upper - box.lower) / 2
    reach = np.abs(rows.matrix) @ reach + 10 * LP_ACCURACY * (1 + np.abs(middle))
    if np.any((middle - reach > rows.most) | (middle + reach < rows.least)):
        return None
    point, empty = solve_lp(0 * box.lower, box.lower, box.upper, rows.matrix, rows.least, rows.most)
    return None if empty else box.lower if point is None else point
