"""UFL multiplied out, so that two spellings of one polynomial look alike."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import ufl
from ufl import classes
from ufl.algorithms import expand_indices

from banach_gbd.frontend import tolerances
from discretizations.modelling import cones
from discretizations.modelling.atoms import Product
from discretizations.modelling.degree import degree, literal, terms
from discretizations.modelling.expansion import lowered
from discretizations.modelling.scalars import Scalar

# For each product of numbered leaves, its coefficient: a number, or UFL.
type Polynomial = dict[tuple[int, ...], Any]


class Expansion:
    """Numbers the leaves of the polynomials that it makes."""

    def __init__(self) -> None:
        self.leaves: list[Any] = []
        self._numbers: dict[Any, int] = {}

    def in_affine_parts(self, expression: Any) -> Polynomial | None:
        """The leaves are the largest affine expressions. None if indices hide them."""
        try:
            return self._expanded(expression, degree, self._affine_part)
        except _Hidden:
            return None

    def in_unknowns(self, expression: Any) -> Polynomial | None:
        """The leaves are components of the unknowns and of their derivatives."""
        try:
            return self._expanded(expand_indices(lowered(expression)), degree, self._terminal)
        except _Hidden:
            return None

    def in_everything(self, expression: Any) -> Polynomial:
        """The coefficients are numbers."""
        plain, leaf = expand_indices(lowered(expression)), partial(self._terminal, known=False)
        return self._expanded(plain, lambda node: literal(node) is None, leaf)

    def _expanded(
        self, node: Any, moves: Callable[[Any], Any], leaf: Callable[[Any], Polynomial | None]
    ) -> Polynomial:
        def inner(operand: Any) -> Polynomial:
            return self._expanded(operand, moves, leaf)

        if not moves(node):
            return {(): node if (number := literal(node)) is None else number}
        if (found := leaf(node)) is not None:
            return found
        first, *others = node.ufl_operands
        if isinstance(node, classes.Sum):
            return _sum(inner(first), inner(others[0]))
        if isinstance(node, classes.Product) and not first.ufl_free_indices:
            return _product(inner(first), inner(others[0]))
        if isinstance(node, classes.Division) and not moves(others[0]):
            return _product(inner(first), {(): 1 / inner(others[0])[()]})
        if isinstance(node, classes.Power) and (power := literal(others[0])) in (1, 2, 3, 4):
            even = isinstance(first, classes.Abs) and power % 2 == 0
            return reduce(_product, [inner(first.ufl_operands[0] if even else first)] * int(power))
        vectors = isinstance(node, classes.Dot) and len(first.ufl_shape) == 1
        if (vectors or isinstance(node, classes.Inner)) and not node.ufl_free_indices:
            pairs = zip(cones.flatten(first), cones.flatten(others[0]), strict=True)
            return reduce(_sum, (_product(inner(a), inner(b)) for a, b in pairs))
        if isinstance(node, classes.Conditional) and not moves(first):
            yes, no = map(inner, others)
            return {k: ufl.conditional(first, yes.get(k, 0.0), no.get(k, 0.0)) for k in yes | no}
        if moves is degree and (degree(node) > 1 or leaf == self._affine_part):
            raise _Hidden
        return self._leaf(node)

    def _leaf(self, node: Any, name: Any = None) -> Polynomial:
        if (name := node if name is None else name) not in self._numbers:
            self._numbers[name] = len(self.leaves)
            self.leaves.append(node)
        return {(self._numbers[name],): 1.0}

    def _affine_part(self, node: Any) -> Polynomial | None:
        if degree(node) > 1:
            return None
        [(weight, core), *others] = terms(node)
        if others:
            return self._leaf(node)
        return _product(self._leaf(core), {(): weight if (n := literal(weight)) is None else n})

    def _terminal(self, node: Any, known: bool = True) -> Polynomial | None:
        """With `known`, what has no continuous unknown is a coefficient."""
        if not isinstance(node, Scalar):
            return None if node.ufl_operands else self._leaf(node)
        total: Polynomial = {(): node.constant}
        for atom, factor in node.terms.items():
            if known and not atom.degree(False):
                part: Any = {(): node.like({atom: 1})}
            elif isinstance(atom, Product):
                first, second = (self._terminal(s, known) or {} for s in (atom.first, atom.second))
                part = _product(first, second)
            else:
                part = self._leaf(node.like({atom: 1}), atom)
            total = _sum(total, _product(part, {(): factor}))
        return total


class _Hidden(Exception):
    pass


def constant_of(expression: Any) -> float | None:
    """The number that it is, once its terms have cancelled."""
    polynomial = _cleaned(Expansion().in_everything(expression))
    return None if polynomial.keys() - {()} else float(polynomial.get((), 0.0))


def ratio_of(first: Any, second: Any) -> float | None:
    """The number that the one is times the other."""
    expansion = Expansion()
    one, other = (_cleaned(expansion.in_everything(part)) for part in (first, second))
    if not one or one.keys() != other.keys():
        return None
    ratios = [one[name] / other[name] for name in one]
    return ratios[0] if max(ratios) - min(ratios) <= tolerances.SAME_SUM * abs(ratios[0]) else None


def _cleaned(polynomial: Polynomial) -> Polynomial:
    return {name: factor for name, factor in polynomial.items() if factor != 0}


def _sum(first: Polynomial, second: Polynomial) -> Polynomial:
    total = dict(first)
    for name, factor in second.items():
        total[name] = _added(total[name], factor) if name in total else factor
    return total


def _added(first: Any, second: Any) -> Any:
    total = first + second
    numeric = isinstance(total, float)
    return 0.0 if numeric and abs(total) <= tolerances.DATA_ROUNDING * abs(first) else total


def _product(first: Polynomial, second: Polynomial) -> Polynomial:
    total: Polynomial = {}
    for left, a in first.items():
        for right, b in second.items():
            name = tuple(sorted(left + right))
            total[name] = _added(total[name], a * b) if name in total else a * b
    return total
