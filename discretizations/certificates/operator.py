"""One state's bilinear form on one mesh: its solves, and the residuals that they leave."""

from functools import cached_property

import numpy as np

from banach_gbd.frontend import ALONE, Array, Sparse, StateSolver
from discretizations.certificates.coefficients import Outside
from discretizations.certificates.fitting import Fit
from discretizations.certificates.fluxes import Equilibration
from discretizations.certificates.functional import Functional, Sizes
from discretizations.certificates.pde import State
from discretizations.certificates.space import Space
from discretizations.meshes.sharing import Sharing
from discretizations.modelling.degree import quote
from discretizations.solvers.factorisation import Breakdown
from discretizations.solvers.state import DirectStateSolver


def unshared(size: int) -> Sharing:
    return Sharing(ALONE, 2, np.ones(size, dtype=bool), np.asarray)


def solver_of(matrix: Sparse) -> StateSolver:
    return DirectStateSolver(lambda: matrix, unshared(matrix.shape[0]), Breakdown)


class Operator:
    """`dirichlet` marks the sides with such data, and fits them. `kappa` bounds the diffusion."""

    def __init__(
        self,
        space: Space,
        state: State,
        diffusion: Array,
        wind: list[Fit],
        reaction: list[Fit],
        dirichlet: tuple[Array, Fit],
    ) -> None:
        self.space, self.state, self.diffusion, self.reaction = space, state, diffusion, reaction
        self.kappa = np.linalg.eigvalsh(diffusion)[:, 0]
        if not (self.kappa > 0).all():
            reason = f"the diffusion coefficient of {quote(state.symbol)} is not positive"
            raise Outside(reason, state.place)
        self.wind = np.stack(np.broadcast_arrays(*(fit.values for fit in wind)), axis=1)
        self.wind_error = np.hypot(*(fit.error for fit in wind))
        self.given, self.data = dirichlet
        self.held = np.zeros(len(space.mesh.edges), dtype=bool)
        self.held[space.sides.edges[self.given]] = True
        self.free = np.setdiff1d(np.arange(space.size), space.sides.dofs[self.given])

    @cached_property
    def lifting(self) -> tuple[Array, float]:
        """A function with nearly the Dirichlet data, and how far it misses them at any point."""
        sides, data, given = self.space.sides, self.data, self.given
        nodal, function = sides.shape.at_nodes(data.values)[given], np.zeros(self.space.size)
        function[sides.dofs[given]] = nodal
        missed = data + Fit.exact(-sides.values(function))
        return function, float(missed.largest(sides)[given].max(initial=0.0))

    @cached_property
    def absorbing(self) -> list[Array]:
        """On each part, bounds on the negative part of the reaction."""
        pairs = zip(self.space.parts, self.reaction, strict=True)
        return [np.maximum(-fit.lowest(part), 0.0) for part, fit in pairs]

    @cached_property
    def matrix(self) -> Sparse:
        space = self.space
        masses = map(space.mass, space.parts, (fit.values for fit in self.reaction))
        return sum(masses, space.transport(self.diffusion, self.wind))

    @cached_property
    def block(self) -> Sparse:
        return self.matrix[self.free][:, self.free]

    @cached_property
    def solver(self) -> StateSolver:
        return solver_of(self.block)

    def response(self, load: Array, transposed: bool = False) -> Array:
        """With zero Dirichlet data."""
        function = np.zeros(self.space.size)
        if load[self.free].any():
            function[self.free] = self.solver.solve_all([load[self.free]], transposed)[0][0]
        return function

    def solution(self, load: Array) -> Array:
        """A constant is taken out first, which keeps the digits of a temperature in kelvin."""
        lifting, function = self.lifting[0], self.lifting[0].copy()
        level = float(lifting[self.space.sides.dofs[self.given]].mean()) if lifting.any() else 0.0
        function[self.free] = level
        for part, fit in zip(self.space.parts, self.reaction, strict=True):
            load = load - level * self.space.vector(part, fit.values)
        return function + self.response(load - self.matrix @ (function - level))

    def residual(self, function: Array, loads: list[Fit], missed: float = 0.0) -> Functional:
        """Of the state's equation, for a function that has `missed` its Dirichlet data."""
        cells, slopes = self.space.cells, self.space.gradients(function)
        densities = self._less_reaction(function, loads)
        if self.wind.any() or self.wind_error.any():
            doubt = self.wind_error * np.sqrt(cells.integrals((slopes * slopes).sum(axis=1)))
            densities[0] += Fit.exact(-(self.wind * slopes).sum(axis=1)).doubted(doubt)
        for k, part in enumerate(self.space.parts if missed else ()):
            densities[k] = densities[k].doubted(missed * self.absorbing[k] * np.sqrt(part.sizes))
        return Functional(-self.diffusion @ slopes, np.zeros(len(cells)), densities)

    def adjoint_residual(self, function: Array, loads: list[Fit]) -> Functional:
        values = self.space.cells.values(function)
        flux = -self.diffusion @ self.space.gradients(function) - self.wind * values[:, None]
        blur = self.wind_error * self.space.cells.norms(values)
        return Functional(flux, blur, self._less_reaction(function, loads))

    @cached_property
    def equilibration(self) -> Equilibration:
        return Equilibration(self.space, self.diffusion, self.held, solver_of)

    def sizes(self, functional: Functional) -> Sizes:
        space, mesh, raw, rests, waves = self.space, self.space.mesh, [], [], functional.blur
        tested = 1.0, ~self.held[space.sides.edges]
        poincare = mesh.diameters / np.pi, np.sqrt(mesh.traces[space.sides.cell, space.sides.local])
        for k, (part, density) in enumerate(zip(space.parts, functional.densities, strict=True)):
            mean = part.shape.means(density.values)
            wave = tested[k] * (part.norms(density.values - mean[:, None]) + density.oscillation)
            rest = tested[k] * (np.abs(mean) * np.sqrt(part.sizes) + density.doubt)
            raw.append(wave)
            rests.append(np.sqrt(part.by_cell(rest * rest)))
            waves = waves + part.by_cell(poincare[k] * wave)
        flux = self._whitening @ functional.flux
        norms = np.sqrt(space.cells.integrals((flux * flux).sum(axis=1)))
        return Sizes(flux, norms, waves / np.sqrt(self.kappa), raw, rests)

    @cached_property
    def _whitening(self) -> Array:
        return np.linalg.inv(np.linalg.cholesky(self.diffusion))

    def _less_reaction(self, function: Array, loads: list[Fit]) -> list[Fit]:
        triples = zip(self.space.parts, loads, self.reaction, strict=True)
        return [load + fit.times(part, -part.values(function)) for part, load, fit in triples]
