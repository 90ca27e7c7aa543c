"""The design set Y: integer points in a box that satisfy linear constraints."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from banach_gbd.core.arrays import Array, Sparse
from banach_gbd.core.tolerances import CANCELLATION, DESIGN_ROW
from banach_gbd.errors import ModelError

_MOST_LISTED = 50_000
_LARGEST_TABLE = 50_000_000  # entries held while listing designs
_BATCH = 2_000


@dataclass(frozen=True)
class Derivation:
    """Binaries that follow the `own` variables, and that these determine.

    Number k is 1 if least[k] ≤ forms[k] @ y ≤ most[k]. A form speaks of earlier entries of y alone,
    and no chain of them is longer than `depth`. The whole set's rows with the numbers `rules` are
    constraints like the own ones.
    """

    own: "DesignSet"
    forms: Sparse
    least: Array
    most: Array
    depth: int
    rules: tuple[int, ...] = ()


@dataclass(frozen=True)
class DesignSet:
    """Integer y with lower ≤ y ≤ upper and row_lower ≤ rows @ y ≤ row_upper.

    With a `derivation`, rows that are neither its own nor its rules only describe it to a master.
    """

    lower: Array
    upper: Array
    rows: Array
    row_lower: Array
    row_upper: Array
    derivation: Derivation | None = None

    @classmethod
    def of(
        cls, lower: Array, upper: Array, rows: Array, offsets: Array, equality: Array
    ) -> "DesignSet":
        """From constraints rows @ y + offsets ≥ 0, or = 0 where `equality`, in any units."""
        size = np.abs(rows).max(axis=1, initial=0.0)
        size = np.where(size > 0, size, np.where(offsets != 0, np.abs(offsets), 1.0))
        floor = -offsets / size
        return cls(
            np.ceil(lower - DESIGN_ROW),
            np.floor(upper + DESIGN_ROW),
            rows / size[:, None],
            floor,
            np.where(equality, floor, np.inf),
        )

    @classmethod
    def box(cls, lower: Array, upper: Array) -> "DesignSet":
        return cls(lower, upper, np.zeros((0, len(lower))), np.zeros(0), np.zeros(0))

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def binary(self) -> Array:
        return (self.lower >= 0) & (self.upper <= 1)

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.lower).all() and np.isfinite(self.upper).all())

    @property
    def own(self) -> "DesignSet":
        return self.derivation.own if self.derivation else self

    def completed(self, designs: Array) -> Array:
        """One design or a table of them, with the derived binaries that the own variables give."""
        if (rule := self.derivation) is None:
            return designs
        whole = np.zeros((*designs.shape[:-1], self.size))
        whole[..., : rule.own.size] = designs[..., : rule.own.size]
        for _ in range(rule.depth):
            values = (rule.forms @ whole.T).T
            whole[..., rule.own.size :] = (rule.least <= values) & (values <= rule.most)
        return whole

    def contains(self, design: Array) -> bool:
        return bool(self.members(design))

    def members(self, designs: Array) -> Array:
        """Whether each row of a table of integer points is a design."""
        inside = np.all((self.lower <= designs) & (designs <= self.upper), axis=-1)
        if self.derivation:
            inside &= np.all(designs == self.completed(designs), axis=-1)
            inside &= self._ruled._satisfy_rows(designs)
        return inside & self.own._satisfy_rows(designs[..., : self.own.size])

    @cached_property
    def _ruled(self) -> "DesignSet":
        rules = list(self.derivation.rules if self.derivation else ())
        rows, least, most = (part[rules] for part in (self.rows, self.row_lower, self.row_upper))
        return DesignSet(self.lower, self.upper, rows, least, most)

    def _satisfy_rows(self, designs: Array) -> Array:
        activity, slack = designs @ self.rows.T, rounding(self.rows, designs)
        met = (activity + slack >= self.row_lower) & (activity - slack <= self.row_upper)
        return np.all(met, axis=-1)

    def listed(self, limit: int, purpose: str) -> Array:
        """Every design, one in each row. `purpose` explains the refusal above `limit` designs."""
        if (table := self.table(limit)) is None:
            raise ModelError(
                f"{purpose}, and this design set is too large for that: "
                f"the limit is {limit:,} designs"
            )
        return table

    def batches(self) -> Iterator[Array]:
        """Every design of a bounded set of any size, in tables that are made one at a time."""
        boxes = [self.own]
        while boxes:
            box = boxes.pop()
            if (table := box.table(_BATCH)) is not None:
                table = self.completed(table)
                yield table[self._ruled._satisfy_rows(table)]
                continue
            k = int(np.argmax(box.lower < box.upper))
            below, above = box.upper.copy(), box.lower.copy()
            below[k] = (box.lower[k] + box.upper[k]) // 2
            above[k] = below[k] + 1
            boxes += [replace(box, lower=above), replace(box, upper=below)]

    def table(self, limit: int = _MOST_LISTED) -> Array | None:
        """Every design, one in each row; None if there are over `limit`."""
        if self.derivation and self.derivation.rules:
            return self._table_under_rules(self.derivation, limit)
        if self.derivation:
            table = self.own.table(limit)
            return None if table is None else self.completed(table)
        if not self.bounded:
            return None
        ends = np.stack([self.rows * self.lower, self.rows * self.upper])
        least, most = (_sums_after(end) for end in (ends.min(axis=0), ends.max(axis=0)))
        activity = np.zeros((1, len(self.rows)))
        steps = []
        for k in range(self.size):
            count = max(0, int(self.upper[k] - self.lower[k]) + 1)
            if len(activity) * count * (1 + len(self.rows)) > _LARGEST_TABLE:
                return None
            prefix, value = np.divmod(np.arange(len(activity) * count), max(count, 1))
            value = value + self.lower[k]
            activity = activity[prefix] + np.outer(value, self.rows[:, k])
            viable = np.all(
                (activity + most[:, k] >= self.row_lower - DESIGN_ROW)
                & (activity + least[:, k] <= self.row_upper + DESIGN_ROW),
                axis=1,
            )
            activity = activity[viable]
            steps.append((prefix[viable], value[viable]))
            if len(activity) > 20 * limit:  # a prefix may yet die out, so allow some slack
                return None
        if len(activity) > limit:
            return None
        designs, row = np.empty((len(activity), self.size)), np.arange(len(activity))
        for k, (prefix, value) in reversed(list(enumerate(steps))):
            designs[:, k], row = value[row], prefix[row]
        return designs[self._satisfy_rows(designs)]

    def _table_under_rules(self, rule: Derivation, limit: int) -> Array | None:
        """Each derived binary comes right after those that decide it, so that rules prune early."""
        place = np.arange(self.size, dtype=float)
        for k, needed in enumerate(np.split(rule.forms.indices, rule.forms.indptr[1:-1])):
            place[rule.own.size + k :][:1] = place[needed].max(initial=0)
        order = np.argsort(place, kind="stable")
        parts = self.lower[order], self.upper[order], self.rows[:, order]
        table = DesignSet(*parts, self.row_lower, self.row_upper).table(limit)
        if table is None:
            return None
        table = table[:, np.argsort(order)]
        return table[self.members(table)]


def rounding(rows: Array, designs: Array) -> Array:
    """By how much designs may miss the rows. A big-M excuses no more than its own rounding."""
    sizes = np.abs(rows)
    smallest = np.where(sizes > 0, sizes, 1.0).min(axis=-1, initial=1.0)
    return CANCELLATION * (np.abs(designs) @ sizes.T) + DESIGN_ROW * smallest


def _sums_after(terms: Array) -> Array:
    return terms.sum(axis=1, keepdims=True) - terms.cumsum(axis=1)


def key(design: Array) -> bytes:
    """A design as a dictionary key. Adding zero turns −0.0 into 0.0."""
    return (np.asarray(design, dtype=float) + 0.0).tobytes()
