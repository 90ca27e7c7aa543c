"""The exponential cone: the closure of (r, s, t) with s·exp(r/s) ≤ t and s > 0."""

from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from banach_gbd.cones.cone import Cone
from banach_gbd.cones.linear_dual import LinearDual
from banach_gbd.cones.rescaling import Rescaling
from banach_gbd.core.arrays import Array

_LARGEST_EXPONENT = 300.0
_FLATTEST, _TANGENTS = 1e-12, (-14.0, 14.0)  # an LP solver can take no steeper tangent


@dataclass(frozen=True)
class Exponential(Cone):
    """The closure of (r, s, t) with s·exp(r/s) ≤ t and s > 0."""

    size = 3

    @property
    def dual(self) -> Cone:
        return LinearDual(self, np.array([[1.0, -1, 0], [-1, 0, 0], [0, 0, 1]]))

    def contains(self, points: Array) -> Array:
        r, s, t = points.T
        with np.errstate(all="ignore"):
            smooth = (s > 0) & (t > 0) & (r <= s * (np.log(t) - np.log(s)))
        return smooth | ((s == 0) & (r <= 0) & (t >= 0))

    def project(self, points: Array) -> Array:
        r, s, t = points.T
        ratio = _boundary_ratio(r, s, t)
        ray = np.column_stack([ratio, np.ones_like(ratio), np.exp(ratio)])
        ray /= np.linalg.norm(ray, axis=1, keepdims=True)
        # The nearest point is on that ray, on the flat face, or (in the limit) straight above.
        with np.errstate(all="ignore"):
            above = np.where(s > 0, np.maximum(t, s * np.exp(np.minimum(r / s, 700))), np.inf)
            candidates = np.stack(
                [
                    np.maximum((ray * points).sum(axis=1), 0)[:, None] * ray,
                    np.column_stack([np.minimum(r, 0), np.zeros_like(s), np.maximum(t, 0)]),
                    np.column_stack([r, s, above]),
                ]
            )
            nearest = np.linalg.norm(candidates - points, axis=2).argmin(axis=0)
        return candidates[nearest, np.arange(len(points))]

    def interior(self) -> Array:
        return np.array([-1.0, 1.0, 1.0])

    def normals(self, points: Array) -> Array:
        """Of the tangent at an exponent between log(t/s) and r/s, which needs no projection."""
        r, s, t = points.T
        s, t = np.maximum(s, _FLATTEST), np.maximum(t, _FLATTEST)
        exponent = np.clip(np.clip(0.0, np.log(t / s), r / s), *_TANGENTS)
        return np.column_stack([-np.ones_like(r), exponent - 1, np.exp(-exponent)])

    def enter(self, points: Array) -> Array:
        """By lowering r, which no change of units alters."""
        r, s, t = points.T
        smooth = (s > 0) & (t > 0)
        with np.errstate(all="ignore"):
            highest = np.where(smooth, s * (np.log(t) - np.log(s)), 0.0)
        return np.column_stack([np.minimum(r, highest), s * smooth, np.maximum(t, 0)])

    def units(self) -> Array:
        return np.array([[1.0, 0], [1, 0], [0, 1]])

    def rescaling(self, sizes: Array) -> Rescaling:
        """A new unit for t shifts the exponent: exp(r) ≤ t says the same as exp(r − 40) ≤ t/e⁴⁰."""
        r, s, t = sizes.T
        first, common = 3 * np.arange(len(sizes)), np.maximum(r, s)
        shear = sparse.csr_array((np.log(s / t), (first, first + 1)), shape=(sizes.size,) * 2)
        return Rescaling(np.column_stack([1 / common, 1 / common, s / t / common]).ravel(), shear)

    def heights(self) -> Array:
        return np.array([False, True, True])

    def face(self, vanishing: Array) -> Array:
        return np.where(vanishing[:, 2:], [-1, 0, 0], [-1, 0, 1])

    def clarabel(self, count: int) -> list[Any]:
        return [clarabel.ExponentialConeT()] * count


def _boundary_ratio(r: Array, s: Array, t: Array) -> Array:
    """The ρ at which (r, s, t) is a multiple of (ρ, 1, e^ρ) plus an outward normal there."""
    limit = _LARGEST_EXPONENT
    with np.errstate(all="ignore"):
        low = np.clip(np.where(r > 0, 1 - s / r, -limit), -limit, limit)
        high = np.clip(np.where(s > 0, r / s, limit), -limit, limit)
    for _ in range(64):
        rho = (low + high) / 2
        excess = (
            ((rho - 1) * r + s) * np.exp(rho)
            - (r - rho * s) * np.exp(-rho)
            - (rho * (rho - 1) + 1) * t
        )
        low, high = np.where(excess < 0, rho, low), np.where(excess < 0, high, rho)
    return low
