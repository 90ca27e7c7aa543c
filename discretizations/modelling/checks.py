"""Refusals that need no mesh. Each shows the offending term."""

from typing import Any

from ufl import classes

from banach_gbd.frontend import ModelError
from discretizations.meshes.regions import Region
from discretizations.modelling.degree import degree, degree_in, quote, symbols_in, terms, varies
from discretizations.modelling.expansion import vanishing
from discretizations.modelling.symbols import Field, Symbol, Test


def scalar(expression: Any, context: str) -> Any:
    if expression.ufl_shape or expression.ufl_free_indices:
        raise ModelError(f"{context} needs a scalar, which {quote(expression)} is not")
    return expression


def affine_scalar(expression: Any, context: str) -> Any:
    for _, core in terms(scalar(expression, context)):
        if degree(core) > 1:
            raise ModelError(f"{context} has the term {quote(core)}, nonlinear in the unknowns")
    return expression


def not_tested(symbol: Symbol) -> Symbol:
    if isinstance(symbol, Test):
        raise ModelError(f"{quote(symbol)} is a test function, which holds on each step by itself")
    return symbol


def within_supports(integrand: Any, region: Region) -> None:
    """Beyond its own place, a field would leak into the neighbouring cells or facets."""
    for symbol in symbols_in(integrand):
        field = symbol.field if isinstance(symbol, Test) else symbol.origin
        if isinstance(field, Field) and not field.support.covers(region):
            if field.element.discontinuous and not field.support.on_boundary:
                continue
            measure = "model.ds" if field.support.on_boundary else "model.dx"
            raise ModelError(
                f"{quote(integrand)} is integrated beyond where {field} lives: give the terms "
                f"with {symbol} a measure of their own, {measure}(where), for its on=where"
            )


def weak_form(integrand: Any) -> None:
    if isinstance(integrand, classes.Zero):
        return
    affine_scalar(integrand, "the equation")
    for weight, core in terms(integrand):
        term = weight * core
        if varies(term) and any(isinstance(s, Test) and not s.varies for s in symbols_in(term)):
            raise ModelError(
                f"the equation's term {quote(term)} varies, but its state does not: declare that "
                "with initial= or over="
            )
        linear = degree_in(term, lambda symbol: isinstance(symbol, Test)) == 1
        if not (
            linear and isinstance(vanishing(term, lambda s: isinstance(s, Test)), classes.Zero)
        ):
            raise ModelError(f"the equation's term {quote(term)} is not linear in a test function")
