"""A control that is linear on each element, as the optimiser's unknowns."""

import numpy as np

from banach_gbd.frontend import Array, Sparse
from discretizations.certificates.coefficients import Setting
from discretizations.certificates.discretisation import Discretisation
from discretizations.certificates.pde import Control, State
from discretizations.certificates.space import assembled

# Barycentric. The values at these points belong to orthogonal functions, so the cost separates.
_NODES = {1: (1 + np.array([[1, -1], [-1, 1]]) / np.sqrt(3)) / 2, 2: (1 - np.eye(3)) / 2}


class LinearControl:
    """`lower` and `upper` bound the unknowns."""

    def __init__(self, on: Discretisation, control: Control, setting: Setting) -> None:
        self._on, self.control, self._setting = on, control, setting
        self._part, self._inside = part, inside = on.home(control)
        self._nodes = _NODES[part.shape.dimension]
        self._table = part.shape.points @ np.linalg.inv(self._nodes)
        low, high = (sign * self._room(sign)[inside] for sign in (-1, 1))
        crossed = low > high
        low[crossed] = high[crossed] = (low[crossed] + high[crossed]) / 2
        self._low, self._high = low, high
        self.lower, self.upper = self._at_nodes(low), self._at_nodes(high)

    def curvature(self, least: float) -> Array:
        weight = self._on.fit(self.control.curvature, self._part, self._setting).values
        lumped = np.maximum(
            self._tested(weight, self._table), self._tested(weight, self._table**2) / 2
        )
        return np.maximum(lumped, self._tested(np.full((len(self._part), 1), least), self._table))

    @property
    def cost(self) -> Array:
        price = self._on.fit(self.control.cost, self._part, self._setting).values
        return self._tested(price, self._table)

    def input(self, state: State) -> Sparse:
        part, inside, count = self._part, self._inside, len(self.lower)
        gain = np.zeros((len(part), 1))
        if self.control in state.inputs:
            gain = self._on.fit(state.inputs[self.control], part, self._setting).values
        blocks = part.products(gain, part.shape.lagrange, self._table)[inside]
        columns = np.arange(count).reshape(-1, len(self._nodes))
        return assembled(blocks, part.dofs[inside], columns, (self._on.space.size, count))

    def unknowns(self, corners: Array) -> Array:
        return np.clip(self._at_nodes(corners[self._inside]), self.lower, self.upper)

    def corners(self, unknowns: Array) -> Array:
        """With the same means, and slopes that are flattened until the bounds hold everywhere."""
        own = unknowns.reshape(-1, len(self._nodes)) @ np.linalg.inv(self._nodes).T
        low, high = self._low, self._high
        low_, high_ = np.where(np.isfinite(low), low, 0.0), np.where(np.isfinite(high), high, 0.0)
        base = np.where(np.isfinite(low), low_, high_)
        way = np.where(np.isfinite(low) & np.isfinite(high), high_ - low_, 1.0)
        span = way.sum(axis=1, keepdims=True)
        share = (own - base).sum(axis=1, keepdims=True) / np.where(span > 0, span, 1.0)
        flat = np.clip(base + share * way, low, high)
        slope, room = own - flat, np.clip(own, low, high) - flat
        kept = np.divide(room, slope, out=np.ones_like(own), where=slope != 0).min(axis=1)
        found = np.zeros(self._part.vertices.shape)
        found[self._inside] = np.clip(flat + kept[:, None] * slope, low, high)
        return found

    def _room(self, sign: int) -> Array:
        """At the corners, a linear function under the bound on sign·control."""
        part, bound = self._part, self.control.bounds[sign]
        fit = self._on.fit(bound, part, self._setting)
        corners = part.shape.linear(fit.values)
        if fit.values.shape[1] > 1:
            corners -= (part.shape.highest(part.linear(corners) - fit.values) + fit.error)[:, None]
        return np.where(bound.covers(part)[:, None], corners, np.inf)

    def _at_nodes(self, corners: Array) -> Array:
        finite = np.isfinite(corners)
        return np.where(finite, np.where(finite, corners, 0.0) @ self._nodes.T, corners).ravel()

    def _tested(self, values: Array, table: Array) -> Array:
        return self._part.tested(values, table)[self._inside].ravel()
