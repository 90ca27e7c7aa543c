"""An oracle that combines goals, and finds new ones without a subproblem solve."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from banach_gbd.conic.structure import Structure
from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import AffineCut, Multiplier
from banach_gbd.core.tolerances import RAY_ROUNDING
from banach_gbd.operators.algebra import Solve
from banach_gbd.operators.goals import Goals, LinearGoal
from banach_gbd.operators.mixing import best_mix
from banach_gbd.operators.oracle import INSIDE, Support
from banach_gbd.operators.pencil import Pencil
from banach_gbd.operators.trial import Trial

_ROUNDS = 4
_CANDIDATES = 8  # of each kind, which join the mix in a round
_WORTH_A_ROUND = 3e-4  # of the value
_WORTH_A_RAY = 1e-3  # of its terms


@dataclass(frozen=True)
class _Mix:
    """The weights of some goals, their support, and the state at which that is tight."""

    weights: dict[LinearGoal, float]
    support: Support
    state: Array


class MixingOracle:
    """For a program whose states depend on the design through the pieces alone."""

    needs_solves = False

    def __init__(self, structure: Structure, pencils: Sequence[Pencil], level: int) -> None:
        self.level, self._pencils, self._goals = level, pencils, Goals(structure)
        self._size = structure.program.states
        self._latest: dict[bool, dict[LinearGoal, float]] = {False: {}, True: {}}
        self._structure = structure

    def learn(self, multiplier: Multiplier) -> None:
        """From a solve, which alone can price the controls that no state fixes."""
        if not multiplier.ray:
            self._goals.add(LinearGoal.of(self._structure, multiplier))

    def supports(self, design: Array, middle: Array) -> tuple[Support | None, Support | None]:
        design = design + INSIDE * (middle - design)
        solves, state = [], np.zeros(self._size)
        for pencil in self._pencils:
            first, second = pencil.solves(design)
            solves.append((_remembering(first), _remembering(second)))
            for solve, factors in zip(solves[-1], pencil.at(design), strict=True):
                load = pencil.loaded(pencil.load, factors)[:, None]
                state[pencil.states] += solve(load, False)[:, 0] / 2
        ray = self._best(design, solves, state, True, False) if self._goals.has_limits else None
        feasible = ray is None or ray.cut.at(design) < 0
        return self._best(design, solves, state, False, feasible), ray

    def _best(
        self,
        design: Array,
        solves: list[tuple[Solve, Solve]],
        state: Array,
        is_ray: bool,
        with_rays: bool,
    ) -> Support | None:
        """By column generation: each mix names a state, and the goals highest there join it."""
        goals, support, value = self._goals, None, -np.inf
        mix = {
            goal: weight for goal, weight in self._latest[is_ray].items() if goal in goals.listed
        }
        for _ in range(_ROUNDS):
            near = max((g for g in mix if not g.multiplier.ray), key=mix.__getitem__, default=None)
            places = [goals.listed.index(goal) for goal in mix]
            added = []
            if is_ray or (with_rays and goals.has_limits):
                floor = max(value, 0.0) + _WORTH_A_RAY if is_ray and support else _WORTH_A_RAY
                added += self._joining(state, design, True, floor if support else -np.inf, None)
            if not is_ray:
                floor = value + _WORTH_A_ROUND * abs(value) if support else -np.inf
                added += self._joining(state, design, False, floor, near)
            added = [place for place in added if place not in places]
            chosen = np.array(places + added, dtype=int)
            normed = goals.is_ray[chosen] == is_ray
            if (support and not added) or not normed.any():
                break
            if not (is_ray or with_rays):
                chosen, normed = chosen[normed], normed[normed]
            start = np.array([mix.get(goals.listed[place], 0.0) for place in chosen])
            start = start / start[normed].sum() if start[normed].any() else normed / normed.sum()
            found = self._mixed(design, solves, chosen, normed, start, is_ray)
            mix, support, state = found.weights, found.support, found.state
            value = support.cut.at(design)
        self._latest[is_ray] = mix
        return support

    def _joining(
        self, state: Array, design: Array, rays: bool, floor: float, near: LinearGoal | None
    ) -> list[int]:
        """The goals that lie highest at the state, and above the floor. New ones if need be."""
        goals = self._goals
        values = np.where(
            goals.is_ray[: len(goals.listed)] == rays, goals.values(state, design), -np.inf
        )
        highest = np.argsort(-values)[:_CANDIDATES]
        found: list[int] = highest[values[highest] > floor].tolist()
        known = max(values.max(initial=-np.inf), floor)
        if rays:
            fresh = goals.separating(state, design)
        else:
            fresh = goals.supporting(state, design, near.multiplier if near else None)
        for count, goal in enumerate(fresh):
            value = goal.at(state, design)
            if value <= (floor if count else known + _WORTH_A_ROUND * abs(value)):
                break
            goals.parts(np.array(found, dtype=int))  # so that none of them makes room for it
            found += [place] if (place := goals.add(goal)) is not None else []
        return list(dict.fromkeys(found))

    def _mixed(
        self,
        design: Array,
        solves: list[tuple[Solve, Solve]],
        chosen: Array,
        normed: Array,
        start: Array,
        is_ray: bool,
    ) -> _Mix:
        on_states, on_design = self._goals.parts(chosen)
        trials = [
            Trial.solved(pencil, design, pencil.load, on_states[pencil.states], both)
            for pencil, both in zip(self._pencils, solves, strict=True)
        ]
        values, forms = on_design @ np.append(design, 1.0), [trial.form(design) for trial in trials]
        weights, shares = best_mix(values, forms, normed, start)
        bound, state = weights @ on_design, np.zeros(self._size)
        sizes = np.abs(bound).sum()
        for k, share in enumerate(shares):
            trials[k] = trial = trials[k].combined(np.append(share, weights)[:, None])
            bound += (own := trial.bound(0))
            sizes += np.abs(own).sum()
            state[trial.pencil.states] = (trial.potential + trial.rest_flux)[:, 0] / (2 * share)
        cut = AffineCut(float(bound[-1] - is_ray * RAY_ROUNDING * sizes), bound[:-1], is_ray)
        mix = {self._goals.listed[k]: w for k, w in zip(chosen, weights, strict=True) if w > 0}
        multiplier = partial(self._multiplier, mix, design, is_ray)
        return _Mix(
            mix, Support(cut, design, multiplier, list(zip(trials, solves, strict=True))), state
        )

    def _multiplier(self, mix: dict[LinearGoal, float], design: Array, is_ray: bool) -> Multiplier:
        known, weights = [goal.multiplier for goal in mix], np.array(list(mix.values()))
        shares = weights * [each.ray == is_ray for each in known]
        point = shares @ [each.point for each in known] / shares.sum()
        return Multiplier(
            design, point, weights @ [each.weights for each in known], is_ray, self.level
        )


def _remembering(solve: Solve) -> Solve:
    """Most goals of a round were in the round before."""
    known: dict[tuple[bytes, bool], Array] = {}

    def remembered(rights: Array, transposed: bool) -> Array:
        names = [(column.tobytes(), transposed) for column in rights.T]
        if new := [k for k, name in enumerate(names) if name not in known]:
            known.update(
                zip((names[k] for k in new), solve(rights[:, new], transposed).T, strict=True)
            )
        return np.array([known[name] for name in names]).T

    return remembered
