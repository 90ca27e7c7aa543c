"""Carries multipliers up the hierarchy: functions are prolonged, and point masses stay put."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any
from zlib import crc32

import numpy as np
from scipy import sparse

from banach_gbd.frontend import Array, Multiplier, Sparse
from discretizations.assembly.evaluation import Evaluation
from discretizations.assembly.history import kron
from discretizations.assembly.workspace import Workspace
from discretizations.meshes.sharing import Ladder, Rung, Runs, Sharing
from discretizations.modelling.statements import Sampling
from discretizations.modelling.symbols import Field


class Transfer:
    """The way to one level from all coarser ones."""

    def __init__(self, workspace: Workspace, coarser: "Transfer | None" = None) -> None:
        self.workspace, self.layout, self.coarser = workspace, workspace.layout, coarser
        self.index: int = coarser.index + 1 if coarser else 0
        self._common = Evaluation(workspace, np.zeros(0))
        self._masses: dict[Any, Sparse] = {}

    def evaluation(self, design: Array) -> Evaluation:
        designwise = self.layout.formulation.designwise
        return Evaluation(self.workspace, design) if designwise else self._common

    def z(self, point: Array, design: Array) -> Array:
        return np.r_[point, design[: self.layout.design_size]]

    def field_values(self, point: Array, design: Array) -> dict[Field, Array]:
        """A field that varies has a row for each step, or if it is nodal for each node."""
        evaluation, z = self.evaluation(design), self.z(point, design)
        return {field: evaluation.values(field, z) for field in self.layout.formulation.fields}

    def split(self, weights: Array) -> list[Array]:
        """The weights of each constraint, with one row for each of its points."""
        parts, start = [], 0
        for constraint in self.layout.formulation.statements.constraints:
            count, size = self.layout.count(constraint.sampling), constraint.cone.size
            parts.append(weights[start : start + count * size].reshape(count, size))
            start += count * size
        return parts

    def lift(self, multiplier: Multiplier) -> Multiplier:
        if self.coarser is None or multiplier.level == self.index:
            return multiplier
        steps = self._steps_from(multiplier.level)
        point, weights = self._point(steps, multiplier), self._weights(steps, multiplier)
        return replace(multiplier, point=point, weights=weights, level=self.index)

    def ladder(self, states: Sequence[Field] = ()) -> list[Rung]:
        """For all the states, or for one copy of each of these."""
        if self.coarser is None:
            return []
        return [*self.coarser.ladder(states), self._rung_of(states) if states else self.rung]

    @cached_property
    def runs(self) -> Runs:
        layout = self.layout
        fields = [s for s in layout.formulation.statements.tests for _ in range(layout.copies(s))]
        ends = np.cumsum([0, *(len(layout.free[state]) for state in fields)])

        def tied(state: Field) -> int | None:
            return state.count() if state in layout.ties else None

        alike = {
            s: (s.element, tuple(layout.grid.ranks.gather(crc32(layout.free[s]))), tied(s))
            for s in dict.fromkeys(fields)
        }

        def of(runs: Sequence[int]) -> tuple[Sharing, Ladder]:
            states = [fields[run] for run in runs]
            return layout.sharing_of([(s, 1) for s in states]), partial(self.ladder, states)

        return Runs(ends, [alike[s] for s in fields], any(s.nodal for s in fields), of)

    @cached_property
    def rung(self) -> Rung:
        """For vectors that are laid out like the states and are zero on Dirichlet boundaries."""
        assert self.coarser is not None
        old, parts = self.coarser.layout, []
        for state in old.formulation.statements.tests:
            parts.append(self._in_space(state))
            if state.varies:
                time = self.layout.grid.steps.interpolation(old.grid.steps, state.nodal)
                parts[-1] = kron(time[int(state.nodal) :, int(state.nodal) :], parts[-1])
        return Rung(self.layout.sharing, old.sharing, _diagonal(parts))

    def _rung_of(self, states: Sequence[Field]) -> Rung:
        assert self.coarser is not None
        layouts = self.layout, self.coarser.layout
        fine, coarse = (layout.sharing_of([(s, 1) for s in states]) for layout in layouts)
        return Rung(fine, coarse, _diagonal(list(map(self._in_space, states))))

    def _in_space(self, state: Field) -> Sparse:
        assert self.coarser is not None
        matrix = self.layout.grid.prolongation(state.element)
        if (size := state.element.block_size) > 1:
            matrix = sparse.kron(matrix, sparse.eye_array(size), format="csr")
        matrix, old = matrix[self.layout.free[state]], self.coarser.layout
        return matrix @ old.placing(state) if state in old.ties else matrix[:, old.free[state]]

    def _steps_from(self, index: int) -> list["Transfer"]:
        """That level, and all others up to this one."""
        if index == self.index or self.coarser is None:
            return [self]
        return [*self.coarser._steps_from(index), self]

    def _point(self, steps: list["Transfer"], multiplier: Multiplier) -> Array:
        layout, old = self.layout, steps[0].layout
        point = np.empty(layout.unknowns)
        for field, values in steps[0].field_values(multiplier.point, multiplier.design).items():
            for step in steps[1:]:
                values = step.layout.grid.prolong(field.element, values)
            free = layout.free[field]
            values = values if len(free) == values.shape[-1] else values.take(free, axis=-1)
            if field.varies:
                time = layout.grid.steps.interpolation(old.grid.steps, field.nodal)
                values = time[int(field.nodal) :] @ values
            point[layout.columns[field]] = values.ravel()
        for epigraph in layout.formulation.epigraphs:
            values = multiplier.point[old.columns[epigraph]]
            point[layout.columns[epigraph]] = values.max(initial=-np.inf) if len(values) else 0.0
        repeats = np.repeat(np.diff(layout.numbers) // np.diff(old.numbers), np.diff(old.numbers))
        point[layout.first_number :] = np.repeat(multiplier.point[old.first_number :], repeats)
        return point - layout.origin if layout.formulation.baselines else point

    def _weights(self, steps: list["Transfer"], multiplier: Multiplier) -> Array:
        """Singular equations get none: without an adjoint solve, theirs would prove nothing."""
        formulation, layout = self.layout.formulation, self.layout
        constraints = formulation.statements.constraints
        count = sum(layout.count(c.sampling) * c.cone.size for c in constraints)
        weights = np.zeros(count + formulation.singular * len(layout.sharing.owned))
        parts = zip(
            constraints, steps[0].split(multiplier.weights), self.split(weights), strict=True
        )
        for constraint, masses, lifted in parts:
            if steps[0].layout.grid.vector(masses.ravel()).any():
                lifted[:] = self._moved(steps, constraint.sampling, masses)
        return weights

    def _moved(self, steps: list["Transfer"], sampling: Sampling, masses: Array) -> Array:
        """In space, and then in time."""
        old, size = steps[0].layout, masses.shape[1]
        instants = old.instants(sampling)
        masses = masses.reshape(instants, -1, size).transpose(1, 0, 2).reshape(-1, instants * size)
        for step in steps[1:]:
            masses = step._moved_masses(sampling) @ masses
        if sampling.when is None:
            return masses
        fine, coarse = (at.grid.steps.instants(sampling.when) for at in (self.layout, old))
        masses = (
            masses.reshape(-1, instants, size)
            .transpose(1, 0, 2)
            .reshape(instants, len(masses) * size)
        )
        return (fine.transfer(coarse) @ masses).reshape(-1, size)

    def _moved_masses(self, sampling: Sampling) -> Sparse:
        assert self.coarser is not None
        points = self.layout.points(sampling)
        if points not in self._masses:
            self._masses[points] = points.transfer(self.coarser.layout.points(sampling))
        return self._masses[points]


def _diagonal(parts: list[Sparse]) -> Sparse:
    return parts[0] if len(parts) == 1 else sparse.block_diag(parts, format="csr")
