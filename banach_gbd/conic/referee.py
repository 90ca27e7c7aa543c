"""Checks solvers' claims. Every value and every bound that we report has passed through here."""

from dataclasses import replace

import numpy as np

from banach_gbd.arrays import Array
from banach_gbd.conic.instance import Candidate, Instance
from banach_gbd.conic.lagrangian import cut_from
from banach_gbd.conic.structure import Structure
from banach_gbd.cuts import Multiplier
from banach_gbd.outcome import Goal, Outcome

# A point is feasible if each constraint holds to this share of the size of its terms.
FEASIBILITY = 1e-7
# Values are resolved to this share of the size of the objective's terms.
_RESOLUTION = 1e-9


def shortfalls(structure: Structure, z: Array) -> Array:
    """By how much each dualised point misses its cone, in units of the tolerance."""
    g = structure.dualised
    size = g.cones.largest(abs(g.rows) @ np.abs(z) + np.abs(g.offset))
    tolerance = FEASIBILITY * (size + 1e-2 * structure.scales.small_points[g.points])
    return -g.cones.margins(g.rows @ z + g.offset) / tolerance


class Referee:
    """Keeps the best feasible point and the best multiplier seen for one instance."""

    def __init__(self, instance: Instance, goal: Goal) -> None:
        self.instance = instance
        self.goal = goal
        self.outcome = Outcome(instance.design)
        self._fractional = bool(np.any(instance.design != np.round(instance.design)))
        self._descends = False

    @property
    def satisfied(self) -> bool:
        if self._fractional:  # no design, so any cut will do
            return self.outcome.multiplier is not None
        return self.outcome.meets(self.goal)

    def judge(self, candidate: Candidate, solver: str) -> None:
        finite = [np.isfinite(candidate.point).all(), np.isfinite(candidate.weights).all()]
        if not self.instance.structure.ranks.all(finite):
            return
        self.outcome = replace(self.outcome, solver=solver)
        if candidate.descent:
            self._descends |= is_descent(self.instance, candidate.point)
        else:
            self.offer_point(self.instance.expand(candidate.point))
            self.offer_multiplier(self.instance.multiplier(candidate))
        if self._descends and self.outcome.point is not None:
            self.outcome = replace(self.outcome, value=-np.inf, bound=-np.inf, multiplier=None)

    def offer_point(self, z: Array) -> None:
        structure = self.instance.structure
        z = structure.with_states(z)
        value, size = structure.objective(z)
        if value < self.outcome.value and structure.ranks.all(shortfalls(structure, z) <= 1):
            resolution = _RESOLUTION * (size + structure.scales.small_term)
            point = z[: structure.program.unknowns]
            found = replace(self.outcome, value=value, point=point, resolution=resolution)
            if self._consistent(found):
                self.outcome = found

    def offer_multiplier(self, multiplier: Multiplier) -> None:
        cut = cut_from(self.instance.structure, multiplier)
        bound = -np.inf if cut is None else cut.bound(self.instance.design)
        if bound > self.outcome.bound:
            self.outcome = replace(self.outcome, bound=bound, multiplier=multiplier)
            if not self._consistent(self.outcome):
                self.outcome = replace(self.outcome, value=np.inf, point=None)

    def _consistent(self, outcome: Outcome) -> bool:
        """A value clearly below a valid bound was bought with the feasibility tolerance."""
        if self._fractional or outcome.point is None:
            return True
        return outcome.bound - outcome.value <= outcome.tolerance(self.goal.gap) / 2


def is_descent(instance: Instance, direction: Array) -> bool:
    """Whether the objective falls without end along a direction that keeps feasibility."""
    length = np.abs(direction).max(initial=0.0)
    if length == 0:
        return False
    d = direction / length
    gain = -float(instance.cost @ d)
    tolerance = FEASIBILITY * gain / max(float(np.abs(instance.cost) @ np.abs(d)), 1e-300)
    noise = np.ones_like(d) * tolerance
    return bool(
        tolerance > 1e-6 * FEASIBILITY
        and np.all(np.abs(instance.hessian @ d) <= abs(instance.hessian) @ noise)
        and float(d @ (instance.hessian @ d)) <= FEASIBILITY**2 * gain
        and np.all(np.abs(instance.equations @ d) <= abs(instance.equations) @ noise)
        and np.all(instance.cones.margins(instance.rows @ d) >= -tolerance)
        and np.all(d[np.isfinite(instance.lower)] >= -tolerance)
        and np.all(d[np.isfinite(instance.upper)] <= tolerance)
    )
