"""Clarabel on a reduced basis, for a few controls on each step or in each load case.

The cones on states join as they turn out to be violated. Each try starts from a true state and
adjoint, which takes out what the basis has missed in the try before.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from banach_gbd.cones import Zero
from banach_gbd.frontend import (
    Array,
    Candidate,
    Instance,
    Multiplier,
    Proven,
    Sparse,
    StandardForm,
    Structure,
    claims_on,
)
from discretizations.meshes.sharing import Runs
from discretizations.solvers.marching import Stage
from discretizations.solvers.reduced_basis import ReducedBasis

_INSETS = (1e-9, 1e-7, 1e-9, 1e-9, 1e-7)  # in scaled units, for each try
_MOST_ROUNDS, _MOST_ENTRIES = 40, 20_000_000
_SAMPLED = 6  # violated points of one constraint on one step that join beside the worst
_WIDE = 30  # rows: a control that stands in fewer belongs to its points, which all have to stay
_CARRYING = 1e-4  # of the largest weight


@dataclass(frozen=True)
class _Projected:
    """A program over the coefficients, controls and design. `needed` rows have carried weight."""

    basis: ReducedBasis
    hessian: Sparse
    equations: Sparse
    needed: dict[int, Array] = field(default_factory=dict)  # by the number of rows, as faces differ


class FewControls:
    name = "reduced_basis"

    def __init__(self, runs: Runs, stages: list[Stage]) -> None:
        self._runs, self._stages, self._is_analysed = runs, stages, False
        self._known: _Projected | None = None

    def _projected(self, structure: Structure) -> _Projected | None:
        if (basis := ReducedBasis.of(structure, self._runs)) is None:
            return None
        program = structure.program
        equations = basis.equations(program.equations, self._stages)
        return _Projected(basis, basis.hessian(program.hessian), equations)

    def candidates(
        self, instance: Instance, start: Multiplier | None, proven: Proven
    ) -> Iterator[Candidate]:
        if not self._is_analysed:
            self._known, self._is_analysed = self._projected(instance.structure), True
        if self._known is None:
            return
        problem = _Problem(self._known, instance)
        latest = Candidate(0 * instance.cost, 0 * instance.row_offset)
        if start is not None:
            problem.keep((lifted := instance.candidate(start)).weights)
            latest = latest if start.ray else lifted
        for inset in _INSETS:
            claims = list(problem.claims(latest, inset, proven))
            yield from claims
            if not problem.is_solved:
                return
            [latest] = claims


class _Problem:
    """The instance in changes of the coefficients and of the controls."""

    def __init__(self, projected: _Projected, instance: Instance) -> None:
        self._instance, self._basis = instance, projected.basis
        count = len(instance.structure.program.row_offset)
        self._needed = projected.needed.setdefault(count, np.zeros(count, dtype=bool))
        states, size = instance.states, projected.basis.size
        columns = np.r_[:size, instance.free[states:] - states + size]
        stretch = sparse.diags_array(np.r_[np.ones(size), instance.unit[states:]])
        hessian = stretch @ projected.hessian[columns][:, columns] @ stretch
        self._opening = instance.perspective_curvature
        opening = sparse.diags_array(np.r_[np.zeros(size), self._opening[states:]])
        self._hessian = sparse.csr_array(hessian / instance.structure.scales.objective + opening)
        self._equations = sparse.csr_array(projected.equations[:, columns] @ stretch)
        self._unscaled = sparse.diags_array(
            1 / np.r_[instance.unit[:states], np.ones(len(columns) - size)]
        )
        self._family = _families(instance, projected.basis.runs)
        self._kept = (self._family < 0) | (
            instance.cones.largest(self._needed[instance.row_index]) > 0
        )
        self.is_solved = False

    def keep(self, weights: Array) -> None:
        self._kept |= self._carrying(weights)

    def _carrying(self, weights: Array) -> Array:
        masses = self._instance.cones.largest(np.abs(weights)) * (self._family >= 0)
        return masses > _CARRYING * masses.max(initial=0.0)

    def claims(self, start: Candidate, inset: float, proven: Proven) -> Iterator[Candidate]:
        instance, basis, states = self._instance, self._basis, self._instance.states
        base = (
            instance.structure.with_states(instance.expand(start.point))[instance.free]
            / instance.unit
        )
        slack = instance.change(base) + instance.row_offset
        gradient = self._unscaled @ self._gradient(base, start.weights)
        cost, free = (
            np.r_[basis.gathered(gradient[:states]), gradient[states:]],
            np.full(basis.size, np.inf),
        )
        ends = (
            np.r_[-free, (instance.lower - base)[states:]],
            np.r_[free, (instance.upper - base)[states:]],
        )
        self._keep_worst(instance.cones.margins(slack), self._family >= 0)
        self.is_solved = False
        for _ in range(_MOST_ROUNDS):
            cones, kept = instance.cones.select(self._kept)
            if len(kept) * np.diff(basis.ends).max() > _MOST_ENTRIES:
                return
            rows = basis.rows(instance.rows[kept] @ self._unscaled)
            form = StandardForm(
                self._hessian,
                cost,
                self._equations,
                np.zeros(basis.size),
                rows,
                slack[kept],
                cones,
                *ends,
            )
            small, solved = claims_on(form, inset, proven)
            found = [self._in_instance(claim, base, kept) for claim in small]
            if not solved:
                yield from found
                return
            margins = instance.cones.margins(instance.change(found[0].point) + instance.row_offset)
            if not (violated := ~self._kept & (margins < 0)).any():
                break
            self._keep_worst(margins, violated)
        self._needed[instance.row_index] |= self._carrying(found[0].weights)[
            instance.cones.point_of_row()
        ]
        self.is_solved = True
        yield found[0]

    def _gradient(self, base: Array, weights: Array) -> Array:
        """The objective's less the true adjoint's, which changes no minimum of the instance."""
        instance, solver = self._instance, self._instance.structure.state_solver
        assert solver is not None
        gradient = instance.curved(base) + self._opening * base + instance.cost
        load = (gradient - instance.rows.T @ weights)[: instance.states]
        [(adjoint, _)] = solver.solve_all([load / instance.unit[: instance.states]], True)
        return gradient - instance.reaction(adjoint)

    def _in_instance(self, claim: Candidate, base: Array, kept: Array) -> Candidate:
        size, weights = self._basis.size, np.zeros(len(self._instance.row_offset))
        step = self._unscaled @ np.r_[self._basis.states(claim.point[:size]), claim.point[size:]]
        weights[kept] = claim.weights
        return replace(claim, point=step if claim.descent else base + step, weights=weights)

    def _keep_worst(self, margins: Array, among: Array) -> None:
        """In each family, and a few more at random."""
        points = np.flatnonzero(among)
        family = self._family[points]
        least = np.full(family.max(initial=0) + 1, np.inf)
        np.minimum.at(least, family, margins[points])
        worst = points[margins[points] == least[family]]
        self._kept[worst[np.unique(self._family[worst], return_index=True)[1]]] = True
        chances = np.random.default_rng(len(points)).random(len(points))
        self._kept[points[chances * np.bincount(family)[family] < _SAMPLED]] = True


def _families(instance: Instance, runs: Runs) -> Array:
    """For each point, a number for its constraint and its run; or −1 if it has to stay."""
    rows, cones, states = instance.rows, instance.cones, instance.states
    narrow = np.bincount(rows.indices, minlength=rows.shape[1]) < _WIDE
    narrow[:states] = False
    owned = cones.largest(abs(rows) @ narrow) > 0
    filled = np.flatnonzero(np.diff(rows.indptr))
    first = np.full(rows.shape[0], states)
    first[filled] = np.minimum(np.minimum.reduceat(rows.indices, rows.indptr[filled]), states)
    run = np.searchsorted(runs.ends, -cones.largest(-first), "right") - 1
    block = np.repeat(np.arange(len(cones.blocks)), [block.count for block in cones.blocks])
    equal = cones.largest(cones.rows_in(Zero)) > 0
    return np.where(owned | equal | (run == len(runs.kinds)), -1, block * len(runs.kinds) + run)
