"""One mesh of a certificate, with the problem's coefficients fitted on it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from banach_gbd.frontend import Array, tolerances
from discretizations.certificates.coefficients import Coefficient, Outside, Sampler, Setting
from discretizations.certificates.dependence import Design
from discretizations.certificates.fitting import Fit, fitted, samples
from discretizations.certificates.hats import Hats
from discretizations.certificates.operator import Operator
from discretizations.certificates.pde import Control, Pde, State
from discretizations.certificates.space import Part, Space
from discretizations.certificates.triangulation import Triangulation
from discretizations.modelling.atoms import Atom
from discretizations.modelling.degree import quote

_ANY = Setting(lambda scalar: np.nan)  # stands for all of them, where no design changes a thing


@dataclass(frozen=True)
class Shapes:
    """Loads of one state, with a row for each. `norms` and `doubts` are for each part."""

    vectors: Array
    norms: Array
    doubts: Array


class Discretisation:
    """What is made for a setting lives as long as that does."""

    def __init__(self, pde: Pde, mesh: Triangulation, degree: int) -> None:
        self.pde, self.mesh, self.space = pde, mesh, Space(mesh, degree, pde.facets)
        self.parts = self.space.parts
        self._known = WeakKeyDictionary[Setting, dict[Any, Any]]()

    def fit(self, coefficient: Coefficient, part: Part, setting: Setting) -> Fit:
        def make() -> Fit:
            return fitted(self.sampler(coefficient, part, setting))

        return self._once(setting, [coefficient], (coefficient, part), make)

    def fits(self, coefficient: Coefficient, setting: Setting) -> list[Fit]:
        return [self.fit(coefficient, part, setting) for part in self.parts]

    def samples(self, coefficient: Coefficient, part: Part, setting: Setting) -> Array:
        return samples(self.sampler(coefficient, part, setting))

    def operator(self, state: State, setting: Setting) -> Operator:
        def make() -> Operator:
            wind = [self.fit(entry, self.space.cells, setting) for entry in state.wind]
            reaction = self.fits(state.reaction, setting)
            held = state.dirichlet.covers(self.space.sides)
            dirichlet = held, self.fit(state.dirichlet, self.space.sides, setting)
            diffusion = self.diffusion(state, setting)
            return Operator(self.space, state, diffusion, wind, reaction, dirichlet)

        return self._once(setting, state.operator, state, make)

    def diffusion(self, state: State, setting: Setting) -> Array:
        tables = [self.samples(entry, self.space.cells, setting) for entry in state.diffusion]
        tensor = np.stack([table[:, 0] for table in tables], axis=1).reshape(-1, 2, 2)
        rounding = tolerances.DATA_ROUNDING * np.abs(tensor).max(axis=(1, 2))
        subject = f"the diffusion coefficient of {quote(state.symbol)}"
        for entry, table in zip(state.diffusion, tables, strict=True):
            if (np.ptp(table, axis=1) > rounding).any():
                terms = " + ".join(quote(term) for term, _ in entry.terms)
                raise Outside(f"{subject}, {terms}, is not constant by region", state.place)
        if (np.abs(tensor[:, 0, 1] - tensor[:, 1, 0]) > rounding).any():
            raise Outside(f"{subject} is not symmetric", state.place)
        return tensor

    def home(self, control: Control) -> tuple[Part, Array]:
        """The control's part, and the elements that it lives on."""
        support = control.symbol.support
        part = self.parts[support.on_boundary]
        return part, part.within(support)

    @cached_property
    def hats(self) -> list[Hats]:
        return [Hats(self.space, limit) for limit in self.pde.limits]

    def shape(self, state: State, weights: Mapping[Atom | None, float]) -> list[Fit]:
        """The load that has these weights for the columns and the numbers."""
        setting = Setting(
            lambda scalar: (
                scalar.constant * weights.get(None, 0.0)
                + sum(factor * weights.get(atom, 0.0) for atom, factor in scalar.terms.items())
            )
        )
        return [fitted(self.sampler(state.shapes, part, setting)) for part in self.parts]

    def fixed_load(self, state: State, design: Design) -> list[Fit]:
        """That of the design's columns."""
        weights = dict(zip(self.pde.columns, design.columns.tolist(), strict=True))
        name = state, "columns"
        return self._once(design.setting, [state.shapes], name, lambda: self.shape(state, weights))

    def shapes(self, state: State, atoms: list[Atom | None]) -> Shapes:
        def make() -> Shapes:
            found = Shapes(*(np.zeros((len(atoms), size)) for size in (self.space.size, 2, 2)))
            for row, atom in enumerate(atoms if state.shapes.terms else []):
                fits = self.shape(state, {atom: 1.0})
                found.vectors[row] = self.vector(fits)
                for k, (part, fit) in enumerate(zip(self.parts, fits, strict=True)):
                    found.norms[row, k] = np.linalg.norm(fit.norms(part))
                    found.doubts[row, k] = np.linalg.norm(fit.doubt)
            return found

        return self._once(_ANY, [], (state, *atoms, "shapes"), make)

    def weighted(self, state: State, setting: Setting, states: Mapping[State, Array]) -> list[Fit]:
        """That state's row of the cost's weights, times these functions."""
        found = [Fit.exact(np.zeros((len(part), 1))) for part in self.parts]
        for (first, second), weight in self.pde.weights.items():
            for k, part in enumerate(self.parts if first is state else ()):
                found[k] += self.fit(weight, part, setting).times(part, part.values(states[second]))
        return found

    def vector(self, fits: list[Fit]) -> Array:
        cells, sides = map(self.space.vector, self.parts, (fit.values for fit in fits))
        return cells + sides

    def sampler(self, coefficient: Coefficient, part: Part, setting: Setting) -> Sampler:
        return Sampler(coefficient, part, setting, self.pde.functions)

    def _once[T](
        self, setting: Setting, using: list[Coefficient], name: Any, make: Callable[[], T]
    ) -> T:
        known = self._known.setdefault(setting if any(c.symbols for c in using) else _ANY, {})
        if name not in known:
            known[name] = make()
        found: T = known[name]
        return found
