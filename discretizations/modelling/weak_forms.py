"""An equation as signed integrals in the model's own test functions."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms import estimate_total_polynomial_degree

from banach_gbd.frontend import ModelError, tolerances
from discretizations.meshes.regions import Domain, Region
from discretizations.modelling import checks
from discretizations.modelling.atoms import Integral, PointValue, Product
from discretizations.modelling.degree import quote
from discretizations.modelling.elements import element_of
from discretizations.modelling.expansion import degree_in_cell, lowered
from discretizations.modelling.quadrature import with_common_rules
from discretizations.modelling.rules import Rule
from discretizations.modelling.scalars import Equality, Scalar, as_scalar, inline
from discretizations.modelling.symbols import Combination, Dirac, Test, first_name
from discretizations.modelling.traversal import atoms_in, symbols_within

type Resolve = Callable[[Any], Any]  # what one of UFL's own arguments stands for


def signed_integrals(
    domain: Domain, equation: Any, resolve: Resolve
) -> list[tuple[float, Integral]]:
    parts = []
    for sign, side in zip((1.0, -1.0), _sides(equation), strict=True):
        if isinstance(side, Real | classes.Zero | ufl.ZeroBaseForm) and not _is_number(side):
            continue
        if not isinstance(side, ufl.Form | Scalar) and not _has_tests(side):
            raise ModelError(f"each side of an equation is a form or 0, unlike {quote(side)}")
        found, points = [], dict[Any, list[tuple[Scalar, PointValue]]]()
        for weight, atom in _tested_atoms(as_scalar(domain, side)):
            expression = atom.expression
            if arguments := ufl.algorithms.extract_type(expression, ufl.Argument):
                expression = ufl.replace(expression, {a: resolve(a) for a in arguments})
            if isinstance(atom, PointValue):
                points.setdefault(expression, []).append((weight, atom))
                continue
            factor = inline(weight) if weight.terms else weight.constant
            found.append(replace(atom, expression=factor * expression))
            checks.within_supports(found[-1], domain)
        found += [_point_sources(domain, *pair) for pair in points.items()]
        parts += [(sign, integral) for integral in with_common_rules(found, domain.cell)]
    for _, integral in parts:
        checks.weak_form(integral.expression)
        if _has_tests(integral.expression):
            raise ModelError(
                f"the equation's term {quote(integral)} integrates a test function twice"
            )
    return parts


def _sides(equation: Any) -> tuple[Any, Any]:
    if isinstance(equation, ufl.equation.Equation):
        return equation.lhs, equation.rhs
    if isinstance(equation, Equality):
        return equation.left, equation.right
    if isinstance(equation, ufl.Form | Scalar):
        return equation, 0
    hint = ": is a measure such as dx missing?" if isinstance(equation, bool | classes.Expr) else ""
    raise ModelError(f"an equation has the form 'a == b', unlike {quote(equation)}{hint}")


def _is_number(side: Any) -> bool:
    return isinstance(side, Real) and side != 0


def _has_tests(value: Any) -> bool:
    """In its integrals and values at points."""
    if not isinstance(value, classes.Expr):
        return False
    inner = [a.expression for a in atoms_in(value) if isinstance(a, Integral | PointValue)]
    if any(ufl.algorithms.extract_type(expression, ufl.Argument) for expression in inner):
        return True
    return any(isinstance(s, Test) for e in inner for s in symbols_within(e))


def _tested_atoms(scalar: Scalar) -> Iterator[tuple[Scalar, Integral | PointValue]]:
    """Each with its weight."""
    if scalar.constant:
        raise ModelError(f"the equation's term {scalar.constant:g} has no test function")
    for atom, factor in scalar.terms.items():
        if isinstance(atom, Integral | PointValue):
            yield scalar.like({}, factor), atom
            continue
        factors = (atom.first, atom.second) if isinstance(atom, Product) else ()
        if sum(map(_has_tests, factors)) != 1:
            raise ModelError(f"the equation's term {quote(atom)} is not linear in a test function")
        weight, tested = sorted(factors, key=_has_tests)
        for share, inner in _tested_atoms(tested):
            yield weight * share * factor, inner


def _point_sources(
    domain: Domain, expression: Any, sources: list[tuple[Scalar, PointValue]]
) -> Integral:
    """Σ weight·expression(point) is an integral against polynomials in the points' cells."""
    weights = [checks.affine_scalar(weight, "the equation") for weight, _ in sources]
    order = degree_in_cell(expression, domain.cell.simplex)
    order = estimate_total_polynomial_degree(lowered(expression)) if order == np.inf else order
    basis = [Dirac(atom.location) for _, atom in sources]
    name = f"points({first_name(weights) or weights[0]})"
    masses = Combination(domain, element_of(domain, ("DG", int(order))), name, weights, basis)
    corners = domain.corners[:, :, : domain.cell.dimension]
    room = tolerances.ON_FACET * np.ptp(corners, axis=1).max(axis=1, keepdims=True)
    low, high = corners.min(axis=1) - room, corners.max(axis=1) + room
    near = np.zeros(len(corners), dtype=bool)
    for source in basis:
        near |= ((low <= source.location) & (source.location <= high)).all(axis=1)
    region = Region(name, np.flatnonzero(near).astype(np.int32))
    return Integral(masses * expression, region, Rule(-1), Rule(-1))
