"""The part of the objective that a cut minimises over the box, control by control."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from banach_gbd.conic.box import Box
from banach_gbd.conic.kinks import Kinks
from banach_gbd.conic.program import ConicProgram
from banach_gbd.core.arrays import Array, Sparse, sizes_of
from banach_gbd.core.distributed import like, local

_SWEEPS = 2


def minimiser(curvature: Array, reduced: Array, lower: Array, upper: Array) -> Array:
    """The q in [lower, upper] that minimises ½ curvature q² + reduced q, entry by entry."""
    with np.errstate(divide="ignore", invalid="ignore"):
        free = -reduced / curvature
    free[reduced == 0] = 0
    # An empty interval is widened, which can only lower the bound.
    return np.maximum(np.minimum(free, upper), lower)


@dataclass(frozen=True)
class Least:
    """Each control's minimiser `q` and its share of the minimum, once tangents have replaced the
    coupling and the kinks. These have given the cost `reduced`, and the kinks their `slopes`."""

    q: Array
    values: Array
    reduced: Array
    slopes: Array


@dataclass(frozen=True)
class Separable:
    """½ qᵀ (curvature + coupling) q and the kinks. The semidefinite `coupling` only joins controls
    that have the same switch, such as those of one cell."""

    curvature: Array
    coupling: Sparse | None = None
    kinks: Kinks | None = None

    def times(self, q: Array) -> Array:
        return (
            self.curvature * q if self.coupling is None else self.curvature * q + self.coupling @ q
        )

    def least(self, reduced: Array, lower: Array, upper: Array, guess: Array) -> Least:
        """A lower bound on its sum with reduced·q. A poor `guess` of q only makes it weaker."""
        spread, (curvature, reduced, lower, upper, q) = (
            reduced,
            local((self.curvature, reduced, lower, upper, guess)),
        )
        constants: Array | None = None
        slopes = np.zeros(0)
        if self.coupling is not None:
            q = np.maximum(np.minimum(q, upper), lower)
            for _ in range(_SWEEPS):
                step = self.coupling @ q
                step += reduced
                step += curvature * q
                step *= self._step_lengths
                np.maximum(np.minimum(np.subtract(q, step, out=q), upper, out=q), lower, out=q)
            tangent = self.coupling @ q
            reduced, constants = reduced + tangent, -q * tangent / 2
        if kinks := self.kinks:
            slopes, reduced = kinks.best_slope(curvature, reduced, lower, upper), reduced.copy()
            reduced[kinks.controls] += slopes
            constants = np.zeros(len(q)) if constants is None else constants
            constants[kinks.controls] += kinks.height - slopes * kinks.place
        # In place where that can be: a fine mesh's cut costs little but its passes over memory.
        if self.is_curved:
            q = reduced * self._compliance
            np.maximum(np.minimum(q, upper, out=q), lower, out=q)
        else:
            q = minimiser(curvature, reduced, lower, upper)
        with np.errstate(invalid="ignore"):  # an unbounded control leaves no finite cut
            values = curvature * q
            values *= 0.5
            values += reduced
            values *= q
        if constants is not None:
            values += constants
        return Least(like(spread, q), like(spread, values), like(spread, reduced), slopes)

    @cached_property
    def is_curved(self) -> bool:
        return bool((self.curvature > 0).all())

    @property
    def is_explicit(self) -> bool:
        """Whether its minimum needs no guess of the controls."""
        return self.is_curved and self.coupling is None

    @cached_property
    def _compliance(self) -> Array:
        return -1 / local(self.curvature)

    @cached_property
    def size(self) -> float:
        """Of the constants that cancel in the kinks."""
        sizes = np.zeros(0)
        if kinks := self.kinks:
            sizes = np.abs(kinks.height) + np.abs(kinks.slopes * kinks.place).max(axis=0)
        return float(like(self.curvature, sizes).sum())

    @cached_property
    def vanishes_at_zero(self) -> bool:
        costs = self.kinks.cost(np.zeros(1)) if self.kinks else np.zeros(0)
        return not like(self.curvature, costs).any()

    @cached_property
    def _step_lengths(self) -> Array:
        """Those of the lumped matrix, which is exact where the solution is smooth."""
        assert self.coupling is not None
        sums = sizes_of(self.coupling) @ np.ones(len(self.curvature))
        return np.divide(1, sums + local(self.curvature), out=np.zeros(len(sums)), where=sums > 0)


def coupling_of(
    program: ConicProgram, controls: slice, curvature: Array, box: Box
) -> Sparse | None:
    """What the Hessian has beyond `curvature` on the curved controls, if it keeps to switches.

    All ranks decide alike. A common control has none: its curvature is all of the ranks' sum.
    """
    curved, switch = curvature > 0, local(box.switch)
    curved[program.common] = False
    if not (curved & (np.diff(program.hessian.indptr)[controls] > 1)).any():
        return None
    rest, curved = program.hessian[controls, controls], local(curved)
    rest = rest if curved.all() else sparse.diags_array(1.0 * curved) @ rest
    rest = sparse.csr_array(rest - sparse.diags_array(local(curvature) * curved))
    alike = np.repeat(switch, np.diff(rest.indptr)) == switch[rest.indices]
    return rest if program.vector(alike & curved[rest.indices]).all() else None
