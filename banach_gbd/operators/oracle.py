"""What a master may ask at a fractional design, for the price of a few small solves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import AffineCut, Multiplier
from banach_gbd.operators.algebra import Solve
from banach_gbd.operators.trial import Trial

INSIDE = 1e-3  # the way towards the middle: at a whole design every share of the load is as good


@dataclass(frozen=True)
class Support:
    """A cut that is nearly the best at `design`. Its `multiplier` gives a like one on any mesh."""

    cut: AffineCut
    design: Array
    multiplier: Callable[[], Multiplier]
    trials: Sequence[tuple[Trial, tuple[Solve, Solve]]]

    def hessian(self, free: Array) -> Array:
        parts = (trial.hessian(self.design, free, solves) for trial, solves in self.trials)
        return sum(parts, np.zeros((len(free), len(free))))


class Oracle(Protocol):
    @property
    def level(self) -> int:
        """Its cuts hold on that mesh."""

    @property
    def needs_solves(self) -> bool:
        """Whether it has no multipliers but those that it has learnt."""

    def learn(self, multiplier: Multiplier) -> None: ...

    def supports(self, design: Array, middle: Array) -> tuple[Support | None, Support | None]:
        """For the objective, and for the constraints. `middle` is inside the designs."""
