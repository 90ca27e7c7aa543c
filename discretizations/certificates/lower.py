"""The lower bound that a guess proves: for its own design, and as a cut for all of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from banach_gbd.frontend import AffineCut, Array, tolerances
from discretizations.certificates.coefficients import Setting
from discretizations.certificates.constants import Constants
from discretizations.certificates.dependence import Dependence
from discretizations.certificates.functional import Sizes
from discretizations.certificates.gains import Freedom, least_of_number
from discretizations.certificates.marking import shares
from discretizations.certificates.pde import Control, State
from discretizations.certificates.simulation import Adjoint, Simulation
from discretizations.modelling.atoms import Atom

_NOTHING = 1e-100  # keeps the ratio of two norms finite
_NARROWER = (3, 10, 30)  # times less than its range, by which a control without curvature moves

type AllConstants = Mapping[State, Constants]


@dataclass(frozen=True)
class Bound:
    """`value` is +∞ for an infeasible design. It falls short of the `estimate` by the `losses`.

    Those are by cell. The `size` of the terms is what the value rounds like.
    """

    value: float
    estimate: float
    losses: Array
    size: float


class Lower:
    """`constants` are those of the simulation's own design."""

    def __init__(self, simulation: Simulation, constants: AllConstants) -> None:
        self.simulation, self._on, self._constants = simulation, simulation.on, constants
        guess, self._own = simulation.guess, simulation.design.setting
        pairs = zip(simulation.on.hats, guess.masses, strict=True)
        densities = [hats.density(masses.clip(min=0)) for hats, masses in pairs]
        self._adjoint = Adjoint(simulation, densities, guess.ray)
        self._sizes: dict[tuple[State, Setting], tuple[Sizes, Sizes]] = {}

    @cached_property
    def tight(self) -> Bound:
        simulation, constants, own = self.simulation, self._constants, self._own
        tally, losses = self._adjoint.lagrangian(own), self._product(own, constants)
        squares = {s: self._both(s, own)[0].squares(c.friedrichs) for s, c in constants.items()}
        errors = {s: np.sqrt(squares[s].sum()) / c.coercivity for s, c in constants.items()}
        spread = sum(map(shares, squares.values())) / len(squares)
        losses, clashes, gained = losses + tally.slack, bool(simulation.clashes(own).any()), 0.0
        for control, freedom in self._freedoms.items():
            weight = self._weight(control, [own], constants, errors)
            tried = [
                (freedom.least(taken), _young(weight, taken))
                for taken in {*self._takings(control, [freedom], weight)}
            ]
            least, paid = max(tried, key=lambda pair: pair[0].sum() - pair[1])
            plain = freedom.least(0.0) if np.isfinite(least).all() else least
            paid += (plain - least).sum() if np.isfinite(least).all() else 0.0
            if self._adjoint.ray and np.isfinite(plain).all():  # its control is no minimiser
                plain, gained = 0 * plain, gained + plain.sum()
            losses = losses - plain + paid * spread
            clashes = clashes or bool(freedom.clashes.any())
        numbers, crossed = self._numbers(own, constants, errors)
        losses = losses - numbers.sum() * spread if np.isfinite(numbers).all() else losses + np.inf
        rest = gained if self._adjoint.ray else simulation.design.price + simulation.cost_of_numbers
        estimate, size = float(tally.value.sum()) + rest, tally.size + abs(rest)
        value = estimate - float(losses.sum()) - self._rounding * size
        if clashes or crossed.any():
            value = np.inf
        elif self._adjoint.ray:
            value = np.inf if value > 0 else -np.inf
        return Bound(value, estimate, losses, size)

    def cut(self, dependence: Dependence, constants: AllConstants, at: Array) -> AffineCut | None:
        """With the constants of all designs. It is made `at` the simulation's own."""
        layers, root, ray = dependence.layers, self._on.mesh.root, self._adjoint.ray
        places = np.r_[
            root, len(self._on.pde.domain.corners) + np.arange(len(self._on.pde.numbers))
        ]
        tallies = [self._adjoint.lagrangian(layer) for layer in layers]
        amounts = np.array([tally.value - tally.slack for tally in tallies])
        amounts -= [self._product(layer, constants) for layer in layers]
        errors = {}
        for state, c in constants.items():
            like = self._both(state, self._own)[0]
            squares = [self._both(state, layer)[0].squares(c.friedrichs, like) for layer in layers]
            errors[state] = np.sqrt(np.max(squares, axis=0).sum()) / c.coercivity
        constant = -self._rounding * max(tally.size for tally in tallies)
        clashes = np.array([self.simulation.clashes(layer) for layer in layers])
        for control in self._freedoms:
            freedoms = [Freedom.of(self._adjoint, control, layer) for layer in layers]
            weight = self._weight(control, layers, constants, errors)
            taken = self._takings(control, freedoms, weight)[0]
            amounts += [freedom.least(taken) for freedom in freedoms]
            clashes += [freedom.clashes for freedom in freedoms]
            constant -= _young(weight, taken)
        numbers, crossed = zip(*(self._numbers(s, constants, errors) for s in layers), strict=True)
        clashing = dependence.by_patch(np.hstack([clashes, crossed]), places)
        if clashing @ np.r_[at, 1] > 1 / 2:
            return dependence.cut(clashing - np.r_[0 * at, 1 / 2], feasibility=True)
        if not (np.isfinite(amounts).all() and np.isfinite(numbers).all() and constant > -np.inf):
            return None
        row = dependence.by_patch(np.hstack([amounts, numbers]), places)
        slopes, doubts = self._along(self._on.pde.columns, constants, errors)
        row += slopes @ dependence.columns - dependence.distance(doubts, at)
        row[-1] += constant - slopes @ self.simulation.design.columns
        if not ray:
            row += dependence.price + np.r_[0 * at, self.simulation.cost_of_numbers]
        return dependence.cut(row, ray) if np.isfinite(row).all() else None

    @property
    def _rounding(self) -> float:
        return tolerances.RAY_ROUNDING if self._adjoint.ray else tolerances.SAME_SUM

    @cached_property
    def _freedoms(self) -> dict[Control, Freedom]:
        return {q: Freedom.of(self._adjoint, q, self._own) for q in self.simulation.controls}

    def _both(self, state: State, setting: Setting) -> tuple[Sizes, Sizes]:
        """Of the adjoint's residual and of the state's."""
        if (state, setting) not in self._sizes:
            sizes = self._on.operator(state, setting).sizes
            self._sizes[state, setting] = (
                sizes(self._adjoint.residual(state, setting)),
                sizes(self.simulation.residual(state, setting)),
            )
        return self._sizes[state, setting]

    def _product(self, setting: Setting, constants: AllConstants) -> Array:
        """By cell, the most that the adjoint's residual can lose on the state's error."""
        total = np.zeros(len(self._on.mesh.cells))
        for state, c in constants.items():
            own = self._both(state, self._own)
            norms = [max(np.sqrt(each.squares(c.friedrichs).sum()), _NOTHING) for each in own]
            ratio = np.sqrt(norms[1] / norms[0])
            mixed = self._adjoint.residual(state, setting) * ratio
            mixed += self.simulation.residual(state, setting) * (-1 / ratio)
            sizes = self._on.operator(state, setting).sizes(mixed)
            total += sizes.squares(c.friedrichs, own[1]) / (4 * c.coercivity)
        return total

    def _weight(
        self,
        control: Control,
        settings: list[Setting],
        constants: AllConstants,
        errors: Mapping[State, float],
    ) -> float:
        """The adjoint's error costs at most this times ‖δ‖."""
        (part, inside), weight = self._on.home(control), 0.0
        for state, c in constants.items():
            if control in state.inputs:
                fits = (self._on.fit(state.inputs[control], part, setting) for setting in settings)
                gain = max(fit.largest(part)[inside].max(initial=0.0) for fit in fits)
                weight += errors[state] * c.friedrichs[self._on.parts.index(part)] * gain
        return weight

    def _takings(self, control: Control, freedoms: list[Freedom], weight: float) -> list[float]:
        """Choices of ε in Young's inequality: for a large change, and then for smaller ones."""
        (part, inside), q = self._on.home(control), self.simulation.controls[control]
        reach = np.max([freedom.reach for freedom in freedoms], axis=0)[inside]
        least = np.min([freedom.curvature for freedom in freedoms], axis=0)[inside].min()
        widest = np.sqrt(part.sizes[inside] @ reach**2)
        for_widest = weight / widest if widest else weight / _NOTHING
        for_little = [for_widest * factor for factor in _NARROWER]
        if least <= 0:
            return [for_widest, *for_little]
        for_large = min(least / 2, weight / max(np.linalg.norm(part.norms(q)), _NOTHING))
        stiff = least / 2 > for_little[-1]
        return [max(for_large, for_widest), least / 2, *([] if stiff else for_little)]

    def _along(
        self, atoms: list[Atom | None], constants: AllConstants, errors: Mapping[State, float]
    ) -> tuple[Array, Array]:
        """The Lagrangian's slopes along these loads, and by how much they may be off."""
        slopes, doubts = np.zeros((2, len(atoms)))
        for state, c in constants.items() if atoms else ():
            shapes, p = self._on.shapes(state, atoms), self._adjoint.functions[state]
            norms = [np.linalg.norm(part.norms(part.values(p))) for part in self._on.parts]
            slopes += shapes.vectors @ p
            doubts += shapes.doubts @ norms + errors[state] * (shapes.norms @ c.friedrichs)
        return slopes, doubts

    def _numbers(
        self, setting: Setting, constants: AllConstants, errors: Mapping[State, float]
    ) -> tuple[Array, Array]:
        """What a change of each number can gain, and whether its bounds leave it no value."""
        pde, priced = self._on.pde, not self._adjoint.ray
        numbers = list(pde.numbers.values())
        slopes, doubts = self._along([number.atom for number in numbers], constants, errors)
        least, crossed = np.zeros((2, len(numbers)))
        for k, (number, z) in enumerate(zip(numbers, self.simulation.guess.numbers, strict=True)):
            low, high = pde.range_of(k, setting)
            slope = slopes[k] + priced * (number.cost + number.curvature * z)
            curvature = priced * number.curvature
            least[k] = least_of_number(slope, doubts[k], curvature, low - z, high - z)
            crossed[k] = low - high > tolerances.DATA_ROUNDING * (abs(low) + abs(high))
        return least, crossed


def _young(weight: float, taken: float) -> float:
    """weight·‖δ‖ exceeds taken/2 ‖δ‖² by at most this."""
    return 0.0 if not weight else weight**2 / (2 * taken) if taken else np.inf
