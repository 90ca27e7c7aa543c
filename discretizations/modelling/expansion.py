"""Taylor expansions about zero, which split a polynomial into forms that DOLFINx can assemble."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import ufl
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes
from ufl.checks import is_cellwise_constant
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.traversal import unique_post_traversal

from discretizations.meshes.bases import is_macro, order_of
from discretizations.modelling.degree import combined_degree, symbols_in
from discretizations.modelling.symbols import Field, Symbol

type Selector = Callable[[Symbol], bool]

_UNMAPPED = ufl.pullback.IdentityPullback | ufl.pullback.SymmetricPullback


def lowered(expression: Any) -> Any:
    """In index notation, with derivatives acting on terminals alone."""
    return remove_complex_nodes(apply_derivatives(apply_algebra_lowering(expression)))


def degree_in_cell(expression: Any, simplex: bool) -> float:
    """The degree in a cell's reference coordinates; infinite if it is no polynomial."""
    known: dict[Any, float] = {}
    for node in unique_post_traversal(plain := lowered(expression)):
        degrees = [known[operand] for operand in node.ufl_operands]
        if isinstance(node, ufl.Coefficient | ufl.Argument):
            element = node.ufl_element()
            mapped = not simplex and not isinstance(element.pullback, _UNMAPPED)
            known[node] = math.inf if mapped or is_macro(element) else element.embedded_superdegree
        elif isinstance(node, classes.SpatialCoordinate):
            known[node] = 1
        elif isinstance(node, classes.GeometricQuantity):
            known[node] = 0 if is_cellwise_constant(node) else math.inf
        elif isinstance(node, classes.Grad) and degrees[0]:
            known[node] = degrees[0] - 1 if simplex else math.inf
        else:
            known[node] = combined_degree(node, degrees)
    return known[plain]


def field_order(node: Any, simplex: bool) -> int:
    """The highest degree of the unknown fields in a lowered expression."""
    orders = [field_order(operand, simplex) for operand in node.ufl_operands]
    if isinstance(node, Symbol) and (isinstance(node, Field) or node.degree(True)):
        return order_of(node.element)
    return max(max(orders, default=0) - (simplex and isinstance(node, classes.Grad)), 0)


def vanishing(expression: Any, selected: Selector) -> Any:
    """The expression with the selected symbols set to zero."""

    def rebuild(node: Any, *operands: Any) -> Any:
        if isinstance(node, Symbol) and selected(node):
            return classes.Zero(node.ufl_shape)
        unary = isinstance(node, classes.Grad | classes.Restricted)
        if unary and isinstance(operands[0], classes.Zero):
            return classes.Zero(node.ufl_shape, node.ufl_free_indices, node.ufl_index_dimensions)
        return node._ufl_expr_reconstruct_(*operands) if operands else node

    return map_expr_dag(rebuild, lowered(expression))


def directional(expression: Any, symbol: Symbol, direction: Any) -> Any:
    return lowered(ufl.derivative(lowered(expression), symbol, direction))


def derivatives(expression: Any, selected: Selector, number: int) -> Iterator[tuple[Symbol, Any]]:
    """The derivative by each selected symbol, in the direction of UFL's argument `number`."""
    expression = lowered(expression)
    for symbol in filter(selected, symbols_in(expression)):
        direction = ufl.Argument(symbol.ufl_function_space(), number)
        derivative = lowered(ufl.derivative(expression, symbol, direction))
        if not isinstance(derivative, classes.Zero):
            yield symbol, derivative


def expand(
    expression: Any, unknown: Selector, order: int, taken: tuple[Symbol, ...] = ()
) -> Iterator[tuple[tuple[Symbol, ...], Any]]:
    """The derivatives at zero up to `order`, each with the symbols that it is taken by."""
    at_zero = vanishing(expression, unknown)
    if not isinstance(at_zero, classes.Zero):
        yield taken, at_zero
    if order:
        for symbol, derivative in derivatives(expression, unknown, len(taken)):
            yield from expand(derivative, unknown, order - 1, (*taken, symbol))
