"""The most that the Lagrangian can gain by a change δ of a control within its bounds."""

from dataclasses import dataclass

import numpy as np

from banach_gbd.frontend import Array, tolerances
from discretizations.certificates.coefficients import Setting
from discretizations.certificates.fitting import Fit
from discretizations.certificates.pde import Control
from discretizations.certificates.simulation import Adjoint
from discretizations.certificates.space import Part


@dataclass(frozen=True)
class Freedom:
    """The Lagrangian changes by ∫ slope·δ + curvature/2 δ² at least, and sign·δ ≤ rooms[sign].

    `slope` and `rooms` are Bernstein coefficients, and the slope may be off by `rest` in L². On
    each element, `reach` is the largest |δ|. Where a sign is not `bounded`, its room means nothing.
    A cell `clashes` where the bounds leave no control.
    """

    part: Part
    inside: Array
    slope: Array
    rest: Array
    curvature: Array
    rooms: dict[int, Array]
    bounded: dict[int, Array]
    reach: Array
    clashes: Array

    @classmethod
    def of(cls, adjoint: Adjoint, control: Control, setting: Setting) -> "Freedom":
        on, q = adjoint.simulation.on, adjoint.simulation.controls[control]
        part, inside = on.home(control)
        slope, curvature = Fit.exact(0 * q), np.zeros(len(part))
        if not adjoint.ray:
            weight = on.fit(control.curvature, part, setting)
            slope += weight.times(part, q) + on.fit(control.cost, part, setting)
            curvature = weight.lowest(part)
        for state, p in adjoint.functions.items():
            if control in state.inputs:
                slope += on.fit(state.inputs[control], part, setting).times(part, part.values(p))
        rest = part.beyond(slope.values) + slope.oscillation + slope.doubt
        rooms, bounded, size = {}, {}, np.abs(q).max(initial=0.0)
        for sign, bound in control.bounds.items():
            fit, bounded[sign] = on.fit(bound, part, setting), bound.covers(part)
            rooms[sign] = part.shape.bernstein(fit.values - sign * q) + fit.error[:, None, None]
            size += np.abs(fit.values).max(initial=0.0)
        reach = np.maximum(*rooms.values()).max(axis=(1, 2)).clip(min=0)
        reach[~(bounded[1] & bounded[-1])] = np.inf
        crossed = (rooms[1] + rooms[-1] < -tolerances.SAME_SUM * size).all(axis=2).any(axis=1)
        clashes = part.by_cell(1.0 * (crossed & inside & np.isfinite(reach)))
        coefficients = part.shape.bernstein(slope.values)
        return cls(part, inside, coefficients, rest, curvature, rooms, bounded, reach, clashes)

    def least(self, taken: float) -> Array:
        """By cell, a lower bound on the change, with so much `taken` from the curvature."""
        curvature, sizes = self.curvature - taken, self.part.sizes
        least = np.full(len(sizes), -np.inf)
        if (curved := curvature > 0).any():
            paid, left = self._dual(self.slope, curvature.clip(min=0))
            left = np.sqrt(self._integrals(left, left).clip(min=0)) + self.rest
            least[curved] = -(paid[curved] + left[curved] ** 2 / (2 * curvature[curved]))
        if (closed := np.isfinite(self.reach)).any():
            # A concave term lies above its chord between the bounds.
            half, up, down = curvature.clip(max=0) / 2, self.rooms[1], self.rooms[-1]
            paid = self._dual(self.slope + half[:, None, None] * (up - down), 0 * sizes)[0]
            paid += self.rest * np.where(closed, self.reach, 0.0) * np.sqrt(sizes)
            least[closed] = np.maximum(least, half * self._integrals(up, down) - paid)[closed]
        return self.part.by_cell(np.where(self.inside, least, 0.0))

    def _dual(self, slope: Array, curvature: Array) -> tuple[Array, Array]:
        """What the multipliers of the bounds pay for the room, and the slope that they leave."""
        paid, left = np.zeros(len(curvature)), slope
        for sign, room in self.rooms.items():
            price = (-sign * slope - curvature[:, None, None] * room).clip(min=0)
            price *= self.bounded[sign][:, None, None]
            paid, left = paid + self._integrals(price, room), left + sign * price
        return paid, left

    def _integrals(self, first: Array, second: Array) -> Array:
        products = np.einsum("npi,npi->n", first @ self.part.shape.bernstein_mass, second)
        return self.part.sizes * products / first.shape[1]


def least_of_number(slope: float, doubt: float, curvature: float, low: float, high: float) -> float:
    """The minimum of slope·δ − doubt·|δ| + curvature/2 δ² for low ≤ δ ≤ high."""
    steps = [low, high, 0.0]
    for sign, end in ((-1, low), (1, high)):
        if curvature > 0:
            steps.append((sign * doubt - slope) / curvature)
        elif np.isinf(end) and sign * slope < doubt:
            return -np.inf
    found = np.clip([step for step in steps if np.isfinite(step)], low, high)
    return float((found * (slope + curvature * found / 2) - doubt * np.abs(found)).min())
