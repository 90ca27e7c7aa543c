"""Makes problem.solve(method="gbd") work, without paying for cvxpy's import until it happens."""

import importlib.util
import sys
from collections.abc import Callable
from typing import Any

type Solve = Callable[..., Any]


def _register(solve: Solve) -> None:
    cvxpy = sys.modules["cvxpy"]

    def solve_in_place(problem: Any, solver: Any = None, **options: Any) -> Any:
        result = solve(problem, solver=solver, **options)
        if result.design is None and not result.status.proven:
            raise cvxpy.SolverError(
                f"banach-gbd ended with the status {result.status} and no feasible point"
            )
        return problem.value

    cvxpy.Problem.register_solve("gbd", solve_in_place)


class _AfterImport:
    """Finds cvxpy as Python would, and registers once it has been run."""

    def __init__(self, solve: Solve) -> None:
        self.solve, self.searching = solve, False

    def find_spec(self, name: str, path: Any, target: Any = None) -> Any:
        if name != "cvxpy" or self.searching:
            return None
        self.searching = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self.searching = False
        if spec is not None:
            execute = spec.loader.exec_module

            def execute_and_register(module: Any) -> None:
                execute(module)
                _register(self.solve)

            spec.loader.exec_module = execute_and_register
        return spec


def register_with_cvxpy(solve: Solve) -> None:
    if "cvxpy" in sys.modules:
        _register(solve)
    else:
        sys.meta_path.insert(0, _AfterImport(solve))
