"""The numbers that a `Scalar` is a linear combination of."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from discretizations.meshes.regions import Region
from discretizations.modelling.degree import degree, quote
from discretizations.modelling.rules import Rule
from discretizations.modelling.symbols import Epigraph


@dataclass(frozen=True, eq=False)
class Variable:
    """Entry `index` of the design y if `discrete`, else of the continuous numbers."""

    name: str
    index: int
    discrete: bool

    def degree(self, joint: bool) -> float:
        return int(joint or not self.discrete)

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True, eq=False)
class OfExpression:
    expression: Any

    def degree(self, joint: bool) -> float:
        return degree(self.expression, joint)


@dataclass(frozen=True, eq=False)
class Integral(OfExpression):
    """Over `region`, or over the interior facets if that is None. `rule` completes `asked`."""

    region: Region | None
    asked: Rule
    rule: Rule

    def __str__(self) -> str:
        return f"∫{quote(self.expression)[1:-1]}"


@dataclass(frozen=True, eq=False)
class PointValue(OfExpression):
    location: tuple[float, ...]

    def __str__(self) -> str:
        return f"{self.expression} at {self.location}"


@dataclass(frozen=True, eq=False)
class Maximum(OfExpression):
    region: Region

    def degree(self, joint: bool) -> float:
        return math.inf

    def __str__(self) -> str:
        return f"max({self.expression})"


@dataclass(frozen=True, eq=False)
class Product:
    first: Any
    second: Any

    def degree(self, joint: bool) -> float:
        return float(self.first.degree(joint) + self.second.degree(joint))

    def __str__(self) -> str:
        return f"({self.first})*({self.second})"


@dataclass(frozen=True, eq=False)
class Function:
    """`evaluate` acts on numbers. `symbolic`, if there is one, does the same to UFL."""

    name: str
    argument: Any
    evaluate: Callable[[float], float]
    symbolic: Callable[[Any], Any] | None = None

    def degree(self, joint: bool) -> float:
        return math.inf if self.argument.degree(joint) else 0

    def __str__(self) -> str:
        return self.name.format(self.argument)


@dataclass(frozen=True, eq=False)
class EpigraphSum:
    """Σ weight·t with the quadrature weights of t's points, or weight·t for a shared t.

    It stands for the convex `term`, which is only right where the weight is not negative.
    """

    epigraph: Epigraph
    weight: Any
    term: str

    def degree(self, joint: bool) -> float:
        return 1 + degree(self.weight, joint)

    def __str__(self) -> str:
        return self.term


type Atom = Variable | Integral | PointValue | Maximum | Product | Function | EpigraphSum
