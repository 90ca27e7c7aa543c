"""One mesh's solution in the user's own terms: what to build, its costs and its limits."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from banach_gbd.cones import Semidefinite
from banach_gbd.frontend import Array, Limit, Measure, Outcome
from discretizations.levels.reading import Reading
from discretizations.levels.solving import MeshSolving
from discretizations.modelling.naming import cost_terms, design_in_words, design_labels
from discretizations.modelling.relaxing import limited_side
from discretizations.modelling.statements import Condition

_SHARE = 1e-3  # of the largest part of a proof: a constraint with less is not in it


class MeshExplaining:
    """Its methods are collective."""

    def __init__(self, mesh: MeshSolving) -> None:
        self._mesh, self._written, self._ranks = mesh, mesh.formulation.written, mesh.grid.ranks

    def build(self, outcome: Outcome) -> dict[str, str]:
        reading = self._reading(outcome, with_fields=False)
        return design_in_words(self._written, lambda scalar: reading.scalar(scalar).item())

    def names(self) -> dict[str, dict[str, list[str]]]:
        return {
            name: {
                "labels": list(labels),
                "options": list(self._written.outputs[name].options),
            }
            for name, labels in design_labels(self._written).items()
        }

    def costs(self, outcome: Outcome) -> list[tuple[str, float]]:
        reading, sense = self._reading(outcome), self._written.sense
        return [(name, sense * reading.scalar(t).item()) for name, t in cost_terms(self._written)]

    def limits(self, outcome: Outcome) -> list[Limit]:
        reading, prices, found = self._reading(outcome), self._prices(outcome), []
        for condition, entry in _numbered(self._shown()):
            if len((sides := self._sides(reading, condition))[0]):
                own = np.zeros(len(sides[0])) if condition.rules else prices.get(condition)
                limit, k = Limit.among(condition.name, *self._oriented(condition, *sides), own)
                found.append(replace(limit, entry=entry, **self._place(condition, k)))
        return Limit.joined(limit for part in self._ranks.gather(found) for limit in part)

    def excess(self, outcome: Outcome) -> dict[str, Measure]:
        reading, found = self._reading(outcome), dict[str, list[tuple[Array, Array]]]()
        for condition in (c for c in self._shown() if c.sampling.region):
            points = self._mesh.layout.points(condition.sampling).locations
            over = np.subtract(*self._sides(reading, condition))
            over = np.abs(over) if condition.equal else over
            over = over.reshape(-1, max(len(points), 1)).max(axis=0, initial=0.0)[: len(points)]
            own = points[over > 0], over[over > 0]
            found.setdefault(condition.name, []).extend(self._ranks.gather(own))
        return {
            name: Measure(np.vstack([p for p, _ in parts]), np.hstack([m for _, m in parts]))
            for name, parts in found.items()
        }

    def binding(self, outcome: Outcome) -> list[str]:
        """The constraints with a share in the multiplier, and the rules that leave no room.

        Those with a name come first.
        """
        subproblem = self._mesh.subproblem.fixed(outcome.design)[0]
        weights = np.abs(self._weights(outcome)) * subproblem.structure.scales.rows
        shares = self._ranks.sum(
            np.array([part.sum() for part in self._mesh.transfer.split(weights)])
        )
        constraints = self._mesh.formulation.statements.constraints
        heavy = {
            c.label for c, s in zip(constraints, shares, strict=True) if s > _SHARE * shares.max()
        }
        reading, rooms = self._reading(outcome), dict[str, dict[str, float]]()
        conditions = (c.original or c for c in self._written.conditions)
        for condition in sorted(conditions, key=lambda condition: not condition.named):
            if condition.rules or condition.label in heavy:
                own = -np.subtract(*self._sides(reading, condition)).max(initial=-np.inf)
                if (room := min(self._ranks.gather(float(own)))) <= 0 or not condition.rules:
                    rooms.setdefault(condition.label, {})[condition.name] = room
        # The two bounds of a number have one label.
        return [min(own, key=own.__getitem__) for own in rooms.values()]

    def _shown(self) -> Iterator[Condition]:
        """A relaxed model shows what it has relaxed, as that was written."""
        conditions = self._written.conditions
        relaxed = dict.fromkeys(c.original for c in conditions if c.original)
        yield from relaxed or (c for c in conditions if c.named)

    def _reading(self, outcome: Outcome, with_fields: bool = True) -> Reading:
        transfer, point = self._mesh.transfer, outcome.point
        assert point is not None
        fields = transfer.field_values(point, outcome.design) if with_fields else {}
        return Reading(transfer.workspace, fields, point, outcome.design)

    def _sides(self, reading: Reading, condition: Condition) -> tuple[Array, Array]:
        """Of a cone, the first of the inequalities that define it, or the least eigenvalue."""
        left, right = map(np.asarray, reading.sides(condition))
        if isinstance(condition.cone, Semidefinite):
            return np.zeros(len(left)), right[:, 0] - left[:, 0]
        return (left, right) if left.ndim == 1 else (left[:, 0], right[:, 0])

    def _oriented(
        self, condition: Condition, left: Array, right: Array
    ) -> tuple[str, Array, Array]:
        if limited_side(condition) and not isinstance(condition.cone, Semidefinite):
            return "equal to" if condition.equal else "at most", right, left
        return "equal to" if condition.equal else "at least", left, right

    def _place(self, condition: Condition, k: int) -> dict[str, Any]:
        sampling, grid = condition.sampling, self._mesh.grid
        points = self._mesh.layout.points(sampling)
        instant, point = divmod(k, len(points))
        place: dict[str, Any] = {}
        if sampling.region:
            own = slice(point, point + 1)
            at = grid.locations(points.cells[own], points.reference, points.slots[own])
            place["where"] = at[0].tolist()
        if sampling.when:
            time = float(grid.steps.instants(sampling.when).times[instant])
            place |= {"when": time} if grid.steps.scheme else {"case": round(time) - 1}
        return place

    def _weights(self, outcome: Outcome) -> Array:
        subproblem = self._mesh.subproblem.fixed(outcome.design)[0]
        if outcome.multiplier is None:
            return np.zeros(len(subproblem.structure.program.row_offset))
        return np.asarray(subproblem.weights(outcome))

    def _prices(self, outcome: Outcome) -> dict[Condition, Array]:
        """What a unit of room gains at each point of a condition."""
        if outcome.multiplier is None:
            return {}
        transfer, layout, prices = self._mesh.transfer, self._mesh.layout, dict[Condition, Array]()
        constraints, shown = layout.formulation.statements.constraints, set(self._shown())
        for constraint, masses in zip(
            constraints, transfer.split(self._weights(outcome)), strict=True
        ):
            if constraint.relief and (condition := constraint.relief[0]) in shown:
                own = masses @ np.array(constraint.relief[1])
                if constraint.counts is not None:
                    evaluation = transfer.evaluation(outcome.design).during(
                        constraint.sampling.when
                    )
                    counts = evaluation.sampled(
                        constraint.counts, layout.points(constraint.sampling)
                    )
                    own = own * counts(transfer.z(np.zeros(layout.unknowns), outcome.design))
                own = -own if condition.equal and not limited_side(condition) else own
                prices[condition] = prices.get(condition, 0.0) + own
        return prices


def _numbered(conditions: Iterable[Condition]) -> Iterator[tuple[Condition, int | None]]:
    """With its place among those of its name, if there are several."""
    by_name = defaultdict[str, list[Condition]](list)
    for condition in conditions:
        by_name[condition.name].append(condition)
    for own in by_name.values():
        yield from ((condition, k if own[1:] else None) for k, condition in enumerate(own))
