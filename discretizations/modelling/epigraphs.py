"""Writes convex inequalities with cones, by the composition rules that cvxpy uses.

A convex function that rises with its argument may take a bound on that in its place. Each such
bound is a new unknown, with cones of its own.
"""

import math
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Protocol

import ufl
from ufl import classes

from discretizations.modelling import cones
from discretizations.modelling.cones import Membership
from discretizations.modelling.degree import degree, literal, number_of, quote, terms
from discretizations.modelling.norms import (
    Norm,
    as_square,
    as_square_and_rest,
    base_and_exponent,
    is_quadratic,
    power_of_norm,
)
from discretizations.modelling.polynomials import ratio_of
from discretizations.modelling.ranges import Ranges, as_extreme
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.statements import Constraint, Premise, Sampling, Statements
from discretizations.modelling.symbols import Epigraph

type Found = list[Constraint | Premise]


@dataclass(frozen=True)
class Ratio:
    """A sum of powers is to be multiplied by `weight`, and divided by divisor^(power − 1).

    A weight that may vanish goes into the cone, or a divisor of zero would hold the term at zero.
    """

    divisor: Any
    power: float
    weight: Any = 1

    def scaled(self, vector: list[Any]) -> list[Any]:
        if literal(self.weight) == 1:
            return vector
        return [ufl.max_value(self.weight, 0) ** (1 / self.power) * entry for entry in vector]


class NotConvex(Exception):
    def __init__(self, term: Any, hint: str = "") -> None:
        self.term, self.hint = term, hint


class Numbers(Protocol):
    """Bounds on the convex integrals and maxima that a scalar hides."""

    def upper_model(self, scalar: Scalar) -> Scalar: ...

    def power_in(self, scalar: Scalar) -> float | None: ...


class Composition:
    """Its methods add to `found` what has to hold `where` says, or raise `NotConvex`.

    `numbers` gives the object that bounds hidden terms, and adds to the given list.
    """

    def __init__(
        self,
        statements: Statements,
        where: Sampling,
        label: tuple[str, bool],
        numbers: Callable[[Found, Ratio | None], Numbers] | None = None,
    ) -> None:
        self._statements, self._where, self._label = statements, where, label
        self._numbers, self._ranges = numbers, Ranges(statements, where.region)
        self.found: Found = []

    def nonnegative(self, slack: Any) -> None:
        if degree(slack) <= 1:
            return self._add(cones.nonnegative(slack))
        parts = list(terms(slack))
        curved = [(weight, core) for weight, core in parts if degree(core) > 1]
        rest = ufl.as_ufl(sum(weight * core for weight, core in parts if degree(core) <= 1))
        if len(curved) == 1 and (factor := literal(curved[0][0])):
            bound = self.convex if factor < 0 else self.concave
            return bound(curved[0][1], rest / -factor if factor < 0 else -rest / factor)
        quadratic = [-weight * core for weight, core in curved if is_quadratic(core)]
        for weight, core in (pair for pair in curved if not is_quadratic(pair[1])):
            rest -= self._weighted(-weight, core)
        return self.convex(ufl.as_ufl(sum(quadratic)), rest)

    def convex(self, core: Any, bound: Any) -> None:
        """core ≤ bound."""
        if degree(core) <= 1:
            return self._add(cones.nonnegative(bound - core))
        operands, (base, exponent) = core.ufl_operands, base_and_exponent(core)
        if isinstance(core, Scalar):
            return self._add(cones.nonnegative(bound - self._hidden().upper_model(core)))
        if isinstance(core, classes.MaxValue):
            for operand in operands:
                self.convex(operand, bound)
        elif (norm := power_of_norm(core)) and norm.exponent >= 1:
            self._norm(norm, bound, core)
        elif is_quadratic(core):
            if (found := as_square_and_rest(core)) is None:
                raise NotConvex(core)
            self._norm(found[0], bound - found[1], core)
        elif _is_sum(core):
            self.nonnegative(bound - core)
        elif exponent is not None:
            self._power(base, exponent, bound, core)
        elif fraction := _fraction(core):
            self._quotient(*fraction, bound, core)
        else:
            self._exponential(core, bound)
        return None

    def concave(self, core: Any, bound: Any, free: bool = False) -> None:
        """core ≥ bound. A `free` bound is an unknown that only gains by rising."""
        base, exponent = base_and_exponent(core)
        if degree(core) <= 2 or isinstance(core, Scalar):
            self.convex(-core, -bound) if degree(core) > 1 else self.nonnegative(core - bound)
        elif isinstance(core, classes.MinValue):
            for operand in core.ufl_operands:
                self.concave(operand, bound)
        elif _is_sum(core):
            self.nonnegative(core - bound)
        elif fraction := _fraction(core):
            self._quotient(-fraction[0], fraction[1], -bound, core)
        elif exponent is not None and exponent % 2 == 1 and self._ranges.sign(base) < 0:
            self.convex(classes.Power(-base, ufl.as_ufl(exponent)), -bound)
        elif isinstance(core, classes.Ln):
            self._add([cones.exponential(bound, 1, self._lower(core.ufl_operands[0]))])
        elif exponent is None or not 0 < exponent < 1:
            raise NotConvex(core)
        elif not (free or self._ranges.sign(bound) > 0):  # the cone bounds the size of its tail
            self._add(cones.nonnegative(self._lower(core) - bound))
        elif exponent == 0.5 and (factors := self._nonnegative_factors(base)):
            self._add([cones.power(self._lower(factors[0]), self._lower(factors[1]), bound, 0.5)])
        else:
            self._add([cones.power(self._lower(base), 1, bound, exponent)])

    def divided(self, powers: Any, ratio: Ratio, bound: Any) -> None:
        """The sum of powers of norms, divided as `ratio` says, is at most `bound`."""
        if (norm := self._norm_to_the(powers, ratio.power)) is None:
            return self._add(cones.nonnegative(bound - self._divided(powers, ratio)))
        vector, divisor = ratio.scaled(list(map(self._magnitude, norm.vector))), ratio.divisor
        if ratio.power == 2:
            return self._add([cones.rotated_lorentz(bound, divisor / 2, vector)], norm, powers)
        return self._add([cones.power(bound, divisor, vector, 1 / ratio.power)], norm, powers)

    def with_weight(self, ratio: Ratio, weight: Any, core: Any) -> tuple[Ratio, float]:
        """For weight·core: the ratio for the core, and the number that is left outside."""
        self._require_sign(weight, weight * core)
        if (number := literal(weight)) is not None:
            return ratio, number
        return replace(ratio, weight=ratio.weight * weight), 1.0

    def sign_of(self, weight: Any, core: Any) -> int:
        """The one that weight·core needs in order to be convex, unless the weight's is known."""
        if known := self._ranges.sign(weight) or _sign(number_of(weight)):
            return known
        try:
            self._apart([]).convex(core, ufl.as_ufl(1))
        except NotConvex:
            return -1
        return 1

    def power_in(self, powers: Any) -> float | None:
        """The p of what may be a sum of p-th powers."""
        if degree(powers) == 2:
            return 2
        for _, core in (pair for pair in terms(powers) if degree(pair[1]) > 1):
            if isinstance(core, Scalar):
                return self._hidden().power_in(core)
            return norm.exponent if (norm := power_of_norm(core)) else base_and_exponent(core)[1]
        return None

    def is_sum_of_powers(self, entry: Any) -> bool:
        """Then it is not negative, on premises that are kept."""
        trial = self._apart([])
        try:
            if not (power := trial.power_in(entry)) or power < 1:
                return False
            trial._divided(entry, Ratio(ufl.as_ufl(1.0), power))
        except NotConvex:
            return False
        self.found += [found for found in trial.found if isinstance(found, Premise)]
        return True

    def _add(self, found: Iterable[Membership], norm: Norm | None = None, term: Any = "") -> None:
        metric = None
        if norm and norm.metric is not None:
            self.found.append(metric := Premise(norm.metric, quote(term), self._where))
        self.found += [
            Constraint(*self._label, m.cone, m.entries, self._where, metric=metric) for m in found
        ]

    def _apart(self, found: Found, name: str = "") -> "Composition":
        """For constraints whose multipliers are not the user's."""
        other = copy(self)
        other.found, other._label = found, (name, False)
        return other

    def _unknown(self, core: Any) -> tuple[Epigraph, "Composition"]:
        where, name = self._where, f"the bound on {quote(core)}"
        unknown = Epigraph(self._statements.domain, name, where.region is None, None, where)
        return unknown, self._apart(self.found, name)

    def _hidden(self, ratio: Ratio | None = None) -> Numbers:
        assert self._numbers is not None
        return self._numbers(self.found, ratio)

    def _upper(self, core: Any) -> Any:
        if degree(core) <= 1:
            return core
        if isinstance(core, Scalar):
            return self._hidden().upper_model(core)
        unknown, inner = self._unknown(core)
        inner.convex(core, unknown)
        return unknown

    def _lower(self, core: Any) -> Any:
        if degree(core) <= 1 or isinstance(core, Scalar):
            return core if degree(core) <= 1 else -self._upper(-core)
        unknown, inner = self._unknown(core)
        inner.concave(core, -unknown, free=True)
        return -unknown

    def _weighted(self, weight: Any, core: Any) -> Any:
        """An affine bound on weight·core."""
        sign = self.sign_of(weight, core)
        self._require_sign(sign * weight, weight * core)
        return weight * (self._upper(core) if sign > 0 else self._lower(core))

    def _require_sign(self, weight: Any, term: Any) -> None:
        """Data are known only on a mesh, so the assembly tests that this is not negative."""
        if _sign(literal(weight)) < 0:
            raise NotConvex(term)
        if self._ranges.sign(weight) <= 0:
            self.found.append(Premise(ufl.as_matrix([[weight]]), quote(term), self._where))

    def _norm(self, norm: Norm, bound: Any, term: Any) -> None:
        if len(norm.vector) == 1 == norm.exponent and norm.metric is None:
            if not norm.is_affine:
                return self.convex(self._signed(norm.vector[0]), bound)
            return self._add(cones.nonnegative([bound - norm.vector[0], bound + norm.vector[0]]))
        vector = list(map(self._magnitude, norm.vector))
        if norm.exponent == 1:
            return self._add([cones.lorentz(bound, vector)], norm, term)
        if norm.exponent == 2:
            return self._add([cones.rotated_lorentz(bound, 0.5, vector)], norm, term)
        return self._add([cones.power(bound, 1, vector, 1 / norm.exponent)], norm, term)

    def _signed(self, entry: Any) -> Any:
        """Its size, if it keeps one sign."""
        if not (sign := self._ranges.sign(entry)) and not self.is_sum_of_powers(entry):
            raise NotConvex(entry, "its sign is not known, and its size is then not convex")
        return -entry if sign < 0 else entry

    def _magnitude(self, entry: Any) -> Any:
        """An affine expression that is at least as large in size."""
        if degree(entry) <= 1:
            return entry
        size = self._signed(entry)
        size = as_extreme(size) or size
        if isinstance(size, classes.MaxValue):  # any bound is at least 0 in size
            size = next((b for a, b in _both_ways(size.ufl_operands) if literal(a) == 0), size)
            unknown, inner = self._unknown(entry)
            inner.convex(size, unknown)
            return -unknown
        return -self._upper(size)  # the sign tells a cut that this cone does not bound it

    def _power(self, base: Any, exponent: float, bound: Any, core: Any) -> None:
        if exponent < 0:
            self._require_nonnegative(base, core, natural=exponent % 1 != 0)
            self._add([cones.power(bound, self._lower(base), 1, 1 / (1 - exponent))])
        elif exponent >= 1 and degree(base) <= 1:
            self._require_nonnegative(base, core, natural=exponent % 1 != 0)
            self._apart(self.found, f"the domain of {quote(core)}").nonnegative(base)
            self._norm(Norm([base], exponent), bound, core)
        elif exponent >= 1:
            if self._signed(base) is not base:
                raise NotConvex(core)
            self._norm(Norm([base], exponent), bound, core)
        else:
            self._root(base, exponent, bound, core)

    def _root(self, base: Any, exponent: float, bound: Any, core: Any) -> None:
        """The norm (Σ ‖v‖ᵖ)^(1/p) is the least of ((p − 1)·t + Σ ‖v‖ᵖ / tᵖ⁻¹) / p."""
        power = self.power_in(base)
        if not power or (total := Norm([], power).raised(exponent).exponent) < 1:
            raise NotConvex(core)
        size, inner = self._unknown(core)
        inner.nonnegative(size)
        norm = ((power - 1) * size + inner._divided(base, Ratio(size, power))) / power
        if total == 1:
            return self._add(cones.nonnegative(bound - norm))
        return self._norm(Norm([norm], total), bound, core)

    def _norm_to_the(self, powers: Any, exponent: float) -> Norm | None:
        if (number := literal(powers)) is not None and number >= 0:
            return Norm([ufl.as_ufl(number ** (1 / exponent))], exponent)
        norm, (base, own) = power_of_norm(powers), base_and_exponent(powers)
        if norm is None and exponent == 2 and is_quadratic(powers):
            norm = as_square(powers)
        if norm is None and own == exponent and self._ranges.sign(base) > 0:
            norm = Norm([base], exponent)
        return norm if norm and math.isclose(norm.exponent, exponent) else None

    def _divided(self, powers: Any, ratio: Ratio) -> Any:
        whole = self._norm_to_the(powers, ratio.power) is not None
        total = ufl.as_ufl(0)
        for weight, core in [(ufl.as_ufl(1), powers)] if whole else terms(powers):
            if not degree(core) and not whole:
                known = isinstance(core, Scalar) and not core.terms
                weight, core = weight * (core.constant if known else core), ufl.as_ufl(1.0)
            hidden = isinstance(core, Scalar) and degree(core) > 1
            if not (hidden or self._norm_to_the(core, ratio.power)):
                raise NotConvex(weight * core, "a root takes a sum of equal powers of norms")
            own, factor = self.with_weight(ratio, weight, core)
            if hidden:
                total += factor * self._hidden(own).upper_model(core)
                continue
            unknown, inner = self._unknown(core)
            inner.divided(core, own, unknown)
            total += factor * unknown
        return total

    def _quotient(self, numerator: Any, denominator: Any, bound: Any, core: Any) -> None:
        """‖v‖ᵖ over a concave expression that is not negative, for p = 0 or 2."""
        self._require_nonnegative(denominator, core, natural=False)
        if not (degree(numerator) == 0 or is_quadratic(numerator) or power_of_norm(numerator)):
            raise NotConvex(core)
        self.divided(numerator, Ratio(self._lower(denominator), 2), bound)

    def _require_nonnegative(self, base: Any, core: Any, natural: bool) -> None:
        """A `natural` function has no value elsewhere, so the user cannot have meant one."""
        if not natural and self._ranges.sign(base) <= 0:
            hint = f"it is only where {quote(base)} is positive, so state a bound for that first"
            raise NotConvex(core, hint)

    def _nonnegative_factors(self, product: Any) -> list[Any]:
        [(weight, core), *others] = terms(product)
        if others or not isinstance(core, classes.Product) or core.ufl_operands[0].ufl_free_indices:
            return []
        factors = [weight * core.ufl_operands[0], core.ufl_operands[1]]
        return factors if all(self._ranges.sign(factor) > 0 for factor in factors) else []

    def _exponential(self, core: Any, bound: Any) -> None:
        operands = core.ufl_operands
        if isinstance(core, classes.Exp):
            return self._add([cones.exponential(self._upper(operands[0]), 1, bound)])
        if isinstance(core, classes.Cosh) and degree(operands[0]) <= 1:
            return self.nonnegative(2 * bound - ufl.exp(operands[0]) - ufl.exp(-operands[0]))
        if isinstance(core, classes.Power) and (literal(operands[0]) or 0) > 0:
            return self.convex(ufl.exp(math.log(float(operands[0])) * operands[1]), bound)
        if isinstance(core, classes.Ln):
            return self._log_of_sum(core, bound)
        for factor, other in _both_ways(operands) if isinstance(core, classes.Product) else ():
            if isinstance(other, classes.Ln) and degree(factor) == 1 == degree(
                other.ufl_operands[0]
            ):
                ratio = ratio_of(factor, other.ufl_operands[0]) or 0
                if ratio > 0:  # e·ln(e/c) is the relative entropy
                    return self._add([cones.exponential(-bound, factor, ratio)])
        raise NotConvex(core)

    def _log_of_sum(self, core: Any, bound: Any) -> None:
        slack = ufl.as_ufl(1)
        for weight, part in terms(core.ufl_operands[0]):
            if isinstance(part, Scalar) and not part.terms:
                part = ufl.as_ufl(part.constant)
            if not isinstance(part, classes.Exp):
                weight, part = weight * part, None
            if (literal(weight) or 0) <= 0:
                raise NotConvex(core)
            exponent = math.log(float(weight)) + (0 if part is None else part.ufl_operands[0])
            slack -= self._upper(classes.Exp(exponent - bound))
        self._add(cones.nonnegative(slack))


def _is_sum(core: Any) -> bool:
    [(_, first), *others] = terms(core)
    return bool(others) or not bool(first == core)


def _fraction(core: Any) -> tuple[Any, Any] | None:
    if isinstance(core, classes.Division):
        return core.ufl_operands[0], core.ufl_operands[1]
    for first, second in _both_ways(core.ufl_operands) if isinstance(core, classes.Product) else ():
        if (inverse := base_and_exponent(second))[1] == -1:
            return first, inverse[0]
    return None


def _both_ways(pair: Any) -> list[Any]:
    return [pair, pair[::-1]]


def _sign(number: float | None) -> int:
    return 0 if not number else 1 if number > 0 else -1
