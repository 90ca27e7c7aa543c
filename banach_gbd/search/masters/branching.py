"""Branch and bound over boxes of designs, for relaxations that are curved in y."""

import heapq
import itertools
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import AffineCut
from banach_gbd.core.tolerances import LP_ACCURACY
from banach_gbd.search import steps
from banach_gbd.search.heuristics import Heuristics
from banach_gbd.search.state import SearchState

_DIVING = 0.1  # the share of the nodes that are taken depth first, for their designs
_NEARLY_WHOLE = 1e-4


@dataclass(frozen=True)
class Box:
    lower: Array
    upper: Array

    def least(self, cut: AffineCut) -> float:
        return cut.at(np.where(cut.slope > 0, self.lower, self.upper))

    def under(self, cut: AffineCut, cutoff: float) -> "Box":
        """Without the values that their slope alone lifts to the cutoff."""
        if not np.isfinite(room := cutoff - self.least(cut)):
            return self
        with np.errstate(divide="ignore"):
            moves = np.floor(room / np.abs(cut.slope))
        return Box(
            np.where(cut.slope < 0, np.maximum(self.lower, self.upper - moves), self.lower),
            np.where(cut.slope > 0, np.minimum(self.upper, self.lower + moves), self.upper),
        )


@dataclass(frozen=True)
class Relaxed:
    """The `cut` lies below every feasible design of a box. The rest only steers the search."""

    cut: AffineCut
    estimate: float
    point: Array
    memory: Any = None


class Relaxation(Protocol):
    def solve(self, box: Box, memory: Any) -> Relaxed | None:
        """None if the box holds no design under the cutoff. The root has no `memory`."""

    def bequeath(self, box: Box, parent: Relaxed) -> Any:
        """The memory of a child, which waits in the queue and so has to be small."""


@dataclass(frozen=True)
class _Node:
    """`branch` is the side, the variable and its distance from the parent's point."""

    box: Box
    bound: float = -np.inf
    estimate: float = -np.inf
    memory: Any = None
    branch: tuple[int, int, float] | None = None


def branch_and_bound(state: SearchState, relaxation: Relaxation, heuristics: Heuristics) -> None:
    """Best first, with a dive now and then."""
    order = itertools.count()
    queue: list[tuple[float, float, int, _Node]] = []
    node: _Node | None = _Node(Box(state.designs.lower, state.designs.upper))
    nodes = dived = 0
    diving = False
    while node or queue:
        if node is None:
            node = heapq.heappop(queue)[-1]
            diving = state.index == 0 and (state.cutoff == np.inf or dived < _DIVING * nodes)
        state.raise_dual_bound(min(node.bound, queue[0][0] if queue else np.inf, state.cutoff))
        steps.poll(state)
        children = _expand(state, relaxation, heuristics, node)
        nodes, dived = nodes + 1, dived + diving
        node = children.pop() if diving and children else None
        for child in children:
            heapq.heappush(queue, (child.bound, child.estimate, next(order), child))
    state.raise_dual_bound(state.cutoff)


def _expand(
    state: SearchState,
    relaxation: Relaxation,
    heuristics: Heuristics,
    node: _Node,
) -> list[_Node]:
    """The children, with the likelier one last."""
    box = node.box
    if node.bound >= state.cutoff:
        return []
    own = np.arange(len(box.lower)) < state.designs.own.size  # the others follow from these
    if not (own & (box.lower < box.upper)).any():
        _visit(state, box.lower)
        return []
    relaxed = relaxation.solve(box, node.memory)
    if node.branch:
        reached = min(relaxed.estimate, state.cutoff) if relaxed else state.cutoff
        state.pseudo_costs.learn(*node.branch, reached - node.estimate)
    if relaxed is None or (bound := box.least(relaxed.cut)) >= state.cutoff:
        return []
    box, known = box.under(relaxed.cut, state.cutoff), len(state.pool.cuts)
    point = np.clip(relaxed.point, box.lower, box.upper)
    if node.branch is None and node.memory is None:
        state.raise_dual_bound(bound)
    fractional = own & (np.abs(point - np.round(point)) > _NEARLY_WHOLE)
    if fractional.any():
        heuristics.near(point)
    elif relaxed.cut.at(state.designs.completed(np.round(point))) < state.cutoff:
        _visit(state, np.round(point))
    if bound >= state.cutoff:
        return []
    bound = max(bound, node.bound)
    choice = fractional if fractional.any() else own & (box.lower < box.upper)
    if not choice.any() or (not fractional.any() and len(state.pool.cuts) > known):
        return [_Node(box, bound, relaxed.estimate, relaxation.bequeath(box, relaxed))]
    scores = state.pseudo_costs.scores(np.where(fractional, point % 1, 0.5))
    k = int(np.where(choice, scores, -1).argmax())
    split = min(np.floor(point[k] + LP_ACCURACY), box.upper[k] - 1)
    below, above = box.upper.copy(), box.lower.copy()
    below[k], above[k] = split, split + 1
    parts = (Box(box.lower, below), point[k] - split), (Box(above, box.upper), split + 1 - point[k])
    children = [
        _Node(part, bound, relaxed.estimate, relaxation.bequeath(part, relaxed), (side, k, way))
        for side, (part, way) in enumerate(parts)
    ]
    return children if point[k] - split >= 0.5 else children[::-1]


def _visit(state: SearchState, point: Array) -> None:
    design = state.designs.completed(point)
    if state.designs.contains(design) and not state.is_fathomed(design):
        steps.fathom(state, design)
