"""PETSc's view of our matrices, and the lifetime of its objects."""

import weakref
from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from banach_gbd.arrays import Sparse

PREFIX = "banach_gbd_"


def petsc_matrix(matrix: Sparse) -> Any:
    return PETSc.Mat().createAIJ(matrix.shape, csr=csr_parts(matrix), comm=PETSc.COMM_SELF)


def csr_parts(matrix: Sparse) -> tuple[Any, Any, Any]:
    matrix = sparse.csr_array(matrix)
    matrix.sort_indices()
    return matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data


def owned_by(owner: object, *objects: Any) -> None:
    """Destroy the objects when their owner is collected."""
    weakref.finalize(owner, lambda: [petsc_object.destroy() for petsc_object in objects])


def is_symmetric(matrix: Sparse) -> bool:
    probe = np.random.default_rng(0).standard_normal(matrix.shape[0])
    difference = np.abs(matrix @ probe - matrix.T @ probe)
    return bool(np.all(difference <= 1e-14 * (abs(matrix) @ np.abs(probe))))
