"""Checks solvers' claims. Every value and every bound that we report has passed through here."""

from dataclasses import replace

import numpy as np

from banach_gbd.conic.descent import is_descent
from banach_gbd.conic.feasibility import Infeasibility
from banach_gbd.conic.instance import Candidate, Instance
from banach_gbd.conic.lagrangian import cut_from
from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import Multiplier
from banach_gbd.core.distributed import local, require_same
from banach_gbd.core.outcome import Goal, Outcome
from banach_gbd.core.tolerances import VIOLATIONS_SHARE, ZERO_BY_ROUNDING, ZERO_BY_SOLVER

# Under an audit, entries this near zero or a bound are also tried exactly there.
_SNAPS = (1e-10, 1e-8, 1e-6)


class Verifier:
    """Keeps the best feasible point and the best multiplier seen for one instance."""

    def __init__(self, instance: Instance, goal: Goal) -> None:
        self.instance = instance
        self.goal = goal
        self.outcome = Outcome(instance.design)
        self._fractional = instance.is_fractional
        self._descends = False
        self._size = self._dual_size = 0.0
        self._infeasibility: Infeasibility | None = None
        self._farthest = np.zeros(0)

    @property
    def satisfied(self) -> bool:
        """Whether no other solver is needed."""
        if self._fractional:  # no design, so any cut will do
            return self.outcome.multiplier is not None
        return self.outcome.meets(self.goal)

    @property
    def convinced(self) -> bool:
        """Whether a solver may stop early. A small value is not yet zero: the scale may be off."""
        if self._fractional or not self.satisfied or self.outcome.point is None:
            return self.satisfied
        strict = replace(self.outcome, resolution=min(self.outcome.resolution, self._rounding))
        return strict.meets(self.goal) and self._is_earned(strict)

    def begin_at(self, point: Array) -> None:
        """One from another solve. Solvers may look round it, and no ray may ignore it."""
        self._farthest = point
        self.offer_point(self.instance.structure.program.z(point, self.instance.design))

    def verify(self, candidate: Candidate, solver: str) -> None:
        point, weights = map(self.instance.vector, (candidate.point, candidate.weights))
        candidate = replace(candidate, point=point, weights=weights)
        if not (np.isfinite(point).all() and np.isfinite(weights).all()):
            return
        self.outcome = replace(self.outcome, solver=solver)
        if candidate.descent:
            self._descends |= is_descent(self.instance, candidate.point)
        else:
            self.offer_multiplier(self._at_farthest_point(self.instance.multiplier(candidate)))
            self.offer_point(self.instance.expand(candidate.point))
            for distance in _SNAPS if self.goal.audited else ():
                if not self.convinced:
                    snapped = self.instance.snapped(candidate.point, distance)
                    self.offer_point(self.instance.expand(snapped))
        if self._descends and self.outcome.point is not None and self.outcome.bound == -np.inf:
            self.outcome = replace(self.outcome, value=-np.inf, multiplier=None)

    def offer_point(self, z: Array) -> None:
        structure = self.instance.structure
        z = structure.with_states(z)
        value, size = structure.program.objective(z)
        require_same(z, value)
        to_beat = self.outcome.value + 2 * self._own_gain()
        if not value < to_beat:
            return
        infeasibility, point = (
            Infeasibility.at(structure, z),
            local(z[: structure.program.unknowns]),
        )
        if not infeasibility.is_feasible:
            return
        value = self.goal.audited(point) if self.goal.audited else value
        if value + 2 * self._gain(value, infeasibility) < to_beat:
            before = self.outcome, self._size, self._infeasibility
            self.outcome = replace(self.outcome, value=value, point=point)
            self._size, self._infeasibility = size, infeasibility
            if not self._review():
                self.outcome, self._size, self._infeasibility = before

    def offer_multiplier(self, multiplier: Multiplier) -> None:
        structure = self.instance.structure
        cut = cut_from(structure, multiplier)
        bound = -np.inf if cut is None else cut.bound(self.instance.design)
        if bound > self.outcome.bound:
            self.outcome = replace(self.outcome, bound=bound, multiplier=multiplier)
            offsets = np.abs(structure.program.row_offset)
            self._dual_size = float(np.abs(multiplier.weights) @ offsets)
            if not self._review():
                self.outcome = replace(self.outcome, value=np.inf, point=None, resolution=0.0)

    @property
    def _rounding(self) -> float:
        return ZERO_BY_ROUNDING * (self._size + self._dual_size)

    def _at_farthest_point(self, multiplier: Multiplier) -> Multiplier:
        """A ray has to hold as far out as any solver has looked."""
        known = self._farthest if len(self._farthest) else multiplier.point
        self._farthest = np.where(np.abs(known) > np.abs(multiplier.point), known, multiplier.point)
        return replace(multiplier, point=self._farthest) if multiplier.ray else multiplier

    def _review(self) -> bool:
        """Set the resolution. False if the point cannot stand beside the multiplier."""
        outcome = replace(self.outcome, resolution=0.0)
        if self._fractional or outcome.point is None:
            return True
        closed = abs(outcome.value - outcome.bound) <= outcome.tolerance(self.goal.gap)
        if outcome.bound <= self._rounding and not (closed and -outcome.value > self._rounding):
            negligible = ZERO_BY_SOLVER * min(self.instance.structure.scales.small_term, 1.0)
            outcome = replace(outcome, resolution=self._rounding + negligible)
        self.outcome = outcome
        return self._is_earned(outcome)

    def _is_earned(self, outcome: Outcome) -> bool:
        return self._own_gain() <= VIOLATIONS_SHARE * outcome.tolerance(self.goal.gap)

    def _own_gain(self) -> float:
        if self.outcome.point is None or self._infeasibility is None:
            return 0.0
        return self._gain(self.outcome.value, self._infeasibility)

    def _gain(self, value: float, infeasibility: Infeasibility) -> float:
        """What a value owes to the feasibility tolerance, going by the multiplier."""
        multiplier = self.outcome.multiplier
        if multiplier is None or self._fractional or value == np.inf:
            return 0.0
        return max(self.outcome.bound - value, infeasibility.worth(multiplier.weights))
