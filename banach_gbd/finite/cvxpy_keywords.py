"""The keywords of cvxpy's own `solve`."""

from collections.abc import Mapping
from typing import Any

import cvxpy

from banach_gbd.finite.cvxpy_rules import IN_LOGARITHMS
from banach_gbd.frontend import InputError

_OF_THE_PROBLEM = ("warm_start", "enforce_dpp", "ignore_dpp", "canon_backend")
# cvxpy too ignores qcp for a convex problem, and any other is refused with its term.
_WITHOUT_EFFECT = ("qcp", "bibtex", "solver_verbose")
_REFUSED = {
    "gp": IN_LOGARITHMS,
    "nlp": "the method proves optima of convex problems (DCP) only",
    "requires_grad": "fix the integers at their best values, and differentiate that with cvxpy",
}


def split_keywords(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those for a `CvxpyProblem`, and the options of the run."""
    for name, way_round in _REFUSED.items():
        if keywords.get(name):
            raise InputError(f"{name}=True is not supported: {way_round}")
    own = {name: keywords[name] for name in _OF_THE_PROBLEM if name in keywords}
    options = {n: v for n, v in keywords.items() if n not in (*own, *_WITHOUT_EFFECT, *_REFUSED)}
    solver = options.get("solver")
    if solver is None or str(solver).upper() == "CLARABEL":
        options.pop("solver", None)
    elif str(solver).upper() in cvxpy.settings.SOLVERS:
        raise InputError(f"the subproblems are solved by Clarabel, not {solver}: leave solver out")
    return own, options
