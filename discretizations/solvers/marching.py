"""State and adjoint solves stage by stage: the steps in time, load cases, or coupled fields.

The stages are read from the operator, and those with the same matrix share its solver.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import batched, groupby, pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from banach_gbd.frontend import Array, Ranks, Sparse, StateSolver, local
from discretizations.meshes.sharing import Runs

_BATCH_ENTRIES = 8_000_000


@dataclass(frozen=True)
class Stage:
    """Its `states` solve with `block`, once `coupling` @ the `earlier` ones has left their load."""

    runs: list[int]
    size: int  # on all ranks
    states: slice | Array
    block: Sparse
    earlier: slice | Array
    coupling: Sparse | None
    wave: int  # stages of one wave do not depend on each other


class MarchingStateSolver:
    """`make` gives a stage its solver. Coupled stages need exact ones."""

    def __init__(
        self, stages: Sequence[Stage], make: Callable[[Stage], StateSolver], ranks: Ranks
    ) -> None:
        self._ranks = ranks
        self._solvers: dict[int, StateSolver] = {}
        self._transposed = {id(s.coupling): s.coupling.T for s in stages if s.coupling is not None}
        for stage in stages:
            if id(stage.block) not in self._solvers:
                self._solvers[id(stage.block)] = make(stage)
        order = {name: k for k, name in enumerate(self._solvers)}

        def place(stage: Stage) -> tuple[int, int]:
            return stage.wave, order[id(stage.block)]

        self._waves = [list(alike) for _, alike in groupby(sorted(stages, key=place), place)]
        self._untried = set(self._solvers)
        self.batches = all(solver.batches for solver in self._solvers.values())

    @property
    def factorisations(self) -> int:
        return len(self._solvers)

    def solve(self, right: Array) -> Array:
        return self.solve_all([right], False)[0][0]

    def solve_all(self, rights: Sequence[Array], transposed: bool) -> list[tuple[Array, float]]:
        """Each load turns into its solution in place, stage by stage."""
        if not rights:
            return []
        table, errors = np.array(local(list(rights)), dtype=float), np.zeros(len(rights))
        for wave in reversed(self._waves) if transposed else self._waves:
            together = max(_BATCH_ENTRIES // (wave[0].size * len(table)), 1)
            for stages in batched(wave, together):
                self._solve_stages(stages, table, errors, transposed)
        return list(zip(table, np.sqrt(errors).tolist(), strict=True))

    def _solve_stages(
        self, stages: Sequence[Stage], table: Array, errors: Array, transposed: bool
    ) -> None:
        """A load that is still zero, as before a switch, needs no solve."""
        tasks = []
        for stage in stages:
            if stage.coupling is not None and not transposed:
                table[:, stage.states] -= (stage.coupling @ table[:, stage.earlier].T).T
            loaded = np.flatnonzero(self._ranks.max(table[:, stage.states].any(axis=1)))
            tasks += [(k, stage.states) for k in loaded.tolist()]
        if (name := id(stages[0].block)) in self._untried:  # only a solve shows that it is singular
            self._untried.remove(name)
            tasks = tasks or [(0, stages[0].states)]
        found = self._solvers[name].solve_all([table[at] for at in tasks], transposed)
        for at, (solution, error) in zip(tasks, found, strict=True):
            table[at] = solution
            errors[at[0]] += error**2
        for stage in stages if transposed else ():
            if stage.coupling is not None:
                pull = self._transposed[id(stage.coupling)] @ table[:, stage.states].T
                table[:, stage.earlier] -= pull.T

    def expect(self, gap: float) -> None:
        for solver in self._solvers.values():
            solver.expect(gap)


def stages_of(equations: Sparse, runs: Runs, ranks: Ranks) -> list[Stage]:
    """In an order in which each needs only those before it. Collective."""
    ends, count = runs.ends, len(runs.ends) - 1
    needs = _needs(equations, ends, ranks)
    _, label = connected_components(needs, connection="strong")
    members: dict[int, list[int]] = {}
    for run in range(count):
        members.setdefault(int(label[run]), []).append(run)
    before = {
        name: sorted(set(needs[own].indices.tolist()) - set(own)) for name, own in members.items()
    }
    graph = {name: {int(label[run]) for run in earlier} for name, earlier in before.items()}
    waves: dict[int, int] = {}
    known, stages = _Distinct(ranks), []
    for name in TopologicalSorter(graph).static_order():
        waves[name] = 1 + max((waves[other] for other in graph[name]), default=-1)
        states, earlier = (_places(ends, part) for part in (members[name], before[name]))
        if size := runs.of(members[name])[0].size:
            rows = equations[states]
            block = known.first(rows[:, states], tuple(runs.kinds[run] for run in members[name]))
            coupling = known.first(rows[:, earlier], None) if before[name] else None
            stages.append(Stage(members[name], size, states, block, earlier, coupling, waves[name]))
    return stages


def _needs(equations: Sparse, ends: Array, ranks: Ranks) -> Sparse:
    """Which runs stand in the equations of each."""
    count = len(ends) - 1
    run_of = np.repeat(np.arange(count + 1, dtype=np.int32), np.diff([*ends, equations.shape[1]]))
    pairs = []
    for run, (start, stop) in enumerate(pairwise(equations.indptr[ends])):
        seen = np.flatnonzero(np.bincount(run_of[equations.indices[start:stop]])[:count])
        pairs.append(np.column_stack([np.full(len(seen), run), seen]))
    rows, columns = np.concatenate(ranks.gather(np.concatenate(pairs))).T
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(count, count))


def _places(ends: Array, runs: list[int]) -> slice | Array:
    if not runs or runs[-1] - runs[0] == len(runs) - 1:
        return slice(ends[runs[0]], ends[runs[-1] + 1]) if runs else slice(0)
    return np.concatenate([np.arange(ends[run], ends[run + 1]) for run in runs])


class _Distinct:
    def __init__(self, ranks: Ranks) -> None:
        self._ranks, self._known = ranks, dict[object, list[Sparse]]()

    def first(self, matrix: Sparse, kind: object) -> Sparse:
        """An earlier matrix that equals this one on all ranks, or else this one."""
        matrix.sort_indices()
        sums = tuple(self._ranks.gather((matrix.shape, matrix.nnz, float(matrix.data.sum()))))
        alike = self._known.setdefault((kind, sums), [])
        for other in alike:
            parts = (
                (getattr(m, name) for m in (matrix, other))
                for name in ("data", "indices", "indptr")
            )
            if self._ranks.all([np.array_equal(*pair) for pair in parts]):
                return other
        alike.append(matrix)
        return matrix
