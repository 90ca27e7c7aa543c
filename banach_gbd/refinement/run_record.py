"""What a run has found. Values are in the user's own sense and units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from banach_gbd.certification.certificate import Certificate
from banach_gbd.core.measure import Measure
from banach_gbd.core.series import Series
from banach_gbd.core.snapshot import NodalField, Snapshot
from banach_gbd.core.status import Status
from banach_gbd.refinement.level_result import LevelResult
from banach_gbd.refinement.study import Study


@dataclass(frozen=True)
class LazySnapshot:
    """Made when it is asked for. One that is `spread` lies on several ranks."""

    make: Callable[[], Snapshot | None]
    spread: bool = False

    @classmethod
    def of(cls, snapshot: Snapshot | None) -> "LazySnapshot":
        return cls(lambda: snapshot)

    def __call__(self) -> Snapshot | None:
        return self.make()


@dataclass(frozen=True)
class Explanation:
    """An infeasible run has the fields of its least relaxation, and their `excess`, to draw."""

    findings: dict[str, Any] = field(default_factory=dict)
    relaxed: Snapshot | None = None
    excess: Mapping[str, Measure] = field(default_factory=dict)

    def __call__(self) -> "Explanation":
        return self


@dataclass(frozen=True)
class RunRecord:
    """The data of a `Result`, which describes them."""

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
    _snapshot: LazySnapshot = field(default=LazySnapshot.of(None), repr=False)
    certificate: Certificate | None = None
    _explanation: Callable[[], Explanation] = field(default_factory=Explanation, repr=False)

    @property
    def findings(self) -> dict[str, Any]:
        """The report's facts, as in `result.json`. They are worked out when first asked for."""
        return self._explanation().findings

    @property
    def study(self) -> Study:
        """The error estimate from the last three levels."""
        return Study.of(self.levels, self.dimension)

    @property
    def objective(self) -> float | None:
        """The value at the best feasible point; None without one."""
        return None if self.level is None else self.levels[self.level].objective

    @property
    def bound(self) -> float | None:
        """No design on that mesh is better than this; None if no finite bound is known."""
        return None if self.level is None else self.levels[self.level].bound

    @property
    def gap(self) -> float | None:
        """The distance between `objective` and `bound`, relative to the objective."""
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
        """The design variables by name; None without a feasible point."""
        return None if self.level is None else self.levels[self.level].design


def numbers_among(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The others are functions on the mesh, which the snapshot keeps; a mixed one by its parts."""
    return {
        name: value
        for name, value in fields.items()
        if not (isinstance(value, Series | NodalField) or hasattr(value, "function_space"))
    }
