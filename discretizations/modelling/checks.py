"""Refusals that need no mesh. Each shows the offending term."""

from typing import Any

from ufl import classes

from banach_gbd.errors import ModelError
from discretizations.modelling.degree import degree, degree_in, quote, terms
from discretizations.modelling.expansion import vanishing
from discretizations.modelling.symbols import Test


def scalar(expression: Any, context: str) -> Any:
    if expression.ufl_shape or expression.ufl_free_indices:
        raise ModelError(f"{context} needs a scalar, which {quote(expression)} is not")
    return expression


def affine_scalar(expression: Any, context: str) -> Any:
    for _, core in terms(scalar(expression, context)):
        if degree(core) > 1:
            raise ModelError(f"{context} has the term {quote(core)}, nonlinear in the unknowns")
    return expression


def weak_form(integrand: Any) -> None:
    affine_scalar(integrand, "the equation")
    for weight, core in terms(integrand):
        term = weight * core
        linear = degree_in(term, lambda symbol: isinstance(symbol, Test)) == 1
        if not (
            linear and isinstance(vanishing(term, lambda s: isinstance(s, Test)), classes.Zero)
        ):
            raise ModelError(f"the equation's term {quote(term)} is not linear in a test function")
