"""The theorem's assumptions on the coefficients, which are checked before anything is solved."""

import numpy as np

from banach_gbd.frontend import tolerances
from discretizations.certificates.coefficients import Outside, Setting
from discretizations.certificates.discretisation import Discretisation
from discretizations.modelling.degree import quote


def require_convex(on: Discretisation, setting: Setting) -> None:
    pde, count = on.pde, len(on.pde.states)
    for part in on.parts if pde.weights else ():
        tables = {pair: on.samples(weight, part, setting) for pair, weight in pde.weights.items()}
        weights = np.zeros((*next(iter(tables.values())).shape, count, count))
        for (first, second), table in tables.items():
            weights[..., pde.states.index(first), pde.states.index(second)] = table
        least = np.linalg.eigvalsh(weights).min(initial=0.0)
        if least < -tolerances.DATA_ROUNDING * np.abs(weights).max(initial=0.0):
            raise Outside("the cost is not convex in the states at every point")
    for control in pde.controls:
        weights = on.samples(control.curvature, on.home(control)[0], setting)
        if weights.min(initial=0.0) < -tolerances.DATA_ROUNDING * np.abs(weights).max(initial=0.0):
            raise Outside(f"the cost is not convex in {quote(control.symbol)}")
    for number in pde.numbers.values():
        if number.curvature < 0:
            raise Outside(f"the cost is not convex in {quote(number.atom)}")


def has_controls(on: Discretisation, setting: Setting) -> bool:
    """Whether the bounds leave each control a value at every point."""
    for control in on.pde.controls:
        part, inside = on.home(control)
        low, high = (on.samples(control.bounds[sign], part, setting) for sign in (-1, 1))
        both = inside & control.bounds[-1].covers(part) & control.bounds[1].covers(part)
        size = max(np.abs(low).max(initial=0.0), np.abs(high).max(initial=0.0))
        if ((low + high)[both] < -tolerances.DATA_ROUNDING * size).any():
            return False
    ranges = [on.pde.range_of(k, setting) for k in range(len(on.pde.numbers))]
    return all(
        low - high <= tolerances.DATA_ROUNDING * (abs(low) + abs(high)) for low, high in ranges
    )
