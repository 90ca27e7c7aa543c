"""The algebra of Lorentz cones that an interior point needs. The half-line is the one of size 1.

Arrays have one row for each component and one column for each point, so that sums run fast.
"""

from functools import cached_property

import numpy as np

from banach_gbd.frontend import Array


def margins(a: Array) -> Array:
    return a[0] - np.linalg.norm(a[1:], axis=0)


def product(a: Array, b: Array) -> Array:
    return np.vstack([(a * b).sum(axis=0), a[0] * b[1:] + b[0] * a[1:]])


def quotient(b: Array, a: Array) -> Array:
    """The x with product(a, x) = b."""
    if len(a) == 1:
        return b / a
    head = _pairing(a, b) / _pairing(a, a)
    return np.vstack([head, (b[1:] - head * a[1:]) / a[0]])


def inverse_steps(a: Array, step: Array) -> Array:
    """For each point, the inverse of the longest step that keeps it in the cone, or ≤ 0."""
    if len(a) == 1:
        return -step / a
    size, mixed = _pairing(a, a), _pairing(a, step)
    root = np.sqrt(np.maximum(mixed**2 - size * _pairing(step, step), 0))
    return (root - mixed) / size


def _pairing(a: Array, b: Array) -> Array:
    return a[0] * b[0] - (a[1:] * b[1:]).sum(axis=0)


class Scaling:
    """Nesterov and Todd's W, with W z = W⁻¹ s: `factor` times the boost that takes e to `axis`."""

    def __init__(self, s: Array, z: Array) -> None:
        s_size, z_size = np.sqrt(_pairing(s, s)), np.sqrt(_pairing(z, z))
        unit_s, unit_z = s / s_size, z / z_size
        axis = np.vstack([unit_s[0] + unit_z[0], unit_s[1:] - unit_z[1:]])
        self.axis = axis / np.sqrt(2 + 2 * (unit_s * unit_z).sum(axis=0))
        self.factor, self.z = np.sqrt(s_size / z_size), z

    def __call__(self, a: Array, power: int = 1) -> Array:
        """W a, or with power −1 its inverse."""
        head, tail = self.axis[0], power * self.axis[1:]
        along = (tail * a[1:]).sum(axis=0)
        a = np.vstack([head * a[0] + along, a[1:] + (a[0] + along / (1 + head)) * tail])
        return a * self.factor if power > 0 else a / self.factor

    @cached_property
    def metric(self) -> Array:
        """W⁻², with shape (size, size, points)."""
        signs = np.r_[1.0, -np.ones(len(self.axis) - 1)]
        mirrored = self.axis * signs[:, None]
        return (2 * mirrored[:, None] * mirrored - np.diag(signs)[:, :, None]) / self.factor**2

    def weighted(self, a: Array) -> Array:
        return np.einsum("ijp,jp->ip", self.metric, a)

    def corrector(self, aim: Array, ds: Array, dz: Array) -> Array:
        """The w with (Wz) ∘ W(w + z) = aim − (W⁻¹ds) ∘ (W dz)."""
        return self(quotient(aim - product(self(ds, -1), self(dz)), self(self.z)), -1) - self.z


class LinearScaling:
    """The same for half-lines, in far fewer passes."""

    def __init__(self, s: Array, z: Array) -> None:
        self.s, self.z, self.metric = s, z, (z / s)[None]

    def weighted(self, a: Array) -> Array:
        return self.metric[0] * a

    def corrector(self, aim: Array, ds: Array, dz: Array) -> Array:
        return (aim - ds * dz) / self.s - self.z


def scaling(s: Array, z: Array) -> Scaling | LinearScaling:
    return LinearScaling(s, z) if len(s) == 1 else Scaling(s, z)
