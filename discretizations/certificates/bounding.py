"""All that the search for a certificate sees of a model."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from banach_gbd.frontend import AffineCut, Aim, Array, Interval, QuadraticCut, key, some_design
from discretizations.certificates.assumptions import require_continuous, require_convex
from discretizations.certificates.coefficients import Outside, Setting
from discretizations.certificates.constants import Constants
from discretizations.certificates.curvature import LoadCurvature
from discretizations.certificates.dependence import Dependence, Design
from discretizations.certificates.discretisation import Discretisation
from discretizations.certificates.enclosure import Enclosure
from discretizations.certificates.lower import AllConstants, Lower
from discretizations.certificates.pde import Pde
from discretizations.certificates.reading import read
from discretizations.certificates.simulation import Guess
from discretizations.certificates.triangulation import Triangulation
from discretizations.meshes.grid import Grid
from discretizations.modelling.binaries import NoLinearForm
from discretizations.modelling.statements import Statements
from discretizations.modelling.symbols import Field
from discretizations.solvers.factorisation import Breakdown

_DEGREES = {3_000: 4, 20_000: 3, np.inf: 2}  # up to so many cells of the coarsest mesh
_FIRST_CELLS, _CELLS_FOR_CONSTANTS = 100, 200


class Bounding:
    """Raises `Outside` for a model outside the class. No mesh has over `most_cells`."""

    def __init__(self, statements: Statements, most_cells: float) -> None:
        pde, grid = read(statements), Grid(statements.domain)
        mesh = Triangulation.of(grid)
        self._split = len(mesh.cells) // grid.cells  # a quadrilateral counts as one cell
        self._most_cells = most_cells * self._split
        degree = next(k for cells, k in _DEGREES.items() if len(mesh.cells) <= cells)
        self._dependence = Dependence.of(pde, statements)
        if negated := _negated(Discretisation(pde, mesh, degree), self._settings(pde)):
            pde = read(statements, negated)
            self._dependence = Dependence.of(pde, statements)
        self.pde, self.designs = pde, self._dependence.designs
        self._base = Discretisation(pde, _uniform(mesh, _FIRST_CELLS, self._most_cells), degree)
        finer = _uniform(self._base.mesh, _CELLS_FOR_CONSTANTS, np.inf)
        self._checked = (
            self._base if finer is self._base.mesh else Discretisation(pde, finer, degree)
        )
        self._shared = self._check()
        self._enclosures: dict[bytes, Enclosure] = {}
        self._starts: list[tuple[Array, Guess]] = []
        self._latest: tuple[Array, Lower] | None = None
        self._curvature: LoadCurvature | None = None

    @property
    def designwise(self) -> str | None:
        if self._dependence.layers:
            return None
        return "the certificate has no bound that is affine in the design"

    @property
    def trusted(self) -> list[str]:
        return self.pde.trusted

    def enclose(self, design: Array, aim: Aim) -> Iterator[Interval]:
        self._latest, name = None, key(design)
        if name not in self._enclosures:
            nearest = min(self._starts, key=lambda s: np.abs(s[0] - design).sum(), default=None)
            guess = nearest[1] if nearest else None
            self._enclosures[name] = Enclosure(self._base.mesh, guess)
        enclosure, base = self._enclosures[name], self._base
        try:
            own = self.design(design)
            require_convex(self._checked, own.setting)
            constants = self.constants_of(own.setting)
        except (Outside, NoLinearForm) as error:
            yield Interval(
                obstacle=str(error) or "a function of the design has no value", limit=np.inf
            )
            return
        on = base
        if enclosure.mesh is not base.mesh:
            on = Discretisation(self.pde, enclosure.mesh, base.space.degree)
        try:
            for lower in enclosure.tighten(
                on, own, constants, replace(aim, cells=aim.cells * self._split)
            ):
                self._latest = design, lower
                if lower.simulation.on is base and not lower.simulation.guess.ray:
                    self._starts.append((design, lower.simulation.guess))
                yield replace(enclosure.interval, limit=enclosure.interval.limit / self._split)
        except Outside as error:  # a finer mesh has refuted an assumption, and so all bounds
            self._latest = None
            yield Interval(np.inf, -np.inf, obstacle=str(error))
        except Breakdown:
            yield replace(
                enclosure.interval, obstacle="the equations are too ill-conditioned", limit=np.inf
            )
        else:
            yield replace(enclosure.interval, limit=enclosure.interval.limit / self._split)

    def cut(self) -> AffineCut | None:
        if self._latest is None or self._shared is None:
            return None
        (design, lower), self._latest = self._latest, None
        return lower.cut(self._dependence, self._shared, design)

    def quadratic(
        self, design: Array, width: float, poll: Callable[[], None]
    ) -> QuadraticCut | None:
        pde, dependence, constants = self.pde, self._dependence, self._shared
        loads_only = len(dependence.layers) == 1 and dependence.columns[:, :-1].any()
        if not (constants and loads_only and pde.weights) or pde.is_controlled:
            return None
        limits = width, self._most_cells
        self._curvature = self._curvature or LoadCurvature.of(
            self._base, dependence, constants, limits, poll
        )
        return self._curvature.cut(self.design(design), design)

    def design(self, design: Array) -> Design:
        own = Design.of(self.pde, design)
        if not self._dependence.layers:
            return own
        return replace(own, columns=self._dependence.columns @ np.r_[design, 1.0])

    def _settings(self, pde: Pde) -> list[Setting]:
        """The layers, or else those of some design."""
        if self._dependence.layers or (design := some_design(self._dependence.designs)) is None:
            return self._dependence.layers
        try:
            return [Design.of(pde, design).setting]
        except NoLinearForm:
            return []

    def _check(self) -> AllConstants | None:
        """The constants that all designs share. Without them, each design has to show its own."""
        settings, refusal = self._settings(self.pde), None
        with suppress(Outside):
            if self._dependence.layers:
                return self._constants(settings)
        self._dependence = replace(self._dependence, layers=[])
        for setting in settings:
            try:
                self._constants([setting])
                return None
            except Outside as error:
                refusal = error
        if refusal:
            raise refusal
        return None

    def constants_of(self, setting: Setting) -> AllConstants:
        fixed = not any(c.symbols for state in self.pde.states for c in state.operator)
        return self._shared if fixed and self._shared else self._constants([setting])

    def _constants(self, settings: list[Setting]) -> AllConstants:
        on, found = self._checked, {}
        for setting in settings:
            require_convex(on, setting)
        for state in self.pde.states:
            operators = list(dict.fromkeys(on.operator(state, setting) for setting in settings))
            require_continuous(on, operators[0], settings[0])
            found[state] = Constants.of(operators)
        return found


def _negated(on: Discretisation, settings: list[Setting]) -> list[Field]:
    """The states whose equations have been written with a negative diffusion."""
    return [
        state.symbol
        for state in (on.pde.states if settings else [])
        if all((on.samples(state.diffusion[0], on.space.cells, s) <= 0).all() for s in settings)
    ]


def _uniform(mesh: Triangulation, least: int, most: float) -> Triangulation:
    while len(mesh.cells) < least and 4 * len(mesh.cells) <= most:
        mesh = mesh.refined(np.ones(len(mesh.cells), dtype=bool))
        mesh = replace(mesh, carry=np.ones_like(mesh.carry))
    return mesh
