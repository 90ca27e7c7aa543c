"""Solvers and tests for the matrices that the cuts of an operator's pieces need."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from banach_gbd.frontend import ALONE, Sparse, StateSolver
from discretizations.meshes.sharing import Ladder, Sharing
from discretizations.solvers.choice import is_factored
from discretizations.solvers.factorisation import Breakdown, Factorisation
from discretizations.solvers.multigrid import MultigridStateSolver
from discretizations.solvers.state import DirectStateSolver


@dataclass(frozen=True)
class MeshAlgebra:
    sharing: Sharing
    ladder: Ladder

    @property
    def is_direct(self) -> bool:
        return is_factored(self.sharing)

    def solver(self, matrix: Sparse) -> StateSolver:
        whole = self._whole(matrix)
        direct = DirectStateSolver(lambda: matrix, whole, Breakdown)
        if self.is_direct:
            return direct
        ladder = self.ladder if whole.size == self.sharing.size else list
        return MultigridStateSolver(lambda: matrix, whole, ladder, direct)

    def is_definite(self, matrix: Sparse) -> bool:
        diagonal = matrix.diagonal()
        if not (self.is_direct and np.all(diagonal > 0)):
            return False
        unit = sparse.diags_array(diagonal**-0.5)
        try:
            factor = Factorisation(
                sparse.csr_array(unit @ matrix @ unit), True, self._whole(matrix), 0.0
            )
        except Breakdown:
            return False
        return not factor.negative_pivots

    def _whole(self, matrix: Sparse) -> Sharing:
        return Sharing(
            ALONE, self.sharing.dimension, np.ones(matrix.shape[0], dtype=bool), np.asarray
        )
