"""Walks a model's statements, and makes linear what is nonlinear in the design alone."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, reduce
from typing import Any

import ufl
from ufl import classes

from banach_gbd.cones import Nonnegative, Zero
from discretizations.meshes.steps import ALWAYS
from discretizations.modelling.atoms import (
    Atom,
    EpigraphSum,
    OfExpression,
    Over,
    Product,
    Stepwise,
    Variable,
)
from discretizations.modelling.binaries import ONE, Form, total
from discretizations.modelling.coefficients import is_piecewise, linear_coefficient
from discretizations.modelling.degree import combined_degree, degree
from discretizations.modelling.design_terms import DesignTerms, is_scheduled
from discretizations.modelling.products import Products
from discretizations.modelling.quadratics import is_quadratic, is_square
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.statements import Statements, mapped
from discretizations.modelling.stepwise import by_interval, design_rows, stepwise
from discretizations.modelling.symbols import Combination


class Rewriting:
    """With `keep_quadratics`, the objective's terms of second degree stay, in case it is convex.
    Squares always stay.

    Its methods raise `NoLinearForm`.
    """

    def __init__(self, statements: Statements, keep_quadratics: bool) -> None:
        self._statements, self._keep_quadratics = statements, keep_quadratics
        self.terms = DesignTerms(statements)
        self.products = Products(statements, self.terms)
        self.expression: Callable[[Any], Any] = cache(self._expression)
        self._rewritten: Callable[[Any], Any] = cache(self._rewrite)
        self._is_piecewise: Callable[[Any], bool] = cache(self._all_piecewise)

    def statements(self) -> Statements:
        written = self._statements
        assert written.objective is not None
        objective = self._scalar(written.objective, is_objective=True)
        statements = mapped(written, self.expression, objective)
        for constraint in statements.constraints:
            [entry, *_], linear = (
                constraint.entries,
                isinstance(constraint.cone, Nonnegative | Zero),
            )
            if linear and isinstance(entry, Scalar) and entry.terms and is_piecewise(entry):
                for row in design_rows(entry, constraint.sampling.when or ALWAYS) or ():
                    equal = isinstance(constraint.cone, Zero)
                    self.terms.binaries.require(self.terms.form(row), equal)
        return self.products.applied(statements, self._keep_quadratics)

    def _expression(self, expression: Any) -> Any:
        return self._rewritten(expression) if degree(expression, joint=True) > 1 else expression

    def _scalar(self, scalar: Scalar, is_objective: bool = False) -> Scalar:
        kept: dict[Atom, float] = {}
        forms: list[tuple[float, Form]] = [(scalar.constant, {ONE: 1.0})]
        for written, factor in scalar.terms.items():
            part = scalar.like({written: 1.0})
            stays = is_objective and (self._keep_quadratics or is_square(written, factor, True))
            if written.degree(True) > 1 and not (stays and is_quadratic(written)):
                part = self._atom(part, written, stays, is_objective)
            forms.append((factor * part.constant, {ONE: 1.0}))
            for atom, share in part.terms.items():
                if isinstance(atom, Variable) and atom.discrete:
                    forms.append((factor * share, self.terms.of_atom(atom)))
                else:
                    kept[atom] = kept.get(atom, 0.0) + factor * share
        linear = self.terms.scalar(total(forms))
        return scalar.like(linear.terms | kept, linear.constant)

    def _atom(self, alone: Scalar, atom: Atom, keep_quadratics: bool, costs: bool) -> Scalar:
        if is_scheduled(atom):
            return by_interval([alone], lambda steady: self.terms.scalar(self.terms.form(steady)))
        if isinstance(atom, Stepwise):
            return stepwise(list(map(self._scalar, atom.values)), atom.edges)
        if isinstance(atom, Over):
            return alone.like({Over(self._scalar(atom.scalar, costs), atom.when): 1.0})
        if isinstance(atom, OfExpression):
            expression = self.expression(atom.expression)
            return alone.like(
                {replace(atom, expression=expression): not isinstance(expression, classes.Zero)}
            )
        if isinstance(atom, EpigraphSum):
            return alone.like({replace(atom, weight=self._rewritten(atom.weight)): 1.0})
        if isinstance(atom, Product):
            first = self._scalar(atom.first)
            second = first if atom.second is atom.first else self._scalar(atom.second)
            product: Scalar = first * second if keep_quadratics else self.products.of(first, second)
            return product
        return alone

    def _rewrite(self, node: Any) -> Any:
        if isinstance(node, Scalar):
            return self._scalar(node) if node.degree(True) > 1 else node
        if isinstance(node, Combination) and node.degree(True) > 1:
            weights = list(map(self._scalar, node.weights))
            return Combination(node.domain, node.element, node.name, weights, node.basis)
        if not node.ufl_operands or degree(node, joint=True) <= 1:
            return node
        if self._is_coefficient(node):
            degrees = [min(degree(operand, joint=True), 1) for operand in node.ufl_operands]
            if combined_degree(node, degrees) > 1:
                return linear_coefficient(self.terms, self._statements.domain, node)
        elif (regrouped := self._regrouped(node)) is not None:
            return regrouped
        return node._ufl_expr_reconstruct_(*map(self._rewritten, node.ufl_operands))

    def _regrouped(self, node: Any) -> Any:
        """With the design's factors, divisors or condition taken out as one coefficient."""
        if isinstance(node, classes.Conditional):
            condition, *branches = node.ufl_operands
            if self._is_piecewise(condition) and degree(condition, joint=True):
                holds = ufl.conditional(condition, 1.0, 0.0)
                return self._rewritten(holds * branches[0] + (1 - holds) * branches[1])
        factors = list(self._factors(node))
        own = [f for f in factors if self._is_coefficient(f) and degree(f, joint=True)]
        if len(own) < 2 and not any(isinstance(f, classes.Division) for f in own):
            return None
        others = (self._rewritten(f) for f in factors if not any(f is known for known in own))
        return reduce(classes.Product, others, self._rewritten(reduce(classes.Product, own)))

    def _factors(self, node: Any) -> Iterator[Any]:
        if self._is_coefficient(node) or not isinstance(node, classes.Product | classes.Division):
            yield node
            return
        first, second = node.ufl_operands
        if isinstance(node, classes.Division) and not (
            self._is_coefficient(second) and degree(second, True)
        ):
            yield node
            return
        yield from self._factors(first)
        dividing = isinstance(node, classes.Division)
        yield from (
            [classes.Division(ufl.as_ufl(1.0), second)] if dividing else self._factors(second)
        )

    def _is_coefficient(self, node: Any) -> bool:
        plain = not isinstance(node, classes.Condition | classes.MultiIndex | classes.Label)
        return plain and self._is_piecewise(node) and not (node.ufl_shape or node.ufl_free_indices)

    def _all_piecewise(self, node: Any) -> bool:
        if isinstance(node, classes.Derivative):
            return False
        return (
            all(map(self._is_piecewise, node.ufl_operands))
            if node.ufl_operands
            else is_piecewise(node)
        )
