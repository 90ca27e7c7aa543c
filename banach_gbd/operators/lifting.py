"""A trial for one goal. On a fine mesh it needs no factorisation for the design."""

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.tolerances import DATA_ROUNDING
from banach_gbd.operators.algebra import Solve
from banach_gbd.operators.pencil import Pencil
from banach_gbd.operators.pieces import times
from banach_gbd.operators.trial import Trial, best_share


def trial_for(
    pencil: Pencil,
    designs: tuple[Array, Array],
    load: Array,
    goal: Array,
    state: Array,
    exact: Solve | None,
) -> Trial:
    """Its first column gives the bound. Where the pencil has inputs, the second is the adjoint's.

    It is made at the first of the `designs`, and suits the second, which lies among its rivals.
    `state` is a guess, and `exact` solves with the design's operator if that is at hand.
    """
    design, rivals = designs
    (mean, harmonic), family = pencil.at(design), pencil.family
    whole = np.allclose(mean, harmonic, rtol=DATA_ROUNDING, atol=0)
    if exact and whole:
        pencil.offer(mean, exact)
        u, p = exact(pencil.loaded(load, mean)[:, None], False), exact(goal[:, None], True)
        both = Trial.of(
            pencil, load, np.eye(2)[0], np.vstack([u.T, p.T]).T, np.vstack([u.T, -p.T]).T, mean
        )
    elif family.coarser is None:
        both = Trial.solved(pencil, design, load, goal[:, None], pencil.solves(design))
    elif share := _multiple(pencil, load, goal):
        w = share * family.roughly(mean, skewed=False)(load, state)[:, None]
        return Trial.of(pencil, load, np.array([share]), 2 * w, 0 * w, harmonic)
    else:
        both = _balanced(pencil, design, load, goal, state, whole)
    sizes = np.abs(both.potential).max(axis=0)
    even = sizes[1] / sizes[0] if sizes.all() else 1.0
    share = best_share(*both.form(rivals), np.ones(1), even)
    return both.combined(np.array([[share, 0.0], [1.0, 1.0]])[:, : 1 + bool(pencil.inputs.nnz)])


def adjoint_for(pencil: Pencil, design: Array, goal: Array, exact: Solve | None) -> Array:
    if exact:
        return exact(goal[:, None], True)[:, 0]
    return pencil.family.roughly(pencil.at(design)[0], skewed=True)(goal, None, transposed=True)


def _multiple(pencil: Pencil, load: Array, goal: Array) -> float:
    """The s with goal = s·load, as for a compliance, which needs no flux; else 0."""
    if pencil.family.skew.nnz or pencil.has_offsets or pencil.inputs.nnz or not load.any():
        return 0.0
    share = float(goal @ load / (load @ load))
    is_multiple = np.abs(goal - share * load).max() <= DATA_ROUNDING * np.abs(goal).max()
    return share if share > 0 and is_multiple else 0.0


def _balanced(
    pencil: Pencil, design: Array, load: Array, goal: Array, state: Array, whole: bool
) -> Trial:
    """Rough solutions, and a flux of a factored operator for what they leave unbalanced."""
    (mean, harmonic), family = pencil.at(design), pencil.family
    improved = family.roughly(mean, skewed=True)
    w = np.array([improved(pencil.loaded(load, mean), state), improved(goal, None, True)]).T
    rights, z = np.array([pencil.loaded(load, harmonic), -goal]).T, w * [1, -1]
    if family.skew.nnz:
        rights -= times(family.skew, w)
    if family.skew.nnz or not whole:
        improved = family.roughly(harmonic, skewed=False)
        z = np.array([improved(*pair) for pair in zip(rights.T, z.T, strict=True)]).T
    factors, rest, errors = pencil.balancing(rights - times(improved.matrix, z))
    rough = Trial.of(pencil, load, np.eye(2)[0], w, z, harmonic)
    flux = rough.flux + factors[pencil.pieces.owner, None] * pencil.pieces.copies(rest)
    return Trial(pencil, load, rough.shares, w, flux, z + rest, errors)
