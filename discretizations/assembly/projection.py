"""Projects the data under a square in each cell, as `modelling/projection.py` has planned."""

import numpy as np
from ufl import classes

from discretizations.assembly.affine import Affine
from discretizations.assembly.evaluation import Evaluation
from discretizations.modelling.projection import data_part
from discretizations.modelling.statements import Constraint, Sampling

_HEIGHTS = 2  # of a rotated cone


def with_projected_data(
    evaluation: Evaluation, constraint: Constraint, rows: list[Affine]
) -> list[Affine]:
    """The last entry becomes the root of the mean square of what the projections leave out."""
    layout, sampling, rows = evaluation.layout, constraint.sampling, list(rows)
    assert sampling.projection is not None
    own = layout.points(sampling)
    fine = layout.points(Sampling(sampling.region, rule=sampling.projection[0]))
    assert fine.weights is not None
    basis = layout.grid.cell.lagrange(sampling.projection[1])
    at_own, at_fine = (basis.tabulate(0, p.reference)[0, :, :, 0] for p in (own, fine))
    weights = fine.weights.reshape(-1, len(at_fine))
    mass = (weights @ np.einsum("pa,pb->pab", at_fine, at_fine).reshape(len(at_fine), -1)).reshape(
        -1, basis.dim, basis.dim
    )
    left = np.zeros((evaluation.count, len(weights)))
    for k in range(_HEIGHTS, len(rows) - 1):
        if isinstance(data := data_part(constraint.entries[k]), classes.RealValue | classes.Zero):
            continue
        values = evaluation.known(data, fine).reshape(evaluation.count, *weights.shape)
        level = values[..., :1]  # so that data such as 293 K keep their digits
        dofs = np.linalg.solve(mass, (((values - level) * weights) @ at_fine)[..., None])[..., 0]
        left += ((values - level - dofs @ at_fine.T) ** 2 * weights).sum(axis=2)
        change = (level + dofs @ at_own.T).ravel() - evaluation.known(data, own).ravel()
        rows[k] += Affine.constant(change, evaluation.width)
    sizes = np.repeat(np.sqrt(left / weights.sum(axis=1)).ravel(), len(at_own))
    return [*rows[:-1], Affine.constant(sizes, evaluation.width)]
