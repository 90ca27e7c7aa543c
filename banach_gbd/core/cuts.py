"""Multipliers, and the cuts that they give."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.designs import key


@dataclass(frozen=True)
class Multiplier:
    """Everything that a cut is built from. It need not be optimal, or even dual feasible.

    The objective is linearised at (`point`, `design`), and `weights` are the dual measure, with
    an entry for each constraint row. A `ray` ignores the objective and gives a feasibility cut.
    """

    design: Array
    point: Array
    weights: Array
    ray: bool = False
    level: int = 0


class Cut(Protocol):
    def bound(self, design: Array) -> float:
        """A lower bound on the design's value; +∞ proves it infeasible."""

    def forecast(self) -> "Cut":
        """A stand-in that is cheap to ask and holds no mesh, to guide the next level."""


@dataclass(frozen=True)
class AffineCut:
    """η ≥ constant + slope·y; for a feasibility cut, 0 ≥ constant + slope·y."""

    constant: float
    slope: Array
    feasibility: bool = False

    def at(self, design: Array) -> float:
        return self.constant + float(self.slope @ design)

    def bound(self, design: Array) -> float:
        if self.feasibility:
            return np.inf if self.at(design) > 0 else -np.inf
        return self.at(design)

    def forecast(self) -> "AffineCut":
        return self


class AffineCuts:
    """Several of them, for one product in place of a loop."""

    def __init__(self, cuts: Sequence[AffineCut]) -> None:
        self._constants = np.array([cut.constant for cut in cuts])
        self._slopes = np.array([cut.slope for cut in cuts])
        self._feasibility = np.array([cut.feasibility for cut in cuts])

    def bounds(self, designs: Array) -> Array:
        """For one design, or with a row for each of a table."""
        values = self._constants + designs @ self._slopes.T
        return np.where(self._feasibility, np.where(values > 0, np.inf, -np.inf), values)


@dataclass(frozen=True)
class TabulatedCut:
    """The values that a design-by-design cut has been found to take."""

    values: dict[bytes, float]

    def bound(self, design: Array) -> float:
        return self.values.get(key(design), -np.inf)

    def forecast(self) -> "TabulatedCut":
        return self


@dataclass(frozen=True)
class QuadraticCut:
    """η ≥ constant + slope·y + ½ yᵀ hessian y, with a positive semidefinite Hessian."""

    constant: float
    slope: Array
    hessian: Array

    def bound(self, design: Array) -> float:
        return self.constant + float((self.slope + self.hessian @ design / 2) @ design)
