"""A run's answer in a cvxpy problem, where cvxpy's own solvers put theirs.

cvxpy has no public way to set these but `unpack`, which evaluates the objective. That fails on the
edge of a domain, and solves a problem for each `suppfunc` and `partial_optimize`.
"""

from collections.abc import Mapping
from typing import Any

import cvxpy
import numpy as np
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution

from banach_gbd.finite.cvxpy_form import SOLVER_NAME
from banach_gbd.frontend import RunRecord, Status

_PROVEN = {
    Status.OPTIMAL: cvxpy.OPTIMAL,
    Status.INFEASIBLE: cvxpy.INFEASIBLE,
    Status.UNBOUNDED: cvxpy.UNBOUNDED,
}


def clear_answer(problem: Any) -> None:
    problem.unpack(Solution(cvxpy.INFEASIBLE, None, {}, {}, {}))
    problem._status = problem._solution = problem._solver_stats = None


def write_answer(problem: Any, named: Mapping[str, Any], result: RunRecord, setup: float) -> None:
    """`named` has the variables by the result's names, and `setup` the seconds of compilation."""
    solves = sum(level.subproblem_solves for level in result.levels)
    problem._solver_stats = SolverStats(SOLVER_NAME, result.seconds, setup, solves, result)
    problem._compilation_time = setup
    limited = result.design is not None or result.status.stops
    status = _PROVEN.get(result.status, cvxpy.USER_LIMIT if limited else cvxpy.SOLVER_ERROR)
    problem._status, problem._solution = status, Solution(status, None, {}, {}, {})
    if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        above = (result.status == Status.INFEASIBLE) == (result.sense == "minimize")
        problem._value = problem._solution.opt_val = np.inf if above else -np.inf
    elif result.design is not None:
        problem._value = problem._solution.opt_val = result.objective
        for name, value in {**result.design, **result.fields}.items():
            problem._solution.primal_vars[named[name].id] = own = np.asarray(1.0 * value)
            named[name].save_value(own)
        write_duals(problem, result.multipliers)


def write_duals(problem: Any, duals: Mapping[int, Any]) -> None:
    """They go by the constraints' places in the list."""
    constraints = problem.constraints
    for k, dual in duals.items():
        problem._solution.dual_vars[constraints[k].id] = dual
        constraints[k].save_dual_value(dual)
