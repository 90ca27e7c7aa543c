"""The problems whose optimum is the least relaxation of a model's limits."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from banach_gbd.frontend import Array, Level, ModelError, Ranks
from discretizations.assembly.layout import Layout
from discretizations.assembly.workspace import Workspace
from discretizations.levels.reading import Reading
from discretizations.levels.refining import coarsest_level
from discretizations.meshes.grid import Grid
from discretizations.modelling.design_terms import places_in
from discretizations.modelling.formulation import Formulation
from discretizations.modelling.relaxing import is_relaxable, limited_side, relaxed
from discretizations.modelling.statements import Condition, Statements


@dataclass(frozen=True)
class Relaxed:
    statements: Statements
    ranks: Ranks
    sense: int = 1

    def discretize(self, solver: str = "auto") -> Level:
        return coarsest_level(self.statements, solver)


def relaxable(statements: Statements) -> Iterator[list[str]]:
    """The named limits; the others, but for signs; other rules; other equalities; and the rest.

    A switched limit comes last, since its relaxation lets a part act that is not there.
    """
    (sizes, switched), before = _sizes(statements), list[str]()

    def stage(c: Condition) -> int:
        if c.name in switched:
            return 4
        if c.named and sizes[c]:
            return 0
        return 3 if c.equal else 2 if c.rules else 1

    for last in range(5):
        if (names := list(dict.fromkeys(c.name for c in sizes if stage(c) <= last))) != before:
            yield (before := names)


def relaxed_problem(statements: Statements, names: Collection[str]) -> Relaxed:
    """A limit of zero goes by its own unit."""
    sizes = {c: size or 1.0 for c, size in _sizes(statements)[0].items() if c.name in names}
    return Relaxed(relaxed(statements, sizes), statements.domain.ranks)


def _sizes(statements: Statements) -> tuple[dict[Condition, float], set[str]]:
    """Of each limit with all switches on, and the names of those that vanish with them off."""
    formulation = Formulation.design_by_design(statements, "only its limits are read")
    layout = Layout(formulation, Grid(statements.domain, steps=statements.steps))
    workspace, sizes, switched = Workspace(layout), {}, set()
    fields = {
        field: np.zeros((layout.copies(field) + field.nodal, layout.dof_count(field.element)))
        for field in formulation.fields
    }
    readings = [
        Reading(workspace, fields, np.zeros(layout.unknowns), _first_options(statements, design))
        for design in (formulation.designs.upper, formulation.designs.lower)
    ]
    for condition in (c for c in statements.conditions if is_relaxable(statements, c)):
        on, off = (_size(reading, condition) for reading in readings)
        if on or off or condition.named or condition.rules:
            sizes[condition] = max(on, off)
        if on and not off and not condition.rules:
            switched.add(condition.name)
    return sizes, switched


def _first_options(statements: Statements, design: Array) -> Array:
    """A choice is never off."""
    design = design.copy()
    for scalar in (s for output in statements.outputs.values() for s in output.scalars):
        for option, indicator in enumerate(scalar.indicators or ()):
            design[list(places_in([indicator]))] = option == 0
    return design


def _size(reading: Reading, condition: Condition) -> float:
    with suppress(ModelError):  # a table may have no entry there
        limits = np.asarray(reading.sides(condition)[limited_side(condition)])
        return float(np.abs(np.nan_to_num(limits, posinf=0.0, neginf=0.0)).max(initial=0.0))
    return 0.0
