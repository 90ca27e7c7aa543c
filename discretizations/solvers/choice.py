"""Which solvers a program gets, by its structure and its size."""

from collections.abc import Callable

from banach_gbd.frontend import Clarabel, ConicProgram, Solver, StateSolver
from discretizations.meshes.sharing import Ladder, Sharing
from discretizations.solvers.augmented_lagrangian import AugmentedLagrangian
from discretizations.solvers.correction import SubspaceCorrection
from discretizations.solvers.interior_point import InteriorPoint
from discretizations.solvers.multigrid import MultigridStateSolver
from discretizations.solvers.state import DirectStateSolver

# Numbers of states. Below the second, Clarabel's compiled loop is the quicker interior point.
_POLISHED_FROM, _STRUCTURED_FROM, _CORRECTED_FROM = 600, 1_500, 2_500
_MULTIGRID_FROM = 100_000
# Steps of the augmented Lagrangian that cost about as much as a correction, or an interior point.
_RIVALS_STEPS, _PLANE_STEPS = 20, 120


def choose_state_solver(
    program: ConicProgram, sharing: Sharing, refusal: Callable[[], Exception]
) -> StateSolver | None:
    states = sharing.ranks.sum(program.states)
    if not states:
        return None
    operator = program.equations[:, : program.states]
    direct = DirectStateSolver(operator, sharing, refusal)
    if sharing.dimension == 3 and states >= _MULTIGRID_FROM:
        return MultigridStateSolver(operator, sharing, direct)
    return direct


def choose_solvers(
    program: ConicProgram, sharing: Sharing, ladder: Ladder, wish: str
) -> list[Solver]:
    """In the order in which they are tried. Clarabel cannot take a partitioned program."""
    states, whole = sharing.ranks.sum(program.states), sharing.ranks.size == 1
    if wish == "reference" or not states:
        return [Clarabel()]
    if whole and wish == "auto" and states < _STRUCTURED_FROM:
        polish: list[Solver] = [AugmentedLagrangian(_PLANE_STEPS)] * (states >= _POLISHED_FROM)
        return [*polish, Clarabel(), InteriorPoint(sharing)]
    solvers: list[Solver] = []
    if states >= _CORRECTED_FROM:
        solvers += [
            AugmentedLagrangian(_RIVALS_STEPS, only_rivals=True),
            SubspaceCorrection(ladder),
        ]
    solvers.append(AugmentedLagrangian(_PLANE_STEPS + (sharing.dimension == 3) * states // 50))
    solvers += [InteriorPoint(sharing), InteriorPoint(sharing, cold=True)]
    return solvers + [Clarabel()] * whole
