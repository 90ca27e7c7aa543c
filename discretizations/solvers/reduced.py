"""An instance as a function of its controls, with bounds that cost no further solve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from banach_gbd.cones import Nonnegative
from banach_gbd.frontend import Array, Instance, across, local, minimiser, ranks_of

_MOST_CEILINGS = 4


@dataclass(frozen=True)
class Point:
    """States and controls that satisfy the equations, with what is linear in them."""

    v: Array
    curved: Array  # hessian @ v
    slack: Array

    def towards(self, other: "Point", share: float) -> "Point":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Point(*(here + share * (there - here) for here, there in pairs))


class Reduced:
    def __init__(self, instance: Instance) -> None:
        assert instance.structure.state_solver is not None
        self.instance, self.solver = instance, instance.structure.state_solver
        self.controls = slice(instance.states, None)
        self.lower, self.upper = instance.lower[self.controls], instance.upper[self.controls]
        self.state_unit = instance.unit[: instance.states]
        structure, self._pulls = instance.structure, instance.rows.T
        self.index = instance.free[self.controls] - instance.states
        self.curvature = structure.curvature[self.index] * instance.unit[self.controls] ** 2
        self.curvature /= structure.scales.objective

    def point(self, controls: Array) -> Point:
        instance = self.instance
        v = instance.vector(np.r_[np.zeros(instance.states), controls])
        load = -instance.residual(v)
        if load.any():
            v[: instance.states] = self.solver.solve(load) / self.state_unit
        return Point(v, instance.curved(v), instance.change(v) + instance.row_offset)

    def objective(self, point: Point) -> float:
        return float(point.v @ (point.curved / 2 + self.instance.cost))

    def gradient(self, point: Point | None, weights: Array) -> Array:
        """Of the Lagrangian by the controls; without a point, of its constraint part alone."""
        instance = self.instance
        full = -(self._pulls @ instance.cones.total(instance.vector(weights)))
        if point is not None:
            full += point.curved + instance.cost
        [(adjoint, _)] = self.solver.solve_all([full[: instance.states] / self.state_unit], True)
        return instance.evened((full - instance.reaction(adjoint))[self.controls])

    def descent_left(self, point: Point, gradient: Array) -> float:
        """The most by which the Lagrangian can still fall, as far as a bound can tell."""
        q, flat = point.v[self.controls], self.unlimited
        step = minimiser(self.curvature, gradient, self.lower - q, self.upper - q)
        step[flat] = -np.sign(gradient[flat]) * np.maximum(np.abs(q[flat]), 1)
        return -float(step @ (gradient + self.curvature * step / 2))

    @cached_property
    def unlimited(self) -> Array:
        return np.flatnonzero((self.curvature == 0) & np.isinf(self.upper - self.lower))

    @cached_property
    def is_epigraph(self) -> Array:
        return self.instance.structure.is_epigraph[self.index]

    @cached_property
    def ceilings(self) -> list[tuple[int, Array, Array, float]]:
        """The few epigraph variables over inequalities: control, rows, coefficients and cost."""
        instance, found = self.instance, []
        linear, ranks = instance.cones.rows_in(Nonnegative), ranks_of(instance.cost)
        controls = self.unlimited[self.is_epigraph[self.unlimited]]
        if ranks.size > 1:
            controls = np.intersect1d(controls, instance.common - instance.states)
        for control in controls[:_MOST_CEILINGS]:
            unit = np.zeros_like(instance.cost)
            unit[instance.states + control] = 1
            column, cost = instance.change(unit), float(instance.cost @ unit)
            rows = np.flatnonzero(column)
            if ((column[rows] * cost > 0) & linear[rows]).all() and column.any():
                found.append((int(control), rows, column[rows], cost))
        return found

    def moved(self, point: Point, controls: Array | list[int], amounts: Array) -> Point:
        """The point with other values of epigraph variables, which the states do not feel."""
        step = np.zeros_like(point.v)
        step[self.controls][controls] = amounts
        return Point(point.v + step, point.curved, point.slack + self.instance.change(step))

    def raised(self, point: Point) -> Point:
        """The point with its epigraph variables well above what they bound."""
        signs = np.sign(self.instance.cost[self.controls][self.is_epigraph])
        return self.moved(point, self.is_epigraph, signs)

    def tightened(self, point: Point) -> Point:
        """The point with the best values of the epigraph variables over linear rows."""
        rows, owner, rates = self._linear_epigraphs
        if not self.instance.vector(rates).any():
            return point
        needed = np.full(len(self.lower), -np.inf)
        np.maximum.at(needed, owner, -local(point.slack)[rows] / rates)
        instance = self.instance
        needed = local(across(instance.vector(needed), instance.common - instance.states, np.max))
        controls = np.flatnonzero(needed > -np.inf)
        q, signs = point.v[self.controls][controls], np.sign(self.instance.cost[self.controls])
        best = np.clip(
            q + signs[controls] * needed[controls], self.lower[controls], self.upper[controls]
        )
        return self.moved(point, controls, best - q)

    @cached_property
    def _linear_epigraphs(self) -> tuple[Array, Array, Array]:
        """Their rows, the control of each, and how fast it loosens that row."""
        instance, structure = self.instance, self.instance.structure
        place = np.full(len(structure.curvature) + 1, -1)
        place[self.index] = np.arange(len(self.index))
        dualised = np.searchsorted(structure.dualised.index, instance.row_index)
        owner = place[structure.epigraphs[dualised]]
        rows = np.flatnonzero(
            (owner >= 0) & ~np.isin(owner, owner[~instance.cones.rows_in(Nonnegative)])
        )
        rise = np.r_[
            np.zeros(instance.states), self.is_epigraph * np.sign(instance.cost[self.controls])
        ]
        rates = local(instance.change(rise))[rows]
        return rows[rates > 0], owner[rows[rates > 0]], rates[rates > 0]
