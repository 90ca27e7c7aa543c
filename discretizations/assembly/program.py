"""Assembles the conic program of a formulation on one mesh."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from banach_gbd.cones import Zero
from banach_gbd.frontend import (
    Block,
    Cones,
    ConicProgram,
    ModelError,
    Scope,
    Sparse,
    across,
    is_semidefinite,
    tolerances,
)
from discretizations.assembly.affine import Affine, Quadratic
from discretizations.assembly.evaluation import Evaluation
from discretizations.assembly.history import added
from discretizations.assembly.metrics import require_premises, scaling
from discretizations.assembly.points import holding_cell
from discretizations.assembly.projection import with_projected_data
from discretizations.meshes.grid import Grid
from discretizations.meshes.steps import When
from discretizations.modelling.atoms import Atom, Integral, Over, Product
from discretizations.modelling.degree import quote, terms
from discretizations.modelling.partitionable import is_spread, locations_in, scope_of
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.statements import Constraint
from discretizations.modelling.symbols import Field, Test
from discretizations.modelling.traversal import summands


class NotJointlyConvex(ModelError):
    """The objective is convex in the fields, but not in the fields and the design together."""


def assemble(evaluation: Evaluation) -> ConicProgram:
    formulation, layout, width = evaluation.formulation, evaluation.layout, evaluation.width
    objective, equations = _objective(evaluation), _equations(evaluation)
    constraints = formulation.statements.constraints
    require_premises(evaluation)
    whole = layout.grid.ranks.size == 1
    scopes = [Scope.OWN if whole else scope_of(constraint) for constraint in constraints]
    parts = [_rows(evaluation, *pair) for pair in zip(constraints, scopes, strict=True)]
    blocks = [
        Block(c.label, c.cone, layout.count(c.sampling), c.named, scope)
        for c, scope in zip(constraints, scopes, strict=True)
    ]
    if formulation.singular:
        parts.append(equations)
        counts = (
            len(layout.free[state]) * layout.copies(state) for state in formulation.statements.tests
        )
        blocks += [Block("the equations", Zero(), count) for count in counts]  # each in its unit
        equations = Affine.stack([], width)
    evaluation.finish()
    rows, grid = Affine.stack(parts, width), layout.grid
    return ConicProgram(
        objective.hessian,
        across(grid.vector(objective.cost), layout.common, np.mean),
        float(grid.ranks.sum(objective.constant)),
        _tidy(equations.matrix),
        grid.vector(equations.offset),
        _tidy(rows.matrix),
        grid.vector(rows.offset),
        Cones(blocks),
        layout.design_size,
        grid.vector(layout.groups),
        layout.common - len(equations.offset),
    )


def _equations(evaluation: Evaluation) -> Affine:
    """One row for each column of a state."""
    formulation, layout, width = evaluation.formulation, evaluation.layout, evaluation.width
    rows = {
        state: Affine.constant(np.zeros(len(layout.free[state]) * layout.copies(state)), width)
        for state in formulation.statements.tests
    }
    loads = dict.fromkeys(rows, 0.0)  # the largest entry of any of their terms

    def tested(sign: float, state: Field, assembled: Any) -> Any:
        if not sparse.issparse(assembled):
            loads[state] = max(loads[state], np.abs(assembled).max(initial=0.0))
        return sign * layout.tested(state, assembled)

    for equation in formulation.statements.equations:
        for sign, integral in equation.integrals:
            for (test, *unknown), part in formulation.parts(integral.expression, 1):
                assert isinstance(test, Test)
                own, mix = evaluation.of_equations(test.field)
                found = own.assembled(part, integral, partial(tested, sign, test.field))
                rows[test.field] += (
                    own.mapped(unknown[0], found, mix) if unknown else own.constant(found, mix)
                )
    # Loads that all cancel, as those of a baseline do, leave rounding that would pass for a signal.
    for state, own_rows in rows.items():
        left, whole = layout.grid.ranks.max(
            np.array([np.abs(own_rows.offset).max(initial=0.0), loads[state]])
        )
        if left <= tolerances.DATA_ROUNDING * whole:
            rows[state] = Affine(own_rows.matrix, np.zeros_like(own_rows.offset))
    return Affine.stack(list(rows.values()), width)


def _rows(evaluation: Evaluation, constraint: Constraint, scope: Scope) -> Affine:
    evaluation = evaluation.during(constraint.sampling.when)
    points = evaluation.layout.points(constraint.sampling)
    entries = [
        evaluation.summed(entry, points)
        if scope is Scope.SUMMED
        else evaluation.scalar(entry)
        if isinstance(entry, Scalar) and constraint.sampling.region is None
        else evaluation.sampled(entry, points)
        for entry in constraint.entries
    ]
    if constraint.sampling.projection:
        entries = with_projected_data(evaluation, constraint, entries)
    rows = Affine.stack(entries, evaluation.width)
    if len(entries) == 1:
        return rows
    rows = rows[np.arange(len(rows.offset)).reshape(len(entries), -1).T.ravel()]
    if constraint.metric is None:
        return rows
    return rows.mapped(scaling(evaluation, constraint.metric, len(entries)))


def _objective(evaluation: Evaluation) -> Quadratic:
    formulation = evaluation.formulation
    objective, joint = formulation.objective, not formulation.designwise
    grid, curved, linear = evaluation.layout.grid, [], dict[Atom, float]()
    for atom, factor, when in summands(objective):
        if atom.degree(joint) > 1:
            curved.append((atom, factor, when))
        elif is_spread(atom) or grid.ranks.rank == 0:  # the others count on the first rank
            atom = Over(objective.like({atom: 1}), when) if when else atom
            linear[atom] = linear.get(atom, 0.0) + factor
    constant = _constant(evaluation, objective) * (grid.ranks.rank == 0)
    total = Quadratic.linear(evaluation.scalar(objective.like(linear, constant)))
    for atom, factor, when in curved:
        total += _quadratic(evaluation.during(when), atom) * (factor * _counts_here(grid, atom))
    hessian = _symmetric(total.hessian)
    if not formulation.plainly_convex and not is_semidefinite(hessian):
        n = evaluation.layout.unknowns
        in_fields = not is_semidefinite(hessian[:n, :n])
        term = quote(_nonconvex_term(evaluation, curved, n if in_fields else evaluation.width))
        place = formulation.statements.objective_place
        if not in_fields:
            raise NotJointlyConvex(f"the objective is not convex in the design, in {term}", place)
        wanted = "convex" if formulation.statements.sense > 0 else "concave"
        raise ModelError(f"the objective is not {wanted}, because of the term {term}", place)
    return Quadratic(hessian, total.cost, total.constant)


def _counts_here(grid: Grid, atom: Atom) -> bool:
    """A product of values at a point counts on the rank that has the point."""
    if grid.ranks.size == 1 or not isinstance(atom, Product):
        return True
    places = locations_in(atom)
    return bool(len(holding_cell(grid, *places)[0])) if places else grid.ranks.rank == 0


def _constant(evaluation: Evaluation, scalar: Scalar) -> float:
    """What `summands` leaves out."""
    sums = ((atom, factor) for atom, factor in scalar.terms.items() if isinstance(atom, Over))
    return scalar.constant + sum(
        factor * _constant(evaluation, a.scalar) * evaluation.during(a.when).instants.weights.sum()
        for a, factor in sums
    )


def _quadratic(evaluation: Evaluation, atom: Atom) -> Quadratic:
    """Summed over the evaluation's instants."""
    weights = evaluation.instants.weights if evaluation.when else np.ones(1)
    if isinstance(atom, Product):
        first, second = evaluation.scalar(atom.first), evaluation.scalar(atom.second)
        return Quadratic.half_product(first, second.scaled(2 * weights))
    assert isinstance(atom, Integral)
    parts = evaluation.formulation.parts(atom.expression, 2)
    total = Quadratic.linear(evaluation.integral(atom, parts).mapped(weights[None, :]))
    for taken, part in (pair for pair in parts if len(pair[0]) == 2):
        for left in evaluation.histories(taken[0]):
            matrix = evaluation.assembled(part, atom, partial(_restricted, left.dofs.basis))
            mix = left.time.T @ sparse.diags_array(weights)
            right = added([each.mapped(matrix, mix) for each in evaluation.histories(taken[1])])
            total += Quadratic.half_product(left.dofs.weights, right)
    return total


def _restricted(basis: Sparse | None, matrix: Sparse) -> Sparse:
    return matrix if basis is None else basis.T @ matrix


def _nonconvex_term(
    evaluation: Evaluation, curved: list[tuple[Atom, float, When | None]], size: int
) -> Any:
    """The first summand that is not convex by itself, with the sign that the user gave it."""
    sense = evaluation.formulation.statements.sense
    for atom, factor, when in curved:
        found: list[tuple[Any, Atom]] = [(atom, atom)]
        if isinstance(atom, Integral):
            parts = [weight * core for weight, core in terms(atom.expression)]
            found = [(part, replace(atom, expression=part)) for part in parts]
        for text, summand in found:
            hessian = _symmetric(_quadratic(evaluation.during(when), summand).hessian * factor)
            if not is_semidefinite(hessian[:size, :size]):
                return text if factor * sense == 1 else f"{factor * sense:g} * {text}"
    return evaluation.formulation.objective


def _symmetric(matrix: Sparse) -> Sparse:
    return _tidy((matrix + matrix.T) / 2)


def _tidy(matrix: Sparse) -> Sparse:
    matrix = sparse.csr_array(matrix)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    matrix.indices, matrix.indptr = (
        np.asarray(a, sparse.get_index_dtype(maxval=max(matrix.nnz, *matrix.shape)))
        for a in (matrix.indices, matrix.indptr)
    )
    return matrix
