"""A finite list of designs, each with a convex cvxpy problem of its own."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from banach_gbd.finite.problem import FixedOrder, WithoutMesh
from banach_gbd.frontend import (
    Array,
    Audit,
    DesignSet,
    DesignwiseSubproblem,
    InputError,
    Level,
    ModelError,
    Outcome,
    Size,
)


class DesignList:
    """A finite list of designs, each with a convex problem of its own.

    Multipliers rule out other designs only where the problems have the same shape.

    Args:
        designs: Any objects. The result has the best as `design["y"]`.
        build: Maps a design to a `cvxpy.Problem` without integers.
    """

    def __init__(self, designs: Iterable[Any], build: Callable[[Any], Any]) -> None:
        self._designs = list(designs)
        self._build = build
        if not self._designs:
            raise ModelError("the list of designs is empty")

    @cached_property
    def _first(self) -> tuple[int, tuple[float, str]]:
        problem = _converted(self._build, self._designs[0])
        return problem.sense, problem.demand

    @property
    def sense(self) -> int:
        return self._first[0]

    @property
    def demand(self) -> tuple[float, str]:
        return self._first[1]

    def discretize(self, solver: str = "auto") -> Level:
        members = _Members(self._designs, self._build, self.sense)
        # Any member may be restated, and only building all of them could tell.
        return Level(members.size, members, members, FixedOrder(True, members.is_rewritten))


class _Members(WithoutMesh):
    def __init__(self, listed: list[Any], build: Callable[[Any], Any], sense: int) -> None:
        @lru_cache(maxsize=128)
        def member(index: int) -> Any:
            problem = _converted(build, listed[index])
            if problem.sense != sense:
                raise ModelError("some designs' problems minimise, and others maximise")
            return problem

        self._listed, self._member = listed, member
        self.designs = DesignSet.box(np.zeros(1), np.array([len(listed) - 1.0]))
        self.subproblem = DesignwiseSubproblem(
            lambda design: member(int(design[0])).subproblem, "each design has its own problem"
        )
        self.size: Size = member(0).size

    def is_rewritten(self) -> bool:
        return any(self._member(k).is_rewritten() for k in range(len(self._listed)))

    def describe(self, outcome: Outcome) -> dict[str, Any]:
        return {"y": self._listed[int(outcome.design[0])]}

    def encode(self, design: Mapping[str, Any]) -> Array:
        for index, listed in enumerate(self._listed):
            if "y" in design and np.array_equal(listed, design["y"]):
                return np.array([float(index)])
        raise InputError(f"the design {dict(design)} is not {{'y': one of the list}}")

    def audit(self, outcome: Outcome) -> Audit:
        return self._member(int(outcome.design[0])).audit(outcome)

    def fields(self, outcome: Outcome) -> Mapping[str, Any]:
        return self._member(int(outcome.design[0])).fields(outcome)

    def name_weights(self, weights: Array, design: Array, unnamed: bool = False) -> dict[Any, Any]:
        return self._member(int(design[0])).name_weights(weights, design)


def _converted(build: Callable[[Any], Any], design: Any) -> Any:
    import cvxpy

    from banach_gbd.finite.from_cvxpy import CvxpyProblem

    problem = build(design)
    if not isinstance(problem, cvxpy.Problem) or problem.is_mixed_integer():
        raise ModelError(f"the design {design!r} must give a cvxpy.Problem without integers")
    return CvxpyProblem(problem)
