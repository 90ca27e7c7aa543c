"""A mesh's solution by the model's names, as DOLFINx functions and as plain arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from banach_gbd.frontend import Array, NodalField, Outcome, Series, Snapshot
from discretizations.assembly.transfer import Transfer
from discretizations.levels.functions import function_of, in_lagrange, mixed_dofs
from discretizations.levels.measures import named_weights
from discretizations.meshes.bases import is_nodal
from discretizations.meshes.regions import Region
from discretizations.meshes.steps import ALWAYS
from discretizations.modelling.spelling import fields_of
from discretizations.modelling.symbols import Field


class MeshReporting:
    def __init__(self, transfer: Transfer) -> None:
        self.transfer = transfer
        self.formulation, self.grid = transfer.layout.formulation, transfer.layout.grid

    @property
    def continuous(self) -> list[str]:
        outputs = self.formulation.statements.outputs.items()
        return [name for name, o in outputs if o.in_design and o.scalars[0].degree(False)]

    def describe(self, outcome: Outcome) -> dict[str, Any]:
        return self._outputs(outcome, in_design=True)

    def fields(self, outcome: Outcome) -> Mapping[str, Any]:
        assert outcome.point is not None
        values, grid = self.transfer.field_values(outcome.point, outcome.design), self.grid
        functions = {f.name: self._function(f, f, values[f]) for f in self.formulation.own_fields}
        for name, whole in self.formulation.written.mixed.items():
            parts = [(part.element, values[part]) for part in fields_of(whole)]
            dofs = mixed_dofs(grid, whole.element, parts)
            functions[name] = self._function(whole, fields_of(whole)[0], dofs)
        return functions | self._outputs(outcome, in_design=False)

    def encode(self, design: Mapping[str, Any]) -> Array:
        return self.formulation.encode(design)

    def name_weights(self, weights: Array, design: Array, unnamed: bool = False) -> dict[str, Any]:
        return named_weights(self.transfer, weights, design, unnamed)

    def snapshot(self, outcome: Outcome) -> Snapshot:
        assert outcome.point is not None
        grid, transfer = self.grid, self.transfer
        evaluation, z = (
            transfer.evaluation(outcome.design),
            transfer.z(outcome.point, outcome.design),
        )

        def sampled(symbol: Any) -> NodalField:
            element, values = in_lagrange(grid, symbol.element, evaluation.values(symbol, z))
            return NodalField(
                grid.node_locations(element),
                values.reshape(*values.shape[:-1], -1, *symbol.ufl_shape),
                np.array(grid.space(element).dofmap.list[: grid.cells]),
                element.basix_element.tabulate(0, grid.cell.vertices)[0, :, :, 0].round(12),
                grid.steps.labels(symbol.nodal) if symbol.varies else None,
                symbol.nodal,
            )

        def places(regions: Sequence[Region]) -> Array:
            numbers = np.full(len(grid.domain.corners), -1, dtype=np.int32)
            for number, region in enumerate(regions):
                numbers[region.entities] = number
            return numbers[grid.ancestor]

        acting = self.formulation.design_functions.items()
        snapshot = Snapshot(
            grid.cell.type.name,
            np.array(grid.mesh.geometry.x[:, : grid.cell.dimension]),
            np.array(grid.mesh.geometry.dofmaps[0][: grid.cells]),
            {field.name: sampled(field) for field in self.formulation.own_fields},
            {name: sampled(symbol) for name, symbol in acting},
            partial=grid.ranks.size > 1,
            places={name: places(s.basis) for name, s in acting if isinstance(s.basis[0], Region)},
        )
        if self.formulation.statements.steps is None:
            return snapshot
        stepped, written = evaluation.during(ALWAYS), self.formulation.written
        moving = {name: o.scalars for name, o in written.outputs.items() if o.scalars[0].varies}
        return replace(
            snapshot,
            axis="time" if grid.steps.scheme else "case",
            times=grid.steps.labels(nodal=True),
            schedules={
                name: np.column_stack([stepped.scalar(unit)(z) for unit in units])
                for name, units in (written.schedules | moving).items()
            },
        )

    def _function(self, field: Any, like: Field, values: Array) -> Any:
        frame = partial(function_of, self.grid.space(field.element), field.name)
        if not like.varies:
            return frame(values)
        shape = field.ufl_shape if is_nodal(field.element) else ()
        table = values.reshape(len(values), -1, *shape)
        return Series(self.grid.steps.labels(like.nodal), table, like.nodal, frame)

    def _outputs(self, outcome: Outcome, in_design: bool) -> dict[str, Any]:
        assert outcome.point is not None
        evaluation = self.transfer.evaluation(outcome.design)
        z, named = self.transfer.z(outcome.point, outcome.design), {}
        for name, output in self.formulation.statements.outputs.items():
            if output.in_design == in_design:
                varies = output.scalars[0].varies
                own = evaluation.during(ALWAYS if varies else None)
                values = np.column_stack([own.scalar(s)(z) for s in output.scalars])
                values = np.round(values).astype(int) if output.whole else values
                named[name] = values.reshape((-1,) * varies + output.shape)[()]
        return named
