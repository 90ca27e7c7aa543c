"""Makes problem.solve(method="gbd") work, without paying for cvxpy's import until it happens."""

import importlib.util
import sys
from typing import Any

from banach_gbd.api import solve


def _solve_in_place(problem: Any, **options: Any) -> Any:
    result = solve(problem, **options)
    if result.design is None and not result.status.proven:
        error = sys.modules["cvxpy"].SolverError
        raise error(f"banach-gbd ended with the status {result.status} and no feasible point")
    return problem.value


def _register() -> None:
    sys.modules["cvxpy"].Problem.register_solve("gbd", _solve_in_place)


class _AfterImport:
    """Finds cvxpy as Python would, and registers once it has been run."""

    searching = False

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
                _register()

            spec.loader.exec_module = execute_and_register
        return spec


def register_with_cvxpy() -> None:
    if "cvxpy" in sys.modules:
        _register()
    else:
        sys.meta_path.insert(0, _AfterImport())
