"""Rewrites convex constraints and objectives with cones, and refuses what is not convex."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import ufl
from ufl import classes
from ufl.corealg.traversal import unique_pre_traversal

from banach_gbd.frontend import ModelError
from discretizations.meshes.regions import Domain, Region
from discretizations.meshes.steps import ALWAYS, When
from discretizations.modelling import cones
from discretizations.modelling.atoms import (
    Atom,
    EpigraphSum,
    Integral,
    Maximum,
    Over,
    Product,
    Worst,
    parts_of,
)
from discretizations.modelling.cones import Membership
from discretizations.modelling.degree import degree, literal, quote, symbols_in, terms, varies
from discretizations.modelling.epigraphs import above, below, is_root
from discretizations.modelling.expansion import degree_in_cell, field_order, lowered
from discretizations.modelling.scalars import (
    CHAINED,
    Equality,
    Scalar,
    inline,
    spelled_out,
)
from discretizations.modelling.statements import Constraint, Sampling
from discretizations.modelling.symbols import Combination, Epigraph, Field


def sides_of(condition: Any) -> tuple[Any, Any, bool]:
    """The smaller side, the larger one, and whether they are to be equal."""
    if isinstance(condition, Equality):
        if condition.tested:
            raise ModelError(CHAINED)
        return condition.right, condition.left, True
    if isinstance(condition, classes.LE | classes.GE | classes.EQ):
        values = [(literal(side), side) for side in condition.ufl_operands]
        left, right = (side if number is None else number for number, side in values)
        smaller, larger = (left, right) if isinstance(condition, classes.LE) else (right, left)
        return smaller, larger, isinstance(condition, classes.EQ)
    hint = "; for an equality of fields, use ufl.eq(a, b)" if isinstance(condition, bool) else ""
    raise ModelError(f"{quote(condition)} is no constraint: use <=, >= or a cone{hint}")


def pointwise_memberships(condition: Any) -> list[Membership]:
    if isinstance(condition, Membership):
        return [condition]
    smaller, larger, equality = sides_of(condition)
    slack = inline(larger - smaller)
    if equality or degree(slack) <= 1:
        return (cones.zero if equality else cones.nonnegative)(slack)
    parts = list(terms(slack))
    curved = [(weight, core) for weight, core in parts if degree(core) > 1]
    rest = ufl.as_ufl(sum(weight * core for weight, core in parts if degree(core) <= 1))
    factor, core = literal(curved[0][0]), curved[0][1]
    if len(curved) > 1:
        factor, core = -1.0, sum(-weight * core for weight, core in curved)
    found = None
    if factor is not None and factor < 0:
        found = above(rest / -factor, core)
    elif factor and not (is_root(core) and (literal(rest) is None or float(rest) > 0)):
        found = below(-rest / factor, core)
    if found is None:
        raise ModelError(
            f"the constraint has the term {quote(curved[0][1])}, which is nonlinear in the fields "
            "and not of a convex form that we know: state it with a cone"
        )
    return found


def once(entries: Sequence[Any], when: When = ALWAYS) -> Sampling:
    """For a constraint on numbers."""
    return Sampling(when=_instants_for(entries, when))


def _instants_for(entries: Sequence[Any], when: When) -> When | None:
    """What is constant on each step is read on the steps within a window, and not before it."""
    if not varies(*entries):
        if when != ALWAYS:
            raise ModelError(f"when= has no meaning for {quote(entries[0])}, which does not vary")
        return None
    return when if not when.closed or any(map(_is_nodal, entries)) else replace(when, closed=False)


def _is_nodal(expression: Any) -> bool:
    """Whether it follows a field with an initial value."""
    for symbol in (symbol for symbol in symbols_in(expression) if symbol.varies):
        inner = list(symbol.weights) if isinstance(symbol, Combination) else []
        if isinstance(symbol, Scalar):
            inner = [part for atom in symbol.terms if atom.varies for part in parts_of(atom)]
        if (isinstance(symbol, Field) and symbol.nodal) or any(map(_is_nodal, inner)):
            return True
    return False


def nodal_sampling(
    domain: Domain, entries: Sequence[Any], region: Region, when: When = ALWAYS
) -> Sampling:
    """The Lagrange nodes that determine the entries' dependence on the unknown fields."""
    order, continuous = 0, True
    for entry in map(lowered, entries):
        order = max(order, field_order(entry, domain.cell.simplex))
        continuous &= all(map(_is_continuous, unique_pre_traversal(entry)))
    return Sampling(region, order, continuous and order > 0, when=_instants_for(entries, when))


def _is_continuous(node: Any) -> bool:
    if isinstance(node, Scalar | Epigraph | classes.SpatialCoordinate):
        return True
    if isinstance(node, ufl.Coefficient):
        return not node.ufl_element().discontinuous
    return not isinstance(node, classes.Grad | classes.GeometricQuantity | classes.Conditional)


class Convexifier:
    """Replaces convex atoms by epigraph variables, and collects the cones that define these.

    Atoms that vary are bounded at the instants of `when`.
    """

    def __init__(
        self, domain: Domain, context: str, keep_quadratics: bool, when: When | None = None
    ) -> None:
        self.domain, self.context, self.when = domain, context, when
        self.highest = 2 if keep_quadratics else 1
        self.constraints: list[Constraint] = []

    def upper_model(self, scalar: Scalar) -> Scalar:
        """A polynomial whose minimum over the new variables is `scalar`."""
        total: dict[Atom, float] = {}
        for atom, factor in scalar.terms.items():
            total |= self._replaced(scalar, atom, factor)
        return scalar.like(total, scalar.constant)

    def _replaced(self, scalar: Scalar, atom: Atom, factor: float) -> dict[Atom, float]:
        if isinstance(atom, Integral):
            return self._integral(atom, factor)
        if atom.degree(False) <= 1 or self._is_kept_product(atom):
            return {atom: factor}
        if isinstance(atom, Over):
            inner = self._within(atom.when, self.highest > 1).upper_model(atom.scalar * factor)
            return {Over(inner, atom.when): 1}
        if isinstance(atom, Product) and (found := self._weighted(atom, factor)):
            return found
        return self._curved(scalar, atom, ufl.as_ufl(factor), factor > 0)

    def _curved(self, scalar: Scalar, atom: Atom, weight: Any, positive: bool) -> dict[Atom, float]:
        if isinstance(atom, Worst):
            if not positive or varies(weight):
                raise self._refusal(atom)
            return {self._worst(atom, weight): 1}
        if isinstance(atom, Maximum):  # the largest value may only be pushed down
            sampling = nodal_sampling(self.domain, [atom.expression], atom.region)
            return {self._bounded(weight, atom.expression, sampling, int(positive), atom): 1}
        core = spelled_out(scalar.like({atom: 1}))
        return {self._bounded(weight, core, Sampling(), 1 if positive else -1, atom): 1}

    def _weighted(self, product: Product, factor: float) -> dict[Atom, float] | None:
        """For a convex scalar times a known number that varies, such as a tariff."""
        known, convex = sorted((product.first, product.second), key=lambda s: s.degree(True))
        if known.degree(True) or not known.varies:
            return None
        affine = {atom: share for atom, share in convex.terms.items() if atom.degree(False) <= 1}
        found: dict[Atom, float] = {Product(known, convex.like(affine, convex.constant)): factor}
        for atom, share in ((a, c) for a, c in convex.terms.items() if a not in affine):
            if isinstance(atom, Integral):
                weighted = replace(atom, expression=classes.Product(known, atom.expression))
                found |= self._integral(weighted, factor * share)
            elif isinstance(atom, Product) and self._is_kept_product(atom):
                found[Product(known * atom.first, atom.second)] = factor * share
            else:
                found |= self._curved(convex, atom, known * (factor * share), factor * share > 0)
        return found

    def _worst(self, worst: Worst, weight: Any) -> EpigraphSum:
        """One bound for all instants. A maximum in space needs none of its own."""
        scalar, name = worst.scalar, f"the bound on {quote(worst.scalar)}"
        bound = Epigraph(self.domain, name, True, scalar, varies=False)
        (atom, factor), *others = scalar.terms.items()
        if isinstance(atom, Maximum) and factor > 0 and not others:
            where = nodal_sampling(self.domain, [atom.expression], atom.region, worst.when)
            self._constrain(
                bound, above((bound - scalar.constant) / factor, atom.expression), where, atom
            )
        else:
            where = once([scalar], worst.when)
            inner = self._within(where.when, False).upper_model(scalar)
            self._constrain(bound, above(bound, inner), where, worst)
        return EpigraphSum(bound, weight, str(worst))

    def _within(self, when: When | None, keep_quadratics: bool) -> "Convexifier":
        inner = Convexifier(self.domain, self.context, keep_quadratics, when)
        inner.constraints = self.constraints
        return inner

    def _is_kept_product(self, atom: Atom) -> bool:
        if not isinstance(atom, Product) or self.highest < 2:
            return False
        return max(atom.first.degree(False), atom.second.degree(False)) <= 1

    def _integral(self, integral: Integral, factor: float) -> dict[Atom, float]:
        if integral.degree(False) <= self.highest:
            return {integral: factor}
        replaced: dict[Atom, float] = {}
        polynomial = ufl.as_ufl(0)
        for weight, core in terms(integral.expression):
            if degree(core) <= self.highest:
                polynomial = classes.Sum(polynomial, classes.Product(weight, core))
                continue
            if integral.region is None:
                raise ModelError(f"{quote(core)} has to be quadratic to be integrated with dS")
            weight, known = factor * weight, literal(factor * weight)
            convex = known > 0 if known is not None else above(ufl.as_ufl(1), core) is not None
            lumped = degree_in_cell(weight * core, self.domain.cell.simplex) == 0
            sampling = Sampling(integral.region, rule=integral.rule, lumped=lumped)
            replaced[self._bounded(weight, core, sampling, 1 if convex else -1, weight * core)] = 1
        if not isinstance(polynomial, classes.Zero):
            replaced[replace(integral, expression=polynomial)] = factor
        return replaced

    def _bounded(
        self, weight: Any, core: Any, where: Sampling, sign: int, term: Any
    ) -> EpigraphSum:
        """weight·core, for a convex core (sign 1) or a concave one (sign −1)."""
        where = replace(where, when=self.when if varies(weight, core) else None)
        name = f"the bound on {quote(core)}"
        bound = Epigraph(self.domain, name, where.rule is None, core, where.when is not None)
        found = above(bound, core) if sign > 0 else below(-bound, core) if sign else None
        self._constrain(bound, found, where, term)
        return EpigraphSum(bound, sign * weight, quote(term)[1:-1])

    def _constrain(
        self, bound: Epigraph, found: list[Membership] | None, where: Sampling, term: Any
    ) -> None:
        if found is None:
            raise self._refusal(term)
        self.constraints += [Constraint(bound.name, False, m.cone, m.entries, where) for m in found]

    def _refusal(self, term: Any) -> ModelError:
        return ModelError(
            f"{self.context} has the term {quote(term)}, which is not convex in the unknowns, "
            "or not of a form that we know to be"
        )
