"""The problems whose optimum is the least relaxation of a model's limits."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from banach_gbd.frontend import Level, ModelError, Ranks
from discretizations.assembly.layout import Layout
from discretizations.assembly.workspace import Workspace
from discretizations.levels.reading import Reading
from discretizations.levels.refining import coarsest_level
from discretizations.meshes.grid import Grid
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
    """The named limits; then the others too, but for signs; then the rules on the design too."""
    sizes, before = _sizes(statements), list[str]()
    for wanted in (lambda c: c.named and not c.rules, lambda c: not c.rules, lambda c: True):
        if (names := list(dict.fromkeys(c.name for c in sizes if wanted(c)))) != before:
            yield (before := names)


def relaxed_problem(statements: Statements, names: Collection[str]) -> Relaxed:
    sizes = {c: size for c, size in _sizes(statements).items() if c.name in names}
    return Relaxed(relaxed(statements, sizes), statements.domain.ranks)


def _sizes(statements: Statements) -> dict[Condition, float]:
    """Of each limit, with all switches on. A named one of zero goes by its own unit."""
    formulation = Formulation.design_by_design(statements, "only its limits are read")
    layout = Layout(formulation, Grid(statements.domain, steps=statements.steps))
    fields = {
        field: np.zeros((layout.copies(field) + field.nodal, layout.dof_count(field.element)))
        for field in formulation.fields
    }
    design = formulation.designs.upper
    reading, sizes = Reading(Workspace(layout), fields, np.zeros(layout.unknowns), design), {}
    for condition in (c for c in statements.conditions if is_relaxable(statements, c)):
        size = 0.0
        with suppress(ModelError):  # a table may have no entry there
            limits = np.asarray(reading.sides(condition)[limited_side(condition)])
            size = float(np.abs(np.nan_to_num(limits, posinf=0.0, neginf=0.0)).max(initial=0.0))
        if size or condition.named or condition.rules:
            sizes[condition] = size or 1.0
    return sizes
