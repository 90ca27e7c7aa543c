"""The undiscretised problem of the class that can be certified."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from banach_gbd.frontend import Array
from discretizations.certificates.coefficients import Coefficient, Setting
from discretizations.meshes.regions import Domain, Region
from discretizations.modelling.atoms import Atom, Variable
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.statements import Constraint
from discretizations.modelling.symbols import Field


def _several(count: int) -> list[Coefficient]:
    return [Coefficient() for _ in range(count)]


def _bounds() -> dict[int, Coefficient]:
    return {sign: Coefficient(combine=np.minimum) for sign in (-1, 1)}


@dataclass(eq=False)
class Control:
    """It costs ∫ curvature/2 q² + cost·q, and keeps sign·q ≤ bounds[sign]."""

    symbol: Field
    curvature: Coefficient = field(default_factory=Coefficient)
    cost: Coefficient = field(default_factory=Coefficient)
    bounds: dict[int, Coefficient] = field(default_factory=_bounds)


@dataclass(eq=False)
class Number:
    """Likewise, for a control that is one number."""

    atom: Variable
    curvature: float = 0.0
    cost: float = 0.0
    bounds: list[tuple[int, Scalar]] = field(default_factory=list)


@dataclass(eq=False)
class State:
    """∫ diffusion ∇u·∇v + wind·∇u v + reaction·u v = ∫ (load + shapes + Σ input·control) v.

    On the boundary, the reaction is Robin's coefficient and the load Neumann's. `shapes` is the
    part of the load that is linear in the problem's columns and numbers.
    """

    symbol: Field
    place: str | None = None
    diffusion: list[Coefficient] = field(default_factory=lambda: _several(4))
    wind: list[Coefficient] = field(default_factory=lambda: _several(2))
    reaction: Coefficient = field(default_factory=Coefficient)
    load: Coefficient = field(default_factory=Coefficient)
    shapes: Coefficient = field(default_factory=Coefficient)
    inputs: dict[Control, Coefficient] = field(default_factory=dict)
    dirichlet: Coefficient = field(default_factory=lambda: Coefficient(combine=lambda _, new: new))
    cost: Coefficient = field(default_factory=Coefficient)

    @property
    def operator(self) -> list[Coefficient]:
        return [*self.diffusion, *self.wind, self.reaction]


@dataclass(eq=False)
class Limit:
    """sign·state ≤ bound on a region. The slack of its `constraint` is `scale` times as large."""

    state: State
    sign: int
    bound: Coefficient
    region: Region
    constraint: Constraint
    scale: float


@dataclass(eq=False)
class Pde:
    """The states cost ∫ ½ Σ weights[i, j] uᵢ uⱼ + Σ cost·uᵢ + constant, and the design its `price`.

    `columns` are the atoms of the design in the states' shapes; None stands for 1. The `rules` are
    not negative, or zero if flagged. `functions` has a copy of each DOLFINx function.
    """

    domain: Domain
    price: Scalar
    states: list[State]
    controls: list[Control]
    numbers: dict[int, Number] = field(default_factory=dict)
    limits: list[Limit] = field(default_factory=list)
    weights: dict[tuple[State, State], Coefficient] = field(default_factory=dict)
    constant: Coefficient = field(default_factory=Coefficient)
    columns: list[Atom | None] = field(default_factory=list)
    rules: list[tuple[Scalar, bool]] = field(default_factory=list)
    functions: dict[Any, Any] = field(default_factory=dict)

    @property
    def local(self) -> list[Coefficient]:
        """All coefficients but the shapes. The design may change them place by place."""
        found = [*self.weights.values(), self.constant, *(limit.bound for limit in self.limits)]
        for state in self.states:
            found += [*state.operator, state.load, *state.inputs.values(), state.cost]
            found.append(state.dirichlet)
        return found + [c for q in self.controls for c in (q.curvature, q.cost, *q.bounds.values())]

    @property
    def facets(self) -> Array:
        """Those on which anything happens."""
        regions = [self.domain.whole_boundary, *(limit.region for limit in self.limits)]
        regions += [region for state in self.states for _, region in state.dirichlet.terms]
        return np.concatenate([region.entities for region in regions if region.on_boundary])

    @property
    def trusted(self) -> list[str]:
        every = [*self.local, *(state.shapes for state in self.states)]
        names = dict.fromkeys(name for coefficient in every for name in coefficient.sampled)
        found = ["floating-point arithmetic, with allowances for rounding that are not proven"]
        if names:
            found.append(f"that the quadrature's samples resolve {', '.join(names)}")
        return found

    def range_of(self, place: int, setting: Setting) -> tuple[float, float]:
        """Of the number that comes in this place."""
        ends, where = {-1: np.inf, 1: np.inf}, len(self.domain.corners) + place
        for sign, bound in list(self.numbers.values())[place].bounds:
            ends[sign] = min(ends[sign], float(setting.at(bound, where)))
        return -ends[-1], ends[1]

    @property
    def is_controlled(self) -> bool:
        return bool(self.controls or self.numbers)
