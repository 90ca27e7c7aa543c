"""Reads an expression as a power of a norm: by its spelling, or a quadratic by its matrix."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import ufl
from ufl import classes

from banach_gbd.frontend import Array, tolerances
from discretizations.modelling import cones
from discretizations.modelling.degree import degree, literal, symbols_in, terms
from discretizations.modelling.polynomials import Expansion, Polynomial, ratio_of


@dataclass(frozen=True)
class Norm:
    """‖vector‖ to the `exponent`. A `metric` is the matrix of the norm, which holds data."""

    vector: list[Any]
    exponent: float
    metric: Any = None

    @property
    def is_affine(self) -> bool:
        return all(degree(entry) <= 1 for entry in self.vector)

    def raised(self, exponent: float) -> "Norm":
        product = self.exponent * exponent
        return replace(self, exponent=1 if abs(product - 1) < tolerances.DATA_ROUNDING else product)


def power_of_norm(core: Any) -> Norm | None:
    operands = core.ufl_operands
    if isinstance(core, classes.Abs):
        return _base(operands[0], matrices=False) or Norm([operands[0]], 1)
    if roots := squares(core):
        return Norm(roots, 2)
    if _is_self_product(core) and len(operands[0].ufl_shape) and not core.ufl_shape:
        return Norm(cones.flatten(operands[0]), 2)
    base, exponent = base_and_exponent(core)
    if exponent is not None:
        inner = _base(base, matrices=exponent % 2 != 0)
        return (
            inner.raised(exponent)
            if inner
            else Norm([base], exponent)
            if exponent % 2 == 0
            else None
        )
    if isinstance(core, classes.Product) and not operands[0].ufl_free_indices:
        first, second = map(power_of_norm, operands)
        if first and second and _are_same(first, second):
            return replace(first, exponent=first.exponent + second.exponent)
    return None


def _base(base: Any, matrices: bool) -> Norm | None:
    if degree(base) <= 1:
        return None
    return power_of_norm(base) or (as_square(base) if matrices and is_quadratic(base) else None)


def _are_same(first: Norm, second: Norm) -> bool:
    if not (first.metric is second.metric is None and len(first.vector) == len(second.vector)):
        return False
    return all(ratio_of(a, b) == 1 for a, b in zip(first.vector, second.vector, strict=True))


def base_and_exponent(core: Any) -> tuple[Any, float | None]:
    """A product of equal factors is a power too."""
    if isinstance(core, classes.Sqrt):
        return core.ufl_operands[0], 0.5
    if isinstance(core, classes.Power):
        return core.ufl_operands[0], literal(core.ufl_operands[1])
    if isinstance(core, classes.Product) and not core.ufl_operands[0].ufl_free_indices:
        (a, m), (b, n) = (_as_power(operand) for operand in core.ufl_operands)
        if a == b:
            return a, m + n
    return core, None


def _as_power(factor: Any) -> tuple[Any, float]:
    base, exponent = base_and_exponent(factor)
    whole = exponent is not None and exponent == round(exponent) and exponent > 0
    return (base, exponent or 1) if whole else (factor, 1)


def is_quadratic(expression: Any) -> bool:
    """In unknowns that it shows, and that no integral of its own hides."""
    return degree(expression) == 2 and not hides_curvature(expression)


def hides_curvature(expression: Any) -> bool:
    return any(symbol.degree(False) > 1 for symbol in symbols_in(expression))


def squares(expression: Any) -> list[Any] | None:
    """Affine expressions whose squares add up to `expression`, as it is spelled."""
    roots = []
    for weight, core in terms(expression):
        factor, constant, operands = literal(weight), literal(core), core.ufl_operands
        if factor is None or factor < 0:
            return None
        if constant is not None and constant >= 0:
            base = math.sqrt(constant)
        elif isinstance(core, classes.Power) and literal(operands[1]) == 2:
            base = (
                operands[0].ufl_operands[0] if isinstance(operands[0], classes.Abs) else operands[0]
            )
        elif _is_self_product(core):
            base = operands[0]
        else:
            return None
        roots += [math.sqrt(factor) * entry for entry in cones.flatten(base)]
    return roots if all(degree(root) <= 1 for root in cones.flatten(roots)) else None


def _is_self_product(core: Any) -> bool:
    products = classes.Product | classes.Inner | classes.Dot
    if not isinstance(core, products) or core.ufl_operands[0].ufl_free_indices:
        return False
    return bool(core.ufl_operands[0] == core.ufl_operands[1])


def as_square(quadratic: Any) -> Norm | None:
    """If it can be nowhere negative."""
    found = _by_matrix(quadratic, whole=True)
    return found and found[0]


def as_square_and_rest(quadratic: Any) -> tuple[Norm, Any] | None:
    """If it can be convex. The rest is affine."""
    return _by_matrix(quadratic, whole=False)


def _by_matrix(quadratic: Any, whole: bool) -> tuple[Norm, Any] | None:
    """Its affine parts come first, since (u − 293)² would lose digits if it were multiplied out."""
    expansion = Expansion()
    if (polynomial := expansion.in_affine_parts(quadratic)) is not None:
        found = _factored(polynomial, expansion.leaves, whole)
        if found and (found[0].metric is None or _are_independent(expansion.leaves)):
            return found
    expansion = Expansion()
    polynomial = expansion.in_unknowns(quadratic)
    return None if polynomial is None else _factored(polynomial, expansion.leaves, whole)


def _are_independent(leaves: list[Any]) -> bool:
    """Only then must the matrix of a convex quadratic be semidefinite."""
    expansion = Expansion()
    used = [name for leaf in leaves for name in expansion.in_unknowns(leaf) or () if name]
    return len(used) == len(set(used))


def _factored(polynomial: Polynomial, leaves: list[Any], whole: bool) -> tuple[Norm, Any] | None:
    one, table, rest = len(leaves), dict[tuple[int, int], Any](), ufl.as_ufl(0)
    for name, factor in polynomial.items():
        if not factor:
            continue
        i, j = (*name, one, one)[:2]
        if whole or j != one:
            table[i, j] = table[j, i] = factor if i == j else factor / 2
        else:
            rest += factor * [*leaves, 1.0][i]
    used = sorted({i for i, _ in table})
    vector = [[*leaves, ufl.as_ufl(1.0)][i] for i in used]
    rows = [[table.get((i, j), 0.0) for j in used] for i in used]
    if not all(isinstance(entry, float) for entry in table.values()):
        return Norm(vector, 2, ufl.as_matrix(rows)), rest
    if not used:
        return Norm([ufl.as_ufl(0)], 2), rest
    root, convex = roots_of(np.array([rows]))
    if not convex[0]:
        return None
    mixed = [sum(float(a) * v for a, v in zip(row, vector, strict=True) if a) for row in root[0]]
    return Norm([ufl.as_ufl(entry) for entry in mixed], 2), rest


def roots_of(matrices: Array) -> tuple[Array, Array]:
    """For each symmetric matrix Q, an R with RᵀR = Q, and whether Q is semidefinite.

    R changes smoothly with Q, so that a multiplier means the same on the next mesh.
    """
    diagonal = np.diagonal(matrices, axis1=1, axis2=2)
    unit = np.sqrt(np.maximum(diagonal, 0))
    inverse = np.divide(1, unit, out=np.zeros_like(unit), where=unit > 0)
    values, vectors = np.linalg.eigh(matrices * inverse[:, :, None] * inverse[:, None, :])
    convex = (values[:, 0] > -tolerances.SEMIDEFINITE) & ~((unit == 0) & matrices.any(axis=2)).any(
        1
    )
    values = np.sqrt(np.where(values > tolerances.BASIS_ROUNDING, values, 0.0))
    root = (vectors * values[:, None, :]) @ vectors.mT
    return np.where(np.abs(root) > tolerances.DATA_ROUNDING, root, 0.0) * unit[:, None, :], convex
