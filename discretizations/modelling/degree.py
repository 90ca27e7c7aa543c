"""How an expression depends on the unknowns."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.corealg.traversal import traverse_unique_terminals, unique_post_traversal

from discretizations.modelling.symbols import Symbol

_LINEAR = (
    classes.Sum,
    classes.CompoundDerivative,
    classes.Indexed,
    classes.ComponentTensor,
    classes.IndexSum,
    classes.ListTensor,
    classes.Transposed,
    classes.Trace,
    classes.Sym,
    classes.Skew,
    classes.Deviatoric,
    classes.Perp,
    classes.Restricted,
    classes.Variable,
    classes.Conj,
    classes.Real,
)
_BILINEAR = (classes.Product, classes.Inner, classes.Dot, classes.Outer, classes.Cross)
_LONGEST_QUOTE = 160
_PLAINER = (
    (r"(\d)\.0\b", r"\1"),
    (r"\+ -1 ?\* ?", "− "),
    (r"\+ -", "− "),
    (r" ?\*\* ?2\b(?!\.)", "²"),
    (r" ?\*\* ?", "^"),
    (r" ?\* ?", "·"),
    (r"piecewise\((\w+)\[0\], …\)", r"\1(x)"),
    (r"\((\w+)\[0\](?: \+ \1\[\d+\]){3,}(?:\)|.*…$)", r"Σ\1"),
    ("<lambda>", "data"),
)


def degree(expression: Any, joint: bool = False) -> float:
    """In the continuous unknowns, and with `joint` the design too; infinite if no polynomial."""
    return degree_in(expression, lambda symbol: symbol.degree(joint))


def degree_in(expression: Any, of_symbol: Callable[[Symbol], float]) -> float:
    known: dict[Any, float] = {}
    for node in unique_post_traversal(expression):
        degrees = [known[operand] for operand in node.ufl_operands]
        own = isinstance(node, Symbol)
        known[node] = of_symbol(node) if own else combined_degree(node, degrees)
    return known[expression]


def combined_degree(node: Any, degrees: list[float]) -> float:
    """An operator's degree, from those of its operands."""
    if not any(degrees):
        return 0
    if isinstance(node, _LINEAR):
        return max(degrees)
    if isinstance(node, _BILINEAR):
        return sum(degrees)
    if isinstance(node, classes.Division) and not degrees[1]:
        return degrees[0]
    if isinstance(node, classes.Conditional) and not degrees[0]:
        return max(degrees)
    if isinstance(node, classes.Power):
        exponent = literal(node.ufl_operands[1])
        if exponent is not None and exponent >= 1 and exponent == int(exponent):
            return degrees[0] * exponent
    return math.inf


def literal(expression: Any) -> float | None:
    """The value of a scalar expression that consists of numbers alone."""
    expression = ufl.as_ufl(expression)
    terminals = traverse_unique_terminals(expression)
    numeric = classes.ScalarValue | classes.Zero
    if expression.ufl_shape or not all(isinstance(terminal, numeric) for terminal in terminals):
        return None
    return float(expression(()))


def number_of(expression: Any, values: Any = None) -> float | None:
    """Of literals and constants, with `values` for its symbols on each side of a facet."""

    def substituted(node: Any, side: int) -> Any:
        if isinstance(node, classes.Restricted):
            return substituted(node.ufl_operands[0], int(node.side() == "-"))
        if values and (node, side) in values:
            return ufl.as_ufl(values[node, side])
        if isinstance(node, ufl.Constant):
            value = np.asarray(node.value, dtype=float).tolist()
            return ufl.as_tensor(value) if node.ufl_shape else ufl.as_ufl(value)
        operands = [substituted(operand, side) for operand in node.ufl_operands]
        return node._ufl_expr_reconstruct_(*operands) if operands else node

    return literal(substituted(ufl.as_ufl(expression), 0))


def symbols_in(expression: Any) -> list[Symbol]:
    found = (t for t in traverse_unique_terminals(expression) if isinstance(t, Symbol))
    return sorted(found, key=lambda symbol: symbol.count())


def varies(*expressions: Any) -> bool:
    """Whether any of them changes with the step or the load case."""
    terminals = (t for e in expressions for t in traverse_unique_terminals(e))
    return any(isinstance(t, Symbol) and t.varies for t in terminals)


def terms(expression: Any, weight: Any = 1) -> Iterator[tuple[Any, Any]]:
    """Split a scalar into weight × core summands, with weights free of continuous unknowns."""
    operands = expression.ufl_operands
    if isinstance(expression, classes.Sum):
        for operand in operands:
            yield from terms(operand, weight)
        return
    if isinstance(expression, classes.Product | classes.Division):
        first, second = operands
        plain = not (first.ufl_free_indices or second.ufl_free_indices)
        dividing = isinstance(expression, classes.Division)
        if plain and degree(first) and not degree(second):
            yield from terms(first, weight / second if dividing else weight * second)
            return
        if plain and not dividing and degree(second) and not degree(first):
            yield from terms(second, weight * first)
            return
        if plain and not dividing and degree(first):  # Python reads 0.5*u*u as (0.5*u)*u
            left, right = list(terms(first)), list(terms(second))
            if len(left) == len(right) == 1:
                (a, one), (b, other) = left[0], right[0]
                weight, expression = weight * a * b, classes.Product(one, other)
    yield ufl.as_ufl(weight), expression


def quote(expression: Any) -> str:
    text = " ".join(str(expression).split())
    return f"'{text}'" if len(text) <= _LONGEST_QUOTE else f"'{text[:_LONGEST_QUOTE]}…'"


def readable(expression: Any) -> str:
    """For a report, as one would write it by hand."""
    text = re.sub(r"\d\.\d{7,}(e-?\d+)?", lambda m: f"{float(m[0]):.6g}", quote(expression)[1:-1])
    for pattern, plain in _PLAINER:
        text = re.sub(pattern, plain, text)
    return text
