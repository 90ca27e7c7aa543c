"""Direct methods for the matrices that the cuts of an operator's pieces need."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from banach_gbd.frontend import ALONE, Sparse, StateSolver
from discretizations.meshes.sharing import Sharing
from discretizations.solvers.factorisation import Breakdown, Factorisation
from discretizations.solvers.state import DirectStateSolver


@dataclass(frozen=True)
class DirectAlgebra:
    dimension: int

    def solver(self, matrix: Sparse) -> StateSolver:
        return DirectStateSolver(lambda: matrix, self._whole(matrix), Breakdown)

    def is_definite(self, matrix: Sparse) -> bool:
        diagonal = matrix.diagonal()
        if not np.all(diagonal > 0):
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
        return Sharing(ALONE, self.dimension, np.ones(matrix.shape[0], dtype=bool), np.asarray)
