"""The cuts of one level, and the multipliers of coarser levels that could become cuts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import AffineCut, AffineCuts, Cut, Multiplier
from banach_gbd.core.designs import key
from banach_gbd.core.outcome import Outcome
from banach_gbd.protocols import Solving

_TRIED = 4  # multipliers of each kind, for a bound with the design's own operator


@dataclass(frozen=True, eq=False)
class PooledCut:
    """A forecast is `expected` to be lifted if the level before it has needed its cut."""

    multiplier: Multiplier
    cut: Cut
    expected: bool = False

    @cached_property
    def design(self) -> bytes:
        return key(self.multiplier.design)


class _Table:
    """The bounds of a list of cuts. The affine ones are stacked, anew when the list has changed."""

    def __init__(self) -> None:
        self._listed: list[PooledCut] = []
        self._stack: AffineCuts | None = None

    def bounds(self, listed: list[PooledCut], design: Array) -> Array:
        if listed != self._listed:
            self._listed = list(listed)
            affine = [p.cut for p in listed if isinstance(p.cut, AffineCut)]
            self._stack = AffineCuts(affine) if affine and len(affine) == len(listed) else None
        if self._stack is None:
            return np.array([pooled.cut.bound(design) for pooled in listed])
        return self._stack.bounds(design)


class CutPool:
    """`cuts` are the paper's T and S, and are valid on this level.

    `forecasts` are the cuts of coarser levels. They prove nothing here, and only say which
    multipliers are worth lifting.
    """

    def __init__(self, level: Solving, forecasts: Sequence[PooledCut] = ()) -> None:
        self._level = level
        self.cuts: list[PooledCut] = []
        self.forecasts = list(forecasts)
        self._uncorrected = tuple(forecasts)
        self._table, self._forecast_table = _Table(), _Table()
        self._ready: dict[int, Cut | None] = {}  # by the identity of a forecast's multiplier
        self._designwise: dict[bytes, float] = {}
        self._successful: list[Multiplier] = []

    def add(self, multiplier: Multiplier | None) -> Cut | None:
        """Add the cut of a multiplier from this level or a coarser one, if it gives a cut."""
        if multiplier is None:
            return None
        if cut := self._level.subproblem.cut(self._level.lift(multiplier)):
            self.cuts.append(PooledCut(multiplier, cut))
        return cut

    def lift(self, place: int) -> tuple[Multiplier, Cut | None]:
        """Turn a forecast into a cut. Expected ones are prepared with it, for less than alone."""
        level, multiplier = self._level, self.forecasts.pop(place).multiplier
        if id(multiplier) not in self._ready:
            waiting = (p.multiplier for p in self.forecasts if p.expected)
            waiting = (known for known in waiting if id(known) not in self._ready)
            batch = [multiplier, *islice(waiting, level.subproblem.batch - 1)]
            cuts = level.subproblem.cuts(map(level.lift, batch))
            self._ready.update(zip(map(id, batch), cuts, strict=True))
        if cut := self._ready.pop(id(multiplier)):
            self.cuts.append(PooledCut(multiplier, cut))
        return multiplier, cut

    def bound(self, design: Array) -> float:
        known = self._designwise.get(key(design), -np.inf)
        return float(self._table.bounds(self.cuts, design).max(initial=known))

    def bound_designwise(self, design: Array, cutoff: float) -> None:
        """With the design's own operator: its own multiplier, those that did well, the nearest."""
        level, name, every = self._level, key(design), self.cuts + self.forecasts
        if not every or level.subproblem.designwise_cut(every[0].multiplier) is None:
            return
        distances = [np.abs(pooled.multiplier.design - design).sum() for pooled in every]
        nearest = [every[k].multiplier for k in np.argsort(distances, kind="stable")[:_TRIED]]
        tried = {id(known): known for known in (nearest[0], *self._successful, *nearest)}
        for multiplier in tried.values():
            cut = level.subproblem.designwise_cut(level.lift(multiplier))
            bound = cut.bound(design) if cut else -np.inf
            self._designwise[name] = max(bound, self._designwise.get(name, -np.inf))
            if bound >= cutoff:
                others = [known for known in self._successful if known is not multiplier]
                self._successful = [multiplier, *others[: _TRIED - 1]]
                return

    def affine_bounds(self, designs: Array) -> Array:
        """For a table of designs, by the affine cuts alone."""
        cuts = self.affine()
        return (
            AffineCuts(cuts).bounds(designs).max(axis=1) if cuts else np.full(len(designs), -np.inf)
        )

    def affine(self, start: int = 0) -> list[AffineCut]:
        return [pooled.cut for pooled in self.cuts[start:] if isinstance(pooled.cut, AffineCut)]

    def promising(self, design: Array) -> list[PooledCut]:
        """The forecasts, from the one that promises the design the highest bound."""
        bounds = self._forecast_table.bounds(self.forecasts, design)
        return [self.forecasts[k] for k in np.argsort(-bounds, kind="stable").tolist()]

    def has_multiplier_of(self, design: Array) -> bool:
        return any(p.design == key(design) for p in self.cuts + self.forecasts)

    def warm_start(self, design: Array) -> Multiplier | None:
        """The multiplier that is likely to be nearest to the design's own."""
        bounds, name = self._table.bounds(self.cuts, design), key(design)
        fits = [
            (not p.multiplier.ray, p.design == name, b)
            for p, b in zip(self.cuts, bounds.tolist(), strict=True)
        ]
        return self._level.lift(self.cuts[fits.index(max(fits))].multiplier) if fits else None

    def correct_forecasts(self, solved: Outcome) -> None:
        """Refinement moves all values by much the same amount, which the first design shows."""
        expected = (pooled.cut.bound(solved.design) for pooled in self._uncorrected)
        drift = solved.value - max(expected, default=np.inf)
        self._uncorrected = ()
        if np.isfinite(drift):
            self.forecasts = [_shifted(pooled, drift) for pooled in self.forecasts]

    def for_next_level(self) -> list[PooledCut]:
        own = [PooledCut(p.multiplier, p.cut.forecast(), expected=True) for p in self.cuts]
        return own + [replace(pooled, expected=False) for pooled in self.forecasts]


def _shifted(pooled: PooledCut, drift: float) -> PooledCut:
    if isinstance(pooled.cut, AffineCut) and not pooled.cut.feasibility:
        return replace(pooled, cut=replace(pooled.cut, constant=pooled.cut.constant + drift))
    return pooled
