"""PETSc's view of our matrices and vectors, and the lifetime of its objects."""

import weakref
from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from banach_gbd.frontend import Array, Ranks, Sparse, tolerances
from discretizations.meshes.sharing import Rung, Sharing

PREFIX = "banach_gbd_"


class Operator:
    """A square PETSc matrix, with a vector for the right-hand side and one for the solution."""

    def __init__(self, matrix: Sparse, sharing: Sharing) -> None:
        self.sharing, ranks = sharing, sharing.ranks
        if ranks.comm is None:
            self.matrix = PETSc.Mat().createAIJ(
                matrix.shape, csr=_parts(matrix), comm=PETSc.COMM_SELF
            )
        else:
            numbers, counts = sharing.numbering(np.ones_like(sharing.owned))
            numbers = numbers.astype(PETSc.IntType)
            entries = sparse.coo_array(matrix)
            self.matrix = PETSc.Mat().create(ranks.comm)
            self.matrix.setSizes([(counts[ranks.rank], None)] * 2)
            self.matrix.setType("aij")
            self.matrix.setPreallocationCOO(numbers[entries.row], numbers[entries.col])
            self.matrix.setValuesCOO(entries.data)
            numbering = PETSc.LGMap().create(numbers, comm=ranks.comm)
            self.matrix.setLGMap(numbering, numbering)
            numbering.destroy()
        self.right, self.solution = self.matrix.createVecs()
        self.own(self.matrix, self.right, self.solution)

    def own(self, *objects: Any) -> None:
        """Destroy them with this operator. Parallel ones are left to PETSc's collective sweep."""
        if self.sharing.ranks.comm is None:
            weakref.finalize(self, lambda: [petsc_object.destroy() for petsc_object in objects])

    def update(self, matrix: Sparse) -> None:
        """New values, whose pattern lies within the first one."""
        insert = (
            self.matrix.setValuesLocalCSR if self.sharing.ranks.comm else self.matrix.setValuesCSR
        )
        self.matrix.zeroEntries()
        insert(*_parts(matrix), addv=True)
        self.matrix.assemble()

    def load(self, right: Array) -> None:
        self.right.array[:] = self.owned_part(right)

    def unload(self) -> Array:
        return self.consistent(self.solution.array_r)

    def owned_part(self, right: Array) -> Array:
        return self.sharing.total(right)[self.sharing.owned] if self.sharing.ranks.comm else right

    def consistent(self, owned: Array) -> Array:
        if self.sharing.ranks.comm is None:
            return np.array(owned)
        values = np.zeros(len(self.sharing.owned))
        values[self.sharing.owned] = owned
        return self.sharing.total(values)


def interpolation(rung: Rung, ranks: Ranks) -> Any:
    """Its prolongation, numbered as the operators of both meshes are on these ranks."""
    matrix = rung.prolongation
    if ranks.comm is None:
        return PETSc.Mat().createAIJ(matrix.shape, csr=_parts(matrix), comm=PETSc.COMM_SELF)
    fine, coarse = (_spread(sharing, ranks) for sharing in (rung.sharing, rung.coarser))
    numbers, counts = coarse.numbering(np.ones_like(coarse.owned))
    own = matrix[fine.owned]
    own = sparse.csr_array(
        (own.data, numbers[own.indices], own.indptr), (own.shape[0], sum(counts))
    )
    sizes = (own.shape[0], None), (counts[ranks.rank], None)
    return PETSc.Mat().createAIJ(sizes, csr=_parts(own), comm=ranks.comm)


def _spread(sharing: Sharing, ranks: Ranks) -> Sharing:
    """The states of a whole mesh get owners, in equal runs."""
    if sharing.ranks.size == ranks.size:
        return sharing
    owners = np.arange(sharing.size) * ranks.size // sharing.size
    return Sharing(ranks, sharing.dimension, owners == ranks.rank, ranks.sum)


def sweep(ranks: Ranks) -> None:
    """Collective: destroy the parallel objects that every rank has dropped."""
    if ranks.comm is not None:
        PETSc.garbage_cleanup(ranks.comm)


def is_symmetric(matrix: Sparse, ranks: Ranks) -> bool:
    probe = np.random.default_rng(0).standard_normal(matrix.shape[0])
    difference = np.abs(matrix @ probe - matrix.T @ probe)
    return ranks.all(difference <= tolerances.DATA_ROUNDING * (abs(matrix) @ np.abs(probe)))


def _parts(matrix: Sparse) -> tuple[Array, ...]:
    matrix = sparse.csr_array(matrix)
    matrix.sort_indices()
    return *(np.asarray(a, PETSc.IntType) for a in (matrix.indptr, matrix.indices)), matrix.data
