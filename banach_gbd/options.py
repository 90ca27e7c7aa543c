"""The settings of a run, checked before anything is solved."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from banach_gbd.errors import InputError

METHODS = ("tree", "algorithm1")
SOLVERS = ("auto", "structured", "reference")


@dataclass(frozen=True)
class Options:
    """Each is also a keyword of `solve`.

    levels: the number of meshes, the coarsest included.
    gap: the relative gap at which a level counts as solved.
    method: "tree" (one search tree), or "algorithm1" (the paper's rounds).
    solver: "auto" (by structure and size), "structured" (at any size), "reference" (Clarabel).
    time_limit: seconds for the whole run.
    iteration_limit: subproblem solves for the whole run.
    """

    levels: int = 1
    gap: float = 1e-4
    method: str = "tree"
    solver: str = "auto"
    time_limit: float | None = None
    iteration_limit: int | None = None

    def __post_init__(self) -> None:
        self._require("levels", _whole(self.levels, 1), "a whole number, 1 or more")
        self._require("gap", isinstance(self.gap, Real) and 0 <= self.gap < 1, "in [0, 1)")
        self._require("method", self.method in METHODS, " or ".join(METHODS))
        self._require("solver", self.solver in SOLVERS, " or ".join(SOLVERS))
        seconds, solves = self.time_limit, self.iteration_limit
        self._require("time_limit", seconds is None or _positive(seconds), "positive")
        self._require("iteration_limit", solves is None or _whole(solves, 0), "a whole number")

    def _require(self, name: str, holds: bool, wanted: str) -> None:
        if not holds:
            raise InputError(f"{name} must be {wanted}, not {getattr(self, name)!r}")


def _whole(value: object, least: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def _positive(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) <= math.inf
