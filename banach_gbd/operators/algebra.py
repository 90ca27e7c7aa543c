"""Solves with an operator for any factors of its pieces."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from banach_gbd.conic.program import StateSolver
from banach_gbd.core.arrays import Array, Sparse, sizes_of
from banach_gbd.operators.pieces import Pieces

# Up to these, a band is the quickest way.
_BAND_STATES, _BAND_WORK, _BAND_ENTRIES = 50_000, 40_000_000, 1_000_000
_SMOOTHING = 3  # the degree of the Chebyshev polynomial

type Solve = Callable[[Array, bool], Array]  # of columns, and whether transposed


class Algebra(Protocol):
    """A front end's methods for the large sparse matrices of one mesh."""

    @property
    def is_direct(self) -> bool:
        """Whether its solvers factor, and so have no error but rounding."""

    def solver(self, matrix: Sparse) -> StateSolver: ...

    def is_definite(self, matrix: Sparse) -> bool:
        """Whether it can show a symmetric matrix to be positive definite."""


def solve_with(solver: StateSolver) -> Solve:
    def solve(rights: Array, transposed: bool) -> Array:
        return np.array([found for found, _ in solver.solve_all(list(rights.T), transposed)]).T

    return solve


class Family:
    """rest + Σ factor·piece, with or without the `skew` part.

    With a `coarser` family, and the `prolongation` from it, it can solve roughly for little.
    """

    def __init__(self, pieces: Pieces, rest: Sparse, skew: Sparse, algebra: Algebra) -> None:
        self.pieces, self.rest, self.skew, self.algebra = pieces, rest, skew, algebra
        self.coarser: Family | None = None
        self.prolongation: Sparse = None
        self._places: dict[bool, Array] = {}

    def matrix(self, factors: Array, skewed: bool) -> Sparse:
        pattern, table = self._pattern
        values = table @ np.append(factors, [1.0, skewed])
        return sparse.csr_array((values, pattern.indices, pattern.indptr), shape=pattern.shape)

    def factored(self, factors: Array, skewed: bool) -> Solve:
        if not self.is_banded:
            return solve_with(self.algebra.solver(self.matrix(factors, skewed)))
        order, position, width = self._band
        size, general = len(order), skewed and bool(self.skew.nnz)
        height = 3 * width + 1 if general else width + 1
        entries, (places, table) = np.zeros(size * height + 1), self._in_band(general)
        entries[places] = table @ np.append(factors, [1.0, general])
        band = entries[:-1].reshape(size, height).T
        if general:
            lu, pivots, failed = lapack.dgbtrf(band, width, width, overwrite_ab=True)
        else:
            lu, failed = lapack.dpbtrf(band, lower=True, overwrite_ab=True)
        if failed:
            raise ArithmeticError("the operator is not definite")

        def solve(rights: Array, transposed: bool) -> Array:
            if general:
                found = lapack.dgbtrs(lu, width, width, rights[order], pivots, trans=transposed)
            else:
                found = lapack.dpbtrs(lu, rights[order], lower=True)
            return np.asarray(found[0][position])

        return solve

    def bounded(self, factors: Array) -> Callable[[Array], tuple[Array, Array]]:
        """Solves with the symmetric operator, and bounds the energy of each column's error."""
        if self.is_banded or self.algebra.is_direct:
            solve = self.factored(factors, skewed=False)
            return lambda rights: (solve(rights, False), np.zeros(rights.shape[1]))
        matrix = self.matrix(factors, skewed=False)
        solver, norm = self.algebra.solver(matrix), sizes_of(matrix).sum(axis=1).max()

        def iterated(rights: Array) -> tuple[Array, Array]:
            solutions, errors = zip(*solver.solve_all(list(rights.T), False), strict=True)
            return np.array(solutions).T, np.sqrt(norm) * np.array(errors)

        return iterated

    def roughly(self, factors: Array, skewed: bool) -> "Rough":
        return Rough(self, factors, skewed and bool(self.skew.nnz))

    @property
    def is_banded(self) -> bool:
        size = self.pieces.size
        if size > _BAND_STATES:
            return False
        width = self._band[2]
        return size * width**2 <= _BAND_WORK and size * width <= _BAND_ENTRIES

    def _in_band(self, general: bool) -> tuple[Array, Sparse]:
        """The pattern's places in LAPACK's storage. That of a lower half has a spare last place."""
        (pattern, table), (_, position, width) = self._pattern, self._band
        if general not in self._places:
            i, j = np.repeat(position, np.diff(pattern.indptr)), position[pattern.indices]
            lower = np.where(i >= j, j * (width + 1) + i - j, len(position) * (width + 1))
            self._places[general] = j * (3 * width + 1) + 2 * width + i - j if general else lower
        return self._places[general], table

    @cached_property
    def _pattern(self) -> tuple[Sparse, Sparse]:
        """With the map from the factors, and two more for the fixed parts, to its entries."""
        pieces, size = self.pieces, self.pieces.size
        parts = [(*pieces.entries, pieces.matrix.data)]
        for k, part in enumerate(map(sparse.coo_array, (self.rest, self.skew))):
            parts.append(
                (part.row, part.col, np.full(part.nnz, len(pieces) + k, np.int32), part.data)
            )
        rows, columns, owner, values = (np.concatenate(each) for each in zip(*parts, strict=True))
        pattern = sparse.csr_array((np.ones(len(rows), np.int32), (rows, columns)), (size, size))
        pattern.data = np.arange(pattern.nnz, dtype=np.int32)
        shape = pattern.nnz, len(pieces) + 2
        return pattern, sparse.csr_array((values, (pattern[rows, columns], owner)), shape)

    @cached_property
    def _band(self) -> tuple[Array, Array, int]:
        pattern = self._pattern[0]
        order = reverse_cuthill_mckee(pattern, symmetric_mode=True)
        position = np.argsort(order)
        distances = np.repeat(position, np.diff(pattern.indptr)) - position[pattern.indices]
        return order, position, int(np.abs(distances).max())


class Rough:
    """Improves a start by the coarser families' solution, and smooths that on each mesh."""

    def __init__(self, family: Family, factors: Array, skewed: bool) -> None:
        self.matrix, self._up, self._skewed = (
            family.matrix(factors, skewed),
            family.prolongation,
            skewed,
        )
        self._below = Rough(family.coarser, factors, skewed) if family.coarser else None
        if self._below is None:
            self._solve = family.factored(factors, skewed)
        else:
            self._steps = 1 / (sizes_of(self.matrix) @ np.ones(self.matrix.shape[0]))

    def __call__(self, right: Array, start: Array | None = None, transposed: bool = False) -> Array:
        if self._below is None:
            return self._solve(right[:, None], transposed)[:, 0]
        matrix = self.matrix.T if transposed and self._skewed else self.matrix
        residual = right if start is None else right - matrix @ start
        solution = self._up @ self._below(self._up.T @ residual, None, transposed)
        solution += 0.0 if start is None else start
        step = np.zeros(len(right))
        for k in range(1, _SMOOTHING + 1):
            residual = right - matrix @ solution
            residual *= self._steps
            residual *= (8 * k - 4) / (2 * k + 1)
            step *= (2 * k - 3) / (2 * k + 1)
            step += residual
            solution += step
        return solution
