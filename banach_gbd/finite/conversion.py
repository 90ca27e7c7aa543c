"""From whatever a user hands over to a `Problem`."""

import sys
from collections.abc import Mapping
from typing import Any

from banach_gbd.frontend import InputError, Problem


def as_problem(problem: Any, **keywords: Any) -> Problem:
    if isinstance(problem, Problem):
        return problem
    if _is_from_cvxpy(problem):
        from banach_gbd.finite.from_cvxpy import CvxpyProblem

        return CvxpyProblem(problem, **keywords)
    raise InputError(
        f"expected a Model, a cvxpy.Problem or a DesignList, not {type(problem).__name__}"
    )


def sorted_keywords(
    problem: Any, keywords: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those for `as_problem`, and the options of the run."""
    if not _is_from_cvxpy(problem):
        return {}, dict(keywords)
    from banach_gbd.finite.cvxpy_keywords import split_keywords

    return split_keywords(keywords)


def _is_from_cvxpy(problem: Any) -> bool:
    return "cvxpy" in sys.modules and isinstance(problem, sys.modules["cvxpy"].Problem)
