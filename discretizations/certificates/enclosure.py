"""Both bounds on the value of one design, on a mesh that is refined for them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from banach_gbd.frontend import Aim, Interval
from discretizations.certificates.dependence import Design
from discretizations.certificates.discretisation import Discretisation
from discretizations.certificates.lower import AllConstants, Lower
from discretizations.certificates.marking import refinements, singularity
from discretizations.certificates.optimiser import carried
from discretizations.certificates.simulation import Guess
from discretizations.certificates.stage import Stage
from discretizations.certificates.triangulation import Triangulation

_PATIENCE, _PROGRESS = 7, 0.8  # so many meshes have to bring the losses down to this share
_GAIN = 8  # by which one refinement may bring them down


class Enclosure:
    """It keeps its mesh and its guess, so that a later aim starts from there."""

    def __init__(self, mesh: Triangulation, guess: Guess | None) -> None:
        self.mesh, self.guess, self.interval = mesh, guess, Interval()

    def tighten(
        self, on: Discretisation, design: Design, constants: AllConstants, aim: Aim
    ) -> Iterator[Lower]:
        """Yields whenever the `interval` has changed."""
        history: list[float] = []
        price = 0.0
        while True:
            expected = aim.gap * max(history[-1] / _GAIN if history else 1, 1)
            stage = Stage(on, design, constants, aim, expected, self.interval, self.guess)
            stage.price = price
            if not stage.bound_below():
                self._end("no solver has found a multiplier; is the problem unbounded?", np.inf)
                return
            yield self._taken(stage)
            if self.interval.meets(aim):
                return
            losses = stage.losses()
            slow = bool(history) and losses.total / stage.wanted > _PROGRESS * history[-1]
            if slow or losses.total <= stage.wanted or self.interval.upper == np.inf:
                losses = stage.bound_above(losses)
                yield self._taken(stage)
            if self.interval.meets(aim) or (stage.missing and losses.total <= stage.wanted):
                return
            price = stage.price
            history.append(losses.total / stage.wanted)
            obstacle = singularity(on.mesh, losses, stage.wanted)
            if len(history) > _PATIENCE and history[-1] > _PROGRESS * history[-1 - _PATIENCE]:
                obstacle = obstacle or "refinement has stopped paying"
            meshes = [] if obstacle else refinements(on.mesh, on.hats, losses, stage.wanted)
            if not (meshes := [mesh for mesh in meshes if len(mesh.cells) <= aim.cells]):
                stage.bound_above(losses)
                lower = self._taken(stage)
                limit = np.inf if obstacle else aim.cells
                self._end(stage.missing or obstacle or "the finest mesh is reached", limit)
                yield lower
                return
            aim.poll()
            for mesh in meshes:
                finer = Discretisation(on.pde, mesh, on.space.degree)
                self.guess = self.guess and carried(self.guess, on, finer)
                self.mesh, on = mesh, finer

    def _taken(self, stage: Stage) -> Lower:
        self.interval, self.guess = stage.interval, stage.guess
        return stage.lower

    def _end(self, obstacle: str, limit: float) -> None:
        self.interval = replace(self.interval, obstacle=obstacle, limit=limit)
