"""Bounds on the values of an expression, from those that the model has stated for its unknowns."""

import math
from typing import Any

import ufl
from ufl import classes
from ufl.algorithms.analysis import has_type
from ufl.corealg.traversal import traverse_unique_terminals

from banach_gbd.cones import Nonnegative
from discretizations.meshes.bases import is_nodal, order_of
from discretizations.meshes.regions import Region
from discretizations.meshes.steps import ALWAYS
from discretizations.modelling import atoms
from discretizations.modelling.degree import degree, literal, number_of, symbols_in, terms
from discretizations.modelling.expansion import directional, vanishing
from discretizations.modelling.norms import as_square, base_and_exponent, is_quadratic, squares
from discretizations.modelling.polynomials import constant_of
from discretizations.modelling.scalars import Scalar, spelled_out
from discretizations.modelling.statements import Constraint, Statements
from discretizations.modelling.symbols import Combination, Field, Margin, Symbol

type Range = tuple[float, float]

_ANY, _NONNEGATIVE = (-math.inf, math.inf), (0.0, math.inf)


def bound_on(control: Field, constraint: Constraint) -> tuple[float, Any] | None:
    """The a and b of a constraint a·control + b ≥ 0 that holds all over the control."""
    region, [entry, *_] = constraint.sampling.region, constraint.entries
    if not (isinstance(constraint.cone, Nonnegative) and region and region.covers(control.support)):
        return None
    if constraint.sampling.when not in (None, ALWAYS):
        return None
    order, sampling = order_of(control.element), constraint.sampling
    if order and (sampling.rule or (order > 1 and sampling.degree != order)):  # not at its nodes
        return None
    unknowns = [symbol for symbol in symbols_in(entry) if symbol.degree(False)]
    if control.ufl_shape or len(unknowns) != 1 or unknowns[0] is not control:
        return None
    probe = Symbol(control.domain, control.element, "")
    slope = directional(entry, control, probe)
    if has_type(slope, classes.Grad):
        return None
    factor = number_of(ufl.replace(slope, {probe: 1.0}))
    return (factor, vanishing(entry, lambda symbol: symbol is control)) if factor else None


class Ranges:
    """On a region. DOLFINx constants may change before the solve, so they can be anything."""

    def __init__(self, statements: Statements, region: Region | None = None) -> None:
        self._statements, self._region = statements, region or statements.domain.everywhere

    def sign(self, expression: Any) -> int:
        """1 if it is never negative, −1 if it is never positive, and else 0."""
        low, high = self.of(ufl.as_ufl(expression))
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def of(self, node: Any) -> Range:
        if node.ufl_shape or node.ufl_free_indices:
            return _ANY
        if (number := literal(node)) is not None:
            return number, number
        if isinstance(node, Symbol):
            return self._of_symbol(node)
        if is_quadratic(node) and (squares(node) or _is_square(node)):
            return max(self._of_operator(node)[0], 0.0), math.inf
        return self._of_operator(node)

    def _of_operator(self, node: Any) -> Range:
        base, exponent = base_and_exponent(node)
        if exponent is not None:
            return _power(self.of(base), exponent)
        if isinstance(node, classes.Sum) and (kink := as_extreme(node)):
            return self._of_operator(kink)
        operands = node.ufl_operands
        if isinstance(node, classes.Conditional):
            (a, b), (c, d) = map(self.of, operands[1:])
            return min(a, c), max(b, d)
        if isinstance(node, classes.Exp | classes.Cosh):
            return _NONNEGATIVE
        if isinstance(node, classes.Abs):
            return _size(self.of(operands[0]))
        binary = (
            classes.Sum | classes.Product | classes.Division | classes.MaxValue | classes.MinValue
        )
        if not isinstance(node, binary):
            return _ANY
        (a, b), (c, d) = map(self.of, operands)
        if isinstance(node, classes.Sum):
            return a + c, b + d
        if isinstance(node, classes.MaxValue | classes.MinValue):
            pick = max if isinstance(node, classes.MaxValue) else min
            return pick(a, c), pick(b, d)
        return _product(
            (a, b), _power((c, d), -1) if isinstance(node, classes.Division) else (c, d)
        )

    def _of_symbol(self, symbol: Symbol) -> Range:
        if isinstance(symbol, Margin):
            return 0.0, 0.0
        if isinstance(symbol, Scalar):
            if symbol.degree(False) > 1 and (spelled := spelled_out(symbol, True)) is not symbol:
                return self.of(spelled)
            parts = [_product((c, c), self._of_atom(a)) for a, c in symbol.terms.items()]
            low, high = (symbol.constant + sum(part[k] for part in parts) for k in (0, 1))
            return low, high
        if isinstance(symbol, Combination) and isinstance(symbol.basis[0], Region):
            lows, highs = zip(*map(self.of, symbol.weights), strict=True)
            return sum(min(low, 0) for low in lows), sum(max(high, 0) for high in highs)
        if not isinstance(symbol, Field) or symbol.nodal:
            return _ANY
        if not is_nodal(symbol.element) or symbol.element.degree > 1:  # free between its nodes
            return _ANY
        low, high = _ANY
        for constraint in self._statements.constraints:
            if (bound := bound_on(symbol, constraint)) and _has_fixed_slope(symbol, constraint):
                ends = self._on(symbol.support).of(-bound[1] / bound[0])
                low, high = (max(low, ends[0]), high) if bound[0] > 0 else (low, min(high, ends[1]))
        return (low, high) if symbol.support.covers(self._region) else (min(low, 0), max(high, 0))

    def _on(self, region: Region | None) -> "Ranges":
        return Ranges(self._statements, region)

    def _of_number(self, variable: atoms.Variable) -> Range:
        low, high = _ANY
        for constraint in self._statements.constraints:
            [slack, *_], always = constraint.entries, constraint.sampling.when in (None, ALWAYS)
            plain = (
                always and isinstance(constraint.cone, Nonnegative) and isinstance(slack, Scalar)
            )
            if plain and slack.terms.keys() == {variable}:
                end = -slack.constant / (slope := slack.terms[variable])
                low, high = (max(low, end), high) if slope > 0 else (low, min(high, end))
        return low, high

    def _of_atom(self, atom: atoms.Atom) -> Range:
        match atom:
            case atoms.Variable(discrete=True):
                return self._statements.design_bounds[atom.index]
            case atoms.Variable():
                return self._of_number(atom)
            case atoms.Integral() if min(atom.rule.weights, default=0) >= 0:
                return _product(_NONNEGATIVE, self._on(atom.region).of(atom.expression))
            case atoms.PointValue():
                return self._on(None).of(atom.expression)
            case atoms.Maximum():
                return self._on(atom.region).of(atom.expression)
            case atoms.Over():
                return _product(_NONNEGATIVE, self.of(atom.scalar))
            case atoms.Worst():
                return self.of(atom.scalar)
            case atoms.Product():
                return _product(self.of(atom.first), self.of(atom.second))
        return _ANY


def _has_fixed_slope(control: Field, constraint: Constraint) -> bool:
    slope = directional(constraint.entries[0], control, control)
    return not any(isinstance(t, ufl.Constant) for t in traverse_unique_terminals(slope))


def _is_square(quadratic: Any) -> bool:
    found = as_square(quadratic)
    return found is not None and found.metric is None


def as_extreme(total: Any) -> Any:
    """a + k·|b| as the larger or the smaller of two, where those are simpler than a and b."""
    parts = list(terms(total))
    kinks = [(w, core) for w, core in parts if isinstance(core, classes.Abs) and degree(core)]
    if len(kinks) != 1 or not (factor := literal(kinks[0][0])):
        return None
    rest = sum(_times(w, core) for w, core in parts if core is not kinks[0][1])
    branches = [rest + sign * factor * kinks[0][1].ufl_operands[0] for sign in (1, -1)]
    extreme = ufl.max_value if factor > 0 else ufl.min_value
    for branch, other in (branches, branches[::-1]):
        if (number := constant_of(branch)) is not None:
            return extreme(number, other)
    plain = all(isinstance(branch, Scalar) and degree(branch) <= 1 for branch in branches)
    return extreme(*branches) if plain else None


def _times(weight: Any, core: Any) -> Any:
    """A scalar stays one under a number."""
    return core * (weight if (number := literal(weight)) is None else number)


def _size(ends: Range) -> Range:
    return max(ends[0], -ends[1], 0.0), max(-ends[0], ends[1])


def _product(first: Range, second: Range) -> Range:
    corners = [a * b if a and b else 0.0 for a in first for b in second]
    return min(corners), max(corners)


def _power(ends: Range, exponent: float) -> Range:
    if exponent % 2 == 0:
        ends = _size(ends)
    elif exponent % 1 and ends[1] >= 0:  # it has no value below zero
        ends = max(ends[0], 0.0), ends[1]
    elif ends[0] < 0:
        return (-math.inf, 0.0) if ends[1] <= 0 else _ANY
    try:
        low, high = sorted(end**exponent if end or exponent > 0 else math.inf for end in ends)
    except OverflowError:
        return _NONNEGATIVE
    return low, high
