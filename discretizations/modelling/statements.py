"""What a model has been told, each with the place in the user's file that told it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from banach_gbd.cones import Cone
from banach_gbd.frontend import Array, DesignSet
from discretizations.meshes.regions import Domain, Region
from discretizations.meshes.steps import Steps, When
from discretizations.modelling.atoms import Integral, Variable
from discretizations.modelling.degree import readable
from discretizations.modelling.freezing import Frozen
from discretizations.modelling.places import caller
from discretizations.modelling.rules import Rule
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.symbols import Field, Test
from discretizations.modelling.traversal import settled


@dataclass(frozen=True, eq=False)
class Sampling:
    """Where a constraint holds: at nodes of `degree`, at the points of a `rule`, or just once.

    A `lumped` rule has one point in each cell, with the sum of the weights. One that varies
    holds at each instant of `when`. Under a square, data may first be given a `projection`: by a
    finer rule, to some degree.
    """

    region: Region | None = None
    degree: int = 0
    continuous: bool = False
    rule: Rule | None = None
    lumped: bool = False
    when: When | None = None
    projection: tuple[Rule, int] | None = None


@dataclass(frozen=True, eq=False)
class Condition:
    """A constraint as the user wrote it, for the audit.

    The `entries` lie in `cone`; without one they are two sides, which are ordered or `equal`.
    One on the design alone has become the `rules`. A relaxed one has its `original`.
    """

    label: str
    entries: tuple[Any, ...]
    sampling: Sampling
    cone: Cone | None = None
    equal: bool = False
    named: bool = False
    rules: tuple[Scalar, ...] = ()
    original: "Condition | None" = None

    @property
    def name(self) -> str:
        if self.named or self.cone:
            return self.label
        return f" {'=' if self.equal else '≤'} ".join(map(readable, self.entries))


@dataclass(frozen=True, eq=False)
class Premise:
    """The `term` is convex if this matrix of data is positive semidefinite at the points."""

    matrix: Any
    term: str
    sampling: Sampling
    place: str | None = field(default_factory=caller)


@dataclass(frozen=True, eq=False)
class Constraint:
    """`label` is the user's name if `named`, and otherwise the constraint's own text.

    Its multiplier is the user's only where `counts` is 1: elsewhere it holds a control at zero.
    Its last entries are multiplied by a root of the `metric`. Its `relief` says how fast each
    entry rises as a condition is relaxed.
    """

    label: str
    named: bool
    cone: Cone
    entries: tuple[Any, ...]
    sampling: Sampling
    place: str | None = field(default_factory=caller)
    counts: Any = None
    metric: Premise | None = None
    relief: tuple[Condition, tuple[float, ...]] | None = None


@dataclass(frozen=True, eq=False)
class Equation:
    """Σ sign·integral = 0 for all test functions."""

    integrals: list[tuple[float, Integral]]
    singular: bool
    place: str | None = field(default_factory=caller)


@dataclass(frozen=True, eq=False)
class Dirichlet:
    field: Field
    components: tuple[int, ...]
    values: tuple[Any, ...]
    region: Region
    place: str | None


@dataclass(frozen=True, eq=False)
class Periodicity:
    """On the region, the field's components are `factor` times those at the `image` of x."""

    field: Field
    region: Region
    image: Frozen
    factor: Array
    place: str | None


@dataclass(frozen=True)
class Number:
    """A continuous unknown, which has a value for each step if it `varies`."""

    lower: float
    upper: float
    varies: bool


@dataclass(frozen=True)
class Output:
    """Named numbers of the result: part of the design, or else of the fields."""

    scalars: list[Scalar]
    shape: tuple[int, ...]
    whole: bool
    in_design: bool = True
    labels: tuple[str, ...] = ()
    options: tuple[str, ...] = ()


@dataclass
class Statements:
    """`constraints` and `objective` are in conic form; `conditions` and `cost` are as written."""

    domain: Domain
    fields: dict[str, Field] = field(default_factory=dict)
    tests: dict[Field, Test] = field(default_factory=dict)
    mixed: dict[str, Any] = field(default_factory=dict)  # their parts are among the fields
    outputs: dict[str, Output] = field(default_factory=dict)
    derived: dict[str, Any] = field(default_factory=dict)  # expressions that are only for output
    design_bounds: list[tuple[float, float]] = field(default_factory=list)
    design_rows: list[tuple[Scalar, bool]] = field(default_factory=list)  # ≥ 0, or = 0 if True
    choices: list[set[int]] = field(default_factory=list)  # binaries of which just one is 1
    numbers: list[Number] = field(default_factory=list)
    equations: list[Equation] = field(default_factory=list)
    dirichlet: list[Dirichlet] = field(default_factory=list)
    periodic: list[Periodicity] = field(default_factory=list)
    initial: dict[Field, tuple[Any, ...]] = field(default_factory=dict)  # by component
    constraints: list[Constraint] = field(default_factory=list)
    premises: list[Premise] = field(default_factory=list)
    objective: Scalar | None = None
    conditions: list[Condition] = field(default_factory=list)
    cost: Scalar | None = None
    named_costs: dict[str, Scalar] = field(default_factory=dict)  # they add up to it
    of_cost: list[Constraint] = field(default_factory=list)  # those that only bound its terms
    objective_place: str | None = None
    sense: int = 1
    steps: Steps | None = None
    schedules: dict[str, list[Scalar]] = field(default_factory=dict)  # for the report

    def add(self, found: Sequence[Constraint | Premise]) -> None:
        self.constraints += [part for part in found if isinstance(part, Constraint)]
        self.premises += [part for part in found if isinstance(part, Premise)]

    @property
    def rules(self) -> list[tuple[Scalar, bool]]:
        """The design rows, with the values that DOLFINx constants have now."""
        return [(settled(row), equal) for row, equal in self.design_rows]

    def is_tied(self, field: Field) -> bool:
        """Whether some of its dofs follow others."""
        return field.uniform or any(condition.field is field for condition in self.periodic)

    @property
    def given(self) -> list[Any]:
        """The Dirichlet data and the initial values."""
        tables = [*(condition.values for condition in self.dirichlet), *self.initial.values()]
        return [value for values in tables for value in values]


def is_linear(row: Scalar) -> bool:
    """Of a design row; the others count start-ups."""
    return all(isinstance(atom, Variable) for atom in row.terms)


def design_set(statements: Statements) -> DesignSet:
    """That of the user's own variables and of the linear rows."""
    conditions = [row for row in statements.rules if is_linear(row[0])]
    rows = design_table(statements, [slack for slack, _ in conditions])
    lower, upper = np.array(statements.design_bounds, dtype=float).reshape(-1, 2).T
    offsets = np.array([slack.constant for slack, _ in conditions])
    equality = np.array([flag for _, flag in conditions], dtype=bool)
    return DesignSet.of(lower, upper, rows, offsets, equality)


def design_table(statements: Statements, scalars: list[Scalar]) -> Array:
    """The coefficients of scalars that are linear in the design."""
    rows = np.zeros((len(scalars), len(statements.design_bounds)))
    for row, scalar in zip(rows, scalars, strict=True):
        for atom, factor in scalar.terms.items():
            assert isinstance(atom, Variable)
            row[atom.index] = factor
    return rows


def mapped(statements: Statements, change: Callable[[Any], Any], objective: Scalar) -> Statements:
    """A copy with each expression of the equations, constraints and given values changed."""

    def changed(integral: Integral) -> Integral:
        return replace(integral, expression=change(integral.expression))

    return replace(
        statements,
        equations=[
            replace(
                equation, integrals=[(sign, changed(part)) for sign, part in equation.integrals]
            )
            for equation in statements.equations
        ],
        constraints=[
            replace(c, entries=tuple(map(change, c.entries))) for c in statements.constraints
        ],
        dirichlet=[replace(d, values=tuple(map(change, d.values))) for d in statements.dirichlet],
        initial={f: tuple(map(change, values)) for f, values in statements.initial.items()},
        objective=objective,
    )
