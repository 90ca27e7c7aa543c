"""Multipliers as linear goals in the states, for programs whose controls do not act on those."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from banach_gbd.conic.envelope import Envelope
from banach_gbd.conic.feasibility import Infeasibility
from banach_gbd.conic.lagrangian import cut_of
from banach_gbd.conic.linearisation import Linearisation, Tangent
from banach_gbd.conic.structure import Structure
from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import Multiplier
from banach_gbd.core.tolerances import FEASIBILITY, SAME_SUM

_NEW_POINTS = 4  # of a maximum or a constraint, in one round
_MOST_GOALS, _MOST_ENTRIES = 400, 10_000_000


@dataclass(frozen=True, eq=False)
class LinearGoal:
    """The value of y, or zero for a ray, is at least on_states·u(y) + on_design·(y, 1)."""

    multiplier: Multiplier
    on_states: Array
    on_design: Array

    @classmethod
    def of(cls, structure: Structure, multiplier: Multiplier) -> "LinearGoal | None":
        tangent = Tangent.of(structure, multiplier)
        cut = cut_of(structure, without_adjoint(structure, tangent), multiplier)
        if cut is None or not np.isfinite(tangent.right).all():
            return None
        return cls(multiplier, tangent.right, np.append(cut.slope, cut.constant))

    def at(self, state: Array, design: Array) -> float:
        return float(self.on_states @ state + self.on_design[:-1] @ design + self.on_design[-1])


def without_adjoint(structure: Structure, tangent: Tangent) -> Linearisation:
    """The Lagrangian less its term in the states."""
    reduced, slope = np.split(tangent.rest, [len(structure.curvature)])
    parts = tangent.separable, tangent.weights, tangent.size, np.zeros(0)
    return Linearisation(tangent.constant, slope, reduced, *parts)


class Goals:
    """Those that have been of use lately."""

    def __init__(self, structure: Structure) -> None:
        self._structure, program, g = structure, structure.program, structure.dualised
        self.listed: list[LinearGoal] = []
        room = max(min(_MOST_GOALS, _MOST_ENTRIES // program.states), 50)
        self._table = np.zeros((room, program.states + program.design_size + 1))
        self._used, self._clock = np.zeros(room), 0
        self.is_ray = np.zeros(room, dtype=bool)
        controlled = g.cones.largest(np.diff(g.rows[:, structure.controls].indptr)) > 0
        self._on_states = ~controlled
        self.has_limits = bool(self._on_states.any())
        self._is_linear = not (structure.has_epigraphs or program.hessian.nnz)

    def values(self, state: Array, design: Array) -> Array:
        return self._table[: len(self.listed)] @ np.concatenate([state, design, [1.0]])

    def parts(self, chosen: Array) -> tuple[Array, Array]:
        """Of some goals: a column on the states, and a row on (y, 1)."""
        self._clock += 1
        self._used[chosen] = self._clock
        on_states, on_design = np.split(self._table[chosen], [self._structure.program.states], 1)
        return on_states.T, on_design

    def add(self, goal: LinearGoal | None) -> int | None:
        """Its place, unless it is known already."""
        if goal is None:
            return None
        row, count = np.append(goal.on_states, goal.on_design), len(self.listed)
        probe = np.sin(np.arange(1.0, len(row) + 1))
        distance = np.abs(self._table[:count] @ probe - row @ probe)
        if np.any(distance <= SAME_SUM * np.abs(row).sum()):
            return None
        place = count if count < len(self._table) else int(self._used.argmin())
        self.listed[place : place + 1] = [goal]
        self._table[place], self.is_ray[place] = row, goal.multiplier.ray
        self._used[place] = self._clock + 1
        return place

    def supporting(
        self, state: Array, design: Array, near: Multiplier | None
    ) -> Iterator[LinearGoal]:
        """Tangents to the objective at a state. What it does not fix is taken from `near`."""
        structure, program = self._structure, self._structure.program
        if self._is_linear and near is not None:
            return
        z, kept = self._z(state, design, near), np.zeros(len(program.row_offset))
        if near is not None:
            own = (structure.epigraphs < 0) & ~self._on_states[structure.point_of_row]
            kept[structure.dualised.index[own]] = near.weights[structure.dualised.index[own]]
        envelope = Envelope.at(structure, z) if structure.has_epigraphs else None
        for _ in range(_NEW_POINTS):
            z, weights = envelope.completed(z) if envelope else (z, 0 * kept)
            multiplier = Multiplier(design, z[: program.unknowns], weights + kept)
            if goal := LinearGoal.of(structure, multiplier):
                yield goal
            if not (envelope := envelope and envelope.without_highest(weights)):
                return

    def separating(self, state: Array, design: Array) -> Iterator[LinearGoal]:
        """The constraints that a state misses most, each scaled to the size of its terms."""
        structure, program = self._structure, self._structure.program
        z = self._z(state, design, None)
        infeasibility = Infeasibility.at(structure, z)
        missed = infeasibility.missed * self._on_states
        for point in np.argsort(-missed)[:_NEW_POINTS]:
            if missed[point] <= FEASIBILITY:
                return
            weights = np.zeros(len(program.row_offset))
            weights[structure.dualised.index] = infeasibility.normal(
                np.arange(len(missed)) == point
            )
            weights /= np.abs(weights) @ (
                abs(program.rows) @ np.abs(z) + np.abs(program.row_offset)
            )
            if goal := LinearGoal.of(
                structure, Multiplier(design, z[: program.unknowns], weights, True)
            ):
                yield goal

    def _z(self, state: Array, design: Array, near: Multiplier | None) -> Array:
        box = self._structure.box
        controls = near.point[self._structure.controls] if near else np.zeros(len(box.switch))
        return np.concatenate(
            [state, controls.clip(box.lower.at(design), box.upper.at(design)), design]
        )
