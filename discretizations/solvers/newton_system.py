"""The interior point's linear system, reduced to the states and their adjoints."""

import numpy as np
from scipy import sparse

from banach_gbd.frontend import Array, Sparse, local
from discretizations.meshes.sharing import Sharing
from discretizations.solvers.factorisation import Factorisation
from discretizations.solvers.petsc_objects import sweep
from discretizations.solvers.small_blocks import SmallBlocks
from discretizations.solvers.symmetric_form import SymmetricForm

_DENSE_COLUMN = 100
_REGULARISATION = 1e-12  # in scaled units; iterative refinement takes it out again
_PIVOT_THRESHOLD = 1e-12  # the ordering makes pivoting all but needless
_REFINEMENTS, _ACCURATE = 4, 1e-11  # at most so many, until the residual has this share left


class NewtonSystem:
    """[[H, Eᵀ], [E, 0]], where H changes with each iteration and keeps within one pattern.

    Controls that H couples to few others and to no state are eliminated. The rows are then ordered
    so that the state operator and its transpose lie on the diagonal, which makes pivoting all but
    needless.
    """

    def __init__(self, form: SymmetricForm, sharing: Sharing) -> None:
        sweep(sharing.ranks)
        self.equations = equations = form.equations
        states, columns, pattern = len(sharing.owned), sparse.csc_array(equations), form.pattern()
        eligible = np.diff(columns.indptr) <= _DENSE_COLUMN
        eligible[:states] = eligible[form.common] = False
        self.blocks = SmallBlocks(pattern, eligible)
        self.gone = self.blocks.index
        self.kept = np.flatnonzero(np.bincount(self.gone, minlength=len(eligible)) == 0)
        self.outputs = sparse.csr_array(columns[:, self.gone].T)
        self.inputs = sparse.csr_array(self.outputs.T)
        self.operator = sparse.csr_array(columns[:, self.kept])
        self.order = np.arange(len(self.kept) + equations.shape[0])
        self.order[:states] += len(self.kept)
        self.order[len(self.kept) : len(self.kept) + states] -= len(self.kept)
        self.sharing, self._residual_sharing = (
            sharing.twice(
                width, width + equations.shape[0], np.r_[common, width + form.common_equations]
            )
            for width, common in (
                (len(self.kept), np.searchsorted(self.kept, form.common)),
                (pattern.shape[0], form.common),
            )
        )
        schur = abs(self.inputs) @ (self.blocks.filled() @ abs(self.outputs))
        self._pattern = self._assembled(pattern, schur)
        self._factorisation: Factorisation | None = None

    def factor(self, hessian: Sparse) -> None:
        self.hessian = hessian
        hessian = hessian + _REGULARISATION * sparse.eye_array(hessian.shape[0]) / hessian.shape[0]
        self.inverse = self.blocks.inverse(hessian)
        matrix = self._assembled(hessian, self.inputs @ (self.inverse @ self.outputs))
        if self._factorisation is None:
            padded = sparse.coo_array(matrix), sparse.coo_array(self._pattern)
            values = np.r_[padded[0].data, np.zeros(padded[1].nnz)]
            places = tuple(
                np.concatenate(axis) for axis in zip(*(m.coords for m in padded), strict=True)
            )
            matrix = sparse.csr_array((values, places), shape=matrix.shape)
            self._factorisation = Factorisation(matrix, False, self.sharing, _PIVOT_THRESHOLD)
        else:
            self._factorisation.update(matrix)

    def solve(self, first: Array, second: Array) -> tuple[Array, Array]:
        first, second = local((first, second))
        v, p = self._approximate(first, second)
        size = self._size(first, second)
        for _ in range(_REFINEMENTS):
            misses = first - self.hessian @ v - self.equations.T @ p, second - self.equations @ v
            if self._size(*misses) <= _ACCURATE * size:
                break
            corrections = self._approximate(*misses)
            v, p = v + corrections[0], p + corrections[1]
        return v, p

    def _size(self, first: Array, second: Array) -> float:
        entries = self._residual_sharing.total(np.r_[first, second])
        return float(self.sharing.ranks.max(np.abs(entries).max(initial=0.0)))

    def _approximate(self, first: Array, second: Array) -> tuple[Array, Array]:
        assert self._factorisation is not None
        own = first[self.gone]
        right = np.r_[first[self.kept], second - self.inputs @ (self.inverse @ own)]
        kept, p = np.split(self._factorisation.solve(right[self.order]), [len(self.kept)])
        v = np.empty_like(first)
        v[self.kept], v[self.gone] = kept, self.inverse @ (own - self.outputs @ p)
        return v, p

    def _assembled(self, hessian: Sparse, schur: Sparse) -> Sparse:
        schur = schur + _REGULARISATION**2 * sparse.eye_array(schur.shape[0])
        block = sparse.csr_array(hessian)[self.kept][:, self.kept]
        blocks = [
            [block, sparse.csr_array(self.operator.T)],
            [self.operator, -sparse.csr_array(schur)],
        ]
        return sparse.block_array(blocks, format="csr")[self.order]
