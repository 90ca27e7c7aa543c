"""The parts of a cvxpy problem, with those that `args` does not show."""

from collections.abc import Callable, Iterator
from typing import Any

import cvxpy
import numpy as np
from scipy import sparse


def _arguments(part: Any) -> list[Any]:
    return [part.objective, *part.constraints] if isinstance(part, cvxpy.Problem) else part.args


def children(part: Any) -> list[Any]:
    if isinstance(part, cvxpy.Variable):
        return [bound for bound in part.bounds or () if isinstance(bound, cvxpy.Expression)]
    return [*part.args, part.f] if isinstance(part, cvxpy.perspective) else _arguments(part)


def parts_of(whole: Any, below: Callable[[Any], list[Any]] = children) -> Iterator[Any]:
    """Each once, and after its own parts."""
    seen, stack = set(), [(whole, False)]
    while stack:
        part, opened = stack.pop()
        if opened:
            yield part
        elif id(part) not in seen:
            seen.add(id(part))
            stack += [(part, True), *((child, False) for child in reversed(below(part)))]


def substituted(whole: Any, substitute: Callable[[Any], Any]) -> Any:
    """From the leaves up. What has no changed argument is not copied."""
    new: dict[int, Any] = {}
    for part in parts_of(whole, _arguments):
        old = _arguments(part)
        args = [new[id(argument)] for argument in old]
        if all(a is b for a, b in zip(args, old, strict=True)):
            new[id(part)] = substitute(part)
        elif isinstance(part, cvxpy.Problem):
            new[id(part)] = cvxpy.Problem(args[0], args[1:])
        else:
            new[id(part)] = substitute(part.copy(args))
    return new[id(whole)]


def value_of(leaf: Any) -> Any:
    """A dense copy of a variable's or a parameter's value, or None."""
    has_pattern = leaf.sparse_idx is not None and leaf._value is not None
    value = leaf.value_sparse if has_pattern else leaf.value
    return value.toarray() if sparse.issparse(value) else None if value is None else np.array(value)
