"""Good designs before the proof: rounding a fractional point, and swaps from the best design."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import AffineCut
from banach_gbd.core.designs import DesignSet, key
from banach_gbd.search import steps
from banach_gbd.search.linear_model import centre, cut_row, relaxed, solve_lp
from banach_gbd.search.state import SearchState

_NODES = 200  # of the search for the nearest design
_ROUNDINGS = 3  # each after a cut has removed the one before
_FIRST_PAUSE, _LONGEST_PAUSE = 8, 2  # in offered points, and in the solves that these pay for
_SWAPS_FROM = 32  # offered points: a search that ends sooner needs no help
_PACE = 0.005
_MOVES = 40  # the variables that are tried in each direction

type Model = Callable[[Array], Array]


class Heuristics:
    """A master offers it fractional points. On finer meshes the coarser winner does its job.

    `pace` is the number of solves that it may spend for each point, which goes by their cost. A
    `model` gives the values of a table of designs, if a master knows those better than the cuts.
    """

    def __init__(self, state: SearchState, pace: float = _PACE, model: Model | None = None) -> None:
        self._state, self._pace, self._model = state, pace, model
        self._offered = self._due = self._spent = 0
        self._centre: bytes | None = None
        self._waiting = np.zeros((0, state.designs.size))

    def near(self, point: Array) -> None:
        """Ever more rarely, round the point. Swaps get a fixed share of the effort."""
        state, self._offered = self._state, self._offered + 1
        if self._offered <= self._due or (state.index > 0 and state.incumbents.best):
            return
        pause = min(max(self._offered, _FIRST_PAUSE), int(_LONGEST_PAUSE / self._pace))
        self._due = self._offered + pause - 1
        if self._offered >= _SWAPS_FROM or not state.incumbents.best:
            self.round(point)
        if self._offered >= _SWAPS_FROM:
            self._spent += self.swap(int(self._pace * self._offered) - self._spent)

    def round(self, point: Array) -> None:
        state = self._state
        for _ in range(1 if state.incumbents.best else _ROUNDINGS):
            rays = [cut for cut in state.pool.affine() if cut.feasibility]
            design = nearest_design(state.designs, point, rays, self._relaxed)
            if design is not None and self._model:
                design = self._descended(design, self._model)
            if design is None or state.is_fathomed(design):
                return
            steps.fathom(state, design)
            if state.incumbents.best:
                return

    def swap(self, budget: float) -> int:
        """Try the best design's neighbours, by their cuts, for so many solves. Counts those."""
        state, start = self._state, self._state.solves
        while state.solves - start < budget and (best := state.incumbents.best):
            if key(best.design) != self._centre:
                self._centre, self._waiting = key(best.design), self._neighbours(best.design)
            bounds = (self._model or state.pool.affine_bounds)(self._waiting)
            hopeful = bounds < state.cutoff
            if not hopeful.any():
                break
            first = int(bounds.argmin())
            design, hopeful[first] = self._waiting[first], False
            self._waiting = self._waiting[hopeful]
            steps.poll(state)
            if not state.is_fathomed(design):
                steps.fathom(state, design)
        return state.solves - start

    def _descended(self, design: Array, model: Model) -> Array | None:
        """The end of a path of the model's best swaps, if that is under the cutoff."""
        value = model(design[None])[0]
        while len(table := self._neighbours(design)) and (values := model(table)).min() < value:
            design, value = table[values.argmin()], values.min()
            steps.poll(self._state)
        return design if value < self._state.cutoff else None

    def _neighbours(self, design: Array) -> Array:
        """One step down, one step up, or both; of many, those that do best on their own."""
        state, moves = self._state, []
        designs, count = state.designs, state.designs.own.size
        for sign, end in ((-1, designs.lower), (1, designs.upper)):
            free = np.random.default_rng(state.solves).permutation(
                np.flatnonzero((design != end)[:count])
            )
            single = sign * (free[:, None] == np.arange(count))
            if len(single) > _MOVES:
                moved = designs.completed(design[:count] + single)
                values = (self._model or state.pool.affine_bounds)(moved)
                single = single[np.argsort(values, kind="stable")[:_MOVES]]
            moves.append(np.vstack([np.zeros(count), single]))
        changes = (moves[0][:, None] + moves[1]).reshape(-1, count)
        table = designs.completed(design[:count] + changes[changes.any(axis=1)])
        return table[designs.members(table)]

    @cached_property
    def _relaxed(self) -> DesignSet:
        return relaxed(self._state.designs)


def some_design(designs: DesignSet) -> Array | None:
    """Of a bounded set: the first if it can be listed, and otherwise one near its centre."""
    if (table := designs.table()) is not None:
        return next(iter(table), None)
    described = relaxed(designs)
    point = centre(described)
    return None if point is None else nearest_design(designs, point, [], described)


def nearest_design(
    designs: DesignSet, point: Array, rays: Sequence[AffineCut], described: DesignSet
) -> Array | None:
    """It rounds up as much as the point's fractions add up to, where the rows allow that."""
    count, point = designs.own.size, np.clip(point, designs.lower, designs.upper)
    floor = np.minimum(np.floor(point), np.maximum(designs.upper - 1, designs.lower))
    fraction = (point - floor)[:count]
    rank = np.argsort(np.argsort(-fraction, kind="stable"))
    rises = rank < np.round(fraction.sum())
    design = designs.completed(floor[:count] + rises)
    if designs.contains(design) and all(ray.at(design) <= 0 for ray in rays):
        return design
    threshold = (fraction[rises].min(initial=1.0) + fraction[~rises].max(initial=0.0)) / 2
    cost = np.pad(threshold - fraction, (0, designs.size - count))
    found = [cut_row(ray, 1.0, designs) for ray in rays]
    rows = np.vstack([described.rows, *(row[:-1] for row, _ in found)])
    least = np.r_[described.row_lower, np.full(len(found), -np.inf)]
    most = np.r_[described.row_upper, [limit for _, limit in found]]
    own = np.arange(designs.size) < count
    lower, upper = np.where(own, floor, designs.lower), np.minimum(floor + 1, designs.upper)
    solution, _ = solve_lp(
        cost, lower, np.where(own, upper, designs.upper), rows, least, most, _NODES
    )
    if solution is None and designs.bounded and not designs.binary.all():
        solution, _ = solve_lp(0 * cost, designs.lower, designs.upper, rows, least, most, _NODES)
    if solution is None:
        return None
    design = designs.completed(np.round(solution) + 0.0)
    return design if designs.contains(design) else None
