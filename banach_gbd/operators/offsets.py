"""Writes the loads that move with the design as offsets inside the pieces, where it can.

Dirichlet data and a Robin term's ambient value are of that kind: h(y)·(u − ambient).
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from banach_gbd.core.arrays import Array, Sparse
from banach_gbd.core.tolerances import SAME_SUM, SEMIDEFINITE
from banach_gbd.operators.pieces import Pieces

_REFINEMENTS = 4


def offsets_of(pieces: Pieces, loads: Sparse) -> tuple[Array, Array]:
    """A broken x with loads @ y = Σ (slope·y)·piece @ x; and the design variables left out."""
    offsets, left = np.zeros(len(pieces.states)), np.diff(loads.tocsc().indptr) > 0
    uses = sparse.csr_array(1.0 * (pieces.slopes != 0))
    _, cluster = connected_components(uses.T @ uses)
    for label in np.unique(cluster[left & pieces.slopes.any(axis=0)]):
        columns = np.flatnonzero(cluster == label)
        broken = np.flatnonzero(pieces.slopes[:, columns].any(axis=1)[pieces.owner])
        slopes = pieces.slopes[:, columns][pieces.owner[broken]]
        rows, which = np.nonzero(slopes)
        # From one vector of states for each design variable to the pieces' copies.
        places = which * pieces.size + pieces.states[broken][rows]
        used, place = np.unique(places, return_inverse=True)
        spread = sparse.csr_array((slopes[rows, which], (rows, place)))
        wanted = sparse.coo_array(loads[:, columns])
        wanted_places = wanted.col.astype(np.int64) * pieces.size + wanted.row
        if not np.isin(wanted_places, used).all():
            continue
        right = np.zeros(len(used))
        right[np.searchsorted(used, wanted_places)] = wanted.data
        system = sparse.csc_array(spread.T @ pieces.matrix[broken][:, broken] @ spread)
        if (solution := _solution(system, right)) is not None:
            offsets[broken], left[columns] = spread @ solution, False
    return offsets, left


def _solution(system: Sparse, right: Array) -> Array | None:
    """Of a semidefinite system. None if there is none, as under a net force on a loose piece."""
    diagonal = system.diagonal()
    if not np.all(diagonal > 0):
        return None
    factor = splu(sparse.csc_array(system + sparse.diags_array(SEMIDEFINITE * diagonal)))
    solution, roots = np.zeros(len(right)), np.sqrt(diagonal)
    for _ in range(_REFINEMENTS):
        solution += factor.solve(right - system @ solution)
    residual = np.abs(right - system @ solution) / roots
    return solution if residual.max() <= SAME_SUM * np.abs(right / roots).max() else None
