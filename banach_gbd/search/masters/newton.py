"""The master for a design inside the operator: Newton steps on each node's convex relaxation.

The oracle's cuts prove the bounds. Its Hessians only choose the points at which it is asked.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import AffineCut
from banach_gbd.operators.oracle import Oracle, Support
from banach_gbd.search import steps
from banach_gbd.search.heuristics import Heuristics
from banach_gbd.search.linear_model import centre, relaxed
from banach_gbd.search.masters.branching import Box, Relaxed, branch_and_bound
from banach_gbd.search.masters.node_program import Active, Rows, Step, minimise
from banach_gbd.search.state import SearchState

_ROOT_STEPS, _STEPS, _GUIDED_STEPS = 20, 2, 4
_CONVERGED = 0.1  # of the way to the cutoff: the most that further steps could add to the bound
_ROOT_SOLVES, _ANSWERS_PER_SOLVE = 3, 40
_PACE = 0.1
_DAMPING = 1e-6  # of the Hessian's diagonal, which rounding may leave indefinite
_POOL_METRIC = 1e-3


@dataclass(frozen=True)
class _Bundle:
    """Where to ask next, the cuts and rays over (y, 1) that have counted, and the rays' price."""

    point: Array
    cuts: Array
    rays: Array
    price: float = 0.0
    active: Active = field(default_factory=Active)


def search_newton(state: SearchState, oracle: Oracle) -> None:
    middle = centre(relaxed(state.designs))
    middle = (state.designs.lower + state.designs.upper) / 2 if middle is None else middle
    heuristics = Heuristics(state, _PACE)
    if not state.incumbents.solved:
        heuristics.round(middle)
    branch_and_bound(state, _Newton(state, oracle, middle), heuristics)


class _Newton:
    """A coarser mesh's oracle proves nothing. Its multiplier is lifted where that should prune."""

    def __init__(self, state: SearchState, oracle: Oracle, middle: Array) -> None:
        self._state, self._oracle, self._middle = state, oracle, middle
        self._guided = oracle.level < state.index
        self._rows, self._seen = Rows.of(state.designs), 0
        self._pooled = np.zeros((0, state.designs.size + 1))
        self._nothing = AffineCut(-np.inf, np.zeros(state.designs.size))
        self._drift, self._asked = 0.0, 0

    def solve(self, box: Box, memory: _Bundle | None) -> Relaxed | None:
        self._catch_up()
        state, none = self._state, self._pooled[:0]
        bundle = memory or _Bundle(self._middle, none, none)
        best, hessian = self._nothing, np.zeros((len(box.lower),) * 2)
        if self._guided:
            known = self._by_pool(box, bundle)
            if known is None or box.least(known) >= state.cutoff:
                return None
        limit = _ROOT_STEPS if memory is None else _GUIDED_STEPS if self._guided else _STEPS
        for count in range(limit):
            asked = bundle.point
            self._teach(asked, memory is None and count < _ROOT_SOLVES)
            value, ray = self._ask(asked)
            bundle, hessian = self._extended(bundle, value, ray, box.lower < box.upper)
            if (step := self._step(hessian, bundle, box)) is None:
                if not self._guided:
                    return None
                break
            bundle = self._after(bundle, step)
            best = max(best, step.cut if len(bundle.cuts) else best, key=box.least)
            reached, top = box.least(best) + self._drift, value.cut.at(asked) if value else np.inf
            fits = ray is None or ray.cut.at(asked) <= 0
            if not self._guided and reached >= state.cutoff:
                break
            room = abs(state.cutoff - reached) if state.cutoff < np.inf else abs(reached) / 10
            if fits and top + self._drift - reached <= _CONVERGED * room:
                break
        estimate = np.inf if step is None else box.least(best) + self._drift
        if self._guided:
            if memory is None or estimate >= state.cutoff:
                self._lift(value, ray if step is None or bundle.price else None)
            if (known := self._by_pool(box, bundle)) is None:
                return None
            best = known
        return Relaxed(best, min(estimate, state.cutoff), bundle.point, (bundle, hessian))

    def bequeath(self, box: Box, parent: Relaxed) -> _Bundle:
        """With the first step taken, which spares the queue the Hessian."""
        bundle, hessian = parent.memory
        step = self._step(hessian, bundle, box)
        if step is None:
            return replace(bundle, point=np.clip(bundle.point, box.lower, box.upper))
        return self._after(bundle, step)

    def _teach(self, point: Array, at_root: bool) -> None:
        """An oracle that only reuses multipliers gets a new one now and then."""
        self._asked += 1
        due = at_root or not self._asked % _ANSWERS_PER_SOLVE
        if due and self._oracle.needs_solves and not self._guided:
            whole = np.round(point) if np.allclose(point, np.round(point)) else point
            if not self._state.incumbents.is_done(whole):
                steps.solve_subproblem(self._state, whole)
                self._catch_up()

    def _ask(self, point: Array) -> tuple[Support | None, Support | None]:
        if self._guided:
            steps.poll(self._state)
        else:
            steps.count_relaxation(self._state)
        try:
            return self._oracle.supports(point, self._middle)
        except ArithmeticError:  # rounding has made a very soft operator singular
            return None, None

    def _extended(
        self, bundle: _Bundle, value: Support | None, ray: Support | None, free: Array
    ) -> tuple[_Bundle, Array]:
        hessian = np.zeros((len(bundle.point),) * 2)
        if value:
            hessian += value.hessian(free)
            bundle = replace(bundle, cuts=np.vstack([_table(value.cut), bundle.cuts]))
        if ray:
            size = np.abs(ray.cut.slope).max() or abs(ray.cut.constant) or 1.0
            hessian += bundle.price / size * ray.hessian(free) if bundle.price else 0.0
            bundle = replace(bundle, rays=np.vstack([_table(ray.cut) / size, bundle.rays]))
        return bundle, hessian + _DAMPING * np.diag(np.abs(hessian.diagonal()))

    def _step(self, hessian: Array, bundle: _Bundle, box: Box) -> Step | None:
        rows = self._rows.with_rows(bundle.rays[:, :-1], -bundle.rays[:, -1])
        cuts = bundle.cuts if len(bundle.cuts) else np.zeros((1, len(hessian) + 1))
        return minimise(hessian, -hessian @ bundle.point, cuts, rows, box, bundle.active)

    def _after(self, bundle: _Bundle, step: Step) -> _Bundle:
        known, own = np.split(step.weights, [len(step.weights) - len(bundle.rays)])
        cuts = bundle.cuts[step.shares > 0] if len(bundle.cuts) else bundle.cuts
        active = replace(step, weights=known).active
        return _Bundle(step.point, cuts, bundle.rays[own > 0], own.sum(), active)

    def _lift(self, value: Support | None, ray: Support | None) -> None:
        for support in filter(None, (ray, value)):
            cut = steps.lift_outside(self._state, support.multiplier())
            if support is value and isinstance(cut, AffineCut):
                drift = cut.at(support.design) - support.cut.at(support.design)
                self._drift = (self._drift + drift) / 2 if self._drift else drift
        self._catch_up()

    def _by_pool(self, box: Box, bundle: _Bundle) -> AffineCut | None:
        """The best combination of this mesh's own cuts, or None if its rays empty the box."""
        cuts, size = self._pooled, len(box.lower)
        order = np.argsort(-cuts @ np.append(bundle.point, 1.0))[: 4 * size]
        cuts = cuts[order] if len(cuts) else np.zeros((1, size + 1))
        metric = _POOL_METRIC * np.abs(cuts[0, :-1]).max() * np.eye(size)
        step = minimise(metric, -metric @ bundle.point, cuts, self._rows, box, Active())
        return None if step is None else step.cut if len(self._pooled) else self._nothing

    def _catch_up(self) -> None:
        state, pool = self._state, self._state.pool
        if self._seen == len(pool.cuts):
            return
        cuts = pool.affine(self._seen)
        self._rows = self._rows.with_cuts([cut for cut in cuts if cut.feasibility], state.designs)
        self._pooled = np.vstack([self._pooled, *(_table(c) for c in cuts if not c.feasibility)])
        for pooled in pool.cuts[self._seen :]:
            if pooled.multiplier.level == self._oracle.level == state.index:
                self._oracle.learn(pooled.multiplier)
        self._seen = len(pool.cuts)


def _table(cut: AffineCut) -> Array:
    return np.append(cut.slope, cut.constant)
