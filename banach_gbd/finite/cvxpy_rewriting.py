"""Restates the terms that cvxpy's reductions fail on, or would only approximate."""

from typing import Any

import cvxpy
from cvxpy.reductions.cone2cone.approx import OpRelEntrConeQuad_canon
from cvxpy.transforms.partial_optimize import PartialProblem

from banach_gbd.finite.cvxpy_parts import substituted
from banach_gbd.finite.perspective import epigraph
from banach_gbd.frontend import tolerances


def rewritten(problem: Any) -> Any:
    """A new problem with the same variables and more, whose constraints keep their ids."""
    added: list[Any] = []

    def anywhere(part: Any) -> Any:
        match part:
            case cvxpy.perspective():
                return epigraph(part, rewritten, added)
            case cvxpy.PowerApprox() if part.approx_error > tolerances.SAME_SUM:
                return cvxpy.power(part.args[0], part.p, approx=False)
            case cvxpy.OpRelEntrConeQuad():
                real = cvxpy.OpRelEntrConeQuad(*_real_forms(part.args), part.m, part.k)
                first, others = OpRelEntrConeQuad_canon(real, None)
                added.extend(others)
                return first
        return part

    def beside_squares(part: Any) -> Any:
        if not isinstance(part, PartialProblem):
            return part
        added.extend(part.args[0].constraints)
        return part.args[0].objective.expr

    problem = substituted(problem, anywhere)
    objective = problem.objective
    if objective.expr.has_quadratic_term():
        objective = substituted(objective, beside_squares)
    return cvxpy.Problem(objective, [*problem.constraints, *added])


def _real_forms(matrices: list[Any]) -> list[Any]:
    if not any(matrix.is_complex() for matrix in matrices):
        return matrices
    parts = [(cvxpy.real(matrix), cvxpy.imag(matrix)) for matrix in matrices]
    return [cvxpy.symmetric_wrap(cvxpy.bmat([[a, -b], [b, a]])) for a, b in parts]
