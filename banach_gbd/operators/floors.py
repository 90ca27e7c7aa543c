"""How much of the softest operator each piece can call its own.

A cut divides by each piece's factor, which may be zero. So the factors get *floors* β > 0 with
softest − Σ β·piece ⪰ 0. Estimates propose them, and a test of that matrix decides.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from banach_gbd.conic.convexity import is_semidefinite
from banach_gbd.core.arrays import Array, Sparse
from banach_gbd.core.tolerances import BACKWARD_ERROR, DEFINITE_MARGIN
from banach_gbd.operators.algebra import Algebra, Solve, solve_with
from banach_gbd.operators.pieces import Pieces

_RETREATS = (1.0, 0.9, 0.7, 0.45, 0.2, 0.05)
_MARGIN = 0.97  # an eigenvalue falls a little with the mesh size
_PRINCIPAL_SHARE = 0.7  # where pieces of lower order have to borrow too
_POWER_STEPS = 12


def floors_of(
    pieces: Pieces, softest: Sparse, ranges: Array, coarser: Array | None, algebra: Algebra
) -> tuple[Array, Sparse] | None:
    """The floors, and what they leave of the operator. A `coarser` mesh's are tried first."""
    floors = _fitted(pieces, softest, np.ones(len(pieces), bool)) if coarser is None else coarser
    if len(pieces) and np.all(floors > 0):
        whole = pieces.combined(floors)
        if _is_rounding(softest - whole, softest):
            return floors, sparse.csr_array(softest.shape)
    if coarser is None:
        if not algebra.is_definite(softest):
            return None
        floors = _estimated(pieces, softest, ranges, solve_with(algebra.solver(softest)))
    for share in _RETREATS:
        taken = pieces.combined(share * floors)
        if algebra.is_definite(sparse.csr_array(softest - (1 + DEFINITE_MARGIN) * taken)):
            return share * floors, sparse.csr_array(softest - taken)
    return None


def is_positive(matrix: Sparse) -> bool:
    """Whether it is symmetric and positive semidefinite."""
    if not _is_rounding(matrix - matrix.T, matrix):
        return False
    diagonal = matrix.diagonal()
    return bool(np.all(abs(matrix).sum(axis=1) <= (2 + BACKWARD_ERROR) * diagonal)) or (
        is_semidefinite(matrix)
    )


def _is_rounding(error: Sparse, matrix: Sparse) -> bool:
    entries, roots = sparse.coo_array(error), np.sqrt(np.abs(matrix.diagonal()))
    allowed = BACKWARD_ERROR * roots[entries.row] * roots[entries.col]
    return bool(np.all(np.abs(entries.data) <= allowed))


def _fitted(pieces: Pieces, softest: Sparse, chosen: Array) -> Array:
    """The multiples of the chosen pieces whose sum is nearest to the operator, entry by entry."""
    if not chosen.any():
        return np.zeros(len(pieces))
    (rows, columns, owner), roots = pieces.entries, np.sqrt(softest.diagonal())
    scale = 1 / (roots[rows] * roots[columns])
    place = np.unique(rows.astype(np.int64) * pieces.size + columns, return_inverse=True)[1]
    table = sparse.csr_array((pieces.matrix.data * scale * chosen[owner], (place, owner)))
    wanted = np.zeros(table.shape[0])
    wanted[place] = softest[rows, columns] * scale
    gram = (table.T @ table).toarray()
    unit = np.where(chosen, np.sqrt(gram.diagonal()), np.inf)
    inverse, floors = np.linalg.pinv(gram / np.outer(unit, unit), hermitian=True), 0 * chosen
    for _ in range(2):
        floors = floors + inverse @ (table.T @ (wanted - table @ floors) / unit) / unit
    return floors


def _estimated(pieces: Pieces, softest: Sparse, ranges: Array, solve: Solve) -> Array:
    """Principal pieces take what the operator has of them. The others borrow by their ranges."""
    principal = np.array([piece.principal for piece in pieces.listed], dtype=bool)
    floors, fitted = np.zeros(len(pieces)), _fitted(pieces, softest, principal)
    # What a piece's stiffest state allows, shared with the pieces that overlap it there.
    crowd = np.bincount(pieces.states, minlength=pieces.size)[pieces.states]
    stiffest = np.zeros(len(pieces))
    loads = crowd * pieces.diagonal / softest.diagonal()[pieces.states]
    np.maximum.at(stiffest, pieces.owner, loads)
    share = _PRINCIPAL_SHARE if not principal.all() else 1.0
    for chosen, shape, part in (
        (principal, np.maximum(fitted, 0.1 / stiffest), share),
        (~principal, ranges, 1 - share * principal.any()),
    ):
        if chosen.any():
            taken = pieces.combined(shape * chosen)
            largest = largest_ratio(lambda u, taken=taken: taken @ u, softest, solve)
            floors += _MARGIN * part / largest * shape * chosen
    return floors


def largest_ratio(times: Callable[..., Array], softest: Sparse, solve: Solve) -> float:
    """An estimate, from below, of the largest uᵀ times(u) / uᵀ softest u."""
    u = np.random.default_rng(0).uniform(0.0, 1.0, (softest.shape[0], 1))
    for _ in range(_POWER_STEPS):
        u = solve(times(u), False)
        u /= np.abs(u).max()
    return float((u * times(u)).sum() / (u * (softest @ u)).sum())
