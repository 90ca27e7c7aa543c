"""P(y) with no convexity in y: each design has a program of its own."""

from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from banach_gbd.conic.subproblem import ConicSubproblem
from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import Cut, Multiplier, TabulatedCut
from banach_gbd.core.designs import key
from banach_gbd.core.outcome import Goal, Outcome

# Programs are kept, with their factorisations, up to this many unknowns and this many programs.
_CACHED_UNKNOWNS, _CACHED_PROGRAMS = 2_000_000, 128


class DesignwiseSubproblem:
    """`build` gives the program of one design. `designwise` says why there is no common one."""

    batch = 1
    curvature = condensed = None

    def __init__(self, build: Callable[[Array], ConicSubproblem], designwise: str) -> None:
        self.designwise: str | None = designwise
        self.oracle: Any = None
        self._build = build
        self._cache: OrderedDict[bytes, ConicSubproblem] = OrderedDict()

    def at(self, design: Array) -> ConicSubproblem:
        name = key(design)
        subproblem = self._cache.pop(name, None) or self._build(design)
        self._cache[name] = subproblem
        room = _CACHED_UNKNOWNS // max(subproblem.structure.program.unknowns, 1)
        while len(self._cache) > max(1, min(room, _CACHED_PROGRAMS)):
            self._cache.popitem(last=False)
        return subproblem

    @property
    def latest(self) -> ConicSubproblem | None:
        return next(reversed(self._cache.values()), None)

    def cached(self, design: Array) -> ConicSubproblem | None:
        return self._cache.get(key(design))

    def forget(self) -> None:
        self._cache.clear()

    def solve(self, design: Array, goal: Goal, start: Multiplier | None = None) -> Outcome:
        subproblem, y = self.fixed(design)
        outcome = subproblem.solve(y, goal, start and _fitted(subproblem, start))
        multiplier = outcome.multiplier and replace(outcome.multiplier, design=design)
        return replace(outcome, design=design, multiplier=multiplier)

    def cut(self, multiplier: Multiplier) -> Cut | None:
        return DesignwiseCut(self, multiplier)

    def cuts(self, multipliers: Iterable[Multiplier]) -> Sequence[Cut | None]:
        return list(map(self.cut, multipliers))

    def designwise_cut(self, multiplier: Multiplier) -> Cut | None:
        return None

    def relaxation(self, goal: Goal) -> None:
        return None

    def fixed(self, design: Array) -> tuple[ConicSubproblem, Array]:
        subproblem = self.at(design)
        return subproblem, design[: subproblem.structure.program.design_size]


@dataclass(frozen=True)
class DesignwiseCut:
    """The paper's own cut: L(y, multiplier), evaluated for a design when it is first asked for."""

    subproblem: DesignwiseSubproblem
    multiplier: Multiplier
    values: dict[bytes, float] = field(default_factory=dict)

    def bound(self, design: Array) -> float:
        if key(design) not in self.values:
            subproblem, y = self.subproblem.fixed(design)
            multiplier = _fitted(subproblem, self.multiplier)
            cut = multiplier and subproblem.cut(multiplier)
            self.values[key(design)] = cut.bound(y) if cut else -np.inf
        return self.values[key(design)]

    def forecast(self) -> TabulatedCut:
        return TabulatedCut(self.values)


def _fitted(subproblem: ConicSubproblem, multiplier: Multiplier) -> Multiplier | None:
    """The multiplier for another design's program, if that has the same shape."""
    program = subproblem.structure.program
    if (len(multiplier.point), len(multiplier.weights)) != (
        program.unknowns,
        program.rows.shape[0],
    ):
        return None
    return replace(multiplier, design=multiplier.design[: program.design_size])
