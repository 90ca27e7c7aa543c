"""Lower bounds on g·u(y), for all designs at once, from a potential and a balanced flux.

For any s > 0, any potential w, and a flux τ that balances s·load − g + skewᵀw,

    g·u(y) ≥ load(y)·w − [Σ ‖τ + κ(w − s·offset)‖² / κ + ‖τ₀ + w‖²] / 4s,

in the energies of the pieces and of the rest. docs/mathematics/operators.md derives it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.tolerances import ROUNDING, SAME_SUM
from banach_gbd.operators.algebra import Solve
from banach_gbd.operators.pencil import Pencil
from banach_gbd.operators.pieces import times

_NEGLIGIBLE = 1e-4  # of a Hessian
_ERRORS_SHARE = 1e-6  # Young's factor between a flux and its error


@dataclass(frozen=True)
class Trial:
    """Each column has its `shares` s of the load. Their combinations are balanced too.

    `errors` bounds the energy norm of what an iterative solve has left of a flux's balance.
    """

    pencil: Pencil
    load: Array
    shares: Array
    potential: Array
    flux: Array
    rest_flux: Array
    errors: Array

    @classmethod
    def of(
        cls, pencil: Pencil, load: Array, shares: Array, w: Array, z: Array, factors: Array
    ) -> "Trial":
        """With the flux that the field z has under these factors."""
        pieces = pencil.pieces
        strain = pieces.copies(z)
        if pencil.has_offsets:
            strain += np.outer(pencil.offsets, shares)
        return cls(pencil, load, shares, w, factors[pieces.owner, None] * strain, z, 0 * shares)

    @classmethod
    def solved(
        cls, pencil: Pencil, design: Array, load: Array, goals: Array, solves: tuple[Solve, Solve]
    ) -> "Trial":
        """The best at a design: a column for the load, and one for each g among the `goals`.

        `solves` are those with both of the pencil's means.
        """
        (mean, harmonic), skew = pencil.at(design), pencil.family.skew
        state = solves[0](pencil.loaded(load, mean)[:, None], False)
        w = np.column_stack([state, solves[0](goals, True)])
        rights = np.column_stack([pencil.loaded(load, harmonic), -goals])
        z = solves[1](rights - skew @ w if skew.nnz else rights, False)
        return cls.of(pencil, load, np.eye(1, len(w.T))[0], w, z, harmonic)

    def combined(self, weights: Array) -> "Trial":
        """With a column for each column of the weights."""
        parts = (self.shares, self.potential, self.flux, self.rest_flux)
        shares, w, flux, rest = ((weights.T @ part.T).T for part in parts)
        return Trial(self.pencil, self.load, shares, w, flux, rest, self.errors @ np.abs(weights))

    def form(self, design: Array) -> tuple[Array, Array]:
        """l and M, for which a combination c has the bound l·c − cᵀMc / 4s at the design."""
        pencil, rest = self.pencil, self.pencil.family.rest
        mean, harmonic = (factors[pencil.pieces.owner, None] for factors in pencil.at(design))
        stress, force = self._forces
        across = self.flux.T @ force
        matrix = self.flux.T @ (stress / harmonic) + self._strain.T @ (mean * force)
        if rest.nnz:
            matrix += (total := self.potential + self.rest_flux).T @ times(rest, total)
        linear = pencil.loaded(self.load, pencil.at(design)[0]) @ self.potential
        return linear, matrix + across + across.T

    def energy(self, column: int) -> Array:
        """Over (y, 1): no less than the bracket of the bound."""
        pencil, pieces, rest = self.pencil, self.pencil.pieces, self.pencil.family.rest
        flux, strain = self.flux[:, column], self._strain[:, column]
        stress, force = (part[:, column] for part in self._forces)
        rounding = ROUNDING * pieces.diagonal  # a piece may move far without any strain
        energy = pieces.sums(flux * (stress + rounding * flux)) @ pencil.inverses
        energy += pieces.sums(strain * (force + rounding * strain)) @ pencil.factors
        energy[-1] += 2 * flux @ force
        if rest.nnz:
            total = self.potential[:, column] + self.rest_flux[:, column]
            energy[-1] += total @ (rest @ total + ROUNDING * rest.diagonal() * total)
        if self.errors[column]:
            energy *= 1 + _ERRORS_SHARE
            energy[-1] += (1 + 1 / _ERRORS_SHARE) * self.errors[column] ** 2
        return energy

    def bound(self, column: int) -> Array:
        """Over (y, 1)."""
        pencil, w = self.pencil, self.potential[:, column]
        work = np.zeros(pencil.factors.shape[1])
        if pencil.has_offsets:
            work -= (
                pencil.pieces.sums(pencil.offset_forces * w[pencil.pieces.states]) @ pencil.factors
            )
        work[-1] += self.load @ w
        loss = self.energy(column) / (4 * self.shares[column])
        bound = work - loss
        bound[-1] -= ROUNDING * (np.abs(self.load) @ np.abs(w) + np.abs(loss).sum())
        return bound

    def hessian(self, design: Array, free: Array, solves: tuple[Solve, Solve]) -> Array:
        """In the `free` variables, of the best bound for the first column's s and g."""
        pencil, pieces = self.pencil, self.pencil.pieces
        moving = np.flatnonzero(pieces.slopes[:, free].any(axis=1))
        if not len(moving):
            return np.zeros((len(design), len(design)))
        (stress, force), harmonic = (part[:, 0] for part in self._forces), pencil.at(design)[1]
        forces, slopes = pieces.columns(force)[:, moving], pencil.factors[moving, :-1] * free
        stiff = forces.T @ solves[0](forces, False)
        hessian = slopes.T @ (stiff + stiff.T) @ slopes / 2
        own = (harmonic * pieces.sums(self.flux[:, 0] * stress))[moving]
        slopes = pencil.inverses[moving, :-1] * free
        if own @ (slopes**2).sum(axis=1) > _NEGLIGIBLE * hessian.trace():
            forces = (pieces.columns(stress) * harmonic)[:, moving]
            hessian += slopes.T @ (np.diag(own) - forces.T @ solves[1](forces, False)) @ slopes
        return hessian / (2 * self.shares[0])

    @cached_property
    def _strain(self) -> Array:
        strain = self.pencil.pieces.copies(self.potential)
        if self.pencil.has_offsets:
            strain -= np.outer(self.pencil.offsets, self.shares)
        return strain

    @cached_property
    def _forces(self) -> tuple[Array, Array]:
        matrix = self.pencil.pieces.matrix
        return times(matrix, self.flux), times(matrix, self._strain)


def best_share(linear: Array, matrix: Array, weights: Array, fallback: float) -> float:
    """The s that makes the most of a `form`, with these weights on the columns after the first."""
    on_load, on_goal = matrix[0, 0] / 4 - linear[0], weights @ matrix[1:, 1:] @ weights / 4
    if not (on_load > SAME_SUM * abs(linear[0]) and on_goal > 0):
        return fallback
    return float(np.sqrt(on_goal / on_load))
