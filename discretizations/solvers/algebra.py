"""Solvers and tests for the matrices that the cuts of an operator's pieces need."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from banach_gbd.frontend import ALONE, Sparse, StateSolver
from discretizations.meshes.sharing import Ladder, Runs, Sharing
from discretizations.solvers.choice import is_factored
from discretizations.solvers.factorisation import Breakdown, Factorisation
from discretizations.solvers.marching import MarchingStateSolver, Stage, stages_of
from discretizations.solvers.multigrid import MultigridStateSolver
from discretizations.solvers.state import DirectStateSolver


@dataclass(frozen=True)
class MeshAlgebra:
    sharing: Sharing
    ladder: Ladder
    runs: Runs

    @property
    def is_direct(self) -> bool:
        return is_factored(self.sharing)

    def solver(self, matrix: Sparse) -> StateSolver:
        whole = self._whole(matrix.shape[0])
        if len(stages := self._stages(matrix)) > 1 and self.is_direct:
            return MarchingStateSolver(stages, lambda stage: self._direct(stage.block), ALONE)
        if self.is_direct:
            return self._direct(matrix)
        ladder = self.ladder if whole.size == self.sharing.size else list
        return MultigridStateSolver(lambda: matrix, whole, ladder, self._direct(matrix))

    def is_definite(self, matrix: Sparse) -> bool:
        if len(stages := self._stages(matrix)) > 1:  # being symmetric, they are not coupled
            blocks = {id(stage.block): stage.block for stage in stages}
            return all(map(self._is_definite, blocks.values()))
        return self._is_definite(matrix)

    def _is_definite(self, matrix: Sparse) -> bool:
        diagonal = matrix.diagonal()
        if not (self.is_direct and np.all(diagonal > 0)):
            return False
        unit = sparse.diags_array(diagonal**-0.5)
        try:
            factor = Factorisation(
                sparse.csr_array(unit @ matrix @ unit), True, self._whole(len(diagonal)), 0.0
            )
        except Breakdown:
            return False
        return not factor.negative_pivots

    def _stages(self, matrix: Sparse) -> list[Stage]:
        several = len(self.runs.kinds) > 1 and matrix.shape[0] == self.sharing.size
        return stages_of(sparse.csr_array(matrix), self.runs, ALONE) if several else []

    def _direct(self, matrix: Sparse) -> StateSolver:
        return DirectStateSolver(lambda: matrix, self._whole(matrix.shape[0]), Breakdown)

    def _whole(self, size: int) -> Sharing:
        return Sharing(ALONE, self.sharing.dimension, np.ones(size, dtype=bool), np.asarray)
