"""Rewrites a conditional in the unknowns as the maximum or the positive part that it is."""

from typing import Any

import ufl
from ufl import classes
from ufl.algorithms.analysis import has_type
from ufl.corealg.map_dag import map_expr_dag

from discretizations.modelling.degree import degree, terms
from discretizations.modelling.polynomials import ratio_of


def without_branches(expression: Any) -> Any:
    def rebuilt(node: Any, *operands: Any) -> Any:
        node = node._ufl_expr_reconstruct_(*operands) if operands else node
        found = _continuous(*operands) if isinstance(node, classes.Conditional) else None
        return node if found is None else found

    has_any = has_type(expression, classes.Conditional)
    return map_expr_dag(rebuilt, expression) if has_any else expression


def _continuous(condition: Any, yes: Any, no: Any) -> Any:
    """If its branches differ by a power of the condition's margin."""
    ordered = isinstance(condition, classes.LT | classes.LE | classes.GT | classes.GE)
    if not (ordered and degree(condition)) or yes.ufl_shape or yes.ufl_free_indices:
        return None
    left, right = condition.ufl_operands
    margin = left - right if isinstance(condition, classes.GT | classes.GE) else right - left
    if ratio := ratio_of(yes - no, margin):
        return (ufl.max_value if ratio > 0 else ufl.min_value)(yes, no)
    if degree(yes) < degree(no):
        yes, no, margin = no, yes, -margin
    [(weight, core), *others] = terms(yes - no)
    for factor, change in [(1, yes - no)] + [(weight, core)] * (not others):
        for power in range(1, 5):
            if ratio := ratio_of(change, classes.Power(margin, ufl.as_ufl(power))):
                return no + factor * ratio * ufl.max_value(margin, 0) ** power
    return None
