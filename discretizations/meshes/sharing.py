"""How the ranks share the unknowns on the borders between their cells.

Each rank assembles its own cells. So matrices and right-hand sides are *additive*: an entry that
several ranks hold is the sum of their shares. Solutions are *consistent*: each has the full value.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from banach_gbd.frontend import Array, Ranks, Sparse, tolerances


@dataclass(frozen=True)
class Sharing:
    """How the ranks share a vector. `total` makes an additive vector consistent."""

    ranks: Ranks
    dimension: int
    owned: Array
    total: Callable[[Array], Array]

    @cached_property
    def size(self) -> int:
        return int(self.ranks.sum(np.count_nonzero(self.owned)))

    def numbering(self, chosen: Array) -> tuple[Array, list[int]]:
        """Numbers for the chosen entries that all ranks agree on, and how many each rank owns."""
        own = chosen & self.owned
        counts = self.ranks.gather(int(np.count_nonzero(own)))
        numbers = np.where(own, sum(counts[: self.ranks.rank]) + np.cumsum(own) - 1.0, 0.0)
        return self.total(numbers).astype(np.int32), counts

    def twice(self, second: int, size: int, common: Array) -> "Sharing":
        """For a longer vector with copies of this one at 0 and at `second`.

        All ranks hold its `common` entries, and the rest is local.
        """
        copies = slice(len(self.owned)), slice(second, second + len(self.owned))
        owned = np.ones(size, dtype=bool)
        owned[copies[0]] = owned[copies[1]] = self.owned
        owned[common] = self.ranks.rank == 0

        def total(values: Array) -> Array:
            values = values.copy()
            for copy in copies:
                values[copy] = self.total(values[copy])
            if len(common):
                values[common] = self.ranks.sum(values[common])
            return values

        return Sharing(self.ranks, self.dimension, owned, total)


@dataclass(frozen=True)
class Rung:
    """One mesh's states, and how those of the `coarser` mesh are interpolated into them."""

    sharing: Sharing
    coarser: Sharing
    prolongation: Sparse

    def touching(self, functions: Array) -> Array:
        """The states at which any of the marked coarser functions is not zero."""
        return self._support @ functions > 0

    def coarser_touching(self, states: Array) -> Array:
        """The coarser functions that are not zero at some marked state, on any rank."""
        return self.restricted(states)[1] > 0

    def restricted(self, loads: Array) -> tuple[Array, Array]:
        """What each coarser function carries of them: as an additive vector, and in all."""
        carried = self._support.T @ loads
        if self.coarser.ranks.size == 1:
            carried = self.sharing.ranks.sum(carried)
        return carried, self.coarser.total(carried)

    @cached_property
    def new(self) -> Array:
        """The states without which the coarser functions stay independent.

        Each of those keeps a node of its own, where it alone is one; failing that, all its nodes.
        """
        matrix = self.prolongation
        single = np.flatnonzero(np.diff(matrix.indptr) == 1)
        single = single[np.abs(matrix.data[matrix.indptr[single]] - 1) < tolerances.ON_FACET]
        own = np.full(matrix.shape[1], -1)
        own[matrix.indices[matrix.indptr[single]]] = single
        new = ~self.touching(own < 0)
        new[own[own >= 0]] = False
        return new

    @cached_property
    def _support(self) -> Sparse:
        return abs(self.prolongation) if (self.prolongation.data < 0).any() else self.prolongation


type Ladder = Callable[[], Sequence[Rung]]  # from the second mesh up, built when it is asked for


@dataclass(frozen=True)
class Runs:
    """The states in runs: one field on one step or in one load case. Run k ends at `ends[k + 1]`.

    Runs of equal `kinds` are laid out alike. `of` gives the sharing and the ladder of some runs.
    """

    ends: Array
    kinds: Sequence[Hashable]
    are_steps: bool
    of: Callable[[Sequence[int]], tuple[Sharing, Ladder]]
