"""A finite list of designs, each with a convex cvxpy problem of its own."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from banach_gbd.arrays import Array
from banach_gbd.audit.violation import Audit
from banach_gbd.conic.designwise import DesignwiseSubproblem
from banach_gbd.designs import DesignSet
from banach_gbd.errors import InputError, ModelError
from banach_gbd.finite.level import WithoutMesh
from banach_gbd.outcome import Outcome
from banach_gbd.protocols import Size


class DesignList:
    """`build` maps a design, which may be any object, to a `cvxpy.Problem` without integers.

    Multipliers rule out other designs only where the problems have the same shape.
    """

    def __init__(self, designs: Iterable[Any], build: Callable[[Any], Any]) -> None:
        self._designs = list(designs)
        self._build = build
        if not self._designs:
            raise ModelError("the list of designs is empty")

    @cached_property
    def sense(self) -> int:
        return int(_converted(self._build, self._designs[0]).sense)

    def discretize(self, solver: str = "auto") -> "_ListLevel":
        return _ListLevel(self._designs, self._build, self.sense)


class _ListLevel(WithoutMesh):
    restated = True  # any member may be, and only building all of them could tell

    def __init__(self, listed: list[Any], build: Callable[[Any], Any], sense: int) -> None:
        @lru_cache(maxsize=128)
        def member(index: int) -> Any:
            level = _converted(build, listed[index])
            if level.sense != sense:
                raise ModelError("some designs' problems minimise, and others maximise")
            return level

        self._listed, self._member = listed, member
        self.designs = DesignSet.box(np.zeros(1), np.array([len(listed) - 1.0]))
        self.subproblem = DesignwiseSubproblem(
            lambda design: member(int(design[0])).subproblem, "each design has its own problem"
        )
        self.size: Size = member(0).size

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

    from banach_gbd.finite.from_cvxpy import CvxpyLevel

    problem = build(design)
    if not isinstance(problem, cvxpy.Problem) or problem.is_mixed_integer():
        raise ModelError(f"the design {design!r} must give a cvxpy.Problem without integers")
    return CvxpyLevel(problem)
