"""The states as an explicit function of the few things that act on them."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import batched

import numpy as np
from scipy import sparse

from banach_gbd.conic.structure import Structure
from banach_gbd.core.arrays import Array, Sparse
from banach_gbd.core.distributed import length, local, ranks_of

_FEW_CONTROLS = 16  # beside two for each design variable
_BATCH, _BATCH_ENTRIES = 8, 8_000_000
LARGEST_TABLE = 400_000_000  # entries on each rank


@dataclass(frozen=True)
class Responses:
    """With r = (controls, design, 1), the states are `states` @ r[`inputs`].

    `errors` bounds the Euclidean error of each column beyond rounding.
    """

    inputs: Array
    states: Array
    errors: Array

    @classmethod
    def of(cls, structure: Structure) -> "Responses | None":
        """None if many controls act, or if the table would be too large."""
        program = structure.program
        count, acting = len(program.cost) - program.states, np.flatnonzero(structure.acting)
        inputs = np.r_[acting, count - program.design_size : count + 1]
        parts, controls = ranks_of(program.cost).size, length(program.vector(acting))
        if controls > (_FEW_CONTROLS + 2 * program.design_size if parts == 1 else 0):
            return None
        if length(program.cost[: program.states]) * len(inputs) > parts * LARGEST_TABLE:
            return None
        states, errors = np.zeros((program.states, len(inputs))), np.zeros(len(inputs))
        if structure.state_solver is not None:
            columns = program.equations[:, program.states + inputs[:-1]]
            loads = sparse.hstack([columns, local(program.equation_offset)[:, None]], format="csc")
            loaded = ranks_of(program.cost).max(np.diff(loads.indptr)) > 0
            together = max(_BATCH, _BATCH_ENTRIES // length(program.cost))
            for batch in batched(np.flatnonzero(loaded).tolist(), together):
                rights = [-loads[:, k].toarray() for k in batch]
                found = structure.state_solver.solve_all(rights, False)
                for k, solution in zip(batch, found, strict=True):
                    states[:, k], errors[k] = solution
        return cls(inputs, states, errors)

    def rows(self, matrix: Sparse) -> Sparse:
        """A matrix over z as one over r."""
        size, width = len(self.states), self.inputs[-1] + 1
        rest, on_states = sparse.csr_array(matrix[:, size:]), matrix[:, :size]
        rest.resize(matrix.shape[0], width)
        felt = np.flatnonzero(np.diff(on_states.indptr))
        place = sparse.eye_array(matrix.shape[0], format="csc")[:, felt]
        dense = sparse.csr_array(on_states[felt] @ self.states)
        return sparse.csr_array(rest + place @ dense @ self._inputs_of_r())

    def quadratic(self, hessian: Sparse) -> Sparse:
        """A symmetric matrix over z as one over r."""
        size, pick = len(self.states), self._inputs_of_r()
        below = self.rows(hessian[size:])
        below.resize(pick.shape[1], pick.shape[1])
        across = sparse.csr_array(hessian[size:, :size])
        across.resize(pick.shape[1], size + pick.shape[1] - 1)
        inner = sparse.csr_array(self.states.T @ (hessian[:size, :size] @ self.states))
        return sparse.csr_array(below + self.rows(across).T + pick.T @ inner @ pick)

    def _inputs_of_r(self) -> Sparse:
        return sparse.eye_array(self.inputs[-1] + 1, format="csr")[self.inputs]


type Respond = Callable[[], Responses | None]
