"""A model while it is being written: what the later parts of a recipe may refer to."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from soak.place import EVERYWHERE, Place

_AFFINE_ROLES = {"switch": 6, "load": 2, "shape": 1, "dirichlet": 1, "relief": 1, "cone": 2}
_DISCRETE_ROLES = {"operator": 3, "product": 2, "big_m": 1, "nothing": 0.3}


@dataclass(frozen=True)
class Quantity:
    """An affine expression, which is of size 1 in its `unit`. A number has no `place`."""

    value: Any
    unit: float
    place: Place | None = EVERYWHERE


class Sketch:
    """`measured` holds the spans that the first pass has found at its reference point."""

    def __init__(self, writer, draws, body, measured, calibrating):
        self.w, self.draws, self.body = writer, draws, body
        self.scalars, self.vectors, self.numbers, self.rough = [], [], [], []
        self.strengths, self.binaries, self.roles = [], [], set()
        self.costs, self.statements, self.works = [], [], []
        self.calibrating, self.has_open_degree, self.composes = calibrating, False, False
        self._measured, self._asked, self._names = measured, 0, 0

    def draw_roles(self, discrete):
        roles = _AFFINE_ROLES | (_DISCRETE_ROLES if discrete else {})
        self.roles = set(self.draws.some_of(roles, [1, 2, 3]))
        if discrete and self.draws.chance(0.2):  # materials, with nothing to control
            self.roles = {"operator", "passive", self.draws.one_of({"relief": 1, "load": 1, "": 4})}

    def name(self, stem):
        self._names += 1
        return f"{stem}{self._names}"

    def strength(self):
        return self.draws.one_of(self.strengths)

    def by_strip(self, base, step):
        """base + step × the strength of each strip."""
        return self.w.piecewise([base + step * s for s in self.strengths], self.body.strips)

    def bump(self, unit):
        """A Python function of x, between 0 and `unit`."""
        centre, width = (
            self.draws.rng.uniform(0, 1, self.body.dimension),
            self.draws.uniform(0.1, 1),
        )
        relative = self.body.relative
        return lambda x: unit * np.exp(-((relative(x).T - centre) ** 2).sum(axis=1) / width)

    def datum(self, unit):
        """Data between 0 and `unit`, in any of their forms."""
        draws, body = self.draws, self.body
        match draws.one_of({"number": 3, "interpolated": 3, "steps": 1, "cellwise": 1, "x": 1}):
            case "number":
                return unit * draws.uniform(0.2, 1)
            case "interpolated":
                return self.w.data(self.bump(unit))
            case "steps":
                return self.w.piecewise(list(unit * draws.rng.uniform(0, 1, 3)), body.strips)
            case "cellwise":
                return self.w.data(self.bump(unit), "DG", 0)
        return self.w.x[0] * (unit / body.length) - unit * body.offset

    def span(self, value, unit, place):
        """The range of a quantity at the reference point, in its unit."""
        if self.calibrating:
            self._measured.append(self.w.span(value / unit, place))
        self._asked += 1
        return self._measured[self._asked - 1]

    def state(self, conditions, place, stem, at_once=False):
        """Most constraints are kept until the end, and then stated in any order."""
        statement = conditions, place, self.name(stem)
        if at_once and self.calibrating:
            self._write(*statement)
        else:
            self.statements.append(statement)

    def finish(self):
        repeated = [(conditions, place, None) for conditions, place, _ in self.statements[-2:]]
        for statement in self.draws.shuffled(self.statements):
            self._write(*statement)
        for statement in repeated * self.draws.variant.redundant:
            self._write(*statement)

    def _write(self, conditions, place, name):
        if place is None:
            self.w.require(conditions, name)
        else:
            self.w.pointwise(conditions, place, name)
