"""Numbers that depend on the unknowns. They combine with each other, with UFL and with forms."""

import logging
import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import ufl
from ufl import classes
from ufl.algorithms import expand_indices
from ufl.corealg.traversal import traverse_unique_terminals

from banach_gbd.frontend import ModelError
from discretizations.meshes.regions import Domain
from discretizations.modelling import checks
from discretizations.modelling.atoms import (
    Atom,
    Composite,
    Constant,
    Function,
    Integral,
    PointValue,
    Product,
    Variable,
)
from discretizations.modelling.degree import literal, number_of, quote, symbols_in
from discretizations.modelling.elements import element_of
from discretizations.modelling.expansion import lowered
from discretizations.modelling.freezing import Frozen
from discretizations.modelling.measures import covered, tagged_points
from discretizations.modelling.places import called_by_library, caller, tested_by_user
from discretizations.modelling.quadrature import with_common_rules
from discretizations.modelling.rules import Rule
from discretizations.modelling.spelling import plain
from discretizations.modelling.symbols import Symbol

CHAINED = (
    "Python keeps only one half of a chained comparison such as a <= b <= c, or of two constraints "
    "joined by 'and' or 'or': give them as separate constraints; and for if or np.where, use pick"
)
NO_TRUTH = (
    "has no value before the solve, so if, and, or, any and np.where cannot test it: write "
    "a + (b - a) * y, y.pick([a, b]), y.max() or a product"
)
_log = logging.getLogger(__name__)
_NUMPY = {
    name: getattr(ufl, name)
    for name in ("sqrt", "exp", "sin", "cos", "tan", "sinh", "cosh", "tanh")
} | {"log": ufl.ln}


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


class Scalar(Symbol):
    """constant + Σ coefficient·atom. A choice also has `indicators`, one for each option."""

    indicators: Sequence["Scalar"] = ()
    is_continuous = True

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
        return self.like({Function("|{}|", self, abs, size_of): 1})

    def __neg__(self) -> Any:
        return self * -1

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    def __eq__(self, other: object) -> Any:
        return Equality(self, other)

    def __le__(self, other: Any) -> Any:
        return classes.LE(
            self, as_scalar(self.domain, other) if isinstance(other, ufl.Form) else other
        )

    def __ge__(self, other: Any) -> Any:
        return classes.GE(
            self, as_scalar(self.domain, other) if isinstance(other, ufl.Form) else other
        )

    def __bool__(self) -> bool:
        """UFL needs its expressions to be true. `if price:` may only ask whether there is one."""
        if self.degree(True) and tested_by_user():
            (atom, factor), *others = self.terms.items()
            if self.indicators or (isinstance(atom, Variable) and factor == 1 and not others):
                raise ModelError(f"{quote(self)} {NO_TRUTH}")
            _log.warning("%s: %s counts as true, but it %s", caller(), quote(self), NO_TRUTH)
        return True

    def __getattr__(self, name: str) -> Any:
        """NumPy looks for its functions among the methods of an object."""
        if name not in _NUMPY:
            raise AttributeError(f"a scalar of the model has no attribute {name!r}")
        return lambda: as_scalar(self.domain, _NUMPY[name](self))


def sum_of(like: Scalar, parts: Iterable[tuple[float, Scalar]], constant: float = 0.0) -> Scalar:
    """Σ factor·scalar in one pass, where `sum` would copy its terms again and again."""
    terms: dict[Atom, float] = {}
    for factor, scalar in parts:
        constant += factor * scalar.constant
        for atom, share in scalar.terms.items():
            terms[atom] = terms.get(atom, 0.0) + factor * share
    return like.like(terms, constant)


def size_of(expression: Any) -> Any:
    """UFL's own turns abs(abs(e)) into an expression that contains itself."""
    return expression if isinstance(expression, classes.Abs) else classes.Abs(expression)


def larger(first: Any, second: Any) -> Any:
    if isinstance(first, Scalar) and max(first.degree(False), second.degree(False)) > 1:
        return first.like({Composite(ufl.max_value(first, second)): 1})
    return (first + second + abs(first - second)) / 2


def smaller(first: Any, second: Any) -> Any:
    return -larger(-first, -second)


_OF_SCALARS: dict[type, Callable[..., Any]] = {
    classes.Sum: operator.add,
    classes.Product: operator.mul,
    classes.Division: lambda first, second: first / (second if second.terms else second.constant),
    classes.Power: lambda base, exponent: base ** float(_number(exponent)),
    classes.Abs: abs,
    classes.MaxValue: larger,
    classes.MinValue: smaller,
}


_OF_TENSORS = classes.CompoundTensorOperator | classes.IndexSum | classes.Indexed


def _number(scalar: Scalar) -> float:
    if scalar.terms:
        raise ModelError(f"{quote(scalar)} is no number")
    return scalar.constant


def as_scalar(domain: Domain, value: Any) -> Scalar:
    if isinstance(value, Scalar):
        return value
    if isinstance(value, ufl.Form):
        return Scalar(domain, dict.fromkeys(_atoms_of_form(domain, value), 1.0))
    if isinstance(value, Real):
        return Scalar(domain, {}, float(value))
    if isinstance(value, classes.Expr) and (found := _of_expression(domain, plain(value))):
        return found[0]
    raise ModelError(
        f"{quote(value)} is not a single number: integrate it, or take its value at a point"
    )


def _of_expression(domain: Domain, expression: Any) -> list[Scalar]:
    if isinstance(expression, Scalar) or expression.ufl_shape or expression.ufl_free_indices:
        return [expression] * isinstance(expression, Scalar)
    if (number := literal(expression)) is not None:
        return [Scalar(domain, {}, number)]
    numeric = classes.ScalarValue | classes.Zero | classes.MultiIndex
    found = [t for t in traverse_unique_terminals(expression) if not isinstance(t, numeric)]
    name = str(expression).replace("{", "{{").replace("}", "}}")
    if all(isinstance(terminal, ufl.Constant) for terminal in found):
        atom = Constant(
            name, Scalar(domain, {}), lambda _: value_of(expression, {}), None, tuple(found)
        )
        return [Scalar(domain, {atom: 1})]
    if not all(isinstance(terminal, Scalar | ufl.Constant) for terminal in found):
        return []
    if isinstance(expression, _OF_TENSORS):
        return [as_scalar(domain, expand_indices(lowered(expression)))]
    with suppress(ModelError):
        if type(expression) in _OF_SCALARS:
            made = {operand: as_scalar(domain, operand) for operand in expression.ufl_operands}
            operands = (made[operand] for operand in expression.ufl_operands)
            return [as_scalar(domain, _OF_SCALARS[type(expression)](*operands))]
        if isinstance(expression, classes.MathFunction):
            kind, argument = type(expression), as_scalar(domain, expression.ufl_operands[0])
            evaluate = getattr(math, "log" if kind is classes.Ln else expression._name)
            function = Function(f"{expression._name}({{}})", argument, evaluate, kind)
            return [argument.like({function: 1})]
    only, *others = scalars = scalars_in(expression)
    if any(scalar.degree(False) for scalar in scalars):
        return [only.like({Composite(expression): 1})]
    if others:
        raise ModelError(
            f"{quote(expression)} is a function of several numbers: write it with max_value, "
            "min_value and products, or tabulate one number with map"
        )
    return [only.like({Function(name, only, lambda v: value_of(expression, {only: v})): 1})]


def value_of(expression: Any, scalars: Mapping[Scalar, float]) -> float:
    found = number_of(expression, {(scalar, 0): value for scalar, value in scalars.items()})
    assert found is not None
    return found


def _atoms_of_form(domain: Domain, form: Any) -> list[Atom]:
    integrals, points = [], list[Atom]()
    for part in form.integrals():
        if part.ufl_domain() != domain.source.ufl_domain():
            raise ModelError(f"{quote(part.integrand())} is integrated over another model's mesh")
        expression, rule = inline(part.integrand()), Rule.of(part.metadata())
        if part.integral_type() == "vertex":
            checks.affine_scalar(expression, "a sum over points")
            points += [PointValue(expression, at) for at in tagged_points(domain, part)]
            continue
        region, facets = covered(domain, part)
        integrals.append(Integral(expression, region, rule, rule, facets))
        checks.within_supports(integrals[-1], domain)
    return [*with_common_rules(integrals, domain.cell), *points]


def scalars_in(expression: Any) -> list[Scalar]:
    return [symbol for symbol in symbols_in(expression) if isinstance(symbol, Scalar)]


def inline(expression: Any) -> Any:
    """Spell out, as UFL, the scalars that are not affine in the continuous unknowns."""
    expression = plain(expression)
    found = ufl.algorithms.extract_coefficients(expression)
    curved = {s: spelled_out(s) for s in found if isinstance(s, Scalar) and s.degree(False) > 1}
    return ufl.replace(expression, curved) if curved else expression


def spelled_out(scalar: Scalar, hiding: bool = False) -> Any:
    """With `hiding`, an integral or a maximum that is not affine stays, as a scalar of its own."""
    affine = {atom: factor for atom, factor in scalar.terms.items() if atom.degree(False) <= 1}
    if len(affine) == len(scalar.terms):
        return scalar
    total = scalar.like(affine, scalar.constant) if affine else ufl.as_ufl(scalar.constant)
    for atom, factor in scalar.terms.items():
        if atom in affine:
            continue
        if isinstance(atom, Product):
            first = spelled_out(atom.first, hiding)
            second = first if atom.second is atom.first else spelled_out(atom.second, hiding)
            part = classes.Product(first, second)
        elif isinstance(atom, Composite):
            inner = {s: spelled_out(s, hiding) for s in scalars_in(atom.expression)}
            part = ufl.replace(atom.expression, inner)
        elif isinstance(atom, Function) and atom.symbolic:
            part = atom.symbolic(spelled_out(atom.argument, hiding))
        elif hiding and not isinstance(atom, Function):
            alone = len(scalar.terms) == 1 == factor and not scalar.constant
            part = scalar if alone else scalar.like({atom: 1})
        else:
            raise ModelError(
                f"{quote(atom)} is nonlinear in the unknowns, and cannot be used here: a convex "
                "number may stand in the objective, or in an inequality of model.require"
            )
        total = classes.Sum(
            total, classes.Product(ufl.as_ufl(factor), part) if factor != 1 else part
        )
    return total
