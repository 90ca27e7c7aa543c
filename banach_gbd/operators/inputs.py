"""What a cut pays where controls or loads move beside the operator.

Its adjoint is that of another design, so their effect on the goal is known only up to a product
of two norms. One is the adjoint's misfit, and the other is bounded here, entry by entry.
"""

import numpy as np
from scipy import sparse

from banach_gbd.conic.linearisation import Linearisation
from banach_gbd.conic.loose_controls import charge_loose_controls
from banach_gbd.conic.structure import Structure
from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import Multiplier
from banach_gbd.core.tolerances import DEFINITE_MARGIN
from banach_gbd.operators.floors import largest_ratio
from banach_gbd.operators.pencil import Pencil

_RETREATS = (1.05, 1.5, 3.0, 10.0, 100.0)


def input_sizes(structure: Structure) -> Array:
    """How far each control and each design variable may move."""
    lower, upper = widest_bounds(structure)[1]
    sizes, designs = upper - lower, structure.designs
    if not np.all(usable := np.isfinite(sizes) & (sizes > 0)):
        sizes = np.where(usable, sizes, structure.scales.unknowns[structure.controls])
    return np.r_[sizes, np.maximum(designs.upper - designs.lower, 1.0)]


def input_weights(pencil: Pencil, sizes: Array) -> Array | None:
    """Weights with ‖inputs @ d‖² ≤ Σ weight·d², in the inverse of the softest operator.

    `sizes` are those of the controls and the design. The weights suit moves of that size.
    """
    used, weights = np.unique(pencil.inputs.indices), np.zeros(len(sizes))
    if not len(used):
        return weights
    if not pencil.family.algebra.is_direct:
        return None

    def solve(rights: Array, transposed: bool) -> Array:
        return pencil.softest(rights)[0]

    inputs, softest = pencil.inputs[:, used], pencil.family.matrix(pencil.floors, skewed=False)
    response = np.abs(solve((abs(inputs) @ sizes[used])[:, None], False))[:, 0]
    shape = abs(inputs).T @ (response + 0.1 * response.mean()) / sizes[used]
    shape *= largest_ratio(lambda u: inputs @ (inputs.T @ u / shape[:, None]), softest, solve)
    for factor in _RETREATS:
        system = [[softest, inputs], [inputs.T, sparse.diags_array(factor * shape)]]
        if pencil.family.algebra.is_definite(sparse.block_array(system, format="csr")):
            weights[used] = (1 + DEFINITE_MARGIN) * factor * shape
            return weights
    return None


class InputLoss:
    """Σ weight·(z − anchor)² over the controls and the design, beyond what the Lagrangian rises."""

    def __init__(
        self, structure: Structure, lagrangian: Linearisation, multiplier: Multiplier, anchor: Array
    ) -> None:
        self._structure, self._design = structure, multiplier.design
        box, separable = structure.box, lagrangian.separable
        self._here, self._curvature = anchor[: len(box.switch)], separable.curvature
        charged = charge_loose_controls(structure, lagrangian, multiplier)
        reduced = lagrangian.reduced if charged is None else charged[0]
        slides, widest = widest_bounds(structure)
        self._cases = []
        for ends in (box.opened(multiplier.design), (box.lower.offset, box.upper.offset)):
            least = separable.least(reduced, *ends, multiplier.point[structure.controls])
            q = np.where(np.isfinite(least.q), least.q, 0.0)
            force = np.where(slides, 0.0, self._curvature * q + least.reduced)
            self._cases.append((q, force, *np.where(slides, widest, ends)))
            if not (box.switch >= 0).any():
                break

    def at(self, weights: Array) -> Array:
        """Over (y, 1). It may be infinite."""
        box, designs = self._structure.box, self._structure.designs
        on_controls, on_design = np.split(weights, [len(self._here)])
        losses = [self._largest(on_controls, *case) for case in self._cases]
        if not all(np.isfinite(loss).all() for loss in losses):
            return np.r_[np.zeros(designs.size), np.inf]
        (constant, slope), shut = box.by_switch(losses[0]), box.by_switch(losses[-1])[1]
        # The secant of a square over the box of the designs.
        lower, upper, here = designs.lower, designs.upper, self._design
        constant += shut.sum() + on_design @ (here**2 - lower * upper)
        return np.r_[slope - shut + on_design * (lower + upper - 2 * here), constant]

    def _largest(self, weights: Array, q: Array, force: Array, lower: Array, upper: Array) -> Array:
        """Over the interval, of a parabola in the distance from the Lagrangian's minimiser q."""
        bend, pull = weights - self._curvature / 2, 2 * weights * (q - self._here) - force
        with np.errstate(divide="ignore", invalid="ignore"):
            top = np.where(bend < 0, -pull / (2 * bend), 0.0)
            ends = np.minimum(lower, upper) - q, np.maximum(lower, upper) - q
            steps = np.where(bend < 0, np.clip(top, *ends), ends)
            gain = np.where(np.isfinite(steps), steps * (bend * steps + pull), np.inf).max(axis=0)
        return np.where(weights > 0, gain + weights * (q - self._here) ** 2, 0.0)


def widest_bounds(structure: Structure) -> tuple[Array, Array]:
    """Which controls' bounds move otherwise than by a switch, and all bounds at their widest."""
    box, designs = structure.box, structure.designs
    middle, reach = (designs.upper + designs.lower) / 2, (designs.upper - designs.lower) / 2
    moves = [abs(side.slope) @ reach for side in (box.lower, box.upper)]
    ends = np.array([box.lower.at(middle) - moves[0], box.upper.at(middle) + moves[1]])
    return (moves[0] + moves[1] > 0) & (box.switch < 0), ends
