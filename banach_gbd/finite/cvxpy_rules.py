"""Refuses a cvxpy problem that is outside the class, with the term and the way round it."""

import textwrap
from typing import Any

import cvxpy
from cvxpy.atoms.affine.wraps import nsd_wrap, psd_wrap
from cvxpy.transforms.indicator import indicator
from scipy import sparse

from banach_gbd.finite.cvxpy_parts import children, parts_of, value_of
from banach_gbd.frontend import ModelError, is_semidefinite, tolerances

IN_LOGARITHMS = (
    "write a geometric program in the logarithms of its variables, with log_sum_exp for each "
    "posynomial and a FiniteSet of logarithms for each discrete choice"
)
_BY_BISECTION = (
    "the problem is quasiconvex (DQCP): write the term's sublevel sets as convex constraints, and "
    "for an objective, bisect on their level"
)
_BY_REWRITING = (
    "rewrite it with convex atoms; give a product with a binary a variable of its own, with big-M "
    "bounds; or list the designs in a DesignList, which needs no convexity in them"
)
_LONGEST_TERM = 200


def require_convex(problem: Any) -> None:
    if not problem.variables():
        raise ModelError("the cvxpy problem has no variable")
    for x in problem.variables():
        if x.is_complex() and (x.attributes["boolean"] or x.attributes["integer"]):
            raise ModelError(
                f"cvxpy drops the integrality of the complex variable {x.name()}: "
                "write it as a + 1j * b, with real a and b"
            )
    parts = list(parts_of(problem))
    for parameter in (part for part in parts if isinstance(part, cvxpy.Parameter)):
        if value_of(parameter) is None:
            raise ModelError(f"the parameter {parameter.name()} has no value")
    for form in (part for part in parts if isinstance(part, cvxpy.QuadForm)):
        if isinstance(form.args[1], psd_wrap | nsd_wrap) and not _is_as_declared(form.args[1]):
            raise ModelError(
                f"the matrix in {_quoted(form)} is declared semidefinite, and is not: "
                "set its eigenvalues of the wrong sign to zero"
            )
    # cvxpy calls any indicator convex, and would relax its constraints.
    hidden = [c for part in parts if isinstance(part, indicator) for c in part.args]
    named = {"the objective": problem.objective}
    named |= {f"constraint {k}": part for k, part in enumerate(problem.constraints)}
    for name, statement in [*named.items(), *(("an indicator", c) for c in hidden)]:
        if not statement.is_dcp():
            cause = f"{name} is not convex by cvxpy's rules (DCP), because of {_culprit(statement)}"
            raise ModelError(f"{cause}; {_way_round(problem)}")


def _culprit(statement: Any) -> str:
    """The innermost term that breaks the rules."""
    term = next(part for part in parts_of(statement) if not part.is_dcp())
    curvatures = [part.curvature.lower() for part in children(term) if hasattr(part, "curvature")]
    return _quoted(term) + f", whose parts are {', '.join(curvatures)}" * bool(curvatures)


def _quoted(term: Any) -> str:
    return f"'{textwrap.shorten(str(term), _LONGEST_TERM, placeholder=' …')}'"


def _is_as_declared(wrap: Any) -> bool:
    """cvxpy takes the user's word, which is meant to excuse rounding."""
    if not wrap.is_constant():
        return True
    matrix = sparse.csr_array(wrap.value * (1 if isinstance(wrap, psd_wrap) else -1))
    if wrap.is_complex():
        matrix = sparse.block_array([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
    rounding = tolerances.AUDIT * abs(matrix).max() * sparse.eye_array(matrix.shape[0])
    return is_semidefinite(sparse.csr_array((matrix + matrix.T) / 2 + rounding))


def _way_round(problem: Any) -> str:
    if problem.is_dgp():
        return IN_LOGARITHMS
    return _BY_BISECTION if problem.is_dqcp() and not problem.is_dcp() else _BY_REWRITING
