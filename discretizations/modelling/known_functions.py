"""The part of `Model` that declares data, and functions of the design."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from ufl import classes
from ufl.algorithms.analysis import extract_arguments, has_type
from ufl.domain import extract_domains

from banach_gbd.frontend import ModelError, takes_two
from discretizations.meshes.regions import Domain
from discretizations.modelling import checks
from discretizations.modelling.ambiguities import Ambiguities
from discretizations.modelling.atoms import Constant, OfExpression
from discretizations.modelling.axes import Axis
from discretizations.modelling.degree import quote
from discretizations.modelling.elements import element_of
from discretizations.modelling.freezing import Frozen
from discretizations.modelling.geometry import Geometry
from discretizations.modelling.scalars import as_scalar
from discretizations.modelling.spelling import plain
from discretizations.modelling.symbols import Combination, Data, Test
from discretizations.modelling.transient import Time
from discretizations.modelling.traversal import atoms_in, symbols_within
from discretizations.modelling.variables import Variables

_P1 = ("Lagrange", 1)


class KnownFunctions(Geometry, Variables):
    _ambiguities: Ambiguities
    _axis: Axis | None

    def data(self, function: Callable[..., Any], space: Any = _P1) -> Any:
        """A known function, which each mesh interpolates anew.

        Args:
            function: Of the points x, of shape (3, n). It keeps the values that its variables have
                now. One that needs a second argument gets the time there, or the case's number.
            space: As for `field`, but not mixed.
        """
        if not callable(function) or isinstance(function, classes.Expr):
            raise ModelError(f"data needs a Python function of x, not {quote(function)}")
        return self._data(self._ambiguities.frozen([function])[0], space)

    def piecewise(self, values: Sequence[Any], regions: Sequence[Any]) -> Any:
        """values[k] on regions[k], and zero elsewhere. Where regions overlap, values add up.

        Args:
            values: Numbers, or scalars such as design variables.
            regions: As for `region`, one for each value.
        """
        parts = [self.region(region) for region in regions]
        self._ambiguities.alike([Frozen(region) for region in regions if callable(region)])
        if any(part.on_boundary for part in parts):
            raise ModelError("piecewise takes regions of cells; on a boundary, use model.ds")
        return self._combination("piecewise", values, parts, ("DG", 0))

    def combination(
        self, weights: Sequence[Any], functions: Sequence[Callable[..., Any]], space: Any = _P1
    ) -> Any:
        """Σ weights[k]·functions[k], interpolated like data.

        Args:
            weights: Numbers, or scalars such as design variables.
            functions: As for `data`, one for each weight.
            space: As for `data`.
        """
        basis = self._ambiguities.frozen(list(functions))
        combination = self._combination("combination", weights, basis, space)
        if not any(takes_two(function.original) for function in basis):
            return combination
        pairs = zip(combination.weights, basis, strict=True)
        first, *others = (weight * self._data(function, space) for weight, function in pairs)
        return sum(others, first)

    def output(self, name: str, expression: Any) -> None:
        """Add a function of the solution, such as a stress, to the result. No solve depends on it.

        Args:
            name: Its name in `result.fields`, in the report and in ParaView.
            expression: A scalar, vector or matrix in UFL, of the fields, data and the design. It
                may be nonlinear. One that varies is taken at the end of each step, or in each case.
        """
        self._claim(name)
        expression = plain(expression)
        if fault := _fault_of(expression, self._domain):
            raise ModelError(f"the output {name!r}, {quote(expression)}, {fault}")
        self._statements.derived[name] = expression

    def _data(self, function: Frozen, space: Any) -> Data:
        if (moving := takes_two(function.original)) and self._axis is None:
            raise ModelError(
                f"the function {function.__name__} needs a second argument: for the time or the "
                "load case, call model.time or model.cases first"
            )
        nodal = moving and isinstance(self._axis, Time)
        return Data(self._domain, self._element_of_data(space), function, moving, nodal)

    def _element_of_data(self, space: Any) -> Any:
        element = element_of(self._domain, space)
        if element.is_mixed or element.is_real:
            raise ModelError(f"data cannot be interpolated into a {element.family_name} space")
        return element

    def _combination(self, kind: str, weights: Any, basis: list[Any], space: Any) -> Combination:
        scalars = [as_scalar(self._domain, weight) for weight in flat(weights)]
        if len(scalars) != len(basis) or not basis:
            raise ModelError(f"{kind} got {len(scalars)} values for {len(basis)} places")
        for scalar in scalars:
            checks.affine_scalar(scalar, kind)
        name = f"{kind}({scalars[0]}{', …' * (len(scalars) > 1)})"
        return Combination(self._domain, self._element_of_data(space), name, scalars, basis)

    def _note(self, expressions: Sequence[Any]) -> None:
        inner = [atom for expression in expressions for atom in atoms_in(expression)]
        nested = [atom.expression for atom in inner if isinstance(atom, OfExpression)]
        nested += [c for atom in inner if isinstance(atom, Constant) for c in atom.constants]
        self._ambiguities.statement([*expressions, *nested])


def _fault_of(expression: Any, domain: Domain) -> str | None:
    """Why it has no value at the points of a cell."""
    if isinstance(expression, classes.Condition):
        return "is a condition: write ufl.conditional(condition, 1, 0)"
    if expression.ufl_free_indices:
        return "has free indices: close them with ufl.as_tensor"
    if len(expression.ufl_shape) > 2:
        return f"has the shape {expression.ufl_shape}: take a scalar, a vector or a matrix"
    symbols = list(symbols_within(expression))
    if extract_arguments(expression) or any(isinstance(symbol, Test) for symbol in symbols):
        return "has a test or trial function: write the field itself"
    meshes = set(extract_domains(expression)) - {domain.source.ufl_domain()}
    if meshes or any(symbol.domain is not domain for symbol in symbols):
        return "belongs to another model or mesh"
    if has_type(expression, classes.GeometricFacetQuantity) or has_type(
        expression, classes.Restricted
    ):
        return "has values on facets only, but an output is evaluated in the cells"
    if has_type(expression, classes.CellAvg) or has_type(expression, classes.FacetAvg):
        return "has a mean over a cell or a facet, which cannot be evaluated at a point"
    return None


def flat(items: Any) -> Iterator[Any]:
    if isinstance(items, list | tuple | np.ndarray):
        for item in items:
            yield from flat(item)
    else:
        yield items
