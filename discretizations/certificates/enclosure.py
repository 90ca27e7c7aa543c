"""Both bounds on the value of one design, on a mesh that is refined for them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from banach_gbd.frontend import Aim, Array, Goal, Interval, join, tolerances
from discretizations.certificates.assumptions import has_controls
from discretizations.certificates.dependence import Design
from discretizations.certificates.discretisation import Discretisation
from discretizations.certificates.fitting import Fit
from discretizations.certificates.lower import AllConstants, Lower
from discretizations.certificates.marking import bulk, grading, shares
from discretizations.certificates.optimiser import Optimiser, carried
from discretizations.certificates.simulation import Guess, Simulation
from discretizations.certificates.triangulation import Triangulation
from discretizations.certificates.upper import Upper

_SOLVER_SHARE, _WIDEST_GAP = 1 / 10, 1e-3  # the optimiser's part of the width
_HEADROOM = 0.02  # by which its own bound has to pass what is enough for the PDE
_SAFETIES = (0.05, 0.15, 0.5, 2.0)  # of the excess: what is added to the margins, try after try
_PATIENCE, _PROGRESS = 7, 0.8  # so many meshes have to bring the losses down to this share


@dataclass
class Losses:
    """Where the width comes from: the cells, and the hats of each limit."""

    cells: Array
    hats: list[Array]

    @property
    def total(self) -> float:
        return float(self.cells.sum() + join(self.hats).sum())


class Enclosure:
    """It keeps its mesh and its guess, so that a later aim starts from there."""

    def __init__(self, mesh: Triangulation, guess: Guess | None, most_cells: float) -> None:
        self.mesh, self.guess, self._most_cells = mesh, guess, most_cells
        self.interval = Interval()

    def tighten(
        self, on: Discretisation, design: Design, constants: AllConstants, aim: Aim
    ) -> Iterator[Lower]:
        """Yields whenever the `interval` has changed."""
        history: list[float] = []
        while True:
            stage = _Stage(on, design, constants, aim, self)
            if not stage.bound_below():
                self._note(obstacle="no solver has found a multiplier; is the problem unbounded?")
                return
            yield stage.lower
            if self.interval.meets(aim):
                return
            losses = stage.losses()
            if losses.total <= stage.wanted or self.interval.upper == np.inf:
                losses = stage.bound_above(losses)
                yield stage.lower
            if self.interval.meets(aim):
                return
            if stage.missing and losses.total <= stage.wanted:
                self._note(obstacle=stage.missing)
                return
            history.append(losses.total / stage.wanted)
            meshes = _refinements(on, losses, stage.wanted)
            meshes = [mesh for mesh in meshes if len(mesh.cells) <= self._most_cells]
            stalled = len(history) > _PATIENCE and history[-1] > _PROGRESS * history[-1 - _PATIENCE]
            if stalled or not meshes:
                stage.bound_above(losses)
                ended = "refinement has stopped paying" if stalled else "the finest mesh is reached"
                self._note(obstacle=stage.missing or ended)
                yield stage.lower
                return
            aim.poll()
            for mesh in meshes:
                finer = Discretisation(on.pde, mesh, on.space.degree)
                self.mesh, self.guess, on = (
                    mesh,
                    self.guess and carried(self.guess, on, finer),
                    finer,
                )

    def _note(self, obstacle: str) -> None:
        self.interval = replace(self.interval, obstacle=obstacle)


class _Stage:
    """The work on one mesh. `missing` says why one side cannot be bounded, if that is so."""

    lower: Lower

    def __init__(
        self, on: Discretisation, design: Design, constants: AllConstants, aim: Aim, of: Enclosure
    ) -> None:
        self._on, self._design, self._constants, self._aim, self._of = (
            on,
            design,
            constants,
            aim,
            of,
        )
        self._optimiser = Optimiser(on, design)
        self._goal = Goal(min(_SOLVER_SHARE * aim.gap, _WIDEST_GAP), poll=aim.poll)
        self.missing: str | None = None
        self._tried = self._touching = False

    @property
    def wanted(self) -> float:
        """What the losses may add up to."""
        bound = self.lower.tight
        if self.lower.simulation.guess.ray:
            return max(bound.estimate, tolerances.RAY_ROUNDING * bound.size) / 2
        width = self._of.interval.tolerance(self._aim.gap)
        return max(width, (bound.estimate - self._aim.enough) / 2, np.finfo(float).tiny)

    def bound_below(self) -> bool:
        enough, of = self._aim.enough, self._of
        early = [enough + _HEADROOM * abs(enough)] if np.isfinite(enough) else []
        for cutoff in [*early, np.inf]:
            if not (found := self._optimiser.solve(replace(self._goal, cutoff=cutoff), of.guess)):
                return False
            of.guess, self._primal = found
            self.lower = Lower(Simulation(self._on, self._design, of.guess), self._constants)
            bound, ray = self.lower.tight, of.guess.ray
            of.interval = Interval(
                max(of.interval.lower, bound.value),
                of.interval.upper,
                np.inf if ray else bound.estimate,
                0.0 if ray else tolerances.NARROWEST * bound.size,
                len(self._on.mesh.cells),
                numbers=of.interval.numbers,
            )
            if ray or bound.value >= enough or bound.estimate < cutoff:
                break
        return True

    def losses(self) -> Losses:
        """Those of the lower bound, and what the upper one is expected to add."""
        simulation, cells = self.lower.simulation, self.lower.tight.losses
        if not np.isfinite(cells).all():
            self.missing = "a control without a quadratic cost needs bounds on both sides"
            cells = np.zeros(len(cells))
        if simulation.guess.ray:
            return Losses(cells, [0 * hats.sizes for hats in self._on.hats])
        if touching := _touching(simulation):
            self._touching = True
            self.missing = f"the limit {touching} leaves no room at the Dirichlet boundary"
        return self._with_limits(cells, Upper(simulation, self._constants), simulation.guess.masses)

    def bound_above(self, losses: Losses) -> Losses:
        """Pull the limits in until the exact state keeps them. Returns the losses as found."""
        guess, margins = self._primal, None
        if (
            self._tried
            or self._touching
            or guess.ray
            or not has_controls(self._on, self._design.setting)
        ):
            return losses
        self._tried, first = True, None
        for safety in (*_SAFETIES, None):
            upper = Upper(Simulation(self._on, self._design, guess), self._constants)
            first = first or upper
            if upper.is_feasible:
                value, raised = upper.cost
                if value < self._of.interval.upper:
                    names = (number.atom.name for number in self._on.pde.numbers.values())
                    numbers = tuple(zip(names, guess.numbers.tolist(), strict=True))
                    self._of.interval = replace(self._of.interval, upper=value, numbers=numbers)
                found = self._with_limits(raised, first, guess.masses)
                cells = np.maximum(losses.cells + raised, found.cells)
                return Losses(cells, list(map(np.maximum, losses.hats, found.hats)))
            if safety is None or not self._on.pde.is_controlled:
                break
            margins = self._margins(upper, safety)
            solved = self._optimiser.solve(self._goal, guess, margins)
            if not solved or (guess := solved[1]).ray:
                break
        # Without a price for the excess, it gets one that makes it matter.
        assert first is not None
        excesses = [
            peaks + error for peaks, error in zip(first.simulation.peaks, first.errors, strict=True)
        ]
        masses = [excess.clip(min=0) for excess in excesses]
        price = 4 * max(self.wanted, losses.total) / sum(mass @ mass for mass in masses)
        return self._with_limits(losses.cells, first, [price * mass for mass in masses])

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


def _refinements(on: Discretisation, losses: Losses, wanted: float) -> list[Triangulation]:
    """Dörfler's marking, of a share that grows with the way still to go."""
    left = float(np.clip(wanted / max(losses.total, wanted), 0.2, 0.7)) ** 2
    kinds = [losses.cells, *losses.hats]
    cells, *chosen, _ = np.split(bulk(join(kinds), 1 - left), np.cumsum(list(map(len, kinds))))
    narrowed = np.zeros(len(on.mesh.points), dtype=bool)
    for hats, own in zip(on.hats, chosen, strict=True):
        narrowed[hats.vertices[own]] = True
    meshes, depths = [on.mesh.refined(cells, narrowed)], grading(on.mesh, losses.cells, wanted)
    for depth in range(depths.max()):
        meshes.append(
            meshes[-1].refined(
                np.isin(meshes[-1].cells, np.flatnonzero(depths > depth)).any(axis=1)
            )
        )
    return meshes
