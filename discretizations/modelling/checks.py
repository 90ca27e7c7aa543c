"""Refusals that need no mesh. Each shows the offending term."""

from typing import Any

import numpy as np
from ufl import classes
from ufl.algorithms.analysis import has_type
from ufl.corealg.traversal import unique_pre_traversal

from banach_gbd.frontend import ModelError
from discretizations.meshes.interfaces import opposite
from discretizations.meshes.regions import Domain
from discretizations.modelling.atoms import Integral
from discretizations.modelling.degree import degree, degree_in, quote, symbols_in, terms, varies
from discretizations.modelling.expansion import lowered, vanishing
from discretizations.modelling.symbols import Field, Symbol, Test

_LINEARISE = (
    ": linearise it about a known state, as data, and solve again from each result; a factor that "
    "takes a few values can be an integer or a choice"
)


def scalar(expression: Any, context: str) -> Any:
    if expression.ufl_shape or expression.ufl_free_indices:
        raise ModelError(f"{context} needs a scalar, which {quote(expression)} is not")
    return expression


def affine_scalar(expression: Any, context: str, hint: str = "") -> Any:
    for _, core in terms(scalar(expression, context)):
        if degree(core) > 1:
            raise ModelError(
                f"{context} has the term {quote(core)}, nonlinear in the unknowns{hint}"
            )
    return expression


def not_tested(symbol: Symbol) -> Symbol:
    if isinstance(symbol, Test):
        raise ModelError(f"{quote(symbol)} is a test function, which holds on each step by itself")
    return symbol


def within_supports(integral: Integral, domain: Domain) -> None:
    """Beyond its own place, a field would leak into the neighbouring cells or facets."""
    integrand, region = integral.expression, integral.region or domain.everywhere
    for symbol in symbols_in(integrand):
        field = symbol.field if isinstance(symbol, Test) else symbol.origin
        if isinstance(field, Field) and not field.support.covers(region):
            if field.element.discontinuous and not field.support.on_boundary:
                continue
            if integral.facets and _is_seen_from_within(symbol, field, integral, domain):
                continue
            measure = "model.ds" if field.support.on_boundary else "model.dx"
            raise ModelError(
                f"{quote(integrand)} is integrated beyond where {field} lives: give the terms "
                f"with {symbol} a measure of their own, {measure}(where), for its on=where"
            )


def _is_seen_from_within(symbol: Symbol, field: Field, integral: Integral, domain: Domain) -> bool:
    """At the border of its place, a continuous field has its value from either side."""
    assert integral.facets is not None
    pairs = integral.facets.entities
    if field.support.on_boundary:
        return False
    sides = zip("+-", (pairs, opposite(domain.mesh, pairs)), strict=True)
    within = {side: np.isin(own[:, 0], field.support.entities) for side, own in sides}
    for node in unique_pre_traversal(lowered(integral.expression)):
        if isinstance(node, classes.Restricted) and any(s is symbol for s in symbols_in(node)):
            jumps = has_type(node, classes.Grad) or not field.is_continuous
            if jumps and not within[node.side()].all():
                return False
    return bool((within["+"] | within["-"]).all())


def weak_form(integrand: Any) -> None:
    if isinstance(integrand, classes.Zero):
        return
    affine_scalar(integrand, "the equation", _LINEARISE)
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
