"""A bound on a state's error at every point, by Stampacchia's method of level sets."""

import numpy as np

from banach_gbd.frontend import Array
from discretizations.certificates.constants import Constants
from discretizations.certificates.functional import Sizes
from discretizations.certificates.operator import Operator

_AREAS = np.geomspace(1e-40, 1, 2000)  # of the level sets, as shares of the domain


def largest_error(operator: Operator, constants: Constants, residual: Sizes) -> float:
    """Of the function with zero Dirichlet data whose load is the state's residual."""
    cells, friedrichs = operator.space.cells, constants.friedrichs
    areas, root = _AREAS * cells.sizes.sum(), np.sqrt(constants.kappa)
    energy = np.sqrt(residual.squares(friedrichs).sum()) / constants.coercivity
    raw = np.array([np.linalg.norm(norms) for norms in residual.raw])
    rests = np.array([np.linalg.norm(norms) for norms in residual.rests])
    rests += energy * friedrichs * [sizes.max(initial=0.0) for sizes in operator.absorbing]

    # ‖v‖ on the parts, over the energy norm, for v that vanishes outside such an area.
    slope, level = constants.boundary
    inside = np.sqrt(areas / (4 * np.pi)) * ((1 + slope) / root + level * friedrichs[0])
    free = _with_sides(inside, constants)
    norms = np.minimum(free, friedrichs[:, None])

    heights, sizes = _pieces(operator, residual.flux)
    flux = np.sqrt(np.interp(areas, np.r_[0, sizes.cumsum()], np.r_[0, (heights * sizes).cumsum()]))
    waves = np.minimum(np.linalg.norm(residual.waves), raw @ norms)
    excess = np.sqrt(areas) * norms[0] * (flux + waves + rests @ norms)

    # Below the first area this form of the excess falls at least as fast as the power 5/4.
    first = np.sqrt(heights[0] * areas[0]) + (raw + rests) @ free[:, 0]
    tail = 4 * inside[0] * first / np.sqrt(areas[0])
    total = excess[-1] / areas[-1] + excess[1:] @ -np.diff(1 / areas) + tail
    return float(total) / constants.coercivity


def _with_sides(inside: Array, constants: Constants) -> Array:
    slope, level = constants.sides
    squares = 2 * slope * inside / np.sqrt(constants.kappa) + level * inside**2
    return np.array([inside, np.sqrt(squares)])


def _pieces(operator: Operator, flux: Array) -> tuple[Array, Array]:
    """Bounds on the squared flux on small pieces, from the highest down, and their areas."""
    cells, degree = operator.space.cells, operator.space.degree + 1
    heights = sum(cells.shape.bernstein(flux[:, axis], degree) ** 2 for axis in range(2))
    heights = np.max(heights, axis=2)
    order = np.argsort(-heights.ravel())
    return heights.ravel()[order], cells.sizes[order // heights.shape[1]] / heights.shape[1]
