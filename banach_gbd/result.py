"""What a run returns. Values are in the user's own sense and units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from banach_gbd.snapshot import Snapshot
from banach_gbd.status import Status
from banach_gbd.study import Study


@dataclass(frozen=True)
class LevelResult:
    """One mesh. `objective` is None without a feasible point, and `bound` without a finite one."""

    cells: int | None
    dofs: int
    h: float | None
    status: Status
    objective: float | None
    bound: float | None
    gap: float | None
    design: dict[str, Any] | None
    seconds: float
    subproblem_solves: int
    lifted_cuts: int = 0
    solvers: dict[str, int] = field(default_factory=dict)
    history: list[tuple[float, float | None, float | None]] = field(default_factory=list)
    ranking: list[dict[str, Any]] = field(default_factory=list)
    margin: float | None = None
    lead: float | None = None
    unrivalled: bool = False
    indicator: float | None = None
    measures: dict[str, dict[str, Any]] = field(default_factory=dict)
    field_distances: dict[str, float] = field(default_factory=dict)
    continuous: list[str] = field(default_factory=list)
    audit: dict[str, Any] | None = None
    message: str | None = None


@dataclass(frozen=True)
class Result:
    """`objective`, `bound`, `gap`, `design`, `fields` and `multipliers` belong to `levels[level]`.

    That is the last level, unless the run was stopped before it had a feasible design there.
    """

    status: Status
    levels: list[LevelResult]
    level: int | None
    sense: str
    seconds: float
    dimension: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict, repr=False)
    parameters: Mapping[str, str] = field(default_factory=dict, repr=False)
    fields: Mapping[str, Any] = field(default_factory=dict, repr=False)
    multipliers: Mapping[Any, Any] = field(default_factory=dict, repr=False)
    _snapshot: Callable[[], Snapshot | None] = field(default=lambda: None, repr=False)

    @property
    def study(self) -> Study:
        return Study.of(self.levels, self.dimension)

    def figures(self) -> dict[str, Any]:
        """The report's plots as matplotlib figures, by name."""
        from banach_gbd.report.figures import figures

        return figures(self, self._snapshot())

    def _repr_html_(self) -> str:
        from banach_gbd.report.page import summary

        return summary(self)

    @property
    def objective(self) -> float | None:
        return None if self.level is None else self.levels[self.level].objective

    @property
    def bound(self) -> float | None:
        return None if self.level is None else self.levels[self.level].bound

    @property
    def gap(self) -> float | None:
        return None if self.level is None else self.levels[self.level].gap

    @property
    def audit(self) -> dict[str, Any] | None:
        """The largest relative `violation` at the reported point, and its constraint's `name`."""
        return None if self.level is None else self.levels[self.level].audit

    @property
    def message(self) -> str | None:
        """Why the audit has kept the run from a proof."""
        return None if self.level is None else self.levels[self.level].message

    @property
    def design(self) -> dict[str, Any] | None:
        return None if self.level is None else self.levels[self.level].design
