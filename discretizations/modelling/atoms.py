"""The numbers that a `Scalar` is a linear combination of."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ufl import classes
from ufl.core.expr import Expr

from banach_gbd.frontend import Array
from discretizations.meshes.regions import Region
from discretizations.meshes.steps import When
from discretizations.modelling.degree import degree, quote, varies
from discretizations.modelling.rules import Rule
from discretizations.modelling.symbols import Data, Epigraph, Symbol


@dataclass(frozen=True, eq=False)
class Variable:
    """Entry `index` of the design y if `discrete`, else of the continuous numbers."""

    name: str
    index: int
    discrete: bool
    varies: bool = False

    def degree(self, joint: bool) -> float:
        return int(joint or not self.discrete)

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True, eq=False)
class OfExpression:
    expression: Any

    @property
    def varies(self) -> bool:
        return varies(self.expression)

    def degree(self, joint: bool) -> float:
        return degree(self.expression, joint)


@dataclass(frozen=True, eq=False)
class Integral(OfExpression):
    """Over `region`; if that is None, over the interior `facets`, by default all of them.

    `rule` completes `asked`.
    """

    region: Region | None
    asked: Rule
    rule: Rule
    facets: Region | None = None

    def __post_init__(self) -> None:
        if self.region is None:
            object.__setattr__(self, "expression", _restricted(self.expression))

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

    @property
    def varies(self) -> bool:
        return varies(self.first, self.second)

    def degree(self, joint: bool) -> float:
        return float(self.first.degree(joint) + self.second.degree(joint))

    def __str__(self) -> str:
        return f"({self.first})*({self.second})"


class StartUp(Product):
    """Whether a unit is on, and was off before. The design set knows the rules that count these."""


@dataclass(frozen=True, eq=False)
class Function:
    """`evaluate` acts on numbers. `symbolic`, if there is one, does the same to UFL."""

    name: str
    argument: Any
    evaluate: Callable[[float], float]
    symbolic: Callable[[Any], Any] | None = None

    @property
    def varies(self) -> bool:
        return varies(self.argument)

    def degree(self, joint: bool) -> float:
        return math.inf if self.argument.degree(joint) else 0

    def __str__(self) -> str:
        return self.name.format(self.argument)


@dataclass(frozen=True, eq=False)
class Constant(Function):
    """The value of DOLFINx constants at the solve. It ignores its argument."""

    constants: tuple[Any, ...] = ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Constant) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)


@dataclass(frozen=True, eq=False)
class Composite:
    """UFL in scalars with continuous unknowns, such as the larger of two energies."""

    expression: Any

    @property
    def varies(self) -> bool:
        return varies(self.expression)

    def degree(self, joint: bool) -> float:
        return math.inf

    def __str__(self) -> str:
        return str(self.expression)


@dataclass(frozen=True, eq=False)
class EpigraphSum:
    """Σ weight·t with the quadrature weights of t's points, or weight·t for a shared t.

    It stands for the convex `term`, which is only right where the weight is not negative.
    """

    epigraph: Epigraph
    weight: Any
    term: str

    @property
    def varies(self) -> bool:
        return self.epigraph.varies

    def degree(self, joint: bool) -> float:
        return 1 + degree(self.weight, joint)

    def __str__(self) -> str:
        return self.term


@dataclass(frozen=True, eq=False)
class Clock:
    varies = True

    def degree(self, joint: bool) -> float:
        return 0

    def __str__(self) -> str:
        return "t"


@dataclass(frozen=True, eq=False)
class Stepwise:
    """The steady scalar values[k] between edges[k] and edges[k + 1], which are nodes in time."""

    values: tuple[Any, ...]
    edges: Array
    varies = True

    def degree(self, joint: bool) -> float:
        return self._degrees[joint]

    @cached_property
    def _degrees(self) -> list[float]:
        return [max(value.degree(joint) for value in self.values) for joint in (False, True)]

    def __str__(self) -> str:
        return f"[{self.values[0]}{', …' * (len(self.values) > 1)}]"


@dataclass(frozen=True, eq=False)
class Over:
    """The weighted sum of a varying scalar over some instants."""

    scalar: Any
    when: When
    varies = False

    def degree(self, joint: bool) -> float:
        return float(self.scalar.degree(joint))

    def __str__(self) -> str:
        return f"{'at' if self.when.start == self.when.end else 'total'}({self.scalar})"


@dataclass(frozen=True, eq=False)
class Worst:
    """The largest value of a varying scalar at some instants."""

    scalar: Any
    when: When
    varies = False

    def degree(self, joint: bool) -> float:
        return math.inf

    def __str__(self) -> str:
        return f"max({self.scalar})"


type _Steady = Variable | Integral | PointValue | Maximum | Product | Function | EpigraphSum
type Atom = _Steady | Composite | Clock | Stepwise | Over | Worst


def _restricted(node: Any) -> Any:
    """What has one value on an interior facet needs no side, but UFL cannot know that of it."""
    if isinstance(node, Symbol) and node.is_continuous and not isinstance(node, Data):
        return node("+")
    if isinstance(node, classes.Restricted | classes.Derivative) or not node.ufl_operands:
        return node
    return node._ufl_expr_reconstruct_(*map(_restricted, node.ufl_operands))


def parts_of(atom: Atom) -> list[Any]:
    """The scalars and the UFL that it is made of."""
    if isinstance(atom, Stepwise):
        return list(atom.values)
    return [part for part in vars(atom).values() if isinstance(part, Expr)]
