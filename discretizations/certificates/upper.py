"""What the exact state of one control costs at most, and how far it may pass its limits."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from banach_gbd.frontend import Array, tolerances
from discretizations.certificates.constants import Constants
from discretizations.certificates.fitting import Fit
from discretizations.certificates.functional import Sizes
from discretizations.certificates.marking import shares
from discretizations.certificates.pde import Control, State
from discretizations.certificates.pointwise import largest_error
from discretizations.certificates.simulation import Adjoint, Simulation


class Upper:
    """The control is the simulation's, cut off at its exact bounds."""

    def __init__(self, simulation: Simulation, constants: Mapping[State, Constants]) -> None:
        self.simulation, self._constants = simulation, constants
        self._on, self._setting = simulation.on, simulation.design.setting
        self._cut_off = {control: self._beyond_bounds(control) for control in simulation.controls}
        self._doubts = {state: self._load_doubts(state) for state in constants}

    @cached_property
    def squares(self) -> dict[State, Array]:
        """By cell, of the dual norms of the states' residuals."""
        return {s: self._sizes[s].squares(c.friedrichs) for s, c in self._constants.items()}

    @cached_property
    def errors(self) -> list[float]:
        """For each limit, a bound on its state's error at every point."""
        simulation, found = self.simulation, {}
        for state in {limit.state for limit in simulation.pde.limits}:
            operator, constants = simulation.operators[state], self._constants[state]
            found[state] = largest_error(operator, constants, self._sizes[state])
            found[state] += simulation.missed(state)
            found[state] += tolerances.SAME_SUM * np.abs(simulation.states[state]).max()
        return [found[limit.state] for limit in simulation.pde.limits]

    @property
    def is_feasible(self) -> bool:
        pairs = zip(self.simulation.peaks, self.errors, strict=True)
        return all((peaks + error <= 0).all() for peaks, error in pairs)

    def _distances(self, k: int) -> dict[State, float]:
        """Of the exact states from the simulation's, in L² on one part."""
        root = np.sqrt(self._on.parts[k].sizes.sum())
        return {
            state: c.friedrichs[k] * np.sqrt(self.squares[state].sum()) / c.coercivity
            + root * self.simulation.missed(state)
            for state, c in self._constants.items()
        }

    @cached_property
    def cost(self) -> tuple[float, Array]:
        """A bound on it, and by cell what that has been raised by."""
        simulation, on, setting = self.simulation, self._on, self._setting
        adjoint = Adjoint(simulation, [])
        tally = adjoint.lagrangian(setting)
        losses = tally.slack
        for state, c in self._constants.items():
            sizes = simulation.operators[state].sizes(adjoint.residual(state, setting))
            both = sizes.squares(c.friedrichs), self.squares[state]
            product = np.sqrt(both[0].sum() * both[1].sum()) / c.coercivity
            losses += product / 2 * (shares(both[0]) + shares(both[1]))
            for part, doubt in zip(on.parts, self._doubts[state], strict=True):
                losses += part.by_cell(doubt * part.norms(part.values(adjoint.functions[state])))
        for k, part in enumerate(on.parts):
            distances = self._distances(k)
            for (first, second), weight in simulation.pde.weights.items():
                largest = on.fit(weight, part, setting).largest(part).max(initial=0.0)
                losses += (
                    largest * distances[first] * distances[second] / 2 * shares(self.squares[first])
                )
        for control, cut_off in self._cut_off.items():
            part = on.home(control)[0]
            curvature = on.fit(control.curvature, part, setting)
            slope = curvature.times(part, simulation.controls[control])
            slope += on.fit(control.cost, part, setting)
            losses += part.by_cell(
                cut_off * (slope.norms(part) + curvature.largest(part) * cut_off)
            )
        rest = simulation.design.price + simulation.cost_of_numbers
        rounding = tolerances.SAME_SUM * (tally.size + abs(rest))
        return float(tally.value.sum() + losses.sum() + rest + rounding), losses

    @cached_property
    def _sizes(self) -> dict[State, Sizes]:
        found = {}
        for state, operator in self.simulation.operators.items():
            residual = self.simulation.residual(state, self._setting)
            densities = list(map(Fit.doubted, residual.densities, self._doubts[state]))
            found[state] = operator.sizes(replace(residual, densities=densities))
        return found

    def _beyond_bounds(self, control: Control) -> Array:
        """On each element, the L² norm of what is cut off."""
        (part, inside), q = self._on.home(control), self.simulation.controls[control]
        most = np.zeros(len(part))
        for sign, bound in control.bounds.items():
            excess = Fit.exact(sign * q) + self._on.fit(bound, part, self._setting) * -1.0
            most = np.maximum(most, excess.highest(part) * (inside & bound.covers(part)))
        return most * np.sqrt(part.sizes)

    def _load_doubts(self, state: State) -> list[Array]:
        doubts = [np.zeros(len(part)) for part in self._on.parts]
        for control, gain in state.inputs.items():
            part = self._on.home(control)[0]
            largest = self._on.fit(gain, part, self._setting).largest(part)
            doubts[self._on.parts.index(part)] += largest * self._cut_off[control]
        return doubts
