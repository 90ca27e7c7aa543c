"""Free integers let a flat cut send a master far away, so the search goes out in growing steps."""

from dataclasses import replace

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.designs import DesignSet
from banach_gbd.core.status import Status, Stop
from banach_gbd.core.tolerances import LARGEST_INTEGER
from banach_gbd.search.state import SearchState

_NEARBY = 4  # the half-width of the box that is searched first
_GROWTH = 4


def nearby(state: SearchState) -> DesignSet:
    """The designs near the first cut's."""
    whole, centre = state.designs, _centre(state)
    lower, upper = (
        np.where(np.isfinite(end), end, centre + step)
        for end, step in ((whole.lower, -_NEARBY), (whole.upper, _NEARBY))
    )
    return replace(whole, lower=lower, upper=upper)


def step_towards(state: SearchState, design: Array) -> Array:
    """The design, or the point on the way to it where the trust region ends and then grows."""
    if state.designs.bounded:
        return design
    centre = _centre(state)
    distance = np.abs(design - centre).max()
    if distance <= state.trust_radius:
        return design
    if state.trust_radius > LARGEST_INTEGER:
        raise Stop(Status.STALLED)
    share = state.trust_radius / distance
    state.trust_radius *= _GROWTH
    return np.round(centre + share * (design - centre))


def _centre(state: SearchState) -> Array:
    cuts, designs = state.pool.cuts, state.designs
    first = cuts[0].multiplier.design if cuts else np.zeros(designs.size)
    return np.clip(np.round(first), designs.lower, designs.upper)
