"""The seam between the method and its front ends. All values here are of a minimisation."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from banach_gbd.arrays import Array
from banach_gbd.audit.violation import Audit
from banach_gbd.cuts import Multiplier, QuadraticCut
from banach_gbd.designs import DesignSet
from banach_gbd.outcome import Goal, Outcome
from banach_gbd.ranks import Ranks
from banach_gbd.snapshot import Snapshot

if TYPE_CHECKING:
    from banach_gbd.conic.subproblem import ConicSubproblem
    from banach_gbd.ledger import Ledger


class Cut(Protocol):
    def bound(self, design: Array) -> float:
        """A lower bound on the design's value; +∞ proves it infeasible."""

    def forecast(self) -> "Cut":
        """A stand-in that is cheap to ask and holds no mesh, to guide the next level."""


class Subproblem(Protocol):
    """The family P(y) on one mesh."""

    @property
    def designwise(self) -> str | None:
        """Why L(y) has to be evaluated design by design; None if every cut is an `AffineCut`."""

    def solve(self, design: Array, goal: Goal, start: Multiplier | None = None) -> Outcome:
        """Solve P(design). Where cuts are affine, the design may be fractional."""

    def cut(self, multiplier: Multiplier) -> Cut | None:
        """The cut L(·, multiplier), or None if it cannot be evaluated safely."""

    def curvature(self) -> QuadraticCut | None:
        """The value of the feasible designs, where that is a quadratic in y."""

    def relaxation(self, goal: Goal) -> Multiplier | None:
        """The multiplier of the problem without integrality, where that is worth solving."""

    def fixed(self, design: Array) -> tuple["ConicSubproblem", Array]:
        """The conic program that holds P(design), and the design as that program takes it."""


@dataclass(frozen=True)
class Size:
    cells: int | None
    dofs: int
    h: float | None
    dimension: int | None = None
    adaptable: bool = True


@dataclass(frozen=True)
class Marks:
    """The sum of the error indicators, and the cells that hold the bulk of it."""

    total: float
    cells: Array


@dataclass(frozen=True)
class Keys:
    """An integer for each cell, unknown and row, which is the same however they are ordered.

    `ranks` share the level, and `shares` is 1/k for a row that k of them hold. Points are stored
    with `origin` added, which makes them independent of the program's own choice of zero.
    """

    cells: Array
    unknowns: Array
    rows: Array
    shares: Array
    ranks: Ranks
    origin: Array | float = 0.0


class Level(Protocol):
    """One finite-dimensional stand-in for the problem."""

    @property
    def designs(self) -> DesignSet: ...

    @property
    def subproblem(self) -> Subproblem: ...

    @property
    def size(self) -> Size: ...

    @property
    def continuous(self) -> list[str]:
        """The names in `describe` whose values may move with the mesh."""

    @property
    def restated(self) -> bool:
        """Whether a checkpoint without audits may hold another program for the same statement."""

    def audit(self, outcome: Outcome) -> Audit:
        """The user's own expressions at the outcome's point. Collective."""

    def keys(self) -> Keys | None:
        """None if the order is always the same."""

    def mark(self, outcome: Outcome) -> Marks | None:
        """Where a finer mesh would change the outcome's value most."""

    def refine(self, marks: Marks | None = None) -> "Level | None":
        """The next finer level, uniform without marks; None if the problem has no mesh."""

    def observe(self, outcome: Outcome, coarser: Outcome | None) -> dict[str, Any]:
        """The `measures` and `field_distances` of a `LevelResult`."""

    def snapshot(self, outcome: Outcome) -> Snapshot | None: ...

    def lift(self, multiplier: Multiplier) -> Multiplier:
        """Carry a multiplier of any coarser level to this one."""

    def describe(self, outcome: Outcome) -> dict[str, Any]:
        """The design by the user's names."""

    def fields(self, outcome: Outcome) -> Mapping[str, Any]: ...

    def encode(self, design: Mapping[str, Any]) -> Array:
        """The inverse of `describe`."""

    def name_weights(self, weights: Array, design: Array, unnamed: bool = False) -> dict[Any, Any]:
        """The weights of the program's rows as the multipliers of the user's constraints."""


@runtime_checkable
class Problem(Protocol):
    @property
    def sense(self) -> int:
        """+1 if the user minimises, −1 if the levels minimise the negated objective."""

    def discretize(self, solver: str = "auto") -> Level:
        """The coarsest level. `solver` is the option of that name."""


def named_multipliers(level: Level, outcome: Outcome) -> dict[Any, Any]:
    if outcome.multiplier is None:
        return {}
    weights = level.subproblem.fixed(outcome.design)[0].weights(outcome)
    return level.name_weights(weights, outcome.design)


class Master(Protocol):
    def __call__(self, ledger: "Ledger") -> None:
        """Settle every design whose bound is below the cutoff, and raise the ledger's frontier."""
