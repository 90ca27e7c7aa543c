"""Tests on one mesh that data make a term convex, and factors its matrix at each point."""

import numpy as np
from scipy import sparse

from banach_gbd.frontend import Array, ModelError, Sparse, tolerances
from discretizations.assembly.evaluation import Evaluation
from discretizations.modelling.norms import roots_of
from discretizations.modelling.statements import Premise


def require_premises(evaluation: Evaluation) -> None:
    """Collective. The metrics of constraints are tested when they are factored."""
    statements = evaluation.formulation.statements
    for premise in statements.premises:
        if not any(constraint.metric is premise for constraint in statements.constraints):
            _roots(evaluation, premise)


def scaling(evaluation: Evaluation, metric: Premise, size: int) -> Sparse:
    """Multiplies the last of the `size` entries at each point by a root of the metric."""
    roots = _roots(evaluation, metric)
    blocks, tail = np.tile(np.eye(size), (len(roots), 1, 1)), size - roots.shape[1]
    blocks[:, tail:, tail:], order = roots, np.arange(len(roots) + 1)
    matrix = sparse.bsr_array((blocks, order[:-1], order), shape=(len(roots) * size,) * 2).tocsr()
    matrix.eliminate_zeros()
    return matrix


def _roots(evaluation: Evaluation, premise: Premise) -> Array:
    points, own = (
        evaluation.layout.points(premise.sampling),
        evaluation.during(premise.sampling.when),
    )
    table = own.known(premise.matrix, points).reshape(-1, *premise.matrix.ufl_shape)
    size = np.abs(table).max(axis=0, initial=0.0)  # sin(πx) has an error even where it is zero
    noise = np.abs(table) <= tolerances.DATA_ROUNDING * size
    negative = np.diagonal(noise & (table <= 0), axis1=1, axis2=2)
    roots, convex = roots_of(np.where(noise & (negative[:, None] | negative[..., None]), 0, table))
    faults = points.locations[np.flatnonzero(~convex)[:1] % max(len(points), 1)]
    if len(faults := np.concatenate(evaluation.layout.grid.ranks.gather(faults))):
        at = f" at x = {faults[0].round(9).tolist()}" * (premise.sampling.region is not None)
        cause = (
            "its weight has the wrong sign" if roots.shape[1] == 1 else "its matrix is indefinite"
        )
        raise ModelError(f"the term {premise.term} is not convex: {cause}{at}", premise.place)
    return roots
