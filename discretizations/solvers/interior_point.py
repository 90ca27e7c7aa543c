"""The interior point on a whole instance, at one factorisation for each step."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from banach_gbd.frontend import Candidate, Instance, Multiplier, Proven, StandardForm
from discretizations.meshes.sharing import Sharing
from discretizations.solvers.central_path import CentralPath, Start
from discretizations.solvers.symmetric_form import is_symmetric_conic

_WARM_ROOM, _COLD_ROOM = 0.03, 0.5  # the least slack of a start, in scaled units
_ROUGH = 1e-3  # the gap and the infeasibility at which a fractional design's cut will do
_NEAR = 3.0  # times what the goal allows: an iterate with a larger gap is not worth checking
_EXHAUSTED = 1e-13  # of the value: at a smaller gap the steps are all rounding


@dataclass(frozen=True)
class InteriorPoint:
    """A `cold` one ignores the coarser solution, for a second try."""

    sharing: Sharing
    cold: bool = False
    name = "interior_point"

    def candidates(
        self, instance: Instance, start: Multiplier | None, proven: Proven
    ) -> Iterator[Candidate]:
        if not is_symmetric_conic(instance):
            return
        start = None if self.cold else proven.outcome.multiplier or start
        warm = instance.candidate(start) if start is not None and not start.ray else None
        path = CentralPath(StandardForm.of(instance), self.sharing, _start(instance, warm))
        goal, floor = proven.goal, _EXHAUSTED**0.5 * instance.structure.scales.objective
        goal.poll()
        for _ in path:
            value = abs(instance.in_units(path.objective))
            gap = path.gap * instance.structure.scales.objective
            if instance.is_fractional:
                worth_checking = gap <= _ROUGH * value and path.remaining <= _ROUGH
            else:
                excess = instance.in_units(path.objective) - goal.cutoff
                worth_checking = gap <= _NEAR * max(goal.gap * value, excess, floor)
            if worth_checking:
                yield Candidate(path.point, path.weights)
            if path.seems_infeasible:
                yield Candidate(path.point, path.weights, ray=True)
            if not gap > _EXHAUSTED * value:
                break
            goal.poll()
        if not instance.is_fractional:
            yield Candidate(path.point, path.weights)


def _start(instance: Instance, warm: Candidate | None) -> Start:
    """Near the coarser solution if there is one, with slacks pushed well inside the cones."""
    room = _WARM_ROOM if warm else _COLD_ROOM
    inset = np.minimum(room, (instance.upper - instance.lower) / 2)
    point = warm.point if warm else np.zeros(len(instance.cost))
    point = np.clip(point, instance.lower + inset, instance.upper - inset)
    point = instance.structure.with_states(instance.expand(point))[instance.free] / instance.unit
    size = float(np.abs(point) @ np.abs(instance.hessian @ point + instance.cost)) or 1.0
    weights = instance.cones.enter_dual(warm.weights) if warm else None
    return Start(point, weights, room, 3 * room * size)
