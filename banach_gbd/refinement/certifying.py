"""Sets up a run's certificate within the run's limits, or refuses the model."""

import math

from banach_gbd.certification.certifier import Certifier
from banach_gbd.errors import InputError
from banach_gbd.options import Options
from banach_gbd.protocols import Problem
from banach_gbd.refinement.memory import most_dofs
from banach_gbd.search.monitor import Monitor

_DOFS_PER_CELL = 50  # of a level, that take as much memory as one cell of a certificate
_USUAL_CELLS, _USUAL_GROWTH = 40_000, 16  # the limit where the user gives none


def certifier_of(problem: Problem, options: Options, monitor: Monitor) -> Certifier:
    """Its meshes have no more cells than the finest level that the options allow."""
    if not (hasattr(problem, "enclosing") and hasattr(problem, "coarsest_size")):
        raise InputError(
            "the problem cannot be certified: it has no PDE, so its bound is already the last word"
        )
    size = problem.coarsest_size()
    limits = [size.cells * 4.0 ** min(options.levels - 1, 50)] if options.levels else []
    limits += [size.cells * options.max_dofs / max(size.dofs, 1)] if options.max_dofs else []
    wished = min(limits, default=max(_USUAL_CELLS, _USUAL_GROWTH * size.cells))
    most_cells = math.floor(min(wished, most_dofs(options) / _DOFS_PER_CELL))
    return Certifier(
        problem.enclosing(most_cells), options.certify_gap, most_cells, problem.sense, monitor
    )
