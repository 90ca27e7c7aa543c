"""The states and adjoints of one control, with their residuals under any setting of the design."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from banach_gbd.frontend import Array, tolerances
from discretizations.certificates.coefficients import Setting
from discretizations.certificates.dependence import Design
from discretizations.certificates.discretisation import Discretisation
from discretizations.certificates.fitting import Fit
from discretizations.certificates.functional import Functional
from discretizations.certificates.pde import Control, State
from discretizations.certificates.space import Part


@dataclass(frozen=True)
class Guess:
    """Controls by their values at each element's corners, numbers, and the masses of the hats.

    The bounds hold whatever it is. The masses of a `ray` aim to show that nothing is feasible.
    """

    controls: dict[Control, Array] = field(default_factory=dict)
    numbers: Array = field(default_factory=lambda: np.zeros(0))
    masses: list[Array] = field(default_factory=list)
    ray: bool = False


@dataclass
class Tally:
    """A sum by cells. The truth is within the `slack`, and rounds like the `size` of its terms."""

    value: Array
    slack: Array
    size: float = 0.0

    @classmethod
    def zero(cls, cells: int) -> "Tally":
        return cls(np.zeros(cells), np.zeros(cells))

    def add(self, part: Part, value: Array, slack: Array) -> None:
        self.value += part.by_cell(value)
        self.slack += part.by_cell(slack)
        self.size += float(np.abs(value).sum())


class Simulation:
    def __init__(self, on: Discretisation, design: Design, guess: Guess) -> None:
        self.on, self.design, self.guess, self.pde = on, design, guess, on.pde
        self.operators = {state: on.operator(state, design.setting) for state in on.pde.states}
        self.controls = {q: on.home(q)[0].linear(values) for q, values in guess.controls.items()}
        self._shapes = {state: self._shaped(state) for state in on.pde.states}
        self.states = {
            state: operator.solution(on.vector(self.loads(state, design.setting)))
            for state, operator in self.operators.items()
        }
        self.values = {s: [part.values(u) for part in on.parts] for s, u in self.states.items()}

    def missed(self, state: State) -> float:
        return self.operators[state].lifting[1]

    def residual(self, state: State, setting: Setting) -> Functional:
        if setting is self.design.setting:
            return self._equilibrated[state][0]
        return self._plain(state, setting) + self._equilibrated[state][1]

    def cost(self, setting: Setting) -> Tally:
        """All integrals of the objective."""
        on, tally = self.on, Tally.zero(len(self.on.mesh.cells))
        for k, part in enumerate(on.parts):
            terms = [(self.pde.constant, np.ones((len(part), 1)))]
            terms += [(state.cost, values[k]) for state, values in self.values.items()]
            for (first, second), weight in self.pde.weights.items():
                terms.append((weight, self.values[first][k] * self.values[second][k] / 2))
            for control, q in self.controls.items():
                if on.home(control)[0] is part:
                    terms += [(control.cost, q), (control.curvature, q * q / 2)]
            for coefficient, factor in terms:
                if coefficient.terms:
                    tally.add(part, *on.fit(coefficient, part, setting).against(part, factor))
        return tally

    @property
    def cost_of_numbers(self) -> float:
        pairs = zip(self.pde.numbers.values(), self.guess.numbers.tolist(), strict=False)
        return sum(z * (number.cost + number.curvature * z / 2) for number, z in pairs)

    def gradient(self, state: State, setting: Setting) -> list[Fit]:
        """Of the cost, by the state."""
        weighted = self.on.weighted(state, setting, self.states)
        return [a + b for a, b in zip(self.on.fits(state.cost, setting), weighted, strict=True)]

    def excess(self, number: int, setting: Setting) -> Fit:
        """By how much the state passes a limit, on its part."""
        limit, part = self.pde.limits[number], self.on.hats[number].part
        values = self.values[limit.state][limit.region.on_boundary]
        return Fit.exact(limit.sign * values) + self.on.fit(limit.bound, part, setting) * -1.0

    def clashes(self, setting: Setting) -> Array:
        """By cell, whether the Dirichlet data pass a limit, which no control can mend."""
        sides, found = self.on.space.sides, np.zeros(len(self.on.space.sides))
        for number, limit in enumerate(self.pde.limits):
            if limit.region.on_boundary:
                excess, size = self.excess(number, setting), np.abs(self.states[limit.state]).max()
                least = sides.shape.bernstein(excess.values).min(axis=2).max(axis=1) - excess.error
                passed = least > self.missed(limit.state) + tolerances.RAY_ROUNDING * size
                found += passed & self.operators[limit.state].given & self.on.hats[number].inside
        return sides.by_cell(found)

    @cached_property
    def peaks(self) -> list[Array]:
        """The largest excess under each hat."""
        return [
            hats.peaks(self.excess(number, self.design.setting).highest(hats.part))
            for number, hats in enumerate(self.on.hats)
        ]

    @cached_property
    def _equilibrated(self) -> dict[State, tuple[Functional, Functional]]:
        found = {}
        for state, operator in self.operators.items():
            plain = self._plain(state, self.design.setting)
            flux = operator.equilibration(plain)
            found[state] = plain + flux, flux
        return found

    def _plain(self, state: State, setting: Setting) -> Functional:
        operator, loads = self.on.operator(state, setting), self.loads(state, setting)
        return operator.residual(self.states[state], loads, self.missed(state))

    def _shaped(self, state: State) -> list[Fit]:
        found = self.on.fixed_load(state, self.design)
        if self.guess.numbers.any():
            atoms = (number.atom for number in self.pde.numbers.values())
            more = self.on.shape(state, dict(zip(atoms, self.guess.numbers.tolist(), strict=True)))
            found = [a + b for a, b in zip(found, more, strict=True)]
        return found

    def loads(self, state: State, setting: Setting) -> list[Fit]:
        pairs = zip(self.on.fits(state.load, setting), self._shapes[state], strict=True)
        loads = [a + b for a, b in pairs]
        for control, q in self.controls.items():
            if control in state.inputs:
                part = self.on.home(control)[0]
                gain = self.on.fit(state.inputs[control], part, setting)
                loads[self.on.parts.index(part)] += gain.times(part, q)
        return loads


class Adjoint:
    """For the cost, unless it is a `ray`, and for the limits with these `densities`."""

    def __init__(self, simulation: Simulation, densities: list[Array], ray: bool = False) -> None:
        self.simulation, self.densities, self.ray = simulation, densities, ray
        self.functions, self._fluxes, self._own = {}, {}, {}
        for state, operator in simulation.operators.items():
            loads = self.loads(state, simulation.design.setting)
            self.functions[state] = p = operator.response(simulation.on.vector(loads), True)
            plain = operator.adjoint_residual(p, loads)
            self._fluxes[state] = operator.equilibration(plain)
            self._own[state] = plain + self._fluxes[state]

    def loads(self, state: State, setting: Setting) -> list[Fit]:
        simulation = self.simulation
        loads = [Fit.exact(np.zeros((len(part), 1))) for part in simulation.on.parts]
        loads = loads if self.ray else simulation.gradient(state, setting)
        for limit, density in zip(simulation.pde.limits, self.densities, strict=False):
            if limit.state is state:
                loads[limit.region.on_boundary] += Fit.exact(limit.sign * density)
        return loads

    def residual(self, state: State, setting: Setting) -> Functional:
        if setting is self.simulation.design.setting:
            return self._own[state]
        operator, loads = self.simulation.on.operator(state, setting), self.loads(state, setting)
        return operator.adjoint_residual(self.functions[state], loads) + self._fluxes[state]

    def lagrangian(self, setting: Setting) -> Tally:
        """At the simulation. Its slack covers what the Dirichlet data have been missed by."""
        simulation, on = self.simulation, self.simulation.on
        tally = Tally.zero(len(on.mesh.cells)) if self.ray else simulation.cost(setting)
        for number, density in enumerate(self.densities):
            part = on.hats[number].part
            tally.add(part, *simulation.excess(number, setting).against(part, density))
        for state, p in self.functions.items():
            tally.add(on.space.cells, *simulation.residual(state, setting).at(on.space, p))
            flux = np.abs(self._fluxes[state].flux * on.space.gradients(simulation.states[state]))
            tally.size += float(on.space.cells.integrals(flux.sum(axis=1)).sum())
            if missed := simulation.missed(state):
                for part, load in zip(on.parts, self.loads(state, setting), strict=True):
                    tally.slack += part.by_cell(missed * np.sqrt(part.sizes) * load.norms(part))
        return tally
