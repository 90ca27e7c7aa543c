"""Lets a form in a model's symbols act as the number that it is.

UFL has no hook for this, so its `Form` is extended, and only where UFL itself would raise an error.
"""

import operator
from collections.abc import Callable
from numbers import Real
from typing import Any

import ufl
from ufl import classes
from ufl.corealg.traversal import traverse_unique_terminals

from discretizations.modelling.scalars import Scalar, as_scalar
from discretizations.modelling.spelling import Mixed, TestFunction
from discretizations.modelling.symbols import Symbol

_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "__add__": operator.add,
    "__mul__": operator.mul,
    "__rmul__": operator.mul,
    "__truediv__": operator.truediv,
    "__pow__": operator.pow,
    "__le__": operator.le,
    "__ge__": operator.ge,
}


def extend_forms() -> None:
    for name, operation in _OPERATORS.items():
        setattr(ufl.Form, name, _extended(getattr(ufl.Form, name, None), operation))
    ufl.Form.__abs__ = _absolute


def _extended(own: Any, operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def method(form: Any, other: Any) -> Any:
        # UFL would take `form * scalar` for an action.
        if (
            own
            and not isinstance(other, Scalar)
            and (found := own(form, other)) is not NotImplemented
        ):
            return found
        domain = _domain_of(form, other)
        if domain is None or not isinstance(other, Real | classes.Expr | ufl.Form):
            return NotImplemented
        if isinstance(other, Real) and operation in (operator.mul, operator.truediv):
            return operation(1.0, float(other)) * form
        number = other if isinstance(other, Real) else as_scalar(domain, other)
        return operation(as_scalar(domain, form), number)

    return method


def _absolute(form: Any) -> Scalar:
    if (domain := _domain_of(form)) is None:
        raise TypeError("bad operand type for abs(): 'Form'")
    return abs(as_scalar(domain, form))


def _domain_of(*values: Any) -> Any:
    for value in values:
        parts = (
            [i.integrand() for i in value.integrals()] if isinstance(value, ufl.Form) else [value]
        )
        for part in (part for part in parts if isinstance(part, classes.Expr)):
            for terminal in traverse_unique_terminals(part):
                if isinstance(terminal, Symbol | Mixed | TestFunction):
                    return (
                        terminal.field if isinstance(terminal, TestFunction) else terminal
                    ).domain
    return None
