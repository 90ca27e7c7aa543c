"""A model's coefficients as functions of x: the user's own, and never their interpolants."""

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import ufl
from scipy import special
from ufl import classes
from ufl.corealg.traversal import unique_pre_traversal

from banach_gbd.frontend import Array, ModelError, tolerances
from discretizations.assembly.binding import finite, values_of
from discretizations.certificates.space import Part
from discretizations.meshes.regions import Region
from discretizations.modelling.degree import quote, symbols_in
from discretizations.modelling.design_terms import value_at
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.symbols import Combination, Data, Symbol

_OPERATORS: dict[type, Callable[..., Any]] = {
    classes.Sum: operator.add,
    classes.Product: operator.mul,
    classes.Division: np.divide,
    classes.Power: np.float_power,
    classes.Abs: np.abs,
    classes.MaxValue: np.maximum,
    classes.MinValue: np.minimum,
    classes.Conditional: np.where,
    classes.LT: operator.lt,
    classes.LE: operator.le,
    classes.GT: operator.gt,
    classes.GE: operator.ge,
    classes.EQ: operator.eq,
    classes.NE: operator.ne,
    classes.AndCondition: np.logical_and,
    classes.OrCondition: np.logical_or,
    classes.NotCondition: np.logical_not,
    classes.Sqrt: np.sqrt,
    classes.Exp: np.exp,
    classes.Ln: np.log,
    classes.Cos: np.cos,
    classes.Sin: np.sin,
    classes.Tan: np.tan,
    classes.Cosh: np.cosh,
    classes.Sinh: np.sinh,
    classes.Tanh: np.tanh,
    classes.Acos: np.arccos,
    classes.Asin: np.arcsin,
    classes.Atan: np.arctan,
    classes.Atan2: np.arctan2,
    classes.Erf: special.erf,
    classes.BesselJ: special.jv,
    classes.BesselY: special.yv,
    classes.BesselI: special.iv,
    classes.BesselK: special.kv,
}
_TERMINALS = (
    classes.RealValue
    | classes.Zero
    | classes.SpatialCoordinate
    | classes.FacetNormal
    | ufl.Constant
    | ufl.Coefficient
)


class Outside(ModelError):
    def __init__(self, reason: str, place: str | None = None) -> None:
        super().__init__(f"the model cannot be certified: {reason}", place)


def require_no_derivative_of_data(expression: Any, place: str | None) -> None:
    """Before UFL works it out, as it would take data of degree 0 for a constant."""
    for node in unique_pre_traversal(expression):
        if isinstance(node, classes.Derivative) and any(map(_moves, symbols_in(node))):
            raise Outside(f"{quote(node)} differentiates data; write them in model.x", place)


def require_function_of_x(expression: Any, place: str | None) -> None:
    for node in unique_pre_traversal(expression):
        if isinstance(node, classes.Derivative):
            raise Outside(f"{quote(node)} differentiates data; write them in model.x", place)
        known = isinstance(node, _TERMINALS | classes.Indexed | classes.MultiIndex)
        if not (known or type(node) in _OPERATORS):
            raise Outside(f"{quote(node)} means nothing without a mesh", place)


class Setting:
    """The value of each scalar of the design: one number, or one for each place."""

    def __init__(self, value: Callable[[Scalar], Any]) -> None:
        self._value, self._known = value, dict[int, Any]()

    def at(self, scalar: Scalar, places: Array | int) -> Any:
        if scalar.count() not in self._known:
            self._known[scalar.count()] = self._value(scalar)
        found = self._known[scalar.count()]
        return found[places] if np.ndim(found) else found

    def by_root(self, symbol: Combination) -> Array:
        if symbol.count() not in self._known:
            self._known[symbol.count()] = values = np.zeros(len(symbol.domain.corners))
            for weight, region in zip(symbol.weights, symbol.basis, strict=True):
                values[region.entities] += self.at(weight, region.entities)
        return self._known[symbol.count()]


@dataclass(eq=False)
class Coefficient:
    """Expressions on their regions. They add up, unless `combine` says how they meet instead.

    On the sides, one that is `traced` is at least its limit from within the cell.
    """

    terms: list[tuple[Any, Region]] = field(default_factory=list)
    combine: Callable[[Array, Array], Array] | None = None
    traced: bool = False

    @cached_property
    def symbols(self) -> list[tuple[Symbol, Region]]:
        """Those through which the design or a number acts, and where."""
        return [(s, at) for term, at in self.terms for s in symbols_in(term) if s.degree(True)]

    @property
    def sampled(self) -> list[str]:
        """The names of the functions in it that only their samples tell of."""
        nodes = (node for term, _ in self.terms for node in unique_pre_traversal(term))
        return [
            "the expressions in x" if isinstance(node, classes.SpatialCoordinate) else quote(node)
            for node in filter(_moves, nodes)
        ]

    def on(self, part: Part) -> Iterator[tuple[Any, Array]]:
        """An integral lives on cells or on sides, but a limit on cells holds on their sides too."""
        for expression, region in self.terms:
            kind = self.combine or region.on_boundary == (part.local is not None)
            if kind and (inside := part.within(region)).any():
                yield expression, inside

    def covers(self, part: Part) -> Array:
        return np.any([np.zeros(len(part), dtype=bool), *(at for _, at in self.on(part))], axis=0)


class Sampler:
    """A coefficient at points of a part. `functions` stand in for the user's DOLFINx functions."""

    def __init__(
        self, coefficient: Coefficient, part: Part, setting: Setting, functions: Mapping[Any, Any]
    ) -> None:
        self._combine, self._terms = coefficient.combine, list(coefficient.on(part))
        self._traced = coefficient.traced and part.local is not None
        self.part, self._setting, self._functions = part, setting, functions
        nodes = (node for term, _ in self._terms for node in unique_pre_traversal(term))
        self.is_flat = not any(map(_moves, nodes))

    def __call__(self, points: Array, rows: Array) -> Array:
        """For a table of points in each of the part's elements `rows`."""
        if not self._traced:
            return self._at(points, rows)
        mesh = self.part.mesh
        middles = mesh.points[mesh.cells[self.part.cell[rows]]].mean(axis=1, keepdims=True)
        step = tolerances.TRACE_INSET * (middles - points)
        on, near, far = (self._at(points + k * step, rows) for k in range(3))
        return np.max([on, near, 2 * near - far], axis=0)

    def _at(self, points: Array, rows: Array) -> Array:
        total, seen = np.zeros(points.shape[:2]), np.zeros(len(rows), dtype=bool)
        for expression, inside in self._terms:
            if (chosen := inside[rows]).any():
                at = slice(None) if chosen.all() else chosen
                with np.errstate(all="ignore"):
                    values = finite(self._evaluated(expression, points[at], rows[at]), expression)
                merged = (self._combine or np.add)(total[at], values)
                total[at] = np.where(seen[at, None], merged, values)
                seen |= chosen
        return total

    def _evaluated(self, expression: Any, points: Array, rows: Array) -> Any:
        known: dict[int, Any] = {}

        def value(node: Any) -> Any:
            if id(node) not in known:
                if isinstance(node, classes.Indexed):
                    whole, index = node.ufl_operands
                    known[id(node)] = value(whole)[(..., *map(int, index))]
                elif node.ufl_operands:
                    known[id(node)] = _OPERATORS[type(node)](*map(value, node.ufl_operands))
                else:
                    known[id(node)] = self._terminal(node, points, rows)
            return known[id(node)]

        return value(expression)

    def _terminal(self, node: Any, points: Array, rows: Array) -> Any:
        part, root = self.part, self.part.root[rows]
        if isinstance(node, classes.SpatialCoordinate):
            return points
        if isinstance(node, classes.FacetNormal):
            assert part.local is not None
            return part.mesh.normals[part.cell[rows], part.local[rows], None]
        if not isinstance(node, ufl.Coefficient):
            return np.array(node.value, float) if isinstance(node, ufl.Constant) else float(node)
        setting = self._setting if isinstance(node, Symbol) and node.degree(True) else _constants()
        if isinstance(node, Scalar):
            return setting.at(node, root[:, None])
        if isinstance(node, Combination) and isinstance(node.basis[0], Region):
            return setting.by_root(node)[root, None]
        x, shape = np.pad(points.reshape(-1, 2).T, ((0, 1), (0, 0))), node.ufl_shape
        if isinstance(node, Data):
            return values_of(node.function, x, shape).reshape(*points.shape[:2], *shape)
        if not isinstance(node, Combination):
            cells = np.repeat(root, points.shape[1]).astype(np.int32)
            return self._functions[node].eval(x.T, cells).reshape(*points.shape[:2], *shape)
        total = np.zeros((*points.shape[:2], *shape))
        for weight, function in zip(node.weights, node.basis, strict=True):
            if np.any(factor := setting.at(weight, root)):
                total += (factor * values_of(function, x, shape).reshape(total.shape).T).T
        return total


def _constants() -> Setting:
    return Setting(lambda scalar: value_at(scalar, {}))


def _moves(node: Any) -> bool:
    """Whether it may change within a cell of the coarsest mesh."""
    if isinstance(node, Combination):
        return not isinstance(node.basis[0], Region)
    if isinstance(node, ufl.Coefficient) and not isinstance(node, Symbol):
        return bool(node.ufl_element().embedded_superdegree)
    return isinstance(node, classes.SpatialCoordinate | Data)
