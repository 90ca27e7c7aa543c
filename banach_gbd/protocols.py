"""What the method asks of a front end. All values here are those of a minimisation."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from banach_gbd.audit.violation import Audit
from banach_gbd.conic.condensed import Condensed
from banach_gbd.conic.curvature import Curvature
from banach_gbd.conic.subproblem import ConicSubproblem
from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import AffineCut, Cut, Multiplier, QuadraticCut
from banach_gbd.core.designs import DesignSet
from banach_gbd.core.keys import Keys
from banach_gbd.core.limits import Limit
from banach_gbd.core.measure import Measure
from banach_gbd.core.outcome import Goal, Outcome
from banach_gbd.core.snapshot import Snapshot
from banach_gbd.core.tolerances import GAP_SHARE
from banach_gbd.operators.oracle import Oracle


class Subproblem(Protocol):
    """The family P(y) on one mesh."""

    @property
    def designwise(self) -> str | None:
        """Why L(y) has to be evaluated design by design; None if every cut is an `AffineCut`."""

    def solve(self, design: Array, goal: Goal, start: Multiplier | None = None) -> Outcome:
        """Solve P(design). Where cuts are affine, the design may be fractional."""

    def cut(self, multiplier: Multiplier) -> Cut | None:
        """The cut L(·, multiplier), or None if it cannot be evaluated safely."""

    def cuts(self, multipliers: Iterable[Multiplier]) -> Sequence[Cut | None]:
        """The same for several, which is quicker for up to `batch` of them."""

    @property
    def batch(self) -> int: ...

    @property
    def curvature(self) -> Curvature | None:
        """What the value has of a quadratic in y. Collective."""

    @property
    def condensed(self) -> Condensed | None:
        """The whole program, where that is small once the states are gone. Collective."""

    @property
    def oracle(self) -> Oracle | None:
        """Cuts at fractional designs for a few small solves, on this mesh or a coarser one."""

    def designwise_cut(self, multiplier: Multiplier) -> Cut | None:
        """L(·, multiplier) itself, where `cut` is weaker and this costs less than a solve."""

    def relaxation(self, goal: Goal) -> Multiplier | None:
        """The multiplier of the problem without integrality, where that is worth solving."""

    def fixed(self, design: Array) -> tuple[ConicSubproblem, Array]:
        """The conic program that holds P(design), and the design as that program takes it."""


@dataclass(frozen=True)
class Size:
    """Uniform refinement multiplies `dofs` by `growth`. `not_adaptable` says why, if that is so."""

    cells: int | None
    dofs: int
    h: float | None
    dimension: int | None = None
    not_adaptable: str | None = None
    steps: int | None = None
    growth: int = 1


@dataclass(frozen=True)
class Marks:
    """The sum of the error indicators, and the cells that hold the bulk of it."""

    total: float
    cells: Array


class Solving(Protocol):
    """All that the search sees of a level."""

    @property
    def designs(self) -> DesignSet: ...

    @property
    def subproblem(self) -> Subproblem: ...

    def lift(self, multiplier: Multiplier) -> Multiplier:
        """Carry a multiplier of any coarser level to this one."""

    def as_written(self) -> Subproblem:
        """With no linear form and no piece of an operator, to check those against."""

    def audit(self, outcome: Outcome) -> Audit:
        """The user's own expressions at the outcome's point. Collective."""


class Refining(Protocol):
    """A level's place among the meshes."""

    def mark(self, outcome: Outcome) -> Marks:
        """Where a finer mesh would change the outcome's value most."""

    def refine(self, marks: Marks | None = None) -> "Level":
        """The next finer level, uniform without marks."""

    def moments(self, measure: Measure) -> Array:
        """Numbers by which a measure can be compared with one on another mesh."""

    def distances(self, outcome: Outcome, coarser: Outcome) -> dict[str, float]:
        """How far each field has moved since the level before."""


class Reporting(Protocol):
    """A level's arrays by the user's names."""

    @property
    def continuous(self) -> list[str]:
        """The names in `describe` whose values may move with the mesh."""

    def describe(self, outcome: Outcome) -> dict[str, Any]:
        """The design."""

    def encode(self, design: Mapping[str, Any]) -> Array:
        """The inverse of `describe`."""

    def fields(self, outcome: Outcome) -> Mapping[str, Any]:
        """The unknowns that are no part of the design."""

    def name_weights(self, weights: Array, design: Array, unnamed: bool = False) -> dict[Any, Any]:
        """The weights of the program's rows as the multipliers of the user's constraints."""

    def snapshot(self, outcome: Outcome, rivals: Sequence[Outcome] = ()) -> Snapshot | None:
        """What the report draws; None without a mesh."""


class Explaining(Protocol):
    """An outcome in the user's own words and units. All methods are collective."""

    def build(self, outcome: Outcome) -> dict[str, str]:
        """What each design variable says."""

    def names(self) -> dict[str, dict[str, list[str]]]:
        """The `labels` of each design variable's entries, and those of its `options`."""

    def costs(self, outcome: Outcome) -> list[tuple[str, float]]:
        """The terms of the objective, in the user's sense."""

    def limits(self, outcome: Outcome) -> list[Limit]: ...

    def excess(self, outcome: Outcome) -> dict[str, Measure]:
        """Where those limits are exceeded, and by how much."""

    def binding(self, outcome: Outcome) -> list[str]:
        """The names of all constraints that hold the outcome where it is."""


class Storing(Protocol):
    """How a checkpoint recognises a level in a later run."""

    @property
    def keys(self) -> Keys | None:
        """None if the order of the unknowns is always the same. Collective."""

    @property
    def restated(self) -> bool:
        """Whether a checkpoint without audits may hold another program for the same statement."""

    def supersedes(self, cells: Array | None) -> bool:
        """Whether that program, which has these keys of `cells`, has other unknowns too."""


@dataclass(frozen=True)
class Level:
    """One finite-dimensional stand-in for the problem. Without a mesh it has no `refining`."""

    size: Size
    solving: Solving
    reporting: Reporting
    storing: Storing
    refining: Refining | None = None
    explaining: Explaining | None = None

    def multipliers(self, outcome: Outcome) -> dict[Any, Any]:
        if outcome.multiplier is None:
            return {}
        weights = self.solving.subproblem.fixed(outcome.design)[0].weights(outcome)
        return self.reporting.name_weights(weights, outcome.design)


@dataclass(frozen=True)
class Aim:
    """Refine up to so many `cells`, until the `gap` closes or the lower bound is `enough`."""

    gap: float
    enough: float = math.inf
    cells: float = math.inf
    poll: Callable[[], None] = lambda: None


@dataclass(frozen=True)
class Interval:
    """lower ≤ v(design) ≤ upper for the PDE. The `estimate` only steers.

    A width under the `resolution` is lost in rounding. An `obstacle` has kept an aim from being
    met.
    """

    lower: float = -math.inf
    upper: float = math.inf
    estimate: float = math.inf
    resolution: float = 0.0
    cells: int = 0
    obstacle: str | None = None
    limit: float = 0.0  # an aim with no more cells than this would gain nothing
    numbers: tuple[tuple[str, float], ...] = ()  # the continuous variables that reach `upper`

    def tolerance(self, gap: float) -> float:
        size = min(abs(self.estimate), abs(self.upper)) or math.ulp(0.0)
        return max(GAP_SHARE * gap * size, self.resolution) if size < math.inf else 0.0

    def meets(self, aim: Aim) -> bool:
        return self.lower >= aim.enough or self.upper - self.lower <= self.tolerance(aim.gap)


class Enclosing(Protocol):
    """Bounds for the undiscretised problem. Its designs begin as a level's do."""

    @property
    def designs(self) -> DesignSet: ...

    @property
    def designwise(self) -> str | None:
        """Why there are no cuts, if that is so."""

    @property
    def trusted(self) -> list[str]: ...

    def enclose(self, design: Array, aim: Aim) -> Iterator[Interval]:
        """Ever narrower. A fractional design's only serve for the cuts."""

    def cut(self) -> AffineCut | None:
        """That of the latest interval, once. It holds for all designs."""

    def quadratic(
        self, design: Array, width: float, poll: Callable[[], None]
    ) -> QuadraticCut | None:
        """Where the value is a quadratic: a cut that loses about `width` near the design."""


@runtime_checkable
class Problem(Protocol):
    """What `solve` takes. One that is spread over processes also has `ranks`.

    One whose coarsest level may not fit into memory has `coarsest_size()`, which assembles nothing.
    One that has come from files has their digests as `sources`.
    One that can be certified has `enclosing(most_cells)`, which is collective.
    One without a mesh has `demand`: the bytes that it needs, and what for. It may have
    `publish_ray(goal)`, and its level `first_design(goal)`.
    """

    @property
    def sense(self) -> int:
        """+1 if the user minimises, −1 if the levels minimise the negated objective."""

    def discretize(self, solver: str = "auto") -> Level:
        """The coarsest level. `solver` is the option of that name."""


@runtime_checkable
class Relaxable(Protocol):
    """A problem that can say what it would take to make it feasible."""

    def relaxable(self) -> Iterator[list[str]]:
        """Ever longer lists of the names of its limits."""

    def relaxed(self, names: Collection[str]) -> Problem:
        """It minimises the share of their sizes by which these are exceeded, and explains them."""
