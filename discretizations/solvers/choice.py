"""Which solvers a program gets, by its structure and its size."""

from collections.abc import Callable

from banach_gbd.frontend import Clarabel, Solver, Sparse, StateSolver
from discretizations.meshes.sharing import Ladder, Runs, Sharing
from discretizations.solvers.augmented_lagrangian import GENTLE, AugmentedLagrangian
from discretizations.solvers.correction import SubspaceCorrection
from discretizations.solvers.few_controls import FewControls
from discretizations.solvers.interior_point import InteriorPoint
from discretizations.solvers.marching import MarchingStateSolver, Stage
from discretizations.solvers.multigrid import MultigridStateSolver
from discretizations.solvers.state import (
    DirectStateSolver,
    RememberingStateSolver,
)

# Numbers of states. Below the second, Clarabel's compiled loop is the quicker interior point.
_POLISHED_FROM, _STRUCTURED_FROM, _CORRECTED_FROM = 600, 1_500, 2_500
_MULTIGRID_FROM = 100_000  # in 3D; on plane meshes a factorisation pays after a few solves
# Steps of the augmented Lagrangian that cost about as much as a correction, or an interior point.
_RIVALS_STEPS, _PLANE_STEPS, _MARCHED_STEPS = 20, 120, 300


def choose_state_solver(
    equations: Sparse,
    sharing: Sharing,
    ladder: Ladder,
    runs: Runs,
    stages: list[Stage],
    refusal: Callable[[], Exception],
) -> StateSolver | None:
    if not sharing.size:
        return None
    coupled = any(stage.coupling is not None for stage in stages)
    repeated = len({id(stage.block) for stage in stages}) < len(stages)

    def of_stage(stage: Stage) -> StateSolver:
        own, rungs = runs.of(stage.runs)
        if coupled:  # multigrid's errors would carry over
            return DirectStateSolver(lambda: stage.block, own, refusal)
        return _solver_for(lambda: stage.block, own, rungs, refusal)

    solver: StateSolver
    if len(stages) > 1 and (is_factored(sharing) or repeated or not coupled or runs.are_steps):
        solver = MarchingStateSolver(stages, of_stage, sharing.ranks)
    else:
        solver = _solver_for(lambda: equations[:, : equations.shape[0]], sharing, ladder, refusal)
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
    sharing: Sharing, ladder: Ladder, wish: str, runs: Runs, steps: list[Stage]
) -> list[Solver]:
    """In the order in which they are tried. `steps` are those in time, or the load cases."""
    if wish == "reference" or not sharing.size:
        return [Clarabel()]
    reduced: list[Solver] = [FewControls(runs, steps)] if steps and sharing.ranks.size == 1 else []
    return reduced + _by_size(sharing, ladder, wish, runs.are_steps)


def _by_size(sharing: Sharing, ladder: Ladder, wish: str, marched: bool) -> list[Solver]:
    """Clarabel cannot take a partitioned program."""
    states, whole = sharing.size, sharing.ranks.size == 1
    if whole and wish == "auto" and states < _STRUCTURED_FROM:
        polish: list[Solver] = [AugmentedLagrangian(_PLANE_STEPS)] * (states >= _POLISHED_FROM)
        return [*polish, Clarabel(), InteriorPoint(sharing)]
    solvers: list[Solver] = []
    if marched and wish == "auto":  # the others factor many steps as one system
        solvers.append(AugmentedLagrangian(_MARCHED_STEPS, pace=GENTLE))
    if (eager := wish == "structured") or states >= _CORRECTED_FROM:
        solvers += [
            AugmentedLagrangian(_RIVALS_STEPS, only_rivals=True),
            SubspaceCorrection(ladder, eager),
        ]
    solvers.append(AugmentedLagrangian(_PLANE_STEPS + (sharing.dimension == 3) * states // 50))
    solvers += [InteriorPoint(sharing), InteriorPoint(sharing, cold=True)]
    return solvers + [Clarabel()] * whole
