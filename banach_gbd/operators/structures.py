"""What is derived from an operator's program once, for all of its designs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from banach_gbd.conic.box import Box
from banach_gbd.conic.program import ConicProgram, StateSolver
from banach_gbd.conic.scales import Scales
from banach_gbd.conic.separable import Separable
from banach_gbd.conic.structure import Dualised, Structure
from banach_gbd.core.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Common(Structure):
    """Its program lacks the pieces, so it takes its scales from a `solvable` one."""

    solvable: Callable[[], Structure]

    @cached_property
    def scales(self) -> Scales:
        own = self.solvable()
        return Scales.of(own.program, own.state_solver)

    def with_equations(
        self, program: ConicProgram, state_solver: StateSolver | None, alike: bool
    ) -> Structure:
        """For one design. If all designs' states are `alike` in size, they share their scales."""
        return _OfDesign(program, self.designs, state_solver, common=self, alike=alike)


@dataclass(frozen=True, kw_only=True)
class _OfDesign(Structure):
    common: Common
    alike: bool

    @cached_property
    def scales(self) -> Scales:
        return self.common.scales if self.alike else Scales.of(self.program, self.state_solver)

    @cached_property
    def box(self) -> Box:
        return self.common.box

    @cached_property
    def curvature(self) -> Array:
        return self.common.curvature

    @cached_property
    def dualised(self) -> Dualised:
        return self.common.dualised

    @cached_property
    def separable(self) -> Separable:
        return self.common.separable
