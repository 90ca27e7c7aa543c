"""Polishes a lifted solution with state and adjoint solves alone.

The controls minimise an augmented Lagrangian by a quasi-Newton method. Each step also gives a bound
and a feasible point, so the method stops as soon as they are close, long before it converges.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from banach_gbd.cones import Zero
from banach_gbd.frontend import Array, Candidate, Instance, Multiplier, Proven, length
from discretizations.solvers.bracket import Bracket
from discretizations.solvers.reduced import Point, Reduced
from discretizations.solvers.secant_model import SecantModel

_WIDEST, _FREE_MARGIN = 1e-3, 1e-6  # that margin in scaled units: at most, and without weights
_SHORTEST, _FLAT = 1e-3, 0.02  # a line search: its first short step, and the slope that ends it
_DEEPENING_STEPS = 10
_FEW = 50  # controls without curvature; with more, the interior point does better


@dataclass(frozen=True)
class Pace:
    stiffness: float  # the first penalty's curvature along the multiplier, over the objective's
    growth: float
    most_updates: int
    inexact: float  # the multiplier moves once the descent left is at most this times its gain
    margin_share: float  # of the gap, spent on aiming inside the cones


BRISK = Pace(200.0, 3.0, 25, 4.0, 0.2)
# In time, far more points carry weight than the secant model has rank, so stiffness costs more.
GENTLE = Pace(50.0, 1.5, 70, 10.0, 0.5)


@dataclass(frozen=True)
class AugmentedLagrangian:
    """With `only_rivals`, it leaves a level's first design to the solver after it."""

    budget: int
    only_rivals: bool = False
    pace: Pace = BRISK
    name = "augmented_lagrangian"

    def candidates(
        self, instance: Instance, start: Multiplier | None, proven: Proven
    ) -> Iterator[Candidate]:
        if self.only_rivals and proven.goal.cutoff == np.inf:
            return
        equalities = instance.vector(instance.cones.rows_in(Zero))
        if start is None or start.ray or instance.is_fractional or equalities.any():
            return
        reduced, goal = Reduced(instance), proven.goal
        # Without curvature it is only worth seeing whether the lifted solution will do.
        budget = self.budget if np.count_nonzero(reduced.curvature == 0) <= _FEW else 5
        descent = _Descent(reduced, instance.candidate(start), goal.gap, self.pace)
        bracket, patience = Bracket(reduced), _DEEPENING_STEPS
        for steps in range(budget):
            goal.poll()
            bracket.offer_bound(descent.bound, descent.point, descent.weights)
            bracket.offer_point(descent.point)
            rival = instance.in_units(descent.estimate) < goal.cutoff
            if rival and bracket.upper == np.inf and 3 * steps > budget:
                break  # this design needs a feasible point, and none is in sight
            patience -= bracket.meets(goal)
            deep = patience <= 0 or bracket.is_deep(goal, descent.estimate)
            if (deep and bracket.meets(goal)) or not descent.step():
                break
        yield bracket.candidate()
        yield Candidate(descent.point.v, descent.weights, ray=True)


class _Descent:
    def __init__(self, reduced: Reduced, start: Candidate, gap: float, pace: Pace) -> None:
        instance, self.pace = reduced.instance, pace
        self.reduced, self.cones = reduced, instance.cones
        self.centre = self.cones.project_dual(start.weights)
        self.interior = instance.vector(self.cones.interior())
        self.model = SecantModel(len(reduced.lower))
        self.point = reduced.point(start.point[reduced.controls])
        value = abs(instance.in_units(reduced.objective(self.point)))
        self.allowance = gap * value / instance.structure.scales.objective
        diagonal = instance.structure.program.diagonal[instance.free] * instance.unit**2
        self.diagonal = (
            instance.evened(diagonal[reduced.controls]) / instance.structure.scales.objective
        )
        self.coupling = instance.rows[:, reduced.controls].power(2).T
        self.penalty, self.updates, self.idle = self._first_penalty(), 0, 0
        self._aim()
        self._arrive(self.point)

    @property
    def estimate(self) -> float:
        """The augmented Lagrangian, which tends to the value."""
        return self.merit - float(self.shift @ self.shift) / (2 * self.penalty)

    @property
    def bound(self) -> float:
        """What the cut of this iterate proves, from the gradient that is there already."""
        reduced, point = self.reduced, self.point
        lagrangian = reduced.objective(point) - float(self.weights @ point.slack)
        return lagrangian - reduced.descent_left(point, self.gradient)

    def step(self) -> bool:
        """One descent step, or a new multiplier once those gain little. False if it is stuck."""
        change = np.square(self.weights - self.centre).sum() / (2 * self.penalty)
        left = self.reduced.descent_left(self.point, self.gradient)
        # Without descent between them, updates would only inflate the weights, and not the bound.
        if left > self.pace.inexact * change / 2**self.idle and self._descend():
            self.idle = 0
            return True
        self.idle += 1
        self.centre, self.penalty = self.weights, self.penalty * self.pace.growth
        self._aim()
        self._arrive(self.point)
        self.updates += 1
        return change > 0 and self.updates < self.pace.most_updates

    def _first_penalty(self) -> float:
        """From how far the controls would move the constraints that carry or lack weight."""
        guesses = (self.centre, self.cones.project_dual(-self.point.slack), self.interior)
        direction = next((guess for guess in guesses if guess.any()), None)
        if direction is None:
            return 1.0
        curved = self.diagonal > 0
        pull = self.reduced.gradient(None, direction)[curved]
        response = float(pull @ (pull / self.diagonal[curved]))
        return self.pace.stiffness * float(direction @ direction) / response if response else 1.0

    def _aim(self) -> None:
        mass = float(self.centre @ self.interior)
        margin = (
            min(self.pace.margin_share * self.allowance / mass, _WIDEST)
            if mass > 0
            else _FREE_MARGIN
        )
        self.shift = self.centre + self.penalty * margin * self.interior

    def _balanced(self, pressure: Array) -> tuple[Array, Array]:
        """The weights once each ceiling variable has its best value, and how far those move."""
        moves = np.zeros(len(self.reduced.ceilings))
        for k, (_, rows, slopes, cost) in enumerate(self.reduced.ceilings):
            level = _water_level(pressure[rows], np.abs(slopes), abs(cost))
            pressure[rows] -= level * np.abs(slopes)
            moves[k] = np.sign(cost) * level / self.penalty
        return self.cones.project_dual(pressure), moves

    def _arrive(self, point: Point) -> None:
        reduced = self.reduced
        self.weights, moves = self._balanced(self.shift - self.penalty * point.slack)
        ceilings = [control for control, *_ in reduced.ceilings]
        self.point = reduced.moved(point, ceilings, moves) if ceilings else point
        penalty_term = float(self.weights @ self.weights) / (2 * self.penalty)
        self.merit = reduced.objective(self.point) + penalty_term
        self.gradient = reduced.gradient(self.point, self.weights)
        self.gradient[ceilings] = 0

    def _descend(self) -> bool:
        reduced, here, gradient = self.reduced, self.point, self.gradient
        q = here.v[reduced.controls]
        diagonal = self.diagonal + self.penalty * (self.coupling @ (self.weights != 0))
        diagonal = reduced.instance.evened(diagonal)
        diagonal = np.where(diagonal > 0, diagonal, 1 / max(length(q), 1))
        move = self.model.minimise(diagonal, gradient, reduced.lower - q, reduced.upper - q)
        slope = float(gradient @ move)
        if not slope < 0:
            return False
        there = reduced.point(q + move)
        self._arrive(here.towards(there, self._step_length(here, there, slope)))
        move = self.point.v[reduced.controls] - q
        self.model.learn(move, self.gradient - gradient - self.diagonal * move)
        return bool(move.any())

    def _step_length(self, here: Point, there: Point, slope: float) -> float:
        """The exact minimum on the segment, where the states are linear and cost no solve."""
        move, rate = there.v - here.v, there.slack - here.slack
        start = float(move @ (here.curved + self.reduced.instance.cost))
        curvature = float(move @ (there.curved - here.curved))
        base = self.shift - self.penalty * here.slack

        def derivative(length: float) -> float:
            weights, _ = self._balanced(base - (self.penalty * length) * rate)
            return start + length * curvature - float(weights @ rate)

        low, high, at_low, at_high = 0.0, 1.0, slope, derivative(1.0)
        if at_high <= 0:
            return 1.0
        for attempt in range(30):
            secant = low + (high - low) * at_low / (at_low - at_high)
            length = secant if attempt % 2 == 0 else np.sqrt(max(low, _SHORTEST * high) * high)
            value = derivative(length)
            if abs(value) <= _FLAT * -slope:
                break
            if value < 0:
                low, at_low = length, value
            else:
                high, at_high = length, value
        return float(length)


def _water_level(heights: Array, slopes: Array, volume: float) -> float:
    """The t with Σ slopes·max(heights − t·slopes, 0) = volume, approached from below."""
    level = float(np.max((heights - volume / slopes) / slopes))
    while True:
        above = heights > level * slopes
        heights, slopes = heights[above], slopes[above]
        if not above.any():
            return level
        level = float(slopes @ heights - volume) / float(slopes @ slopes)
        if above.all():
            return level
