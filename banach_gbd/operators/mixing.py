"""The best combination of known multipliers for a cut at a fractional design."""

from collections.abc import Sequence

import daqp
import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.operators.trial import best_share

type Form = tuple[Array, Array]  # of a trial whose first column is the load's

_ROUNDS = 4
_RIDGE = 1e-7
_INFINITE, _EQUALITY = 1e30, 5  # DAQP's own


def best_mix(
    values: Array, forms: Sequence[Form], normed: Array, start: Array
) -> tuple[Array, Array]:
    """Weights ≥ 0, of which the `normed` add up to one, and each pencil's share of its load.

    `values` are the multipliers' parts that need no state. Any answer gives a valid cut.
    """
    values = values + sum(linear[1:] - matrix[0, 1:] / 2 for linear, matrix in forms)
    weights, shares = start, _shares(forms, start, np.zeros(len(forms)))
    for _ in range(_ROUNDS if len(values) > 1 else 0):
        hessian = sum(
            matrix[1:, 1:] / (2 * s) for (_, matrix), s in zip(forms, shares, strict=True)
        )
        found = _maximiser(values, np.asarray(hessian), normed)
        weights, before = weights if found is None else found, shares
        shares = _shares(forms, weights, shares)
        if np.allclose(shares, before, rtol=0.03, atol=0):
            break
    return weights, shares


def _shares(forms: Sequence[Form], weights: Array, before: Array) -> Array:
    """Where the bound does not depend on it, a share only has to keep the terms' sizes even."""
    found = []
    for (linear, matrix), known in zip(forms, before, strict=True):
        even = np.abs(linear[1:] @ weights) / abs(linear[0]) if linear[0] else 0.0
        found.append(best_share(linear, matrix, weights, known or even or 1.0))
    return np.array(found)


def _maximiser(values: Array, hessian: Array, normed: Array) -> Array | None:
    """Of values·x − ½ xᵀ hessian x."""
    count, diagonal = len(values), hessian.diagonal().clip(0)
    values = values - normed * values[normed].max()
    size = max(diagonal[normed].max(), -values[normed].min()) or np.abs(values).max() or 1.0
    reach = np.sqrt(diagonal * size) + np.abs(values)
    unit = np.where(normed, 1.0, size / np.where(reach > 0, reach, size))
    solution, _, flag, _ = daqp.solve(
        (hessian + hessian.T) * np.outer(unit, unit) / (2 * size) + _RIDGE * np.eye(count),
        -values * unit / size,
        1.0 * normed[None, :],
        np.append(np.full(count, _INFINITE), 1.0),
        np.append(np.zeros(count), 1.0),
        np.append(np.zeros(count), _EQUALITY).astype(np.intc),
    )
    weights = np.where(np.asarray(solution) > _RIDGE, solution, 0.0) * unit
    if flag <= 0 or not (np.isfinite(weights).all() and weights[normed].any()):
        return None
    return np.asarray(weights / weights[normed].sum())
