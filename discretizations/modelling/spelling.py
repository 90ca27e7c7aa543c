"""From the UFL that users write to UFL in a model's own symbols."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.traversal import unique_pre_traversal

from banach_gbd.frontend import ModelError
from discretizations.meshes.regions import Domain
from discretizations.modelling.degree import quote
from discretizations.modelling.symbols import Field

_PACKING = classes.Indexed | classes.ListTensor | classes.MultiIndex
_BY_SYMBOLS = classes.CoefficientDerivative | classes.VariableDerivative


class Mixed(ufl.Coefficient):
    """A field in a mixed space, which stands for one field in each of its parts."""

    def __new__(cls, *_: Any) -> Any:
        return object.__new__(cls)

    def __init__(
        self, domain: Domain, element: Any, name: str, parts: Sequence["Field | Mixed"]
    ) -> None:
        super().__init__(ufl.FunctionSpace(domain.source.ufl_domain(), element))
        self.domain, self.element, self.name, self.parts = domain, element, name, parts

    def __str__(self) -> str:
        return self.name

    def sub(self, number: int) -> "Field | Mixed":
        return self.parts[number]


class TestFunction(ufl.Argument):
    """It is an argument to UFL, so that `lhs`, `rhs`, `action` and `derivative` know it."""

    def __new__(cls, *_: Any) -> Any:
        return object.__new__(cls)

    def __init__(self, field: Field | Mixed) -> None:
        super().__init__(field.ufl_function_space(), 0)
        self.field, self._repr = field, f"TestFunction({field.count()})"

    def __str__(self) -> str:
        return f"test({self.field})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TestFunction) and other.field is self.field

    def __hash__(self) -> int:
        return hash(self._repr)

    equals = __eq__


def fields_of(field: Field | Mixed) -> list[Field]:
    if isinstance(field, Field):
        return [field]
    return [inner for part in field.parts for inner in fields_of(part)]


def meaning(field: Field | Mixed, tested: bool = False) -> Any:
    """The field, or its test function."""
    symbols = [part.test if tested else part for part in fields_of(field)]
    if isinstance(field, Field):
        return symbols[0]
    return ufl.as_vector([s[i] if i else s for s in symbols for i in np.ndindex(s.ufl_shape)])


def plain(expression: Any) -> Any:
    """Real, and with no variable, no derivative by a symbol, and no stand-in."""
    if isinstance(expression, ufl.BaseForm):
        raise ModelError(f"{quote(expression)} is an integral, where a function of x is needed")
    try:
        expression = ufl.as_ufl(expression)
    except ValueError:
        hint = ": wrap it in model.data" if callable(expression) else ""
        raise ModelError(f"{quote(expression)} is neither a number nor UFL{hint}") from None
    nodes = list(unique_pre_traversal(expression))
    for node in filter(_is_complex, nodes):
        raise ModelError(
            f"{quote(expression)} has the complex term {quote(node)}: make the real and the "
            "imaginary part two components of a real field, with an equation for each"
        )
    if any(isinstance(node, classes.CoordinateDerivative) for node in nodes):
        raise ModelError(f"{quote(expression)} has a shape derivative, but the mesh is fixed")
    if any(isinstance(node, _BY_SYMBOLS) for node in nodes):
        expression = apply_derivatives(apply_algebra_lowering(map_expr_dag(_directed, expression)))
    return map_expr_dag(_rebuilt, expression)


def _is_complex(node: Any) -> bool:
    if isinstance(node, fem.Constant | fem.Function):
        return bool(np.issubdtype(node.dtype, np.complexfloating))
    return isinstance(node, classes.ComplexValue | classes.Imag)


def _directed(node: Any, *operands: Any) -> Any:
    """`derivative(F, u)` makes up an argument, which belongs to u."""
    if not isinstance(node, classes.CoefficientDerivative):
        return _kept(node, operands)
    integrand, fields, directions, others = operands
    own = list(directions.ufl_operands)
    for k, field in enumerate(fields.ufl_operands):
        nodes = [n for n in unique_pre_traversal(own[k]) if not isinstance(n, _PACKING)]
        if isinstance(field, Field | Mixed) and len(nodes) == 1 and _is_foreign(nodes[0]):
            own[k] = field if nodes[0].number() else TestFunction(field)
    return classes.CoefficientDerivative(integrand, fields, classes.ExprList(*own), others)


def _is_foreign(node: Any) -> bool:
    """Whether it is one of UFL's own trial and test functions."""
    return isinstance(node, ufl.Argument) and not isinstance(node, TestFunction)


def _rebuilt(node: Any, *operands: Any) -> Any:
    if isinstance(node, TestFunction):
        return meaning(node.field, tested=True)
    if isinstance(node, Mixed):
        return meaning(node)
    if isinstance(node, classes.Variable | classes.Conj | classes.Real):
        return operands[0]
    return _kept(node, operands)


def _kept(node: Any, operands: Sequence[Any]) -> Any:
    same = all(new is old for new, old in zip(operands, node.ufl_operands, strict=True))
    made = node if same else node._ufl_expr_reconstruct_(*operands)
    return made.ufl_operands[0] if isinstance(made, classes.Conj) else made
