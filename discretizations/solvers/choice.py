"""Which solvers a program gets, by its structure and its size."""

from collections.abc import Callable

from banach_gbd.conic.instance import Solver
from banach_gbd.conic.program import ConicProgram, StateSolver
from banach_gbd.conic.reference import Clarabel
from discretizations.solvers.augmented_lagrangian import AugmentedLagrangian
from discretizations.solvers.interior_point import InteriorPoint
from discretizations.solvers.multigrid import MultigridStateSolver
from discretizations.solvers.state import DirectStateSolver

# Numbers of states. Below the first, Clarabel's compiled loop is the quickest.
_STRUCTURED_FROM = 600
_MULTIGRID_FROM = 100_000


def choose_state_solver(
    program: ConicProgram, dimension: int, refusal: Callable[[], Exception]
) -> StateSolver | None:
    if not program.states:
        return None
    operator = program.equations[:, : program.states]
    direct = DirectStateSolver(operator, dimension, refusal)
    if dimension == 3 and program.states >= _MULTIGRID_FROM:
        return MultigridStateSolver(operator, direct)
    return direct


def choose_solvers(program: ConicProgram, dimension: int, wish: str) -> list[Solver]:
    """In the order in which they are tried."""
    least = 1 if wish == "structured" else _STRUCTURED_FROM
    if wish == "reference" or not program.states:
        return [Clarabel()]
    if program.states < least:
        return [Clarabel(), InteriorPoint(dimension)]
    # About the number of state solves that the interior point would cost.
    budget = 120 if dimension < 3 else 120 + program.states // 50
    return [AugmentedLagrangian(budget), InteriorPoint(dimension), Clarabel()]
