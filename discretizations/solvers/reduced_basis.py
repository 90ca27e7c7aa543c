"""A few functions in space that hold every state that a few controls can reach.

All steps or load cases of a field share them. They come from marches under random controls.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from banach_gbd.frontend import Array, Sparse, Structure
from discretizations.meshes.sharing import Runs
from discretizations.solvers.marching import Stage

_MOST_FUNCTIONS, _LARGEST_SHARE = 120, 0.4  # for each field; and of its states on one step
# Of the largest snapshot. Load cases reach their rank; in time, each digit costs more functions.
_MISSED, _MISSED_ROUGHLY = 1e-9, 1e-4
_RESOLVED = 1e-12  # of the largest eigenvalue: a Gram matrix shows no smaller ones


@dataclass(frozen=True)
class ReducedBasis:
    """Run k of the states is `functions[k]` @ its coefficients, which end at `ends[k + 1]`."""

    runs: Runs
    functions: list[Array]
    ends: Array

    @classmethod
    def of(cls, structure: Structure, runs: Runs) -> "ReducedBasis | None":
        """None if that takes too many."""
        program, solver = structure.program, structure.state_solver
        assert solver is not None and program.groups is not None
        spans = [slice(*pair) for pair in pairwise(runs.ends)]
        fields = [
            program.groups[span][:1].sum() if span.stop > span.start else -1 for span in spans
        ]
        members = {
            f: [s for s, own in zip(spans, fields, strict=True) if own == f]
            for f in dict.fromkeys(fields)
        }
        acting = program.states + np.flatnonzero(structure.acting)
        if not 0 < len(acting) <= _MOST_FUNCTIONS / 2 * max(map(len, members.values())):
            return None
        inputs = program.equations[:, acting] @ sparse.diags_array(
            structure.scales.unknowns[acting]
        )
        found = {f: np.zeros((0, own[0].stop - own[0].start)) for f, own in members.items()}
        random = np.random.default_rng(0)
        missed = _MISSED if solver.batches and not runs.are_steps else _MISSED_ROUGHLY
        while True:
            states = solver.solve(inputs @ random.standard_normal(len(acting)))
            known = sum(map(len, found.values()))
            for field, own in members.items():
                snapshots = _thinned(np.array([states[span] for span in own]), random)
                found[field] = _extended(found[field], snapshots, missed)
            sizes = np.array([table.shape for table in found.values()])
            if (
                sizes[:, 0].max() > _MOST_FUNCTIONS
                or sizes[:, 0].sum() > _LARGEST_SHARE * sizes[:, 1].sum()
            ):
                return None
            if sizes[:, 0].sum() == known:
                break
        units = {f: structure.scales.unknowns[own[0]][:1].sum() for f, own in members.items()}
        scaled = {
            f: np.ascontiguousarray(t.T) * (units[f] * t.shape[1] ** 0.5) for f, t in found.items()
        }
        functions = [scaled[field] for field in fields]
        return cls(runs, functions, np.cumsum([0, *(table.shape[1] for table in functions)]))

    @property
    def size(self) -> int:
        return int(self.ends[-1])

    def states(self, coefficients: Array) -> Array:
        parts = zip(self.functions, np.split(coefficients, self.ends[1:-1]), strict=True)
        return np.concatenate([table @ own for table, own in parts])

    def gathered(self, loads: Array) -> Array:
        """The transpose of `states`."""
        parts = zip(self.functions, np.split(loads, self.runs.ends[1:-1]), strict=True)
        return np.concatenate([own @ table for table, own in parts])

    def rows(self, matrix: Sparse) -> Sparse:
        """One over the states and further columns, as one over the coefficients and those."""
        by_column, parts = sparse.csc_array(matrix), []
        for table, (start, stop) in zip(self.functions, pairwise(self.runs.ends), strict=True):
            own = by_column[:, start:stop]
            used, place = np.unique(own.indices, return_inverse=True)
            dense = (
                sparse.csc_array((own.data, place, own.indptr), (len(used), stop - start)) @ table
            )
            starts = len(used) * np.arange(table.shape[1] + 1)
            entries = dense.T.ravel(), np.tile(used, table.shape[1]), starts
            parts.append(sparse.csc_array(entries, (matrix.shape[0], table.shape[1])))
        return sparse.hstack([*parts, by_column[:, self.runs.ends[-1] :]], format="csc").tocsr()

    def hessian(self, hessian: Sparse) -> Sparse:
        """Likewise, on both sides."""
        spans = pairwise(self.runs.ends)
        parts = [
            self._tested(t, hessian[a:b]) for t, (a, b) in zip(self.functions, spans, strict=True)
        ]
        return sparse.vstack([*parts, self.rows(hessian[self.runs.ends[-1] :])], format="csr")

    def equations(self, equations: Sparse, stages: list[Stage]) -> Sparse:
        """By least squares on each stage, which unlike Galerkin's method is never singular."""
        parts, tests = [], {}
        for stage in stages:
            own = [self.functions[run] for run in stage.runs]
            if (name := (id(stage.block), *map(id, own))) not in tests:
                tests[name] = np.linalg.qr(stage.block @ block_diag(*own))[0]
            parts.append(self._tested(tests[name], equations[stage.states]))
        return sparse.vstack(parts, format="csr")

    def _tested(self, tests: Array, matrix: Sparse) -> Sparse:
        """testsᵀ @ rows(matrix), for a matrix that touches few runs."""
        ends, width = self.runs.ends, matrix.shape[1] - self.runs.ends[-1] + self.size
        touched = np.flatnonzero(np.bincount(np.searchsorted(ends, matrix.indices, "right") - 1))
        blocks, columns = [np.zeros((tests.shape[1], 0))], [np.zeros(0, int)]
        for run in touched[touched < len(self.functions)].tolist():
            blocks.append(tests.T @ (matrix[:, ends[run] : ends[run + 1]] @ self.functions[run]))
            columns.append(np.arange(*self.ends[run : run + 2]))
        rest = matrix[:, ends[-1] :]
        used, place = np.unique(rest.indices, return_inverse=True)
        blocks.append(
            (sparse.csr_array((rest.data, place, rest.indptr), (len(tests), len(used))).T @ tests).T
        )
        dense, places = np.hstack(blocks), np.concatenate([*columns, self.size + used])
        starts = len(places) * np.arange(len(dense) + 1)
        return sparse.csr_array(
            (dense.ravel(), np.tile(places, len(dense)), starts), (len(dense), width)
        )


def _thinned(snapshots: Array, random: np.random.Generator) -> Array:
    """Of many, random combinations span as much."""
    if len(snapshots) <= _MOST_FUNCTIONS:
        return snapshots
    return random.standard_normal((_MOST_FUNCTIONS, len(snapshots))) @ snapshots


def _extended(rows: Array, snapshots: Array, missed: float) -> Array:
    """Orthonormal rows that span those that are given, and the snapshots up to that share."""
    least = missed**2 * np.einsum("ij,ij->i", snapshots, snapshots).max()
    while True:
        snapshots = snapshots - (snapshots @ rows.T) @ rows
        squares, directions = np.linalg.eigh(snapshots @ snapshots.T)
        new = squares > max(least, _RESOLVED * squares[-1])
        if not new.any() or len(rows) > _MOST_FUNCTIONS:
            return rows
        found = (directions[:, new] / np.sqrt(squares[new])).T @ snapshots
        rows = np.vstack([rows, np.linalg.qr((found - (found @ rows.T) @ rows).T)[0].T])
