"""Which solvers a program gets, by its structure and its size."""

from collections.abc import Callable

from banach_gbd.frontend import Clarabel, ConicProgram, Solver, Sparse, StateSolver, local
from discretizations.meshes.sharing import Ladder, Sharing
from discretizations.solvers.augmented_lagrangian import AugmentedLagrangian
from discretizations.solvers.correction import SubspaceCorrection
from discretizations.solvers.interior_point import InteriorPoint
from discretizations.solvers.multigrid import MultigridStateSolver
from discretizations.solvers.state import (
    DirectStateSolver,
    RememberingStateSolver,
    RepeatedStateSolver,
    copies_in,
)

# Numbers of states. Below the second, Clarabel's compiled loop is the quicker interior point.
_POLISHED_FROM, _STRUCTURED_FROM, _CORRECTED_FROM = 600, 1_500, 2_500
_MULTIGRID_FROM = 100_000  # in 3D; on plane meshes a factorisation pays after a few solves
# Steps of the augmented Lagrangian that cost about as much as a correction, or an interior point.
_RIVALS_STEPS, _PLANE_STEPS = 20, 120


def choose_state_solver(
    program: ConicProgram, sharing: Sharing, ladder: Ladder, refusal: Callable[[], Exception]
) -> StateSolver | None:
    if not sharing.size:
        return None
    assert program.groups is not None
    groups, size = local(program.groups[: program.states]), program.states
    several = sharing.ranks.any(groups)
    copies = copies_in(program.equations[:, :size], groups, sharing.ranks) if several else 1
    if copies == 1:
        solver = _solver_for(lambda: program.equations[:, :size], sharing, ladder, refusal)
    else:
        block = _solver_for(
            lambda: program.equations[: size // copies, : size // copies],
            sharing.first_of(copies),
            lambda: [rung.first_of(copies) for rung in ladder()],
            refusal,
        )
        solver = RepeatedStateSolver(block, copies)
    return (
        RememberingStateSolver(solver, sharing.ranks) if sharing.size >= _CORRECTED_FROM else solver
    )


def _solver_for(
    operator: Callable[[], Sparse],
    sharing: Sharing,
    ladder: Ladder,
    refusal: Callable[[], Exception],
) -> StateSolver:
    direct = DirectStateSolver(operator, sharing, refusal)
    if not is_factored(sharing):
        return MultigridStateSolver(operator, sharing, ladder, direct)
    return direct


def is_factored(sharing: Sharing) -> bool:
    return sharing.dimension < 3 or sharing.size < _MULTIGRID_FROM


def choose_solvers(
    program: ConicProgram, sharing: Sharing, ladder: Ladder, wish: str
) -> list[Solver]:
    """In the order in which they are tried. Clarabel cannot take a partitioned program."""
    states, whole = sharing.size, sharing.ranks.size == 1
    if wish == "reference" or not states:
        return [Clarabel()]
    if whole and wish == "auto" and states < _STRUCTURED_FROM:
        polish: list[Solver] = [AugmentedLagrangian(_PLANE_STEPS)] * (states >= _POLISHED_FROM)
        return [*polish, Clarabel(), InteriorPoint(sharing)]
    solvers: list[Solver] = []
    if (eager := wish == "structured") or states >= _CORRECTED_FROM:
        solvers += [
            AugmentedLagrangian(_RIVALS_STEPS, only_rivals=True),
            SubspaceCorrection(ladder, eager),
        ]
    solvers.append(AugmentedLagrangian(_PLANE_STEPS + (sharing.dimension == 3) * states // 50))
    solvers += [InteriorPoint(sharing), InteriorPoint(sharing, cold=True)]
    return solvers + [Clarabel()] * whole
