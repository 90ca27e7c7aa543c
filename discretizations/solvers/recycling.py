"""First guesses for an iterative solver, from the solutions that it has found before (Fischer)."""

import numpy as np

from banach_gbd.frontend import Array, Ranks

_KEPT = 24
_USEFUL = 0.1  # a guess that leaves more of the residual would only spread noise to idle fields


class Recycler:
    """Holds this rank's part of solutions whose right-hand sides are orthonormal."""

    def __init__(self, size: int, ranks: Ranks) -> None:
        self._solutions, self._rights = np.empty((2, _KEPT, size))
        self._count, self._ranks = 0, ranks

    @property
    def is_full(self) -> bool:
        return self._count == _KEPT

    def clear(self) -> None:
        self._count = 0

    def guess(self, right: Array) -> Array:
        """The combination with the least residual."""
        shares = self._ranks.sum(self._rights[: self._count] @ right)
        if shares @ shares <= (1 - _USEFUL**2) * self._ranks.dot(right, right):
            return np.zeros_like(right)
        return shares @ self._solutions[: self._count]

    def learn(self, solution: Array, right: Array) -> None:
        known = slice(self._count)
        shares = self._ranks.sum(self._rights[known] @ right)
        solution, right = (
            solution - shares @ self._solutions[known],
            right - shares @ self._rights[known],
        )
        size = np.sqrt(self._ranks.dot(right, right))
        if size > _USEFUL * np.linalg.norm(shares):  # else rounding would spoil the orthogonality
            self._solutions[self._count], self._rights[self._count] = solution / size, right / size
            self._count += 1
