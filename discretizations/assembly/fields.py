"""A field's dofs, less its baseline: the unknowns, the Dirichlet data and the initial value."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from discretizations.assembly.affine import Affine, Dofs, selection
from discretizations.assembly.history import History, added, kron
from discretizations.assembly.layout import Interpolated, Layout
from discretizations.assembly.points import Points
from discretizations.meshes.steps import ALWAYS, When
from discretizations.modelling.symbols import Field

type Sampler = Callable[[Any, Points, When | None], Affine]


def steady_dofs(layout: Layout, field: Field, sample: Sampler) -> Dofs:
    count, columns = layout.dof_count(field.element), layout.columns[field]
    free = selection(
        layout.free[field], np.arange(columns.start, columns.stop), (count, layout.width)
    )
    total = Affine(layout.ties[field] @ free if field in layout.ties else free, np.zeros(count))
    return Dofs(
        sum((part.weights.mapped(part.basis) for part in _held(layout, field, sample, None)), total)
    )


def histories(layout: Layout, field: Field, sample: Sampler) -> list[History]:
    """Their instants are the steps, or for a nodal field all nodes."""
    steps, free, count = layout.grid.steps, layout.free[field], layout.dof_count(field.element)
    basis = None if len(free) == count else layout.placing(field)
    parts = [Dofs(Affine.picking(layout.columns[field], layout.width), basis)]
    parts += _held(layout, field, sample, ALWAYS if field.nodal else steps.middle)
    time = sparse.eye_array(len(steps) + field.nodal, format="csr")
    found = [History(part, time[:, int(field.nodal) :]) for part in parts]
    if field.nodal:
        found.append(History(Dofs(_initial(layout, field, sample)), time[:, :1]))
    return found[:1] + [part for part in found[1:] if _acts(layout, part.dofs.weights)]


def _held(layout: Layout, field: Field, sample: Sampler, when: When | None) -> list[Dofs]:
    """A later condition overrides. A rank may hold a dof, yet none of its facets."""
    grid, element, count = layout.grid, field.element, layout.dof_count(field.element)
    baseline, copies = np.broadcast_to(layout.baseline(field), count), layout.copies(field)
    open_dofs, parts = np.ones(count, dtype=bool), []
    for condition in reversed(layout.formulation.statements.dirichlet):
        if condition.field is not field:
            continue
        side = layout.held(condition)
        dofs, values = side[0].dofs, _interpolated(side, condition.values, sample, when, copies)
        holders = grid.total(element, np.bincount(dofs, minlength=count))
        fresh, held = np.flatnonzero(open_dofs[dofs]), np.flatnonzero(open_dofs & (holders > 0))
        values += Affine.constant(np.tile(-baseline[dofs], copies), layout.width)
        choice = selection(np.searchsorted(held, dofs[fresh]), fresh, (len(held), len(dofs)))
        values = values.mapped(kron(sparse.eye_array(copies), choice))
        if grid.ranks.size > 1:
            table = np.zeros((copies, count))
            table[:, held] = values.offset.reshape(copies, len(held)) / holders[held]
            values = Affine(values.matrix, grid.total(element, table)[:, held].ravel())
        parts.append(Dofs(values, layout.placing(field, held)))
        open_dofs &= holders == 0
    return parts


def _initial(layout: Layout, field: Field, sample: Sampler) -> Affine:
    components, living = layout.formulation.statements.initial[field], layout.living[field]
    values = _interpolated(layout.everywhere(field.element), components, sample, None, 1)
    values += Affine.constant(-np.broadcast_to(layout.baseline(field), len(living)), layout.width)
    return values.scaled(1.0 * living)


def _interpolated(
    where: Interpolated, components: Sequence[Any], sample: Sampler, when: When | None, copies: int
) -> Affine:
    pairs = zip(components, where[0].matrices, strict=True)
    each = sparse.eye_array(copies)
    return added([sample(value, where[1], when).mapped(kron(each, m)) for value, m in pairs])


def _acts(layout: Layout, values: Affine) -> bool:
    """On any rank, so that all of them build the same terms."""
    return layout.grid.ranks.any(bool(values.matrix.nnz or values.offset.any()))
