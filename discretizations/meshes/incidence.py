"""Cells, facets and edges as rows of node numbers, whose order in a row does not count."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from banach_gbd.frontend import Array, Sparse


def distinct(rows: Array) -> Array:
    """Numbers from 0 that are equal for rows with the same nodes. A node may be −1."""
    base, keys = int(rows.max(initial=0)) + 2, np.zeros(len(rows), dtype=np.int64)
    for column in np.sort(rows, axis=1).T:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column + 1
    return np.unique(keys, return_inverse=True)[1]


def first_of_each(rows: Array) -> Array:
    return np.sort(np.unique(distinct(rows), return_index=True)[1])


def incidence(rows: Array, count: int) -> Sparse:
    """With a one for each node of each row."""
    starts = np.arange(len(rows) + 1) * rows.shape[1]
    ones = np.ones(rows.size, dtype=np.int32)
    return sparse.csr_array((ones, rows.flatten(), starts), shape=(len(rows), count))


def pieces(rows: Array, count: int) -> Array:
    """For each node, the number of the piece that the rows join it to."""
    links = np.repeat(rows[:, 0], rows.shape[1] - 1), rows[:, 1:].ravel()
    graph = sparse.coo_array((np.ones(len(links[0]), dtype=bool), links), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1]
