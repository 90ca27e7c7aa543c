"""The settings of a run, checked before anything is solved."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

from banach_gbd.errors import InputError

METHODS = ("tree", "algorithm1")
SOLVERS = ("auto", "structured", "reference")
_OPEN_ENDED = 50
_ENDS = {"levels", "tolerance", "max_dofs", "until_settled"}


@dataclass(frozen=True)
class Options:
    """The settings of a run. Each is also a keyword of `solve`.

    A problem without a mesh has one level and one solver, whatever the options say.

    Attributes:
        levels: The number of meshes, the coarsest included. It is 1 by default, and up to 50 if
            `tolerance`, `max_dofs`, `until_settled` or `certify` can end the run.
        gap: The relative gap at which a level counts as solved.
        method: `"tree"` (one search tree), or `"algorithm1"` (the paper's iterations).
        solver: `"auto"` (by structure and size), `"structured"` (at any size), or `"reference"`
            (Clarabel).
        time_limit: Seconds for the whole run.
        iteration_limit: Subproblem solves for the whole run.
        best: How many designs to rank, with the proven margin to the rest.
        study: Tighten each gap below the change between levels, and with the tree find the
            winner's lead.
        until_settled: A study that ends once the lead exceeds the estimated error.
        adaptive: Refine where the error indicator is large, not everywhere.
        tolerance: End once the relative error estimate, or the adaptive indicator, is this small.
        max_dofs: Solve no finer mesh with more unknowns than this.
        memory_limit: The gigabytes to plan for, in place of the machine's memory.
        certify: Prove bounds for the PDE itself, and refine as far as those need.
        certify_gap: The relative width at which a certificate's interval is narrow enough.
    """

    levels: int | None = None
    gap: float = 1e-4
    method: str = "tree"
    solver: str = "auto"
    time_limit: float | None = None
    iteration_limit: int | None = None
    best: int | None = None
    study: bool = False
    until_settled: bool = False
    adaptive: bool = False
    tolerance: float | None = None
    max_dofs: int | None = None
    memory_limit: float | None = None
    certify: bool = False
    certify_gap: float = 1e-3

    @property
    def open_ended(self) -> bool:
        return bool(self.tolerance or self.max_dofs or self.until_settled or self.certify)

    @property
    def most_levels(self) -> int:
        return self.levels or (_OPEN_ENDED if self.open_ended else 1)

    @property
    def studying(self) -> bool:
        return self.study or self.until_settled or bool(self.tolerance and not self.adaptive)

    @property
    def keep(self) -> int:
        """How many designs the search keeps: to prove a margin, one more than it ranks."""
        return 1 + (self.best or int(self.studying and self.method != "algorithm1"))

    def continuing(self, earlier: Mapping[str, Any], given: Collection[str]) -> "Options":
        """For a resumed run: what is not `given` again stays as it was, but for the limits.

        Args:
            earlier: The options of the stored run.
            given: The names of those that the new run sets.
        """
        dropped = {*given, "time_limit", "iteration_limit", "memory_limit"}
        dropped |= _ENDS if {*_ENDS, "certify"} & dropped else set()
        kept = (vars(self).keys() & earlier.keys()) - dropped
        return replace(self, **{name: earlier[name] for name in kept})

    def __post_init__(self) -> None:
        for name in ("levels", "best", "max_dofs"):
            value = getattr(self, name)
            self._require(name, value is None or _whole(value, 1), "a whole number, 1 or more")
        for name in ("tolerance", "time_limit", "memory_limit"):
            value = getattr(self, name)
            self._require(name, value is None or _positive(value), "positive")
        ranks = self.best or self.until_settled
        self._require("method", self.method != "algorithm1" or not ranks, "tree, to rank designs")
        self._require("gap", isinstance(self.gap, Real) and 0 <= self.gap < 1, "in [0, 1)")
        self._require(
            "certify_gap", _positive(self.certify_gap) and self.certify_gap < 1, "in (0, 1)"
        )
        self._require("method", self.method in METHODS, " or ".join(METHODS))
        self._require("solver", self.solver in SOLVERS, " or ".join(SOLVERS))
        solves = self.iteration_limit
        self._require("iteration_limit", solves is None or _whole(solves, 0), "a whole number")

    def _require(self, name: str, holds: bool, wanted: str) -> None:
        if not holds:
            raise InputError(f"{name} must be {wanted}, not {getattr(self, name)!r}")


def checked_options(keywords: Mapping[str, Any]) -> Options:
    names = [option.name for option in fields(Options)]
    for name in keywords.keys() - names:
        raise InputError(f"unknown option {name!r}; the options are {', '.join(names)}")
    return Options(**keywords)


def _whole(value: object, least: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def _positive(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) <= math.inf
