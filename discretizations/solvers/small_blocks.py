"""The small diagonal blocks of a sparse symmetric matrix, such as those of one cell's controls."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from banach_gbd.frontend import Array, Sparse

_LARGEST = 12


class SmallBlocks:
    """The components of a pattern that are small and lie among the `eligible` indices.

    `index` lists them by size, and within a size one member after the other.
    """

    def __init__(self, pattern: Sparse, eligible: Array) -> None:
        _, label = connected_components(pattern, directed=False)
        sizes = np.bincount(label)
        sizes[label[~eligible]] = 0
        order = np.argsort(label, kind="stable")
        self._groups = [
            order[sizes[label[order]] == size].reshape(-1, size).T
            for size in np.unique(sizes[(sizes > 0) & (sizes <= _LARGEST)])
        ]
        self.index = np.concatenate([np.zeros(0, int), *(g.ravel() for g in self._groups)])
        columns, lengths, first = [np.zeros(0, int)], [np.zeros(1, int)], 0
        for size, count in (group.shape for group in self._groups):
            columns.append(
                first + np.tile(np.arange(size * count).reshape(size, -1).T.ravel(), size)
            )
            lengths.append(np.full(size * count, size))
            first += size * count
        self._pattern = np.concatenate(columns), np.cumsum(np.concatenate(lengths))

    def inverse(self, matrix: Sparse) -> Sparse:
        """Of matrix[index][:, index], which is positive definite."""
        inverses = (_inverted(_blocks(matrix, group)) for group in self._groups)
        values = np.concatenate([np.zeros(0), *(b.transpose(0, 2, 1).ravel() for b in inverses)])
        return sparse.csr_array((values, *self._pattern), shape=(len(self.index),) * 2)

    def filled(self) -> Sparse:
        """Ones wherever the inverse can have an entry."""
        ones = np.ones(len(self._pattern[0]))
        return sparse.csr_array((ones, *self._pattern), shape=(len(self.index),) * 2)


def _blocks(matrix: Sparse, group: Array) -> Array:
    size, count = group.shape
    blocks = np.empty((size, size, count))
    blocks[range(size), range(size)] = matrix.diagonal()[group]
    for row, column in zip(*np.triu_indices(size, 1), strict=True):
        blocks[row, column] = blocks[column, row] = matrix[group[row], group[column]]
    return blocks


def _inverted(blocks: Array) -> Array:
    """Gauss and Jordan in place, on all blocks at once: LAPACK is slow on many tiny ones."""
    for k in range(len(blocks)):
        pivot, column = blocks[k, k].copy(), blocks[:, k].copy()
        blocks[:, k], blocks[k, k], column[k] = 0, 1, 0
        blocks[k] /= pivot
        blocks -= column[:, None] * blocks[k]
    return blocks
