"""Bounds for integers that were given none, which lose no design that matters."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import linalg, sparse

from banach_gbd.conic.program import ConicProgram
from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import QuadraticCut
from banach_gbd.core.designs import DesignSet
from banach_gbd.core.tolerances import CANCELLATION, REFINEMENT_STEP, SEMIDEFINITE

_FINEST_LATTICE = 1000
_WIDEST = 1e6


def one_period(designs: DesignSet, program: ConicProgram) -> DesignSet:
    """Where a whole step changes nothing in the program, one period has all of the values."""
    free = np.flatnonzero(np.isinf(designs.lower) & np.isinf(designs.upper))
    on_y = [part[:, program.unknowns :] for part in (program.hessian, program.rows)]
    on_y += [program.equations[:, program.unknowns :], sparse.csr_array(designs.rows)]
    data = sparse.vstack([*on_y, sparse.csr_array(program.cost[None, program.unknowns :])])
    data = sparse.csr_array(data)[:, free]
    if not len(free):
        return designs
    sizes = abs(data).sum(axis=1)
    data = sparse.diags_array(1 / np.where(sizes > 0, sizes, 1.0)) @ data
    null = linalg.null_space((data.T @ data).toarray(), SEMIDEFINITE)
    if not null.size:
        return designs
    # Each direction moves one of the pivots, and leaves the others alone.
    pivots = linalg.qr(null.T, mode="r", pivoting=True)[1][: null.shape[1]]
    lower, upper = designs.lower.copy(), designs.upper.copy()
    for pivot, direction in zip(pivots, np.linalg.solve(null[pivots].T, null.T), strict=True):
        step = _whole(direction)
        if np.all(np.abs(data @ step) <= CANCELLATION * (abs(data) @ np.abs(step))):
            lower[free[pivot]], upper[free[pivot]] = 0, step[pivot] - 1
    return replace(designs, lower=lower, upper=upper)


def _whole(direction: Array) -> Array:
    fractions = [Fraction(entry).limit_denominator(_FINEST_LATTICE) for entry in direction.tolist()]
    period = math.lcm(*(fraction.denominator for fraction in fractions))
    return np.round(direction * (period if period < _WIDEST else 1))


def under_cutoff(designs: DesignSet, cuts: Sequence[QuadraticCut], cutoff: float) -> DesignSet:
    """With a box around the ellipsoids in which the cuts lie below the cutoff."""
    free = ~np.isfinite(designs.upper - designs.lower)
    hessian = cuts[0].hessian
    own, across = hessian[np.ix_(free, free)], hessian[np.ix_(free, ~free)]
    roots = np.sqrt(own.diagonal())
    if not (np.isfinite(cutoff) and roots.all()):
        return designs
    if np.linalg.eigvalsh(own / np.outer(roots, roots))[0] < REFINEMENT_STEP:
        return designs
    inverse, lower, upper = np.linalg.inv(own), designs.lower.copy(), designs.upper.copy()
    middle, reach = (upper[~free] + lower[~free]) / 2, (upper[~free] - lower[~free]) / 2
    for cut in cuts:
        # The best free integers follow the bounded ones. The tangent there bounds the cut.
        point = np.zeros(designs.size)
        point[~free], point[free] = middle, -inverse @ (cut.slope[free] + across @ middle)
        least = cut.bound(point) - np.abs(cut.slope + hessian @ point)[~free] @ reach
        radius = np.sqrt(2 * np.maximum(cutoff - least, 0.0) * inverse.diagonal())
        radius = 1.01 * (radius + np.abs(inverse @ across) @ reach) + 1
        if radius.max() < _WIDEST:
            lower[free] = np.maximum(lower[free], np.floor(point[free] - radius))
            upper[free] = np.minimum(upper[free], np.ceil(point[free] + radius))
    return replace(designs, lower=lower, upper=upper)
