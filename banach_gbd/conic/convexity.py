"""Numerical tests of a quadratic's curvature."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from banach_gbd.core.arrays import Array, Sparse, as_run
from banach_gbd.core.tolerances import SEMIDEFINITE

# Shares of the diagonal to try. Mass matrices of linear elements on simplices allow one half.
_DIAGONAL_SHARES = (0.49, 0.24, 0.1, 0.02)
_LARGEST_BLOCK = 12


def is_semidefinite(matrix: Sparse, diagonal_share: float = 0.0) -> bool:
    """Whether a symmetric matrix, less a share of its diagonal, is positive semidefinite."""
    diagonal = matrix.diagonal()
    positive = diagonal > 0
    if positive.all() and (blocks := _dense_blocks(matrix)) is not None:
        return _are_definite(blocks, SEMIDEFINITE - diagonal_share)
    if abs(matrix[~positive]).sum() > 0:
        return False
    if not positive.any():
        return True
    unit = sparse.diags_array(diagonal[positive] ** -0.5)
    shift = sparse.eye_array(unit.shape[0]) * (SEMIDEFINITE - diagonal_share)
    shifted = sparse.csc_array(unit @ matrix[positive][:, positive] @ unit + shift)
    try:
        factor = splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    # Without row exchanges this is LDLᵀ, and the pivots have the signs of the eigenvalues.
    return bool(np.array_equal(factor.perm_r, factor.perm_c) and (factor.U.diagonal() > 0).all())


def _dense_blocks(matrix: Sparse) -> Array | None:
    """Shaped (size, size, count), if the matrix is full blocks along its diagonal, as by cell."""
    rows = sparse.csr_array(matrix)
    size, rest = divmod(rows.nnz, max(rows.shape[0], 1))
    if rest or not 0 < size <= _LARGEST_BLOCK or rows.shape[0] % size:
        return None
    columns = np.arange(rows.shape[0], dtype=rows.indices.dtype).reshape(-1, 1, size)
    if (np.diff(rows.indptr) != size).any() or (
        rows.indices.reshape(-1, size, size) != columns
    ).any():
        return None
    return np.array(rows.data.reshape(-1, size, size).transpose(1, 2, 0), order="C")


def _are_definite(blocks: Array, shift: float) -> bool:
    """With that share of the diagonal added; by elimination in all of them at once."""
    for k in range(len(blocks)):
        blocks[k, k] *= 1 + shift
    while len(blocks):
        if not (blocks[0, 0] > 0).all():
            return False
        blocks = blocks[1:, 1:] - blocks[1:, :1] * (blocks[:1, 1:] / blocks[0, 0])
    return True


def separable_curvature(hessian: Sparse, controls: slice) -> Array:
    """A diagonal D ≥ 0 on the controls that leaves the Hessian less D positive semidefinite."""
    diagonal, entries = hessian.diagonal()[controls], np.diff(hessian.indptr)[controls]
    alone = entries == (diagonal != 0)
    curvature = np.where(alone, diagonal, 0.0)
    coupled = np.flatnonzero(~alone)
    if len(coupled):
        index = coupled + controls.start
        run = as_run(index)
        among = hessian[run, run] if isinstance(run, slice) else hessian[index][:, index]
        if among.nnz == entries[coupled].sum():
            share = next((s for s in _DIAGONAL_SHARES if is_semidefinite(among, s)), 0.0)
            curvature[coupled] = share * diagonal[coupled]
    return curvature
