"""The best feasible point and the best multiplier along a sequence of infeasible iterates."""

from functools import cached_property

import numpy as np

from banach_gbd.frontend import Array, Candidate, Goal, Outcome
from discretizations.solvers.reduced import Point, Reduced

_ROUNDING = 1e-10  # in scaled units, and far under the verifier's own tolerance
_KEPT_ANCHORS = 2
_DEPTH = 0.15  # of the bound's excess over the cutoff: a smaller gap is not worth closing
_AIM = 0.9  # of the gap: the verifier's own sums differ a little from these


class Bracket:
    """An iterate is made feasible by a step towards an anchor, a point that has room to spare."""

    def __init__(self, reduced: Reduced) -> None:
        self.reduced, self.cones = reduced, reduced.instance.cones
        self.upper, self.lower = np.inf, -np.inf
        self._feasible: Point | None = None
        self._dual: tuple[Point, Array] | None = None
        self._recent: list[tuple[Point, Array]] = []

    def offer_bound(self, bound: float, point: Point, weights: Array) -> None:
        if bound > self.lower or self._dual is None:
            self.lower, self._dual = bound, (point, weights)

    def offer_point(self, point: Point) -> None:
        reduced, point = self.reduced, self.reduced.tightened(point)
        margins = self.cones.margins(point.slack)
        short = margins < -_ROUNDING
        if not short.any():
            self._keep(point)
            self._recent = [(point, margins), *self._recent][:_KEPT_ANCHORS]
            return
        anchors = self._corners + self._recent
        if reduced.is_epigraph.any():
            raised = reduced.raised(point)
            anchors = [*anchors, (raised, self.cones.margins(raised.slack))]
        for anchor, room in anchors:
            if np.all(room[short] >= 0):
                # Margins are concave, so the straight line between them errs on the safe side.
                share = np.max(margins[short] / (margins[short] - room[short]), initial=0)
                if np.all(margins + share * (room - margins) >= -_ROUNDING):
                    self._keep(reduced.tightened(point.towards(anchor, share)))

    @cached_property
    def _corners(self) -> list[tuple[Point, Array]]:
        """All controls at one of their bounds, or near zero: no heating, or full cooling."""
        reduced, found = self.reduced, []
        idle = np.clip(0.0, reduced.lower, reduced.upper)
        ends = [np.where(reduced.is_epigraph, idle, end) for end in (reduced.lower, reduced.upper)]
        for corner in [idle, *(end for end in ends if (end != idle).any())]:
            if np.isfinite(corner).all():
                point = reduced.tightened(reduced.point(corner))
                found.append((point, self.cones.margins(point.slack)))
        return found

    def meets(self, goal: Goal) -> bool:
        instance = self.reduced.instance
        value, bound = instance.in_units(self.upper), instance.in_units(self.lower)
        return Outcome(instance.design, value, bound).meets(Goal(_AIM * goal.gap, goal.cutoff))

    def is_deep(self, goal: Goal, estimate: float) -> bool:
        """A bound that barely reaches the cutoff would miss it again on the next mesh."""
        in_units = self.reduced.instance.in_units
        bound, value = in_units(self.lower), in_units(min(self.upper, estimate))
        return bound < goal.cutoff or value - bound <= _DEPTH * (bound - goal.cutoff)

    def candidate(self) -> Candidate:
        assert self._dual is not None
        tangent, weights = self._dual
        point, structure = (self._feasible or tangent).v, self.reduced.instance.structure
        start, controls = tangent.v.copy(), self.reduced.controls
        # The next mesh starts from the tangent's controls. Where the cut ignores them, give it
        # the best ones: the best bound is often that of an old point.
        if structure.state_hessian is not None and structure.separable.coupling is None:
            start[controls] = point[controls]
        return Candidate(point, weights, tangent=start)

    def _keep(self, point: Point) -> None:
        value = self.reduced.objective(point)
        if value < self.upper:
            self.upper, self._feasible = value, point
