"""Holds the fields that a run returns against the model's own forms and constraints."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from banach_gbd.frontend import PROBES, Array, Audit, Statement, audit, spread, tolerances
from discretizations.assembly.workspace import Workspace
from discretizations.levels.reading import Reading
from discretizations.modelling.symbols import Field

_HUGE = 1e30  # a probe of this size drowns all other terms


class ModelAudit:
    """For one mesh."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.layout = workspace, workspace.layout
        self.statements, self.vector = self.layout.formulation.written, self.layout.grid.vector

    def at(self, fields: Mapping[Field, Array], point: Array, design: Array) -> Audit:
        exact = Reading(self.workspace, fields, point, design)
        sizes = {field: self._size(field, dofs) for field, dofs in fields.items()}
        found = self._audit(exact, sizes)
        if found.passed or not self.statements.tests:
            return found
        floors = {state: self._floor(exact, sizes, state) for state in self.statements.tests}
        return self._audit(exact, {f: size + floors.get(f, 0.0) for f, size in sizes.items()})

    def _size(self, field: Field, dofs: Array) -> Array:
        """A baseline such as 293 K excuses its rounding, and no error in the signal on it."""
        size = np.abs(dofs) + self._largest(dofs)
        if field not in self.statements.tests:
            return size
        components = self.vector(dofs.reshape(-1, field.element.block_size).T)
        high, low = (s * (s * components).max(-1, initial=-np.inf) for s in (1, -1))
        return np.minimum(
            size, tolerances.BASELINE * (high - low).max() + tolerances.AUDIT_DATA * size
        )

    def _audit(self, exact: Reading, sizes: Mapping[Field, Any]) -> Audit:
        readings = [
            exact,
            *(exact.probed(k + 1, sizes, tolerances.AUDIT_DATA) for k in range(PROBES)),
        ]
        assert self.statements.cost is not None
        return audit(exact.scalar(self.statements.cost).item(), self._written(), readings)

    def _floor(self, exact: Reading, sizes: Mapping[Field, Any], state: Field) -> float:
        """A state whose loads cancel is all rounding, and has only the size that they give it."""
        inputs = exact.probed(1, {**sizes, state: 0.0}, 1.0)
        alone = exact.probed(1, {state: _HUGE}, 0.0)
        load, stiffness = (
            self._largest(spread(exact.residual(state), moved.residual(state)))
            for moved in (inputs, alone)
        )
        return _HUGE * load / stiffness if stiffness else 0.0

    def _largest(self, values: Array) -> float:
        return float(np.abs(self.vector(values.ravel())).max(initial=0.0))

    def _written(self) -> Iterator[Statement[Reading]]:
        for condition in self.statements.conditions:
            sides = partial(Reading.sides, condition=condition)
            yield Statement(condition.label, sides, condition.equal)
        for state in self.statements.tests:
            residual = partial(Reading.residual, state=state)
            yield Statement(f"the equation for {state}", residual, equal=True, weak=True)
        for k, fixed in enumerate(self.statements.dirichlet):
            later = [c for c in self.statements.dirichlet[k + 1 :] if c.field is fixed.field]
            sides = partial(Reading.boundary_values, condition=fixed, later=later)
            yield Statement(f"the Dirichlet data of {fixed.field}", sides, equal=True)
        for field in self.statements.initial:
            sides = partial(Reading.initial_values, field=field)
            yield Statement(f"the initial value of {field}", sides, equal=True)
