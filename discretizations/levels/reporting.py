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
from discretizations.levels.outputs import OutputReading
from discretizations.levels.plans import plan_of
from discretizations.levels.reading import Reading
from discretizations.levels.sites import SiteFinder
from discretizations.meshes.bases import is_nodal
from discretizations.meshes.regions import Region
from discretizations.meshes.steps import ALWAYS
from discretizations.modelling.spelling import fields_of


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
        functions = {
            f.name: self._function(f.name, f.element, values[f], f.nodal)
            for f in self.formulation.own_fields
        }
        for name, whole in self.formulation.written.mixed.items():
            parts = [(part.element, values[part]) for part in fields_of(whole)]
            dofs = mixed_dofs(grid, whole.element, parts)
            functions[name] = self._function(name, whole.element, dofs, fields_of(whole)[0].nodal)
        for name, found in self._derived(outcome).items():
            functions[name] = self._function(name, *found)
        return functions | self._outputs(outcome, in_design=False)

    def encode(self, design: Mapping[str, Any]) -> Array:
        return self.formulation.encode(design)

    def name_weights(self, weights: Array, design: Array, unnamed: bool = False) -> dict[str, Any]:
        return named_weights(self.transfer, weights, design, unnamed)

    def snapshot(self, outcome: Outcome, rivals: Sequence[Outcome] = ()) -> Snapshot:
        assert outcome.point is not None
        grid, transfer = self.grid, self.transfer
        evaluation, z = (
            transfer.evaluation(outcome.design),
            transfer.z(outcome.point, outcome.design),
        )

        def sampled(symbol: Any) -> NodalField:
            found = in_lagrange(grid, symbol.element, evaluation.values(symbol, z))
            return self._layer(*found, symbol.nodal)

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
            {field.name: sampled(field) for field in self.formulation.own_fields}
            | {name: self._layer(*found) for name, found in self._derived(outcome).items()},
            {name: sampled(self.formulation.stand_in(symbol)) for name, symbol in acting},
            partial=grid.ranks.size > 1,
            places={name: places(s.basis) for name, s in acting if isinstance(s.basis[0], Region)},
            plans=self._plans([outcome, *rivals]),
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

    def _function(self, name: str, element: Any, values: Array, nodal: bool = False) -> Any:
        frame = partial(function_of, self.grid.space(element), name)
        if values.ndim == 1:
            return frame(values)
        shape = element.reference_value_shape if is_nodal(element) else ()
        table = values.reshape(len(values), -1, *shape)
        return Series(self.grid.steps.labels(nodal), table, nodal, frame)

    def _layer(self, element: Any, values: Array, nodal: bool = False) -> NodalField:
        grid = self.grid
        return NodalField(
            grid.node_locations(element),
            values.reshape(*values.shape[:-1], -1, *element.reference_value_shape),
            np.array(grid.space(element).dofmap.list[: grid.cells]),
            element.basix_element.tabulate(0, grid.cell.vertices)[0, :, :, 0].round(12),
            grid.steps.labels(nodal) if values.ndim > 1 else None,
            nodal,
        )

    def _derived(self, outcome: Outcome) -> dict[str, tuple[Any, Array]]:
        """The element and the dofs of each expression for output."""
        assert outcome.point is not None
        if not (derived := self.formulation.written.derived):
            return {}
        fields = self.transfer.field_values(outcome.point, outcome.design)
        reading = OutputReading(self.transfer.workspace, fields, outcome.point, outcome.design)
        return {name: reading.interpolated(expression) for name, expression in derived.items()}

    def _plans(self, outcomes: Sequence[Outcome]) -> dict[str, Any]:
        written, workspace = self.formulation.written, self.transfer.workspace
        names = {symbol: name for name, symbol in self.formulation.design_functions.items()}
        designs = [Reading(workspace, {}, np.asarray(o.point), o.design) for o in outcomes]
        found = SiteFinder(written).sites(names).items()
        return {name: plan for name, own in found if (plan := plan_of(written, own, designs))}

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
