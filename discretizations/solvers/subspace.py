"""States that are coarse, except under heavy loads, where they have the finest mesh's freedom."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from banach_gbd.frontend import Array, Sparse
from discretizations.meshes.sharing import Rung, Sharing


@dataclass(frozen=True)
class Subspace:
    """`basis` has a column of states for each function. Every rank holds all the functions."""

    basis: Sparse
    sharing: Sharing

    @classmethod
    def of(cls, ladder: Sequence[Rung], loads: Array) -> "Subspace":
        """The functions of the mesh under the ladder, and from each rung those round a coarser
        function that carries more than one unit of the additive `loads`.

        A coarser function is cut off at the nodes that get their own, which keeps matrices sparse.
        """
        ranks, freed, near = ladder[-1].sharing.ranks, [], np.zeros(len(loads), dtype=bool)
        for rung in reversed(ladder):
            loads, whole = rung.restricted(loads)
            near = rung.coarser_touching(near) | (whole > 1)
            around = rung.touching(rung.coarser_touching(rung.touching(near)))
            freed.append(around & rung.new)
        basis, owned = _selection(ladder[0].coarser, np.ones(len(near), dtype=bool))
        owners = [owned]
        for rung, chosen in zip(ladder, reversed(freed), strict=True):
            own, owned = _selection(rung.sharing, chosen)
            truncated = sparse.diags_array(1.0 - chosen) @ (rung.prolongation @ basis)
            basis = sparse.hstack([truncated, own], format="csr")
            owners.append(owned)
        owned = np.concatenate(owners) == ranks.rank
        return cls(basis, Sharing(ranks, ladder[-1].sharing.dimension, owned, ranks.sum))

    @property
    def size(self) -> int:
        return int(self.basis.shape[1])


def _selection(sharing: Sharing, chosen: Array) -> tuple[Sparse, Array]:
    """A column for each chosen state of all ranks, and the rank that owns it."""
    numbers, counts = sharing.numbering(chosen)
    starts = np.r_[0, np.cumsum(chosen)]
    entries = np.ones(starts[-1]), numbers[chosen], starts
    owners = np.repeat(np.arange(len(counts)), counts)
    return sparse.csr_array(entries, shape=(len(chosen), len(owners))), owners
