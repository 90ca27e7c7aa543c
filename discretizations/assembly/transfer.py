"""Carries multipliers up the hierarchy: functions are prolonged, and point masses stay put."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from banach_gbd.frontend import Array, Multiplier, Sparse
from discretizations.assembly.evaluation import Evaluation, Workspace
from discretizations.meshes.sharing import Rung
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
        evaluation, z = self.evaluation(design), self.z(point, design)
        return {field: evaluation.values(field, z) for field in self.layout.formulation.fields}

    def split(self, weights: Array) -> list[Array]:
        """The weights of each constraint, with one row for each of its points."""
        parts, start = [], 0
        for constraint in self.layout.formulation.statements.constraints:
            count, size = len(self.layout.points(constraint.sampling)), constraint.cone.size
            parts.append(weights[start : start + count * size].reshape(count, size))
            start += count * size
        return parts

    def lift(self, multiplier: Multiplier) -> Multiplier:
        if self.coarser is None or multiplier.level == self.index:
            return multiplier
        steps = self._steps_from(multiplier.level)
        point, weights = self._point(steps, multiplier), self._weights(steps, multiplier)
        return replace(multiplier, point=point, weights=weights, level=self.index)

    def ladder(self) -> list[Rung]:
        return [*self.coarser.ladder(), self.rung] if self.coarser else []

    @cached_property
    def rung(self) -> Rung:
        """For vectors that are laid out like the states and are zero on Dirichlet boundaries."""
        assert self.coarser is not None
        old, parts = self.coarser.layout, []
        for state in old.formulation.statements.tests:
            matrix = self.layout.grid.prolongation(state.element)
            if (size := state.element.block_size) > 1:
                matrix = sparse.kron(matrix, sparse.eye_array(size), format="csr")
            parts.append(matrix[self.layout.free[state]][:, old.free[state]])
        matrix = parts[0] if len(parts) == 1 else sparse.block_diag(parts, format="csr")
        return Rung(self.layout.sharing, old.sharing, matrix)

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
            point[layout.columns[field]] = values if len(free) == len(values) else values[free]
        for epigraph in layout.formulation.epigraphs:
            values = multiplier.point[old.columns[epigraph]]
            point[layout.columns[epigraph]] = values.max(initial=-np.inf) if len(values) else 0.0
        point[layout.first_number :] = multiplier.point[old.first_number :]
        return point - layout.origin if layout.formulation.baselines else point

    def _weights(self, steps: list["Transfer"], multiplier: Multiplier) -> Array:
        """Singular equations get none: without an adjoint solve, theirs would prove nothing."""
        formulation, layout = self.layout.formulation, self.layout
        constraints = formulation.statements.constraints
        count = sum(len(layout.points(c.sampling)) * c.cone.size for c in constraints)
        weights = np.zeros(count + formulation.singular * len(layout.sharing.owned))
        parts = zip(
            constraints, steps[0].split(multiplier.weights), self.split(weights), strict=True
        )
        for constraint, masses, lifted in parts:
            if steps[0].layout.grid.vector(masses.ravel()).any():
                for step in steps[1:]:
                    masses = step._moved_masses(constraint.sampling) @ masses
                lifted[:] = masses
        return weights

    def _moved_masses(self, sampling: Sampling) -> Sparse:
        assert self.coarser is not None
        points = self.layout.points(sampling)
        if points not in self._masses:
            self._masses[points] = points.transfer(self.coarser.layout.points(sampling))
        return self._masses[points]
