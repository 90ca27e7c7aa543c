"""Sparse direct solves through PETSc and MUMPS."""

import weakref
from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from banach_gbd.arrays import Array, Sparse

_SCHEDULE = {7: 2}  # MUMPS's ordering: approximate minimum fill is the quickest in 2D


class Breakdown(ArithmeticError):
    """The factorisation met a zero pivot."""


def is_symmetric(matrix: Sparse) -> bool:
    probe = np.random.default_rng(0).standard_normal(matrix.shape[0])
    return bool(
        np.all(np.abs(matrix @ probe - matrix.T @ probe) <= 1e-14 * (abs(matrix) @ abs(probe)))
    )


class Factorisation:
    """Owns its PETSc objects, and destroys them when it is collected."""

    def __init__(self, matrix: Sparse, symmetric: bool) -> None:
        matrix = sparse.csr_array(matrix)
        matrix.sort_indices()
        parts = (
            matrix.indptr.astype(PETSc.IntType),
            matrix.indices.astype(PETSc.IntType),
            matrix.data,
        )
        self._matrix = PETSc.Mat().createAIJ(matrix.shape, csr=parts, comm=PETSc.COMM_SELF)
        self._pc = PETSc.PC().create(PETSc.COMM_SELF)
        self._right, self._solution = self._matrix.createVecs()
        weakref.finalize(self, _destroy, self._pc, self._matrix, self._right, self._solution)
        self._symmetric = symmetric
        self._pc.setOptionsPrefix("banach_gbd_")
        self._pc.setOperators(self._matrix)
        self._pc.setType("cholesky" if symmetric else "lu")
        self._pc.setFactorSolverType("mumps")
        self._pc.setFactorSetUpSolverType()
        for control, value in _SCHEDULE.items():
            self._pc.getFactorMatrix().setMumpsIcntl(control, value)
        self._pc.setUp()
        if self._pc.getFailedReason():
            raise Breakdown

    def solve(self, right: Array, transposed: bool = False) -> Array:
        self._right.array[:] = right
        apply = self._pc.applyTranspose if transposed and not self._symmetric else self._pc.apply
        apply(self._right, self._solution)
        return np.array(self._solution.array_r)


def _destroy(*objects: Any) -> None:
    for petsc_object in objects:
        petsc_object.destroy()
