"""The array types that cross module boundaries, and two ways to spare them a copy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[Any]
type Sparse = Any  # a SciPy CSR array; SciPy ships no annotations


def sizes_of(matrix: Sparse) -> Sparse:
    """The absolute values of a compressed matrix without duplicates, on its own index arrays."""
    return type(matrix)((np.abs(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)


def as_run(index: Array) -> Array | slice:
    """A slice in place of consecutive indices."""
    consecutive = len(index) and (np.diff(index) == 1).all()
    return slice(int(index[0]), int(index[-1]) + 1) if consecutive else index


def finite(value: float) -> float | None:
    """As results report it."""
    return float(value) if np.isfinite(value) else None
