"""A mesh's solution by the model's names, as DOLFINx functions and as plain arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from dolfinx import fem

from banach_gbd.frontend import Array, NodalField, Outcome, Snapshot
from discretizations.assembly.transfer import Transfer
from discretizations.levels.measures import named_weights
from discretizations.meshes.regions import Region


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
        functions, values = {}, self.transfer.field_values(outcome.point, outcome.design)
        for field in self.formulation.own_fields:
            functions[field.name] = fem.Function(self.grid.space(field.element), name=field.name)
            functions[field.name].x.array[:] = values[field]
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
            element = symbol.element
            return NodalField(
                grid.node_locations(element),
                evaluation.values(symbol, z).reshape(-1, *symbol.ufl_shape),
                np.array(grid.space(element).dofmap.list[: grid.cells]),
                element.basix_element.tabulate(0, grid.cell.vertices)[0, :, :, 0].round(12),
            )

        def places(regions: Sequence[Region]) -> Array:
            numbers = np.full(len(grid.domain.corners), -1, dtype=np.int32)
            for number, region in enumerate(regions):
                numbers[region.entities] = number
            return numbers[grid.ancestor]

        acting = self.formulation.design_functions.items()
        return Snapshot(
            grid.cell.type.name,
            np.array(grid.mesh.geometry.x[:, : grid.cell.dimension]),
            np.array(grid.mesh.geometry.dofmaps[0][: grid.cells]),
            {field.name: sampled(field) for field in self.formulation.own_fields},
            {name: sampled(symbol) for name, symbol in acting},
            partial=grid.ranks.size > 1,
            places={name: places(s.basis) for name, s in acting if isinstance(s.basis[0], Region)},
        )

    def _outputs(self, outcome: Outcome, in_design: bool) -> dict[str, Any]:
        assert outcome.point is not None
        evaluation = self.transfer.evaluation(outcome.design)
        z, named = self.transfer.z(outcome.point, outcome.design), {}
        for name, output in self.formulation.statements.outputs.items():
            if output.in_design == in_design:
                values = np.concatenate([evaluation.scalar(s)(z) for s in output.scalars])
                values = np.round(values).astype(int) if output.whole else values
                named[name] = values.reshape(output.shape)[()]
        return named
