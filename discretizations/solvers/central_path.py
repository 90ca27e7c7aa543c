"""Mehrotra's predictor and corrector for linear and Lorentz cones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from banach_gbd.frontend import Array, StandardForm, like
from discretizations.meshes.sharing import Sharing
from discretizations.solvers import jordan
from discretizations.solvers.newton_system import NewtonSystem
from discretizations.solvers.symmetric_form import SymmetricForm

_MOST_ITERATIONS = 150
_TO_BOUNDARY = 0.99
_SHORT_STEP, _MOST_SHORT_STEPS = 0.02, 6
_DIVERGED = 1e3  # growth of the multipliers' mass that hints at infeasibility


@dataclass(frozen=True)
class Start:
    """A point inside the bounds, and weights. Slacks begin `room` inside their cones.

    A step of all controls without curvature across their bounds is charged `damping` times the gap.
    """

    point: Array
    weights: Array | None
    room: float
    gap: float
    damping: float = 0.0


class CentralPath:
    """Variables v, adjoints p, slacks s and multipliers z.

    `remaining` is the share of the first infeasibility that is left.
    """

    def __init__(self, problem: StandardForm, sharing: Sharing, start: Start) -> None:
        self.form = form = SymmetricForm.of(problem, sharing)
        self._count, self._states = len(problem.cost), len(sharing.owned)
        shapes = [part.shape for part in form.split(form.offset)]
        self.identity = form.join([np.eye(size, 1) * np.ones(count) for size, count in shapes])
        self._shares = _shares(self.identity, len(form.bounded))
        self.system = NewtonSystem(form, sharing)
        flat = like(
            problem.cost, (problem.hessian.diagonal() == 0) / (problem.upper - problem.lower) ** 2
        )
        self._damping = np.zeros(len(form.cost))
        self._damping[: self._count] = start.damping * flat / max(int(np.count_nonzero(flat)), 1)
        self.remaining, self._short_steps = 1.0, 0
        self._start(start)
        self._first_mass = self._mass

    def _start(self, start: Start) -> None:
        form = self.form
        self.v = np.zeros_like(form.cost)
        self.v[: self._count] = start.point
        self.p = np.zeros(form.equations.shape[0])
        slacks = form.split(form.rows @ self.v + form.offset)
        for slack in slacks:
            slack[0] += np.maximum(start.room - jordan.margins(slack), 0)
        self.s = form.join(slacks)
        inverses = map(jordan.quotient, form.split(self._shares), slacks)
        self.z = start.gap * form.join(list(inverses))
        if start.weights is not None:
            self.z += (form.weights.T @ start.weights)[: len(self.z)]

    def __iter__(self) -> Iterator[None]:
        """Takes steps while they make progress."""
        for _ in range(_MOST_ITERATIONS):
            with np.errstate(divide="ignore", invalid="ignore"):  # a NaN gap ends the loop
                length = self._step()
            self._short_steps = self._short_steps + 1 if length < _SHORT_STEP else 0
            yield
            if self._short_steps >= _MOST_SHORT_STEPS or not self.gap > 0:
                return

    def rebase(self, gradient: Array, slack_change: Array) -> None:
        """Go on with data for which the state equations hold here, with adjoints of zero.

        The objective then has this gradient, and the cones' rows have changed by so much.
        """
        form, states = self.form, self._states
        cost, change = form.cost.copy(), form.weights.T @ slack_change
        cost[: self._count] = gradient - (form.hessian @ self.v)[: self._count]
        offset = form.equation_offset - change[len(self.z) :]
        offset[:states], self.p[:states] = -(form.equations @ self.v)[:states], 0
        row_offset = form.offset + change[: len(self.z)]
        self.form = replace(form, cost=cost, equation_offset=offset, offset=row_offset)

    @property
    def point(self) -> Array:
        return self.v[: self._count]

    @property
    def weights(self) -> Array:
        return self.form.weights @ np.r_[self.z, self.p]

    @property
    def objective(self) -> float:
        return float(self.v @ (self.form.hessian @ self.v / 2 + self.form.cost))

    @property
    def gap(self) -> float:
        return float(self.s @ self.z)

    @property
    def seems_infeasible(self) -> bool:
        return bool(self._mass > _DIVERGED * self._first_mass or self._short_steps)

    @property
    def _mass(self) -> float:
        return float(self.z @ self.identity)

    def _step(self) -> float:
        form = self.form
        self._scalings = list(map(jordan.scaling, form.split(self.s), form.split(self.z)))
        self.system.factor(
            form.curvature([w.metric for w in self._scalings], self._damping * self.gap)
        )
        self._miss = form.rows @ self.v + form.offset - self.s
        self._pull = self.z - self._weighted(self._miss)
        self._gradient = form.hessian @ self.v + form.cost + form.equations.T @ self.p
        self._residual = form.equations @ self.v + form.equation_offset
        *_, ds, dz = self._direction(-self.z)
        length, gap = min(self._lengths(ds, dz, 1.0)), self.gap
        shrink = float((self.s + length * ds) @ (self.z + length * dz)) / gap if gap else 0.0
        aim = max(shrink, 0.0) ** 3 * gap * self._shares
        parts = zip(self._scalings, *map(form.split, (aim, length * ds, dz)), strict=True)
        dv, dp, ds, dz = self._direction(form.join([w.corrector(*rest) for w, *rest in parts]))
        primal, dual = self._lengths(ds, dz, _TO_BOUNDARY)
        self.v, self.s = self.v + primal * dv, self.s + primal * ds
        self.p, self.z = self.p + dual * dp, self.z + dual * dz
        self.remaining *= 1 - min(primal, dual)
        return min(primal, dual)

    def _direction(self, wanted: Array) -> tuple[Array, Array, Array, Array]:
        """Newton's step with dz + W⁻² ds = wanted."""
        rows = self.form.rows
        dv, dp = self.system.solve(rows.T @ (self._pull + wanted) - self._gradient, -self._residual)
        ds = rows @ dv + self._miss
        return dv, dp, ds, wanted - self._weighted(ds)

    def _weighted(self, values: Array) -> Array:
        parts = zip(self._scalings, self.form.split(values), strict=True)
        return self.form.join([scaling.weighted(part) for scaling, part in parts])

    def _lengths(self, ds: Array, dz: Array, share: float) -> tuple[float, float]:
        """Of the primal and the dual step that go this share of the way to the boundary."""
        form = self.form

        def length(here: Array, step: Array) -> float:
            inverses = map(jordan.inverse_steps, form.split(here), form.split(step))
            return share / max(share, form.join([i.max(initial=0.0) for i in inverses]).max())

        return length(self.s, ds), length(self.z, dz)


def _shares(identity: Array, bounds: int) -> Array:
    """Of the gap on the path. Beside countless bounds, a few point masses would get no room."""
    shares, count, others = identity.copy(), identity[:bounds].sum(), identity[bounds:].sum()
    shares[bounds:] *= max(count / max(others, 1), 1)
    return shares / max(shares.sum(), 1)
