"""Section 3 of the paper as tools: the duality of P(y) at one design."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from banach_gbd.conic.program import ConicProgram
from banach_gbd.conic.structure import Structure
from banach_gbd.core.arrays import Array, Sparse
from banach_gbd.core.outcome import Goal, Outcome
from banach_gbd.core.tolerances import FEASIBILITY, SMALLEST_GAP, SOLVED
from banach_gbd.errors import InputError
from banach_gbd.finite.conversion import as_problem


@dataclass(frozen=True)
class Residuals:
    """Of the optimality conditions (3.3), in their order. All are zero at a solution.

    Attributes:
        lagrangian: By how much the Lagrangian at the solution exceeds its infimum over X.
        complementarity: |⟨u*, g⟩|.
        dual_feasibility: The multipliers' largest distance from the dual cone.
        primal_feasibility: The largest violation of a cone.
    """

    lagrangian: float
    complementarity: float
    dual_feasibility: float
    primal_feasibility: float


class Duality:
    """P(y) for one design, on the mesh number `level`.

    g consists of the constraints that have multipliers: a model's named ones, or those of a cvxpy
    problem, by their index. Linear constraints on the discrete variables alone are ignored, and all
    others belong to X. Perturbations and multipliers are mappings from those names to numbers, or
    to arrays shaped like the multiplier. Values are in the user's sense, and multipliers lie in the
    dual cone, so for a maximisation each infimum of f + ⟨u*, g⟩ is a supremum of f − ⟨u*, g⟩.

    Args:
        problem: A `Model`, a `cvxpy.Problem`, a `DesignList`, or what `read_cbf` returns.
        design: The design variables by name, as in a result. Only the discrete ones are fixed.
        level: How many times the mesh is refined.
    """

    def __init__(
        self, problem: Any, design: Mapping[str, Any] | None = None, level: int = 0
    ) -> None:
        problem = as_problem(problem)
        mesh = problem.discretize("reference")
        for _ in range(level):
            mesh = mesh.refining.refine() if mesh.refining else mesh
        self._sense, self._names = problem.sense, mesh.reporting
        self._design = self._names.encode(design or {})
        self._subproblem, self._y = mesh.solving.subproblem.fixed(self._design)
        self._program: ConicProgram = self._subproblem.structure.program

    @property
    def value(self) -> float:
        """v_y(0), infinite if the design is infeasible."""
        return self._sense * self._outcome.value

    @property
    def multipliers(self) -> dict[Any, Any]:
        """The optimal multipliers u*, by constraint."""
        return self._names.name_weights(self._optimal_weights(), self._design)

    def perturbed_value(self, z: Mapping[Any, Any]) -> float:
        """v_y(z) = inf f(x, y) subject to g(x, y) ≼ z.

        Args:
            z: By constraint. One that is left out is not perturbed.
        """
        shift = sum((self._reading(name).T @ self._flat(name, z[name]) for name in z), 0.0)
        perturbed = replace(self._program, row_offset=self._program.row_offset + shift)
        return self._sense * self._solved(perturbed).value

    def dual_function(self, multipliers: Mapping[Any, Any]) -> float:
        """L(y, u*) = inf over X of f + ⟨u*, g⟩.

        Args:
            multipliers: u*, by constraint. One that is left out is zero.
        """
        return self._sense * self._lagrangian_infimum(self._weights(multipliers))

    def residuals(self, multipliers: Mapping[Any, Any] | None = None) -> Residuals:
        """Of the optimality conditions (3.3), at the solution of P(y).

        Args:
            multipliers: By constraint; by default the solution's own.
        """
        program, optimal = self._program, self._optimal_weights() * self._in_g
        weights = optimal if multipliers is None else self._weights(multipliers)
        z = np.r_[self._outcome.point, self._y]
        slack = program.rows @ z + program.row_offset
        pairing = float(weights @ slack)
        return Residuals(
            self._outcome.value - pairing - self._lagrangian_infimum(weights),
            abs(pairing),
            float(np.abs(weights - program.cones.project_dual(weights)).max(initial=0.0)),
            float(np.max(-program.cones.margins(slack), initial=0.0)),
        )

    def slater_margin(self) -> float:
        """The largest t with g(x, y) ≼ −t·e for some x ∈ X; e is the cones' interior point."""
        return -self._least_violation[1].value

    def certificate(self) -> dict[Any, Any] | None:
        """z* of Proposition 4.1, or None for a feasible design. It has mass where g must fail.

        It is scaled to ⟨z*, e⟩ = 1. If X itself is empty, it covers all constraints instead.
        """
        if self._outcome.value < np.inf:
            return None
        structure, outcome = self._least_violation
        within_g = bool(np.isfinite(outcome.value))
        subproblem = (
            replace(self._subproblem, structure=structure) if within_g else self._subproblem
        )
        weights = subproblem.weights(outcome if within_g else self._outcome)
        weights = weights if within_g else weights / np.abs(weights).sum()
        return self._names.name_weights(weights, self._design, unnamed=not within_g)

    @cached_property
    def _outcome(self) -> Outcome:
        return self._solved(self._program)

    def _optimal_weights(self) -> Array:
        if not np.isfinite(self._outcome.value):
            raise InputError("P(y) has no solution at this design; see certificate()")
        return self._subproblem.weights(self._outcome)

    def _structure(self, program: ConicProgram) -> Structure:
        known = self._subproblem.structure
        return known if program is known.program else replace(known, program=program)

    def _solved(self, program: ConicProgram) -> Outcome:
        subproblem = replace(self._subproblem, structure=self._structure(program))
        outcome = subproblem.solve(self._y, Goal(SMALLEST_GAP))
        if not outcome.meets(Goal(SOLVED)):
            raise ArithmeticError(
                f"the value is only known to lie in [{outcome.bound}, {outcome.value}]"
            )
        return outcome

    def _lagrangian_infimum(self, weights: Array) -> float:
        program = self._program
        cones, kept = program.cones.select(~program.cones.largest(self._in_g).astype(bool))
        pull = program.rows.T @ weights
        cost = program.cost - pull
        cost[np.abs(cost) <= FEASIBILITY * (abs(program.rows).T @ np.abs(weights))] = 0
        lagrangian = replace(
            program,
            cost=cost,
            constant=program.constant - float(weights @ program.row_offset),
            rows=program.rows[kept],
            row_offset=program.row_offset[kept],
            cones=cones,
        )
        return self._solved(lagrangian).value

    @cached_property
    def _least_violation(self) -> tuple[Structure, Outcome]:
        program, n = self._program, self._program.unknowns

        def widened(matrix: Sparse, column: Array) -> Sparse:
            parts = [matrix[:, :n], sparse.csr_array(column[:, None]), matrix[:, n:]]
            return sparse.hstack(parts, format="csr")

        width, groups = len(program.cost) + 1, program.groups
        relaxed = replace(
            program,
            hessian=sparse.csr_array((width, width)),
            cost=np.eye(1, width, n)[0],
            constant=0.0,
            equations=widened(program.equations, np.zeros(program.states)),
            rows=widened(program.rows, program.cones.interior() * self._in_g),
            groups=None if groups is None else np.r_[groups, groups.max(initial=-1) + 1],
        )
        return self._structure(relaxed), self._solved(relaxed)

    @cached_property
    def _readings(self) -> dict[Any, Sparse]:
        """The map from row weights to each multiplier.

        It moves and scales entries, and mixes at most two neighbours, so even and odd rows are
        probed apart.
        """
        count = len(self._program.row_offset)
        readings: dict[Any, Sparse] = {}
        for parity in (0, 1):
            chosen = 1.0 * (np.arange(count) % 2 == parity)
            probes = (chosen, chosen * np.arange(count))
            scales, places = (self._names.name_weights(probe, self._design) for probe in probes)
            for name in scales:
                scale, place = _entries(scales[name]), _entries(places[name])
                used = np.flatnonzero(scale)
                rows = np.round(place[used] / scale[used]).astype(int)
                part = sparse.csr_array((scale[used], (used, rows)), shape=(len(scale), count))
                readings[name] = readings[name] + part if name in readings else part
        return readings

    @cached_property
    def _in_g(self) -> Array:
        marked = np.zeros(len(self._program.row_offset), dtype=bool)
        for reading in self._readings.values():
            marked[reading.indices] = True
        return marked

    def _reading(self, name: Any) -> Sparse:
        if name not in self._readings:
            raise InputError(f"no constraint is called {name!r}; there are {list(self._readings)}")
        return self._readings[name]

    def _flat(self, name: Any, value: Any) -> Array:
        entries, count = _entries(value), self._reading(name).shape[0]
        if not len(entries) or count % len(entries):
            raise InputError(f"constraint {name!r} has {count} entries, not {len(entries)}")
        return np.tile(entries, count // len(entries))

    def _weights(self, multipliers: Mapping[Any, Any]) -> Array:
        weights = np.zeros(len(self._program.row_offset))
        for name, value in multipliers.items():
            reading = self._reading(name)
            norms = reading.power(2).sum(axis=0)
            weights += (reading.T @ self._flat(name, value)) / np.where(norms > 0, norms, 1)
        return weights


def _entries(value: Any) -> Array:
    if callable(value):
        raise InputError("a perturbation or a multiplier is a number, an array or a Measure")
    return np.ravel(np.asarray(getattr(value, "weights", value), dtype=float))
