"""The cuts of a search tree. A node's LP gets only those that its solution violates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from banach_gbd.core.arrays import Array

_ROWS_PER_ROUND = 3


class LazyRows:
    """Rows @ point ≤ limits. As constraints, SCIP would put all back into the LP at every turn."""

    def __init__(self, scip: Any, variables: Sequence[Any], tolerance: float) -> None:
        self._scip, self._variables, self._tolerance = scip, variables, tolerance
        self._rows, self._limits = np.zeros((0, len(variables))), np.zeros(0)
        self._allowed = np.zeros(0)
        self._handles: dict[int, Any] = {}
        self._node, self._offered = -1, list[int]()

    def extend(self, rows: Sequence[tuple[Array, float]]) -> None:
        if rows:
            self._rows = np.vstack([self._rows, *(row for row, _ in rows)])
            self._limits = np.r_[self._limits, [limit for _, limit in rows]]
            self._allowed = self._tolerance * np.maximum(1, np.abs(self._limits))

    def separate(self, point: Array) -> bool:
        """Give the current node the cuts that `point` violates most. False if there are none."""
        if (node := self._scip.getCurrentNode().getNumber()) != self._node:
            self._node, self._offered = node, []
        excess = self._rows @ point - self._limits
        excess[self._offered] = 0  # where the LP sees no violation, a second offer would loop
        violated = (excess > self._allowed).nonzero()[0]
        for place in violated[np.argsort(-excess[violated])[:_ROWS_PER_ROUND]].tolist():
            self._scip.addCut(self._handle(place), forcecut=True)
            self._offered.append(place)
        return bool(len(violated))

    def release(self) -> None:
        while self._handles:
            self._scip.releaseRow(self._handles.popitem()[1])

    def _handle(self, place: int) -> Any:
        if place not in self._handles:
            scip, row = self._scip, self._rows[place]
            handle = scip.createEmptyRowUnspec(lhs=None, rhs=self._limits[place], local=False)
            scip.cacheRowExtensions(handle)
            for k in np.flatnonzero(row).tolist():
                scip.addVarToRow(handle, self._variables[k], row[k])
            scip.flushRowExtensions(handle)
            self._handles[place] = handle
        return self._handles[place]
