"""Closed convex cones. A new one is a subclass of `Cone` in a file of its own."""

from banach_gbd.cones.cone import Cone
from banach_gbd.cones.exponential import Exponential
from banach_gbd.cones.lorentz import Lorentz
from banach_gbd.cones.nonnegative import Nonnegative
from banach_gbd.cones.power import Power
from banach_gbd.cones.rotated_lorentz import RotatedLorentz
from banach_gbd.cones.semidefinite import Semidefinite
from banach_gbd.cones.zero import Zero

__all__ = [
    "Cone",
    "Exponential",
    "Lorentz",
    "Nonnegative",
    "Power",
    "RotatedLorentz",
    "Semidefinite",
    "Zero",
]
