"""Functions at many instants, as Kronecker products of a matrix in time and one in space."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from banach_gbd.frontend import Array, Sparse
from discretizations.assembly.affine import Affine, Dofs

type Spatial = Sparse | list[Sparse]  # the same at all instants, or one for each


@dataclass(frozen=True)
class History:
    """The weights of `dofs` come in equal runs, which `time` combines for each instant."""

    dofs: Dofs
    time: Sparse

    def mixed(self, mix: Sparse) -> "History":
        return replace(self, time=sparse.csr_array(mix @ self.time))

    def mapped(self, matrix: Spatial, mix: Sparse | None = None) -> Affine:
        """The rows of each instant in turn, or with `mix`, of each combination of instants."""
        return self.dofs.weights.mapped(self._of_weights(matrix, mix))

    def _of_weights(self, matrix: Spatial, mix: Sparse | None) -> Sparse:
        basis = self.dofs.basis
        if not isinstance(matrix, list):
            time = self.time if mix is None else mix @ self.time
            return kron(time, matrix if basis is None else matrix @ basis)
        blocks = matrix if basis is None else [block @ basis for block in matrix]
        rows, columns = blocks[0].shape
        whole = sparse.block_diag(blocks, "csr") @ kron(self.time, sparse.eye_array(columns))
        return whole if mix is None else kron(mix, sparse.eye_array(rows)) @ whole

    def __call__(self, z: Array) -> Array:
        """With a row for each instant."""
        weights, basis = self.dofs.weights(z), self.dofs.basis
        table = weights.reshape(self.time.shape[1], len(weights) // self.time.shape[1])
        return self.time @ (table if basis is None else np.array([basis @ row for row in table]))


def added(parts: Sequence[Affine]) -> Affine:
    return sum(parts[1:], parts[0])


def kron(time: Sparse, space: Sparse) -> Sparse:
    """SciPy's own goes through coordinates, which takes several times as long."""
    time, space = sparse.csr_array(time), sparse.csr_array(space)
    time.sort_indices()
    space.sort_indices()
    if time.shape == (1, 1):
        return space if (factor := time[0, 0]) == 1 else space * factor
    (steps, runs), (rows, columns) = time.shape, space.shape
    index = sparse.get_index_dtype(maxval=max(time.nnz * space.nnz, runs * columns))
    data, indices = np.empty(time.nnz * space.nnz), np.empty(time.nnz * space.nnz, index)
    counts, wide = np.diff(time.indptr), {1: space}
    for step, count in enumerate(counts.tolist()):
        if not (count and space.nnz):
            continue
        if count not in wide:
            wide[count] = sparse.hstack([space] * count, format="csr")
        own, block = slice(*time.indptr[step : step + 2]), wide[count]
        place = slice(int(own.start) * space.nnz, int(own.stop) * space.nnz)
        shifts = (time.indices[own].astype(index) - np.arange(count, dtype=index)) * columns
        run = block.indices // columns if count > 1 else 0
        np.multiply(block.data, time.data[own][run], out=data[place])
        np.add(block.indices, shifts[run], out=indices[place])
    starts = np.zeros(steps * rows + 1, index)
    np.cumsum(np.outer(counts.astype(index), np.diff(space.indptr).astype(index)), out=starts[1:])
    return sparse.csr_array((data, indices, starts), shape=(steps * rows, runs * columns))
