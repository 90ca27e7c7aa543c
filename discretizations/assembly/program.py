"""Assembles the conic program of a formulation on one mesh."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from banach_gbd.cones import Zero
from banach_gbd.frontend import Block, Cones, ConicProgram, ModelError, Sparse, is_semidefinite
from discretizations.assembly.affine import Affine, Quadratic
from discretizations.assembly.evaluation import Evaluation
from discretizations.modelling.atoms import Atom, EpigraphSum, Integral, Product
from discretizations.modelling.degree import quote, terms
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.statements import Constraint
from discretizations.modelling.symbols import Test


class NotJointlyConvex(ModelError):
    """The objective is convex in the fields, but not in the fields and the design together."""


def assemble(evaluation: Evaluation) -> ConicProgram:
    formulation, layout, width = evaluation.formulation, evaluation.layout, evaluation.width
    objective, equations = _objective(evaluation), _equations(evaluation)
    constraints = formulation.statements.constraints
    parts = [_rows(evaluation, constraint) for constraint in constraints]
    blocks = [Block(c.label, c.cone, len(layout.points(c.sampling)), c.named) for c in constraints]
    if formulation.singular:
        parts.append(equations)
        counts = (len(layout.free[state]) for state in formulation.statements.tests)
        blocks += [Block("the equations", Zero(), count) for count in counts]  # each in its unit
        equations = Affine.stack([], width)
    evaluation.finish()
    rows, grid = Affine.stack(parts, width), layout.grid
    return ConicProgram(
        objective.hessian,
        grid.vector(objective.cost),
        float(grid.ranks.sum(objective.constant)),
        _tidy(equations.matrix),
        grid.vector(equations.offset),
        _tidy(rows.matrix),
        grid.vector(rows.offset),
        Cones(blocks),
        layout.design_size,
        grid.vector(layout.groups),
    )


def _equations(evaluation: Evaluation) -> Affine:
    """One row for each free dof of each state, in the order of the columns."""
    formulation, layout, width = evaluation.formulation, evaluation.layout, evaluation.width
    rows = {
        state: Affine.constant(np.zeros(len(layout.free[state])), width)
        for state in formulation.statements.tests
    }
    for equation in formulation.statements.equations:
        for sign, integral in equation.integrals:
            for (test, *unknown), part in formulation.parts(integral.expression, 1):
                assert isinstance(test, Test)
                tested = sign * evaluation.assembled(part, integral)[layout.free[test.field]]
                if unknown:
                    rows[test.field] += evaluation.dofs(unknown[0]).mapped(tested)
                else:
                    rows[test.field] += Affine.constant(tested, width)
    return Affine.stack(list(rows.values()), width)


def _rows(evaluation: Evaluation, constraint: Constraint) -> Affine:
    points = evaluation.layout.points(constraint.sampling)
    entries = [
        evaluation.scalar(entry)
        if isinstance(entry, Scalar) and constraint.sampling.region is None
        else evaluation.sampled(entry, points)
        for entry in constraint.entries
    ]
    rows = Affine.stack(entries, evaluation.width)
    if len(entries) == 1:
        return rows
    return rows[np.arange(len(rows.offset)).reshape(len(entries), -1).T.ravel()]


def _objective(evaluation: Evaluation) -> Quadratic:
    formulation = evaluation.formulation
    objective, joint = formulation.objective, not formulation.designwise
    if evaluation.layout.grid.ranks.rank > 0:  # what is no integral counts on the first rank only
        local = (Integral, EpigraphSum)
        objective = objective.like(
            {a: c for a, c in objective.terms.items() if isinstance(a, local)}
        )
    curved = {a: c for a, c in objective.terms.items() if a.degree(joint) > 1}
    linear = {a: c for a, c in objective.terms.items() if a not in curved}
    total = Quadratic.linear(evaluation.scalar(objective.like(linear, objective.constant)))
    for atom, factor in curved.items():
        total += _quadratic(evaluation, atom) * factor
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


def _quadratic(evaluation: Evaluation, atom: Atom) -> Quadratic:
    if isinstance(atom, Product):
        return (
            Quadratic.half_product(evaluation.scalar(atom.first), evaluation.scalar(atom.second))
            * 2
        )
    assert isinstance(atom, Integral)
    parts = evaluation.formulation.parts(atom.expression, 2)
    total = Quadratic.linear(evaluation.integral(atom, parts))
    for taken, part in parts:
        if len(taken) == 2:
            left, right = map(evaluation.dofs, taken)
            matrix = evaluation.assembled(part, atom)
            matrix = matrix if left.basis is None else left.basis.T @ matrix
            total += Quadratic.half_product(left.weights, right.mapped(matrix))
    return total


def _nonconvex_term(evaluation: Evaluation, curved: dict[Atom, float], size: int) -> Any:
    """The first summand that is not convex by itself, with the sign that the user gave it."""
    sense = evaluation.formulation.statements.sense
    for atom, factor in curved.items():
        summands: list[tuple[Any, Atom]] = [(atom, atom)]
        if isinstance(atom, Integral):
            parts = [weight * core for weight, core in terms(atom.expression)]
            summands = [(part, replace(atom, expression=part)) for part in parts]
        for text, summand in summands:
            hessian = _symmetric(_quadratic(evaluation, summand).hessian * factor)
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
