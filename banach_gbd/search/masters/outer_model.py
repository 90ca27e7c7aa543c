"""A condensed program as linear rows, and as tangents to its cones that are found as needed."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from banach_gbd.cones import Cone, Lorentz, Nonnegative, RotatedLorentz, Zero
from banach_gbd.conic.condensed import Condensed
from banach_gbd.core.arrays import Array, Sparse
from banach_gbd.core.cuts import Multiplier
from banach_gbd.core.tolerances import (
    OUTER_GAP,
    OUTER_RANGE,
    OUTER_REACH,
    ROUNDING,
    SEMIDEFINITE,
)
from banach_gbd.search import steps
from banach_gbd.search.linear_model import eta_unit
from banach_gbd.search.state import SearchState

_MOST_SQUARES, _MOST_ENTRIES, _LARGEST_BLOCK = 5_000, 300_000, 1_000
_MOST_DENSE_ENTRIES = 50_000
_STEEPEST = 1e3  # of a tangent to a square
_FIRST_SLOPES = (-1.0, -0.25, 0.25, 1.0)
_CARRYING = 1e-7  # of a multiplier's largest weight

type Normals = tuple[Array, Array]  # the entries of some points, and their weights in a tangent


class OuterModel:
    """Over w = (controls, design, shares, 1), with `objective` @ w in the tree's unit of η.

    `rows` @ w is not negative, and zero where `equal`. Each square of a Lorentz cone or of the
    objective has a share of its own, since a few tangents to each then describe the sum well.
    """

    def __init__(self, program: Condensed, roots: Sparse, heights: Array, unit: float) -> None:
        self.program, self.unit = program, unit
        size, cones = len(program.cost), program.cones
        tails = [_tail(block.cone) * block.count for block in cones.blocks]
        self.width = size + roots.shape[0] + sum(tails) + 1
        self._unit_rows = sparse.eye_array(self.width, format="csr")
        gap = sparse.csr_array((len(program.offset), self.width - size - 1))
        offset = sparse.csr_array(program.offset[:, None])
        self._rows = sparse.hstack([program.rows, gap, offset], format="csr")
        self._own = roots.shape[0]  # the squares of the objective come first
        self.objective = np.r_[program.cost / unit, np.ones(self._own), np.zeros(sum(tails) + 1)]
        self.objective[-1] = program.constant / unit
        few = np.count_nonzero(program.dense) * size <= _MOST_DENSE_ENTRIES
        self._waiting = program.dense & (not few)
        self._others: list[tuple[Cone, Array]] = []
        self._lorentz: list[tuple[Cone, Array]] = []
        self._sort_cones()
        squares, sums = self._split_squares(roots / np.sqrt(unit), heights)
        linear = (cones.rows_in(Nonnegative) | cones.rows_in(Zero)) & ~self._waiting
        signs = cones.heights() & ~self._waiting
        # A dense row may lose its tiny entries, which only an inequality can pay for.
        both, equal = (
            linear & cones.rows_in(Zero) & program.dense,
            cones.rows_in(Zero) & ~program.dense,
        )
        self.rows = sparse.vstack(
            [self._rows[linear | signs], -self._rows[both], sums], format="csr"
        )
        self.equal = np.zeros(self.rows.shape[0], dtype=bool)
        self.equal[np.flatnonzero(equal[linear | signs])] = True
        # The entries of all cones: the squares' heights, shares and roots, and the program's rows.
        self._squares = np.arange(squares.shape[0]).reshape(3, -1).T
        self._first_row = squares.shape[0]
        self._entries = sparse.vstack([squares, self._rows], format="csr")
        used = [self._squares, *(self._first_row + index for _, index in self._others)]
        touched = self._entries[np.concatenate([index.ravel() for index in used])].indices
        self.curved = np.unique(touched[touched < self.width - 1])

    @classmethod
    def of(cls, state: SearchState) -> "OuterModel | None":
        """Only for a program that is small, and whose numbers an LP solver can be trusted with."""
        program = steps.condensed(state) if state.gap >= OUTER_GAP else None
        if program is None or not state.designs.bounded:
            return None
        unit, entries = eta_unit(state), np.abs(program.rows[~program.dense].data)
        seen = [state.level.lift(p.multiplier) for p in state.pool.cuts if not p.multiplier.ray]
        reach = max((np.abs(program.point(known)).max() for known in seen), default=0.0)
        sizes = np.r_[entries, 1 / entries[entries > 0], np.abs(program.cost) / unit, 0.0]
        sizes = np.r_[sizes, np.abs(program.rows.data), program.hessian.diagonal() / unit]
        if sizes.max() > OUTER_RANGE or reach > OUTER_REACH or len(entries) > _MOST_ENTRIES:
            return None
        squares = sum(_tail(block.cone) * block.count for block in program.cones.blocks)
        found = _roots(program) if squares <= _MOST_SQUARES else None
        return cls(program, *found, unit) if found else None

    def first_tangents(self) -> Sparse:
        every = np.arange(len(self._squares))
        return self._combined([self._tangents(every, 0 * every + r) for r in _FIRST_SLOPES])

    def tangents_of(self, multiplier: Multiplier) -> Sparse:
        """Its cut taken apart, cone by cone. With the linear rows they prove all that it does."""
        program = self.program
        weights = program.cones.enter_dual(program.weights(multiplier))
        least = _CARRYING * np.abs(weights).max(initial=0.0)
        w = np.zeros(self.width)
        w[: len(program.cost)], w[-1] = program.point(multiplier), 1.0
        height, _, root = (self._entries @ w)[self._squares[: self._own]].T
        with np.errstate(divide="ignore", invalid="ignore"):
            slopes = [np.where((height > 0) & (not multiplier.ray), root / height, 0.0)]
            for cone, index in self._lorentz:
                own = weights[index]
                total = own[:, 1:2] if isinstance(cone, RotatedLorentz) else own[:, :1] / 2**0.5
                slopes.append(np.where(total > least, -own[:, -_tail(cone) :] / total, 0.0).ravel())
        every = np.concatenate(slopes)
        found = [self._tangents(np.flatnonzero(every), every[every != 0])]
        for _, index in self._others:
            carrying = index[np.abs(weights[index]).max(axis=1) > least]
            found.append((self._first_row + carrying, _normed(weights[carrying])))
        return self._combined(found)

    def separating(self, w: Array, depth: float, most: int) -> Sparse | None:
        """Tangents that w misses by over `depth`, up to `most` for each kind of cone."""
        values, found = self._entries @ w, []
        height, share, root = values[self._squares].T
        missed = (np.sqrt((height - share) ** 2 + 2 * root**2) - height - share) / 2
        if len(chosen := _largest(missed, depth, most)):  # both have to rise by that much
            found.append(self._tangents(chosen, root[chosen] / (height + missed)[chosen]))
        for cone, index in self._others:
            points = values[self._first_row + index]
            normals = _normed(cone.normals(points))
            if len(chosen := _largest(-(normals * points).sum(axis=1), depth, most)):
                found.append((self._first_row + index[chosen], normals[chosen]))
        return self._combined(found) if found else None

    def _tangents(self, squares: Array, slopes: Array) -> Normals:
        """share ≥ slope·root − slope²/2·height, which follows from 2·height·share ≥ root²."""
        slopes = np.clip(slopes, -_STEEPEST, _STEEPEST)
        return self._squares[squares], np.column_stack([slopes**2 / 2, 1 + 0 * slopes, -slopes])

    def _combined(self, found: list[Normals]) -> Sparse:
        index, weights = (np.concatenate([part[k].ravel() for part in found]) for k in (0, 1))
        sizes = np.concatenate([np.full(*entries.shape) for entries, _ in found])
        shape = len(sizes), self._entries.shape[0]
        return sparse.csr_array((weights, index, np.r_[0, sizes.cumsum()]), shape) @ self._entries

    def _sort_cones(self) -> None:
        """Points of like cones are joined. Many dense rows wait until they are violated."""
        for block, where in self.program.cones:
            index = np.arange(where.start, where.stop).reshape(block.count, block.cone.size)
            if isinstance(block.cone, Nonnegative | Zero):
                index = index[self._waiting[index[:, 0]]]
            kinds = self._lorentz if _tail(block.cone) else self._others
            place = next((k for k, (cone, _) in enumerate(kinds) if cone == block.cone), None)
            if place is not None:
                kinds[place] = block.cone, np.vstack([kinds[place][1], index])
            elif len(index):
                kinds.append((block.cone, index))

    def _split_squares(self, roots: Sparse, heights: Array) -> tuple[Sparse, Sparse]:
        """The heights, shares and roots; and the rows that keep a cone's shares under its total."""
        unit, first = self._unit_rows, len(self.program.cost)
        roots = sparse.csr_array(roots)
        roots.resize(self._own, self.width)
        tops, tails, sums, start = [unit[heights]], [roots], [unit[:0]], first + self._own
        for cone, index in self._lorentz:
            count, rotated = _tail(cone), isinstance(cone, RotatedLorentz)
            factor = 1.0 if rotated else 0.5**0.5
            height, total = (factor * self._rows[index[:, k]] for k in (0, int(rotated)))
            tops.append(height[np.repeat(np.arange(len(index)), count)])
            tails.append(self._rows[index[:, -count:].ravel()])
            each = sparse.kron(sparse.eye_array(len(index)), np.ones((1, count)))
            sums.append(total - each @ unit[start : start + count * len(index)])
            start += count * len(index)
        squares = sparse.vstack([*tops, unit[first:-1], *tails], format="csr")
        return squares, sparse.vstack(sums, format="csr")


def _tail(cone: Cone) -> int:
    """The number of its squares."""
    if type(cone) not in (Lorentz, RotatedLorentz):
        return 0
    return cone.size - 1 - isinstance(cone, RotatedLorentz)


def _largest(values: Array, least: float, most: int) -> Array:
    above = np.flatnonzero(values > least)
    return above[np.argsort(-values[above])[:most]]


def _normed(normals: Array) -> Array:
    size = np.abs(normals).max(axis=1, keepdims=True, initial=0.0)
    return normals / np.where(size > 0, size, 1.0)


def _roots(program: Condensed) -> tuple[Sparse, Array] | None:
    """R with RᵀR ⪯ the Hessian, and for each row the column that its square is divided by.

    That is a control's switch, which makes the perspective, or else the last, which holds 1.
    """
    hessian, count = program.hessian, len(program.unit)
    _, part = connected_components(hessian)
    sizes, curved = np.bincount(part), hessian.diagonal() > 0
    if sizes.max() > _LARGEST_BLOCK:
        return None
    alone, unit = curved & (sizes[part] == 1), sparse.eye_array(len(part), format="csr")
    roots = [sparse.diags_array(np.sqrt(hessian.diagonal()[alone])) @ unit[alone]]
    for label in np.unique(part[curved & ~alone]):
        index = np.flatnonzero((part == label) & curved)
        scale = np.sqrt(hessian.diagonal()[index])
        values, axes = np.linalg.eigh(hessian[index][:, index].toarray() / np.outer(scale, scale))
        kept = values > SEMIDEFINITE
        lengths = np.sqrt(values[kept] - ROUNDING * values[-1])
        roots.append(sparse.csr_array(lengths[:, None] * axes.T[kept] * scale) @ unit[index])
    switch = np.r_[program.switch, np.full(len(part) - count, -1)][alone]
    matrix = sparse.vstack(roots, format="csr")
    heights = np.full(matrix.shape[0], -1)
    heights[: len(switch)] = np.where(switch >= 0, count + switch, -1)
    return matrix, heights
