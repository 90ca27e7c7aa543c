"""Corrects a lifted solution by an interior point whose states lie in a small subspace.

The controls and the critical constraints keep the fine mesh's freedom. Along the way, fine state
and adjoint solves take out what the subspace misses, and say when the gap is closed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from banach_gbd.frontend import (
    Array,
    Candidate,
    Goal,
    Instance,
    Multiplier,
    Proven,
    StandardForm,
    cut_of,
    linearise,
    local,
)
from discretizations.meshes.sharing import Ladder, Rung
from discretizations.solvers.bracket import Bracket
from discretizations.solvers.central_path import CentralPath, Start
from discretizations.solvers.reduced import Reduced
from discretizations.solvers.screening import Screening
from discretizations.solvers.subspace import Subspace
from discretizations.solvers.symmetric_form import is_symmetric_conic

_BASE_SHARE, _BASE_STATES = 1 / 15, (1200, 5000)  # of the mesh whose functions are all taken
_LARGEST_SHARE = 0.6  # of the states: a larger subspace saves nothing
_ROUNDS = 5
_LOAD_SHARE, _LEAST_LOAD = 0.08, 1e-30  # of √(work · gap), and where that is zero
_ROOM, _INSET, _FIRST_GAP = 0.01, 0.03, 0.03  # a start's slacks, in cones and bounds; its gap
_DAMPING = 100.0  # keeps flat controls from wandering where the subspace cannot see them
_MARGIN_SHARE = 0.1  # of the gap, spent on aiming inside the cones
_WIDEST = 1e-3  # that margin in scaled units
_FIRST_VISIT = 1e-3  # the path's relative gap at which the fine mesh is first asked
_CLOSING, _MOST_MISSES = 0.35, 3  # of the goal: from this gap on, so many visits must close it
# While steps shrink the gap to this share, go on to this share of the goal: that may well spare
# the next mesh its own correction.
_BRISK, _POLISHED = 0.4, 0.05
_ROOMY = 0.3  # of the goal: above it, a level's first design gets one more visit for that reason
_CLEARANCE = 0.2  # of a value's excess over the cutoff: a smaller gap is not needed


@dataclass(frozen=True)
class SubspaceCorrection:
    """An `eager` one also works on meshes that are too small for it to pay."""

    ladder: Ladder
    eager: bool = False
    name = "subspace_correction"

    def candidates(
        self, instance: Instance, start: Multiplier | None, proven: Proven
    ) -> Iterator[Candidate]:
        start = proven.outcome.multiplier or start
        if start is None or start.ray or instance.is_fractional or not is_symmetric_conic(instance):
            return
        fine = _FineMesh(instance, instance.candidate(start), proven.goal)
        if not fine.closed:
            ladder = self.ladder()
            rungs = _above_base(ladder) or (ladder if self.eager else [])
            yield from _corrections(fine, rungs, np.inf if self.eager else _LARGEST_SHARE)
        best = fine.bracket.candidate()
        del fine  # the verifier needs the room
        yield best


def _above_base(ladder: Sequence[Rung]) -> Sequence[Rung]:
    sizes = [rung.sharing.size for rung in ladder]
    most = np.clip(_BASE_SHARE * max(sizes, default=0), *_BASE_STATES)
    return [rung for rung, size in zip(ladder, sizes, strict=True) if size > most]


class _FineMesh:
    """The latest true point and its weights. `gradient` is the objective's, less the adjoint's."""

    def __init__(self, instance: Instance, start: Candidate, goal: Goal) -> None:
        self.instance, self.goal, self.reduced = instance, goal, Reduced(instance)
        self.bracket, self.is_first = Bracket(self.reduced), goal.cutoff == np.inf
        self.visit(start.point[instance.states :], instance.cones.project_dual(start.weights))

    def visit(self, controls: Array, weights: Array) -> None:
        instance, reduced, structure = self.instance, self.reduced, self.instance.structure
        self.point = point = reduced.point(np.clip(controls, reduced.lower, reduced.upper))
        self.tight, self.weights, scale = (
            reduced.tightened(point),
            weights,
            structure.scales.objective,
        )
        multiplier = instance.multiplier(Candidate(point.v, weights))
        lagrangian = linearise(structure, multiplier)
        cut = cut_of(structure, lagrangian, multiplier)
        bound = cut.bound(instance.design) if cut else -np.inf
        self.bracket.offer_bound((bound - instance.constant) / scale, point, weights)
        self.bracket.offer_point(self.tight)
        pull = instance.reaction(lagrangian.adjoint) / scale
        self.gradient = point.curved + instance.cost - pull
        estimate = reduced.objective(self.tight)
        value = instance.in_units(estimate)
        self.size = abs(value) / scale
        worth = instance.in_units(estimate - float(weights @ self.tight.slack))
        self.allowance = max(self.goal.gap * abs(value), _CLEARANCE * (worth - self.goal.cutoff))
        self.allowance /= scale
        self.closed = self.bracket.meets(self.goal) and self.bracket.is_deep(self.goal, estimate)

    @property
    def gap(self) -> float:
        return self.bracket.upper - self.bracket.lower

    def in_limits(self, loads: Array) -> Array:
        """In units of what one function may carry. Spread along a line over n functions, a load
        leaves an error like its work over n²."""
        states = self.point.v[: self.instance.states]
        loads = self.instance.vector(loads) * (float(np.abs(states).max(initial=0.0)) or 1.0)
        work = float(np.where(np.isinf(loads), 0.0, loads).sum())
        return local(loads) / (_LOAD_SHARE * np.sqrt(work * self.allowance) or _LEAST_LOAD)


def _corrections(fine: _FineMesh, ladder: Sequence[Rung], largest: float) -> Iterator[Candidate]:
    """A round that fails is followed by one with more points; or else with the finest mesh at all
    critical points, and then with a finer base."""
    instance, screening, graded = fine.instance, Screening(fine.instance), True
    for _ in range(_ROUNDS):
        if fine.closed or not ladder:
            return
        screening.note(fine.tight.slack, fine.weights, fine.size)
        loads = fine.in_limits(screening.loads()) if graded else screening.critical_states()
        subspace = Subspace.of(ladder, loads)
        if subspace.size > largest * ladder[-1].sharing.size:
            return
        projection = _Projection(fine, subspace, screening)
        yield from projection.follow()
        if not projection.misses_points(instance.cones.margins(fine.point.slack)):
            ladder, graded = ladder if graded else ladder[1:], False


class _Projection:
    """The instance in changes of the controls, and of the states within a subspace."""

    def __init__(self, fine: _FineMesh, subspace: Subspace, screening: Screening) -> None:
        instance, reduced, point = fine.instance, fine.reduced, fine.tight
        self._fine, self._size = fine, subspace.size
        self._points = screening.kept(subspace.size)
        cones, self._rows = instance.cones.select(self._points)
        mass = float(fine.weights @ screening.aim)
        self._margin = _MARGIN_SHARE * fine.allowance / (mass + fine.size * _WIDEST or 1.0)
        self._margin = min(self._margin, _WIDEST)
        self._inset = self._margin * screening.aim[self._rows]
        self._controls = point.v[reduced.controls]
        spread = _with_identity(subspace.basis, len(self._controls))
        self._gather = sparse.csr_array(spread.T)
        free, (hessian, equations) = np.full(subspace.size, np.inf), instance.in_basis(spread)
        self._form = form = StandardForm(
            hessian,
            instance.vector(self._gather @ fine.gradient),
            sparse.csr_array(subspace.basis.T) @ equations,
            np.zeros(subspace.size),
            instance.rows[self._rows] @ spread,
            point.slack[self._rows] - self._inset,
            cones,
            np.r_[-free, reduced.lower - self._controls],
            np.r_[free, reduced.upper - self._controls],
            instance.common - instance.states + subspace.size,
        )
        inset = np.minimum(_INSET, (form.upper - form.lower) / 2)
        inside = np.clip(0, form.lower + inset, form.upper - inset)
        start = Start(
            inside, fine.weights[self._rows], _ROOM, _FIRST_GAP * fine.size or 1.0, _DAMPING
        )
        self._path = CentralPath(form, subspace.sharing, start)

    def follow(self) -> Iterator[Candidate]:
        """Until the gap closes or the subspace fails. Yields what the bracket cannot judge."""
        fine, path, offset, misses = self._fine, self._path, self._form.row_offset, 0
        due = max(_FIRST_VISIT * fine.size, _CLOSING * fine.allowance)
        before, visited, may_polish = path.gap, False, fine.is_first
        for _ in path:
            fine.goal.poll()
            brisk, before = path.gap < _BRISK * before, path.gap
            if path.seems_infeasible:
                yield Candidate(fine.point.v, self._weights(), ray=True)
            if path.gap > due or (visited and brisk and path.gap > _POLISHED * fine.allowance):
                continue
            fine.visit(self._controls + path.point[self._size :], self._weights())
            closing = _CLOSING * fine.allowance
            if fine.closed and not (may_polish and fine.gap > _ROOMY * fine.allowance):
                return
            may_polish = may_polish and not fine.closed
            if self.misses_points(fine.instance.cones.margins(fine.point.slack)):
                return
            visited = True
            if path.gap <= closing and not fine.closed:
                yield Candidate(fine.point.v, fine.weights)
                if (misses := misses + 1) >= _MOST_MISSES:
                    return
            moved = self._form.cones.total(fine.instance.vector(self._form.rows @ path.point))
            true = fine.point.slack[self._rows] - self._inset - moved
            path.rebase(self._gather @ fine.gradient, true - offset)
            offset, gap = true, path.gap
            due = gap / 4 if gap > 4 * fine.allowance else min(closing, gap / 2)

    def misses_points(self, margins: Array) -> bool:
        """Whether the worst violation is at a point that was screened out."""
        kept, dropped = (margins[part].min(initial=0.0) for part in (self._points, ~self._points))
        return bool(dropped < kept - self._margin)

    def _weights(self) -> Array:
        weights = np.zeros_like(self._fine.weights)
        weights[self._rows] = local(self._path.weights)
        return weights


def _with_identity(basis: sparse.csr_array, count: int) -> sparse.csr_array:
    """The block diagonal of both, without SciPy's detour through coordinates."""
    (rows, columns), index = basis.shape, np.arange(count, dtype=basis.indices.dtype)
    entries = (
        np.r_[basis.data, np.ones(count)],
        np.r_[basis.indices, columns + index],
        np.r_[basis.indptr, basis.nnz + 1 + index],
    )
    return sparse.csr_array(entries, shape=(rows + count, columns + count))
