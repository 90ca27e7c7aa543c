"""Both bounds of one design on one mesh, and where their distance comes from."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from banach_gbd.frontend import Aim, Array, Goal, Interval, tolerances
from discretizations.certificates.assumptions import has_controls
from discretizations.certificates.dependence import Design
from discretizations.certificates.discretisation import Discretisation
from discretizations.certificates.fitting import Fit
from discretizations.certificates.lower import AllConstants, Lower
from discretizations.certificates.marking import Losses, shares
from discretizations.certificates.optimiser import Optimiser
from discretizations.certificates.simulation import Guess, Simulation
from discretizations.certificates.upper import Upper

_SOLVER_SHARE, _WIDEST_GAP = 1 / 10, 1e-3  # the optimiser's part of the width
_SMOOTHING_SHARE, _SMOOTHEST = 1 / 5, 0.1  # and the part for smoothing flat controls
_URGENCY = 4  # times the other losses: the first cost of an excess over a limit
_HEADROOM = 0.02  # by which its own bound has to pass what is enough for the PDE
_SAFETIES = (0.05, 0.15, 0.5, 2.0)  # of the excess: what is added to the margins, try after try


class Stage:
    """It improves an `interval` and a `guess`. `missing` says why one side cannot be bounded.

    The optimiser works to a part of the relative width that is `expected` of this mesh.
    """

    lower: Lower
    price = 0.0  # of an excess that no control has removed

    def __init__(
        self,
        on: Discretisation,
        design: Design,
        constants: AllConstants,
        aim: Aim,
        expected: float,
        interval: Interval,
        guess: Guess | None,
    ) -> None:
        self._on, self._design, self._constants, self._aim = on, design, constants, aim
        self.interval, self.guess = interval, guess
        size = min(abs(interval.estimate), abs(aim.enough))
        allowed = _SMOOTHING_SHARE * min(expected, _SMOOTHEST) * size if size < np.inf else 0.0
        self._optimiser = Optimiser(on, design, (allowed, guess) if guess else None)
        self._goal = Goal(min(_SOLVER_SHARE * expected, _WIDEST_GAP), poll=aim.poll)
        self.missing: str | None = None
        self._touching: str | None = None
        self._tried = False

    @property
    def wanted(self) -> float:
        """What the losses may add up to."""
        bound = self.lower.tight
        if self.lower.simulation.guess.ray:
            return max(bound.estimate, tolerances.RAY_ROUNDING * bound.size) / 2
        width = self.interval.tolerance(self._aim.gap)
        return max(width, (bound.estimate - self._aim.enough) / 2, np.finfo(float).tiny)

    def bound_below(self) -> bool:
        enough = self._aim.enough
        early = [enough + _HEADROOM * abs(enough)] if np.isfinite(enough) else []
        for cutoff in [*early, np.inf]:
            if not (found := self._optimiser.solve(replace(self._goal, cutoff=cutoff), self.guess)):
                return False
            self.guess, self._primal = found
            self.lower = Lower(Simulation(self._on, self._design, self.guess), self._constants)
            bound, ray = self.lower.tight, self.guess.ray
            self.interval = Interval(
                max(self.interval.lower, bound.value),
                self.interval.upper,
                np.inf if ray else bound.estimate,
                0.0 if ray else tolerances.NARROWEST * bound.size,
                len(self._on.mesh.cells),
                numbers=self.interval.numbers,
            )
            if ray or bound.value >= enough or bound.estimate < cutoff:
                break
        self._touching = _touching(self.lower.simulation)
        if not np.isfinite(bound.losses).all():
            self.missing = "a control without a quadratic cost needs bounds on both sides"
        if self._touching and not ray:
            self.missing = f"the limit {self._touching} leaves no room at the Dirichlet boundary"
        self.interval = replace(self.interval, obstacle=self.missing)
        return True

    def losses(self) -> Losses:
        """Those of the lower bound, and what the upper one is expected to add."""
        simulation, cells = self.lower.simulation, self.lower.tight.losses
        if not np.isfinite(cells).all():
            cells = np.zeros(len(cells))
        if simulation.guess.ray:
            return Losses(cells, [0 * hats.sizes for hats in self._on.hats])
        return self._with_limits(cells, self._unguarded, simulation.guess.masses)

    @cached_property
    def _unguarded(self) -> Upper:
        """Of the optimiser's control, before the limits are pulled in."""
        simulation = self.lower.simulation
        if self._on.pde.is_controlled:
            simulation = Simulation(self._on, self._design, self._primal)
        return Upper(simulation, self._constants)

    def bound_above(self, losses: Losses) -> Losses:
        """Pull the limits in until the exact state keeps them. Returns the losses as found."""
        guess = self._primal
        if (
            self._tried
            or self._touching
            or guess.ray
            or not has_controls(self._on, self._design.setting)
        ):
            return losses
        self._tried = True
        upper = first = self._unguarded
        margins = [0 * hats.sizes for hats in self._on.hats]
        for safety in (*_SAFETIES, None):
            if upper.is_feasible:
                value, raised = upper.cost
                if value < self.interval.upper:
                    names = (number.atom.name for number in self._on.pde.numbers.values())
                    numbers = tuple(zip(names, guess.numbers.tolist(), strict=True))
                    self.interval = replace(self.interval, upper=value, numbers=numbers)
                found = self._with_limits(raised, first, guess.masses)
                cells = np.maximum(losses.cells + raised, found.cells)
                return Losses(cells, list(map(np.maximum, losses.hats, found.hats)))
            if safety is None or not self._on.pde.is_controlled:
                break
            self._aim.poll()
            margins = list(map(np.maximum, margins, self._margins(upper, safety)))
            solved = self._optimiser.solve(self._goal, guess, margins)
            if not solved or (guess := solved[1]).ray:
                break
            upper = Upper(Simulation(self._on, self._design, guess), self._constants)
        # Without a price for the excess, it gets one that makes it matter, and keeps that.
        excesses = [
            peaks + error for peaks, error in zip(first.simulation.peaks, first.errors, strict=True)
        ]
        masses = [excess.clip(min=0) for excess in excesses]
        total = sum(mass.sum() for mass in masses)
        mean = sum(mass @ mass for mass in masses) / total
        self.price = self.price or _URGENCY * max(self.wanted, losses.total) / mean
        return self._with_limits(
            losses.cells, first, [self.price / total * mass for mass in masses]
        )

    def _margins(self, upper: Upper, safety: float) -> list[Array]:
        simulation, margins = upper.simulation, []
        for k, (hats, error) in enumerate(zip(self._on.hats, upper.errors, strict=True)):
            means = hats.means(simulation.excess(k, self._design.setting).values)
            peaks = simulation.peaks[k]
            margins.append(peaks - means + error + safety * (peaks.clip(min=0) + error))
        return margins

    def _with_limits(self, cells: Array, upper: Upper, masses: list[Array]) -> Losses:
        hats = []
        for k, (limit, mass) in enumerate(zip(self._on.pde.limits, masses, strict=True)):
            hats.append(mass.clip(min=0) * upper.simulation.peaks[k].clip(min=0))
            if mass.any() and not self._touching:
                cells = cells + mass.sum() * upper.errors[k] * shares(upper.squares[limit.state])
        return Losses(cells, hats)


def _touching(simulation: Simulation) -> str | None:
    """A limit that the Dirichlet data reach, so that no bound on the error can confirm it."""
    on, setting, sides = simulation.on, simulation.design.setting, simulation.on.space.sides
    for limit in on.pde.limits:
        data = on.fit(limit.state.dirichlet, sides, setting).values
        excess = Fit.exact(limit.sign * data - on.fit(limit.bound, sides, setting).values)
        where = simulation.operators[limit.state].given & sides.within(limit.region)
        rounding = tolerances.SAME_SUM * np.abs(simulation.states[limit.state]).max()
        if (sides.shape.at_nodes(excess.values)[where] >= -rounding).any():
            return str(limit.constraint.label)
    return None
