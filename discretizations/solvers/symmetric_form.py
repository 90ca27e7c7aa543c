"""A conic problem with all its inequalities as Lorentz cones, grouped by their size."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from banach_gbd.cones import Lorentz, Nonnegative, Zero
from banach_gbd.frontend import Array, Instance, Sparse, StandardForm, change_of_cones, like
from discretizations.meshes.sharing import Sharing

DENSE_ROW = 300
_LARGEST_CONE = 12


def is_symmetric_conic(instance: Instance) -> bool:
    known, blocks = (Lorentz, Nonnegative, Zero), instance.cones.blocks
    usable = [isinstance(b.cone, known) and b.cone.size <= _LARGEST_CONE for b in blocks]
    return bool(instance.vector(np.array(usable, dtype=bool)).all())


@dataclass(frozen=True)
class SymmetricForm:
    """Minimise ½ vᵀ hessian v + cost·v with the equations, and rows @ v + offset in the cones.

    `groups` gives each cone size its rows, one component after the other. The first rows are the
    bounds, on the entries `bounded` of v. `weights` turns the multipliers of the rows and of the
    equations, joined, into those of the original's cones. A row that would fill the Newton system,
    such as an integral, becomes an equation with a slack variable at the end of v. All ranks hold
    the `common` entries of v, and an additive share of each of the `common_equations`.
    """

    hessian: Sparse
    cost: Array
    equations: Sparse
    equation_offset: Array
    rows: Sparse
    offset: Array
    groups: dict[int, slice]
    bounded: Array
    weights: Sparse
    common: Array
    common_equations: Array

    @classmethod
    def of(cls, form: StandardForm, sharing: Sharing) -> "SymmetricForm":
        cones, change = form.cones, change_of_cones(form.cones)
        rows, offset = sparse.csr_array(change @ form.rows), change @ form.row_offset
        equal = cones.rows_in(Zero)
        summed, ranks = np.zeros(len(offset), dtype=bool), sharing.ranks
        summed[cones.summed] = True
        dense, share = (
            ((np.diff(rows.indptr) > DENSE_ROW) | summed) & ~equal,
            1 / np.where(summed, ranks.size, 1),
        )
        moved, count = np.flatnonzero(equal | dense), len(form.cost)
        slacks = sparse.eye_array(len(offset), format="csc")[:, dense]
        width = count + slacks.shape[1]
        below, above = (np.flatnonzero(np.isfinite(end)) for end in (form.lower, form.upper))
        bounded, signs = np.r_[below, above], np.repeat([1.0, -1.0], [len(below), len(above)])
        bounds = sparse.csr_array((signs, bounded, np.arange(len(signs) + 1)), (len(signs), width))
        order, groups = _grouped(cones.point_sizes(), equal, len(bounded))
        inequalities = sparse.hstack([sparse.diags_array(1.0 - dense) @ rows, slacks], format="csr")
        inequalities.eliminate_zeros()
        balance = sparse.diags_array(1 / sharing.total(abs(form.equations).sum(axis=1) / 2))
        moved_rows = sparse.hstack([rows, -sparse.diags_array(share) @ slacks], format="csr")[moved]
        of_rows = sparse.eye_array(len(offset), format="csc")[:, order]
        of_equations = sparse.diags_array(-share * equal, format="csc")[:, moved]
        of_bounds, of_states = (
            sparse.csc_array((len(offset), size)) for size in (len(bounded), balance.shape[0])
        )
        weights = sparse.hstack([of_bounds, of_rows, of_states, of_equations])
        equations = _resized(balance @ form.equations, (balance.shape[0], width))
        return cls(
            _resized(form.hessian, (width, width)),
            like(form.cost, np.r_[form.cost, np.zeros(width - count)]),
            sparse.vstack([equations, moved_rows], format="csr"),
            np.r_[balance @ form.equation_offset, (share * offset)[moved]],
            sparse.vstack([bounds, inequalities[order]], format="csr"),
            np.r_[-form.lower[below], form.upper[above], np.where(dense, 0.0, offset)[order]],
            groups,
            bounded,
            sparse.csr_array(change.T @ weights),
            np.r_[form.common, count + np.flatnonzero(summed[dense])],
            balance.shape[0] + np.flatnonzero(summed[moved]),
        )

    def split(self, values: Array) -> list[Array]:
        """Views with one row for each component, and one column for each point."""
        return [np.asarray(values)[rows].reshape(size, -1) for size, rows in self.groups.items()]

    def join(self, parts: list[Array]) -> Array:
        flat = [part.ravel() for part in parts]
        return like(self.cost, flat[0] if len(flat) == 1 else np.concatenate(flat))

    def curvature(self, metric: list[Array], diagonal: Array | float) -> Sparse:
        """hessian + rowsᵀ metric rows + diagonal; each group's metric is (size, size, points)."""
        bounds, width = len(self.bounded), len(self.cost)
        diagonal = diagonal + np.bincount(self.bounded, metric[0].ravel()[:bounds], width)
        blocks = [_block_diagonal(part) for part in [metric[0][:, :, bounds:], *metric[1:]]]
        rows = self.rows[bounds:]
        middle = blocks[0] if len(blocks) == 1 else sparse.block_diag(blocks, format="csr")
        products = rows.T.tocsr() @ (middle @ rows)
        return self.hessian + (products + sparse.diags_array(diagonal, format="csr", dtype=float))

    def pattern(self) -> Sparse:
        """Positive wherever `curvature` can have an entry, and on the diagonal."""
        shapes = [part.shape for part in self.split(self.offset)]
        sizes = replace(self, hessian=abs(self.hessian), rows=abs(self.rows))
        ones = [np.ones((size, size, count)) for size, count in shapes]
        return sizes.curvature(ones, 1.0)


def _grouped(point_sizes: Array, equal: Array, bounds: int) -> tuple[Array, dict[int, slice]]:
    """The order of the inequalities, and the groups once the bounds stand before them."""
    sizes = np.where(equal, 0, np.repeat(point_sizes, point_sizes))
    groups: dict[int, slice] = {}
    parts, end = [], bounds
    for size in np.union1d([1], sizes[sizes > 0]).tolist():
        parts.append(np.flatnonzero(sizes == size).reshape(-1, size).T.ravel())
        groups[size] = slice(end if groups else 0, end + len(parts[-1]))
        end += len(parts[-1])
    return np.concatenate(parts), groups


def _block_diagonal(blocks: Array) -> Sparse:
    size, _, count = blocks.shape
    columns = np.tile(np.arange(size * count).reshape(size, count).T.ravel(), size)
    entries = blocks.transpose(0, 2, 1).ravel(), columns, size * np.arange(size * count + 1)
    return sparse.csr_array(entries, shape=(size * count, size * count))


def _resized(matrix: Sparse, shape: tuple[int, int]) -> Sparse:
    matrix = sparse.csr_array(matrix, copy=matrix.shape != shape)
    matrix.resize(shape)
    return matrix
