"""How near a point comes to one of the user's limits, and what the limit costs."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from banach_gbd.core.arrays import Array, finite

PERCENT = 0.01


@dataclass(frozen=True)
class Limit:
    """At its tightest place. The `kind` is "at most", "at least" or "equal to".

    `price` is the gain of the objective for each unit by which it is relaxed everywhere, and
    `saving` that for 1 % of it; both to first order. None where no multiplier tells.
    """

    name: str
    kind: str
    limit: float
    reached: float
    where: list[float] | None = None
    when: float | None = None
    case: int | None = None
    entry: int | None = None
    price: float | None = None
    saving: float | None = None

    @property
    def excess(self) -> float:
        over = self.reached - self.limit
        return {"at most": over, "at least": -over}.get(self.kind, abs(over))

    @classmethod
    def among(
        cls, name: str, kind: str, limits: Array, reached: Array, prices: Array | None
    ) -> tuple["Limit", int]:
        """With the number of the tightest entry."""
        over = reached - limits
        excess = np.nan_to_num({"at most": over, "at least": -over}.get(kind, np.abs(over)))
        # Where a switch holds both sides at zero, they say nothing of the room or its price.
        idle = (limits == 0) & (excess <= 0) & limits.any()
        k = int(np.argmax(np.where(idle, -np.inf, excess)))
        price = None if prices is None else float(prices[~idle].sum())
        saving = None if prices is None else PERCENT * float(prices @ np.abs(limits))
        return cls(name, kind, float(limits[k]), float(reached[k]), price=price, saving=saving), k

    @classmethod
    def joined(cls, parts: Iterable["Limit"]) -> list["Limit"]:
        """One for each name and kind."""
        groups: dict[tuple[str, str], list[Limit]] = {}
        for part in parts:
            groups.setdefault((part.name, part.kind), []).append(part)
        found = []
        for group in groups.values():
            group = [part for part in group if part.limit != 0 or part.excess > 0] or group
            price, saving = _total(p.price for p in group), _total(p.saving for p in group)
            found.append(replace(max(group, key=lambda p: p.excess), price=price, saving=saving))
        return found

    def stored(self) -> dict[str, Any]:
        return {k: finite(v) if isinstance(v, float) else v for k, v in vars(self).items()}


def _total(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) if known else None
