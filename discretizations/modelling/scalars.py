"""Numbers that depend on the unknowns. They combine with each other, with UFL and with forms."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from itertools import batched
from numbers import Real
from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes
from ufl.corealg.traversal import traverse_unique_terminals

from banach_gbd.frontend import ModelError
from discretizations.meshes.regions import Domain, Region
from discretizations.meshes.steps import When
from discretizations.modelling import checks
from discretizations.modelling.atoms import Atom, Function, Integral, Over, Product, parts_of
from discretizations.modelling.degree import literal, quote, symbols_in
from discretizations.modelling.freezing import Frozen
from discretizations.modelling.places import called_by_library
from discretizations.modelling.quadrature import with_common_rules
from discretizations.modelling.rules import Rule
from discretizations.modelling.symbols import Combination, Symbol, element_of

CHAINED = (
    "Python keeps only one half of a chained comparison such as a <= b <= c, or of two constraints "
    "joined by 'and' or 'or': give them as separate constraints"
)


@dataclass(eq=False)
class Equality:
    """The result of ==. Its truth is identity, which keeps scalars usable as dictionary keys.

    One whose truth has been `tested` is what Python leaves of a == b == c.
    """

    left: Any
    right: Any
    tested: bool = False

    def __bool__(self) -> bool:
        if isinstance(self.right, Real) and not called_by_library():
            raise ModelError(CHAINED)
        self.tested = True
        return self.left is self.right

    def __str__(self) -> str:
        return f"{self.left} == {self.right}"


class Comparisons(list[Any]):
    """One constraint for each entry of an array."""

    def __bool__(self) -> bool:
        raise ModelError(CHAINED)


class Scalar(Symbol):
    """constant + Σ coefficient·atom. A choice also has `indicators`, one for each option."""

    indicators: Sequence["Scalar"] = ()

    def __init__(
        self,
        domain: Domain,
        terms: Mapping[Atom, float],
        constant: float = 0.0,
        element: Any = None,
    ) -> None:
        super().__init__(domain, element or element_of(domain, ("DG", 0)), "")
        self.terms = {atom: float(factor) for atom, factor in terms.items() if factor}
        self.constant, self.varies = float(constant), any(atom.varies for atom in self.terms)
        if not math.isfinite(self.constant + sum(map(abs, self.terms.values()))):
            raise ModelError(f"{quote(self)} has a coefficient that is NaN or infinite")

    def __str__(self) -> str:
        parts = [str(a) if c == 1 else f"{c:g}*{a}" for a, c in self.terms.items()]
        parts += [f"{self.constant:g}"] if self.constant or not parts else []
        return parts[0] if len(parts) == 1 else f"({' + '.join(parts)})"

    __repr__ = __str__
    __hash__ = Symbol.__hash__

    def _ufl_compute_hash_(self) -> int:
        return hash(("Scalar", self.count()))

    def degree(self, joint: bool) -> float:
        return max((atom.degree(joint) for atom in self.terms), default=0)

    def like(self, terms: Mapping[Atom, float], constant: float = 0.0) -> "Scalar":
        return Scalar(self.domain, terms, constant, self.element)

    def pick(self, values: Sequence[float]) -> "Scalar":
        """values[self]. It is linear for a choice, and a table look-up for an integer.

        Args:
            values: One number for each option, or for each value from 0 on.
        """
        table = [float(value) for value in values]
        if self.indicators:
            if len(table) != len(self.indicators):
                raise ModelError(f"pick needs {len(self.indicators)} values, not {len(table)}")
            return sum(map(operator.mul, self.indicators, table), self.like({}))

        def look_up(index: float) -> float:
            if index not in range(len(table)):
                raise ModelError(f"pick has no entry {index:g} in {table}")
            return table[int(index)]

        return self.like({Function(f"{table}[{{}}]", self, look_up): 1})

    def map(self, function: Callable[[float], float]) -> "Scalar":
        """Any Python function of a number that depends on the discrete design or the time alone.

        Args:
            function: Of one number.
        """
        name = getattr(function, "__name__", "f")
        return self.like({Function(f"{name}({{}})", self, Frozen(function)): 1})

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Real | Scalar | ufl.Form):
            return Symbol.__add__(self, other)
        other, terms = as_scalar(self.domain, other), dict(self.terms)
        for atom, factor in other.terms.items():
            terms[atom] = terms.get(atom, 0.0) + factor
        return self.like(terms, self.constant + other.constant)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Real):
            factor = float(other)
            return self.like({a: c * factor for a, c in self.terms.items()}, self.constant * factor)
        if not isinstance(other, Scalar | ufl.Form):
            return Symbol.__mul__(self, other)
        other = as_scalar(self.domain, other)
        if not (self.terms and other.terms):
            return self * other.constant if self.terms else other * self.constant
        return self.like({Product(self, other): 1})

    def __pow__(self, exponent: Any) -> Any:
        if not isinstance(exponent, Real):
            return Symbol.__pow__(self, exponent)
        if exponent in (1, 2):
            return self if exponent == 1 else self * self
        return self.like(
            {
                Function(
                    f"{{}}**{exponent}",
                    self,
                    lambda base: math.pow(base, exponent),
                    lambda base: classes.Power(base, ufl.as_ufl(exponent)),
                ): 1
            }
        )

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, Real | Scalar):
            return self * (other**-1 if isinstance(other, Scalar) else 1 / float(other))
        return Symbol.__truediv__(self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return self**-1 * other if isinstance(other, Real) else Symbol.__rtruediv__(self, other)

    def __abs__(self) -> "Scalar":
        return self.like({Function("|{}|", self, abs, classes.Abs): 1})

    def __neg__(self) -> Any:
        return self * -1

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    def __eq__(self, other: object) -> Any:
        return Equality(self, other)


class Scalars(np.ndarray):
    """An array of scalars. Its comparisons give one constraint for each entry."""

    @classmethod
    def of(cls, scalars: Sequence[Scalar], shape: int | tuple[int, ...]) -> "Scalars":
        return np.fromiter(scalars, dtype=object, count=len(scalars)).reshape(shape).view(cls)

    def pick(self, values: Sequence[float]) -> "Scalars":
        return Scalars.of([scalar.pick(values) for scalar in self.flat], self.shape)

    def max(self, axis: int | None = None, **_: Any) -> Any:  # type: ignore[override]
        return _reduced(larger, self, axis)

    def min(self, axis: int | None = None, **_: Any) -> Any:  # type: ignore[override]
        return _reduced(smaller, self, axis)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if array.ndim == 0 else array.view(Scalars)

    def _compare(self, relation: Callable[[Any, Any], Any], other: Any) -> list[Any]:
        if isinstance(other, Scalar):
            return Comparisons(relation(left, other) for left in self.flat)
        return Comparisons(relation(*pair) for pair in np.broadcast(self, np.asarray(other)))

    def __le__(self, other: Any) -> Any:
        return self._compare(operator.le, other)

    def __ge__(self, other: Any) -> Any:
        return self._compare(operator.ge, other)

    def __eq__(self, other: object) -> Any:
        return self._compare(operator.eq, other)


def sum_of(like: Scalar, parts: Iterable[tuple[float, Scalar]], constant: float = 0.0) -> Scalar:
    """Σ factor·scalar in one pass, where `sum` would copy its terms again and again."""
    terms: dict[Atom, float] = {}
    for factor, scalar in parts:
        constant += factor * scalar.constant
        for atom, share in scalar.terms.items():
            terms[atom] = terms.get(atom, 0.0) + factor * share
    return like.like(terms, constant)


def larger(first: Any, second: Any) -> Any:
    return (first + second + abs(first - second)) / 2


def smaller(first: Any, second: Any) -> Any:
    return -larger(-first, -second)


_OF_SCALARS: dict[type, Callable[..., Any]] = {
    classes.Sum: operator.add,
    classes.Product: operator.mul,
    classes.Division: lambda first, second: first / (second if second.terms else second.constant),
    classes.Abs: abs,
    classes.MaxValue: larger,
    classes.MinValue: smaller,
}


def _reduced(combine: Callable[[Any, Any], Any], array: Any, axis: int | None) -> Any:
    """Pair by pair, which keeps the terms shallow."""
    parts = list(array.flat if axis is None else np.moveaxis(array, axis, 0))
    while len(parts) > 1:
        parts = [reduce(combine, pair) for pair in batched(parts, 2)]
    return parts[0]


def as_scalar(domain: Domain, value: Any) -> Scalar:
    if isinstance(value, Scalar):
        return value
    if isinstance(value, ufl.Form):
        return Scalar(domain, dict.fromkeys(integrals(domain, value), 1.0))
    number = literal(value) if isinstance(value, Real | classes.Expr) else None
    if number is None and type(value) in _OF_SCALARS:
        with suppress(ModelError):  # the whole expression makes the better message
            operands = (as_scalar(domain, operand) for operand in value.ufl_operands)
            return as_scalar(domain, _OF_SCALARS[type(value)](*operands))
    if number is None and isinstance(value, classes.Expr) and (known := _of_known(value)):
        return known[0]
    if number is None:
        raise ModelError(
            f"{quote(value)} is not a single number: integrate it, or take its value at a point"
        )
    return Scalar(domain, {}, number)


def _of_known(expression: Any) -> list[Scalar]:
    """For UFL in one known number that varies, such as cos(t)."""
    terminals = traverse_unique_terminals(expression)
    found = [t for t in terminals if not isinstance(t, classes.ScalarValue | classes.Zero)]
    if expression.ufl_shape or len(found) != 1 or not isinstance(known := found[0], Scalar):
        return []
    if known.degree(True) or not known.varies:
        return []
    name = str(expression).replace("{", "{{").replace("}", "}}")
    return [known.like({Function(name, known, lambda v: expression((), {known: v})): 1})]


def integrals(domain: Domain, form: Any) -> list[Integral]:
    found = []
    for part in form.integrals():
        expression, region = inline(part.integrand()), _region_of(domain, part)
        checks.within_supports(expression, region or domain.everywhere)
        found.append(Integral(expression, region, *[Rule.of(part.metadata())] * 2))
    return with_common_rules(found, domain.cell)


def as_one_statement(*scalars: Scalar) -> list[Scalar]:
    """With the rules that their integrals would have as one form."""
    old = [atom for scalar in scalars for atom in scalar.terms if isinstance(atom, Integral)]
    if len(old) < 2:
        return list(scalars)
    common = with_common_rules(old, scalars[0].domain.cell)
    new: dict[Atom, Atom] = dict(zip(old, common, strict=True))
    return [s.like({new.get(a, a): c for a, c in s.terms.items()}, s.constant) for s in scalars]


def summands(scalar: Scalar) -> Iterator[tuple[Atom, float, When | None]]:
    """Each atom with its factor, and the instants that it is summed over if it varies."""
    for atom, factor in scalar.terms.items():
        if isinstance(atom, Over):
            for inner, share, when in summands(atom.scalar):
                yield inner, factor * share, when or atom.when
        else:
            yield atom, factor, None


def atoms_in(expression: Any) -> Iterator[Atom]:
    """The atoms of all scalars in an expression, and those within them."""
    for symbol in symbols_in(expression):
        for weight in symbol.weights if isinstance(symbol, Combination) else ():
            yield from atoms_in(weight)
        for atom in symbol.terms if isinstance(symbol, Scalar) else ():
            yield atom
            for part in parts_of(atom):
                yield from atoms_in(part)


def symbols_within(expression: Any) -> Iterator[Symbol]:
    """Its own symbols, and those within its scalars."""
    yield from symbols_in(expression)
    for atom in atoms_in(expression):
        for part in parts_of(atom):
            yield from symbols_in(part)


def _region_of(domain: Domain, integral: Any) -> Region | None:
    kind, label, tags = integral.integral_type(), integral.subdomain_id(), integral.subdomain_data()
    if integral.ufl_domain() != domain.source.ufl_domain():
        raise ModelError(f"{quote(integral.integrand())} is integrated over another model's mesh")
    if isinstance(tags, Region):
        if label == "everywhere":
            return tags
        if tags is not (domain.whole_boundary if tags.on_boundary else domain.everywhere):
            raise ModelError(f"the measure of region {tags.name} cannot take the tag {label!r} too")
        tags = None
    if kind == "interior_facet" and label == "everywhere":
        return None
    if kind not in ("cell", "exterior_facet"):
        raise ModelError(f"{quote(integral.integrand())}: use dx, ds, or dS over the whole mesh")
    cells = kind == "cell"
    if label == "everywhere":
        return domain.everywhere if cells else domain.whole_boundary
    return domain.tagged(label, not cells, tags)


def inline(expression: Any) -> Any:
    """Spell out, as UFL, the scalars that are not affine in the continuous unknowns."""
    expression = remove_complex_nodes(ufl.as_ufl(expression))
    found = ufl.algorithms.extract_coefficients(expression)
    curved = {s: spelled_out(s) for s in found if isinstance(s, Scalar) and s.degree(False) > 1}
    return ufl.replace(expression, curved) if curved else expression


def spelled_out(scalar: Scalar) -> Any:
    affine = {atom: factor for atom, factor in scalar.terms.items() if atom.degree(False) <= 1}
    if len(affine) == len(scalar.terms):
        return scalar
    total = scalar.like(affine, scalar.constant) if affine else ufl.as_ufl(scalar.constant)
    for atom, factor in scalar.terms.items():
        if atom in affine:
            continue
        if isinstance(atom, Product):
            part = classes.Product(spelled_out(atom.first), spelled_out(atom.second))
        elif isinstance(atom, Function) and atom.symbolic:
            part = atom.symbolic(spelled_out(atom.argument))
        else:
            raise ModelError(f"{quote(atom)} is nonlinear in the unknowns, and cannot be used here")
        total = classes.Sum(total, factor * part)
    return total
