"""The parts of an operator that the design scales."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from banach_gbd.core.arrays import Array, Sparse

_FEW_COLUMNS = 3


def times(matrix: Sparse, columns: Array) -> Array:
    """SciPy is slow for a few long columns at once."""
    if columns.shape[1] > _FEW_COLUMNS:
        return np.asarray(matrix @ columns)
    return np.array([matrix @ column for column in columns.T]).T


@dataclass(frozen=True)
class Piece:
    """The operator has (slope·y)·matrix on these states. A `principal` one has derivatives."""

    states: Array
    matrix: Sparse
    slope: Array
    principal: bool


class Pieces:
    """Pieces side by side. A *broken* vector has each piece's own copy of its states."""

    def __init__(self, pieces: Sequence[Piece], size: int, design_size: int) -> None:
        self.listed, self.size = pieces, size
        self.slopes = np.reshape([piece.slope for piece in pieces], (len(pieces), design_size))
        self.states = np.concatenate([np.zeros(0, np.int32), *(piece.states for piece in pieces)])
        self.owner = np.repeat(np.arange(len(pieces)), [len(piece.states) for piece in pieces])
        blocks = [piece.matrix for piece in pieces] or [sparse.csr_array((0, 0))]
        self.matrix = sparse.csr_array(sparse.block_diag(blocks, format="csr"))

    def __len__(self) -> int:
        return len(self.listed)

    def copies(self, columns: Array) -> Array:
        """Vectors over the states as broken ones."""
        return np.take(columns.T, self.states, axis=-1).T

    def gathered(self, broken: Array) -> Array:
        """The sums of the copies."""
        return self._gather @ broken

    def sums(self, broken: Array) -> Array:
        """The sum over each piece."""
        return np.bincount(self.owner, broken, len(self))

    def columns(self, broken: Array) -> Array:
        """Each piece's part as a vector over all states."""
        table = np.zeros((self.size, len(self)), order="F")
        table[self.states, self.owner] = broken
        return table

    def combined(self, factors: Array) -> Sparse:
        rows, columns, owner = self.entries
        values = self.matrix.data * factors[owner]
        return sparse.csr_array((values, (rows, columns)), shape=(self.size, self.size))

    @cached_property
    def diagonal(self) -> Array:
        return np.asarray(self.matrix.diagonal())

    @cached_property
    def entries(self) -> tuple[Array, Array, Array]:
        """The row, the column and the piece of each entry of `matrix`."""
        counts = np.diff(self.matrix.indptr)
        rows, owner = np.repeat(self.states, counts), np.repeat(self.owner, counts)
        return rows, self.states[self.matrix.indices], owner.astype(np.int32)

    @cached_property
    def _gather(self) -> Sparse:
        count = len(self.states)
        entries = np.ones(count), self.states, np.arange(count + 1, dtype=np.int32)
        return sparse.csc_array(entries, shape=(self.size, count))
