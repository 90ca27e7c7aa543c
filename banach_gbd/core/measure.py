"""Multipliers as discrete measures."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.series import Series, takes_two
from banach_gbd.core.snapshot import NodalField
from banach_gbd.core.tolerances import SAME_POINT

_NEGLIGIBLE = 1e-5  # beside the largest weight; interior-point solvers leave dust everywhere
_FREQUENCIES = 4


@dataclass(frozen=True)
class Measure:
    """Σ weights[i]·δ(points[i]). A weight is a mass, never the nodal value of a function.

    Attributes:
        points: One row of coordinates for each point.
        weights: Numbers for inequalities, matrices for the semidefinite cone, else vectors.
        evaluate: Evaluates a DOLFINx function at points; None in a loaded result.
        times: The time or the load case of each point; None for a steady constraint.
    """

    points: Array
    weights: Array
    evaluate: Callable[[Any, Array], Array] | None = field(default=None, repr=False)
    times: Array | None = None

    @property
    def masses(self) -> Array:
        """The Euclidean norm of each weight."""
        return np.sqrt(np.square(self.weights).sum(axis=tuple(range(1, self.weights.ndim))))

    @property
    def total_variation(self) -> float:
        """The sum of the masses."""
        return float(self.masses.sum())

    @property
    def carrying(self) -> Array:
        """Which points carry mass that is not negligible."""
        return self.masses > _NEGLIGIBLE * self.masses.max(initial=0.0)

    @property
    def support(self) -> Array:
        """The points whose mass is over 1e-5 of the largest."""
        return self.points[self.carrying]

    def at(self, t: float) -> "Measure":
        """Its part at one time or in one load case.

        Args:
            t: One of `times`.
        """
        if self.times is None or not len(self.times):
            return self
        own = np.isclose(self.times, t, rtol=0, atol=SAME_POINT * np.ptp(self.times))
        return Measure(self.points[own], self.weights[own], self.evaluate)

    def pair(self, function: Any) -> float:
        """Σ weights[i]·f(points[i]).

        Args:
            function: One of the result's fields, or a function of the points x, of shape (3, n).
                If the measure has `times`, a function may take those as its second argument.
        """
        weighty = self.masses > 0
        if self.times is not None and (isinstance(function, Series) or takes_two(function)):
            instants = np.unique(self.times[weighty]).tolist()
            at = function.at if isinstance(function, Series) else lambda t: lambda x: function(x, t)
            return float(sum(self.at(t).pair(at(t)) for t in instants))
        if isinstance(function, Series):
            raise TypeError("a steady measure pairs with one field of a series, such as series[-1]")
        if not weighty.any():
            return 0.0
        weights, points = self.weights[weighty], self.points[weighty]
        points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        if hasattr(function, "function_space"):
            if self.evaluate is None:
                raise TypeError("a stored measure has no mesh: pair it with a function of x")
            values = self.evaluate(function, points)
        elif isinstance(function, NodalField):
            values = function.at_nodes(self.points[weighty])
        else:
            values = np.asarray(function(points.T), dtype=float)
            values = np.moveaxis(np.broadcast_to(values, (*weights.shape[1:], len(points))), -1, 0)
        return float(np.vdot(weights, values))

    def moments(self, lower: Array, upper: Array) -> Array:
        """Pairings with slow cosines on a box, damped by their frequency: a weak* fingerprint.

        Args:
            lower: The lowest corner of the box. The time or the case may be its last coordinate.
            upper: Its highest corner.
        """
        frequencies = np.array(list(np.ndindex(*[_FREQUENCIES] * len(lower))))
        carrying = self.carrying
        places = self.points[carrying]
        if self.times is not None and len(lower) > places.shape[1]:
            places = np.column_stack([places, self.times[carrying]])
        angles = np.pi * (places - lower) / (upper - lower)
        cosines = np.cos(np.multiply.outer(np.arange(_FREQUENCIES), angles))
        waves = cosines[frequencies, :, np.arange(len(lower))].prod(axis=1)
        weights = self.weights.reshape(len(self.weights), int(np.prod(self.weights.shape[1:])))
        return (
            waves @ weights[carrying] / (1 + np.pi * np.linalg.norm(frequencies, axis=1))[:, None]
        )
