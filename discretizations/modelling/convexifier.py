"""Replaces the convex terms of a scalar by unknowns that bound them, and refuses other terms."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import ufl
from ufl import classes

from banach_gbd.frontend import ModelError
from discretizations.meshes.steps import When
from discretizations.modelling import cones
from discretizations.modelling.atoms import (
    Atom,
    EpigraphSum,
    Function,
    Integral,
    Maximum,
    Over,
    Product,
    Worst,
)
from discretizations.modelling.branches import without_branches
from discretizations.modelling.conic_form import nodal_sampling, once
from discretizations.modelling.degree import degree, number_of, quote, terms, varies
from discretizations.modelling.epigraphs import Composition, Found, NotConvex, Ratio
from discretizations.modelling.expansion import degree_in_cell
from discretizations.modelling.norms import base_and_exponent, hides_curvature, squares
from discretizations.modelling.projection import projected
from discretizations.modelling.quadrature import measure_of
from discretizations.modelling.scalars import Scalar, spelled_out
from discretizations.modelling.statements import Constraint, Sampling, Statements
from discretizations.modelling.symbols import Epigraph


@contextmanager
def refusing(context: str) -> Iterator[None]:
    try:
        yield
    except NotConvex as error:
        hint = error.hint or "the manual lists the known functions, and cones can state others"
        raise ModelError(
            f"{context} has the term {quote(error.term)}, which is nonlinear and not convex in the "
            f"unknowns, as far as the composition rules can tell: {hint}"
        ) from None


@dataclass(frozen=True)
class Convexifier:
    """It adds the cones that define those unknowns to `found`, or raises `NotConvex`.

    Terms that vary are bounded at the instants of `when`. With a `ratio`, what it bounds is a sum
    of powers, divided as that says.
    """

    statements: Statements
    keep_quadratics: bool
    when: When | None = None
    ratio: Ratio | None = None
    found: Found = field(default_factory=list)

    def upper_model(self, scalar: Scalar) -> Scalar:
        """A polynomial whose minimum over the new unknowns is `scalar`."""
        if self.ratio:
            return self._divided(scalar)
        total: dict[Atom, float] = {}
        for atom, factor in (scalar if self.keep_quadratics else _merged(scalar)).terms.items():
            total |= self._replaced(scalar, atom, factor)
        return scalar.like(total, scalar.constant)

    def limited(self, excess: Scalar) -> Scalar:
        """As `upper_model`, for excess ≤ 0. A number that limits a root limits what is under it."""
        (atom, factor), *others = excess.terms.items() or [(None, 0.0)]
        if others or not isinstance(atom, Function) or min(factor, -excess.constant) <= 0:
            return self.upper_model(excess)
        base, exponent = base_and_exponent(spelled_out(excess.like({atom: 1}), hiding=True))
        composition = self._composition(Sampling(when=self.when), "")
        rooted = exponent is not None and 0 < exponent < 1 and hides_curvature(base)
        if not (exponent and rooted and composition.is_sum_of_powers(base)):
            return self.upper_model(excess)
        limit = (-excess.constant / factor) ** (1 / exponent)
        slope = -excess.constant * exponent / limit  # so that the multiplier is the user's
        return self.upper_model((atom.argument - limit) * slope)

    def power_in(self, scalar: Scalar) -> float | None:
        atom, composition = next(iter(scalar.terms)), self._composition(Sampling(), "")
        if isinstance(atom, Over):
            return composition.power_in(spelled_out(atom.scalar, hiding=True))
        if isinstance(atom, Integral):
            return composition.power_in(without_branches(atom.expression))
        return None

    @property
    def _ratio_varies(self) -> bool:
        return self.ratio is not None and varies(self.ratio.divisor, ufl.as_ufl(self.ratio.weight))

    def _composition(self, where: Sampling, name: str) -> Composition:
        def numbers(found: Found, ratio: Ratio | None) -> Convexifier:
            return Convexifier(self.statements, False, where.when, ratio, found)

        composition = Composition(self.statements, where, (name, False), numbers)
        composition.found = self.found
        return composition

    def _replaced(self, scalar: Scalar, atom: Atom, factor: float) -> dict[Atom, float]:
        if isinstance(atom, Integral):
            return self._integral(atom, factor)
        if atom.degree(False) <= 1 or (self.keep_quadratics and _is_quadratic(atom)):
            return {atom: factor}
        if isinstance(atom, Over):
            return {
                Over(replace(self, when=atom.when).upper_model(atom.scalar * factor), atom.when): 1
            }
        if isinstance(atom, Product) and (found := self._weighted(atom, factor)):
            return found
        return self._curved(scalar, atom, ufl.as_ufl(factor), factor > 0)

    def _curved(self, scalar: Scalar, atom: Atom, weight: Any, positive: bool) -> dict[Atom, float]:
        if isinstance(atom, Worst | Maximum) and not positive:
            raise NotConvex(atom, "a largest value may only be pushed down")
        if isinstance(atom, Worst):
            if varies(weight):
                raise NotConvex(atom)
            return {self._worst(atom, weight): 1}
        if isinstance(atom, Maximum):
            core = without_branches(atom.expression)
            where = nodal_sampling(self.statements.domain, [atom.expression], atom.region)
            return {self._bounded(weight, core, where, 1, atom): 1}
        core = without_branches(spelled_out(scalar.like({atom: 1}), hiding=True))
        return {self._bounded(weight, core, Sampling(), 1 if positive else -1, atom): 1}

    def _weighted(self, product: Product, factor: float) -> dict[Atom, float] | None:
        """For a convex scalar times a known number, such as a tariff."""
        known, convex = sorted((product.first, product.second), key=lambda s: s.degree(True))
        if known.degree(True):
            return None
        affine = {atom: share for atom, share in convex.terms.items() if atom.degree(False) <= 1}
        found: dict[Atom, float] = {Product(known, convex.like(affine, convex.constant)): factor}
        for atom, share in ((a, c) for a, c in convex.terms.items() if a not in affine):
            if isinstance(atom, Integral):
                weighted = replace(atom, expression=classes.Product(known, atom.expression))
                found |= self._integral(weighted, factor * share)
            elif self.keep_quadratics and _is_quadratic(atom):
                assert isinstance(atom, Product)
                found[Product(known * atom.first, atom.second)] = factor * share
            else:
                found |= self._curved(convex, atom, known * (factor * share), factor * share > 0)
        return found

    def _worst(self, worst: Worst, weight: Any) -> EpigraphSum:
        """One bound for all instants. A maximum in space needs none of its own."""
        domain, scalar = self.statements.domain, worst.scalar
        (atom, factor), *others = scalar.terms.items()
        if isinstance(atom, Maximum) and factor > 0 and not others:
            where = nodal_sampling(domain, [atom.expression], atom.region, worst.when)
            core, shift = without_branches(atom.expression), scalar.constant
        else:
            where, factor, shift = once([scalar], worst.when), 1.0, 0.0
            core = replace(self, keep_quadratics=False, when=where.when).upper_model(scalar)
        bound = Epigraph(domain, f"the bound on {quote(scalar)}", True, scalar, where, steady=True)
        self._composition(where, bound.name).convex(core, (bound - shift) / factor)
        return EpigraphSum(bound, weight, str(worst))

    def _integral(self, integral: Integral, factor: float) -> dict[Atom, float]:
        highest = 1 + self.keep_quadratics
        if integral.degree(False) <= highest:
            return {integral: factor}
        parts = list(terms(without_branches(integral.expression)))
        quadratic = [(weight, core) for weight, core in parts if degree(core) == 2]
        if highest == 1 and len(quadratic) > 1 and not _are_squares(quadratic, factor):
            whole = sum(weight * core * factor for weight, core in quadratic)
            parts = [part for part in parts if degree(part[1]) != 2] + [(1 / factor, whole)]
        replaced: dict[Atom, float] = {}
        polynomial = ufl.as_ufl(0)
        for weight, core in parts:
            if degree(core) <= highest:
                polynomial = classes.Sum(polynomial, classes.Product(weight, core))
                continue
            weight = ufl.as_ufl(factor * weight)
            where = self._sampling(integral, weight * core)
            sign = self._composition(where, "").sign_of(weight, core)
            replaced[self._bounded(weight, core, where, sign, weight * core)] = 1
        if not isinstance(polynomial, classes.Zero):
            replaced[replace(integral, expression=polynomial)] = factor
        return replaced

    def _sampling(self, integral: Integral, term: Any) -> Sampling:
        if integral.region is None:
            raise ModelError(
                f"{quote(term)} is integrated with dS, so it has to be linear, or a quadratic term "
                "of the objective"
            )
        lumped = degree_in_cell(term, self.statements.domain.cell.simplex) == 0
        return Sampling(integral.region, rule=integral.rule, lumped=lumped)

    def _divided(self, powers: Scalar) -> Scalar:
        assert self.ratio is not None
        found: dict[Atom, float] = {}
        rest = dict(powers.terms)
        for atom, factor in powers.terms.items():
            if atom.degree(False) <= 1 or isinstance(atom, Product | Function):
                continue
            if isinstance(atom, Integral) and factor > 0:
                whole = without_branches(atom.expression)
                [(weight, core), *others] = terms(whole)
                weight, core = (ufl.as_ufl(1), whole) if others else (weight, core)
                where = self._sampling(atom, whole)
                composition = self._composition(replace(where, when=self.when), "")
                ratio, share = composition.with_weight(self.ratio, weight, core)
                weight = ufl.as_ufl(factor * share)
                found[replace(self, ratio=ratio)._bounded(weight, core, where, 1, atom)] = 1
            elif isinstance(atom, Over) and factor > 0 and not self._ratio_varies:
                found[Over(replace(self, when=atom.when).upper_model(atom.scalar), atom.when)] = (
                    factor
                )
            else:
                raise NotConvex(atom, "a root takes a sum of equal powers of norms")
            del rest[atom]
        if rest or powers.constant:
            core = spelled_out(plain := powers.like(rest, powers.constant), hiding=True)
            found[self._bounded(ufl.as_ufl(1.0), core, Sampling(), 1, plain)] = 1
        return powers.like(found)

    def _bounded(
        self, weight: Any, core: Any, where: Sampling, sign: int, term: Any
    ) -> EpigraphSum:
        """weight·core, for a convex core (sign 1) or a concave one (sign −1)."""
        moving = varies(weight, core) or self._ratio_varies
        where, name = (
            replace(where, when=self.when if moving else None),
            f"the bound on {quote(core)}",
        )
        own = None if self.ratio else core
        domain, ratio = self.statements.domain, self.ratio or Ratio(1, 2)
        even = where.rule and degree_in_cell(weight, domain.cell.simplex) == 0
        roots = squares(core) if even and ratio.power == 2 and sign > 0 else None
        roots = roots and ratio.scaled(roots)
        fewer = projected(where, roots, domain.cell) if roots else None
        bound = Epigraph(domain, name, where.rule is None, own, fewer or where)
        composition = self._composition(where, name)
        if fewer:
            cone = cones.rotated_lorentz(bound, ratio.divisor / 2, [roots, 0])
            self.found.append(Constraint(name, False, cone.cone, cone.entries, fewer))
        elif self.ratio:
            composition.divided(core, self.ratio, bound)
        elif sign > 0:
            composition.convex(core, bound)
        else:
            composition.concave(core, -bound, free=True)
        return EpigraphSum(bound, sign * weight, quote(term)[1:-1])


def _is_quadratic(atom: Atom) -> bool:
    return (
        isinstance(atom, Product) and max(atom.first.degree(False), atom.second.degree(False)) == 1
    )


def _are_squares(parts: list[tuple[Any, Any]], factor: float) -> bool:
    return all(squares(core) and (number_of(factor * weight) or 0) >= 0 for weight, core in parts)


def _merged(scalar: Scalar) -> Scalar:
    """Quadratic terms that are no squares can be convex only together with the others."""
    found, groups = dict(scalar.terms), dict[Any, list[Any]]()
    for atom in scalar.terms:
        if atom.degree(False) > 1 and isinstance(atom, Integral):
            groups.setdefault((measure_of(atom), atom.rule), []).append(atom)
        elif atom.degree(False) == 2 and _is_quadratic(atom):
            groups.setdefault(None, []).append(atom)
    for measure, group in groups.items():
        cores = [a.expression if measure else spelled_out(scalar.like({a: 1})) for a in group]
        total = sum(found[atom] * core for atom, core in zip(group, cores, strict=True))
        if len(group) > 1 and not _are_squares([t for t in terms(total) if degree(t[1]) == 2], 1):
            whole = scalar.like({atom: found.pop(atom) for atom in group})
            itself = Function("{}", whole, float, lambda spelled: spelled)
            found[replace(group[0], expression=total) if measure else itself] = 1.0
    return scalar.like(found, scalar.constant)
