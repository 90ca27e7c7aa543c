"""The theorem's assumptions on the coefficients, which are checked before anything is solved."""

import numpy as np

from banach_gbd.frontend import tolerances
from discretizations.certificates.coefficients import Outside, Setting
from discretizations.certificates.discretisation import Discretisation
from discretizations.certificates.operator import Operator
from discretizations.modelling.degree import quote

_BISECTIONS, _PARTS = 14, 8  # towards the largest change on each side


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


def require_continuous(on: Discretisation, operator: Operator, setting: Setting) -> None:
    """Of the Dirichlet data: where two sides meet, and along each."""
    sides, data, rows = on.space.sides, operator.data, np.flatnonzero(operator.given)
    if not len(rows):
        return
    nodal = sides.shape.at_nodes(data.values)[rows]
    jump = np.abs(operator.lifting[0][sides.dofs[rows]] - nodal).max()
    jump *= jump > 4 * data.error[rows].max() + tolerances.SAME_SUM * np.abs(nodal).max()
    sample, every = on.sampler(operator.state.dirichlet, sides, setting), np.arange(len(rows))
    ends = on.mesh.points[sides.vertices[rows]]
    ends += tolerances.TRACE_INSET * (ends[:, ::-1] - ends)  # a single point has no say
    for _ in range(_BISECTIONS):
        points = np.linspace(ends[:, 0], ends[:, 1], _PARTS + 1, axis=1)
        changes = np.abs(np.diff(sample(points, rows)))
        ends = points[every[:, None], changes.argmax(axis=1)[:, None] + [0, 1]]
    allowed = tolerances.JUMP * np.ptp(nodal) + tolerances.SAME_SUM * np.abs(nodal).max()
    if jump := max(jump, changes.max() * (changes.max() > allowed)):
        subject = f"the Dirichlet data of {quote(operator.state.symbol)}"
        raise Outside(f"{subject} jump by {jump:.3g}, so the state has no finite energy")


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
