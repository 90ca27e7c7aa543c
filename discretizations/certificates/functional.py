"""A linear functional of the test function, such as a residual, and bounds on its dual norm."""

from dataclasses import dataclass

import numpy as np

from banach_gbd.frontend import Array
from discretizations.certificates.fitting import Fit
from discretizations.certificates.space import Space

_LEAST_SHARE = 1 / 50


@dataclass(frozen=True)
class Functional:
    """v ↦ ∫ flux·∇v + Σ ∫ density·v over the parts. The flux may be off by `blur`, in L²."""

    flux: Array
    blur: Array
    densities: list[Fit]

    def __add__(self, other: "Functional") -> "Functional":
        densities = [a + b for a, b in zip(self.densities, other.densities, strict=True)]
        return Functional(self.flux + other.flux, self.blur + other.blur, densities)

    def __mul__(self, factor: float) -> "Functional":
        densities = [density * factor for density in self.densities]
        return Functional(self.flux * factor, self.blur * abs(factor), densities)

    def at(self, space: Space, function: Array) -> tuple[Array, Array]:
        """Each cell's share of the value, and by how much that may be off."""
        cells, slopes = space.cells, space.gradients(function)
        value = cells.integrals((self.flux * slopes).sum(axis=1))
        slack = self.blur * np.sqrt(cells.integrals((slopes * slopes).sum(axis=1)))
        for part, density in zip(space.parts, self.densities, strict=True):
            share, off = density.against(part, part.values(function))
            value, slack = value + part.by_cell(share), slack + part.by_cell(off)
        return value, slack


@dataclass(frozen=True)
class Sizes:
    """By cell. `flux` and `waves` pair with the energy of v there, and the `rests` with v itself.

    The waves are what has mean zero in the densities; `raw` has their L² norms. `flux` is at each
    point, in the coordinates in which the diffusion is the identity.
    """

    flux: Array
    flux_norms: Array
    waves: Array
    raw: list[Array]
    rests: list[Array]

    def squares(self, friedrichs: Array, like: "Sizes | None" = None) -> Array:
        """They add up to a bound on the squared dual norm, with the weights that suit `like`."""
        own = self._three(friedrichs)
        shares = np.sqrt((own if like is None else like._three(friedrichs)).sum(axis=1))
        shares = np.maximum(shares / shares.sum(), _LEAST_SHARE) if shares.any() else np.ones(3)
        return (shares.sum() / shares) @ own

    def _three(self, friedrichs: Array) -> Array:
        rests = (constant * rest for constant, rest in zip(friedrichs, self.rests, strict=True))
        return np.square([self.flux_norms + self.waves, *rests])
