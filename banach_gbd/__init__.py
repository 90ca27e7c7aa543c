"""Generalized Benders decomposition in Banach spaces."""

from banach_gbd.api import solve
from banach_gbd.errors import InputError, ModelError
from banach_gbd.monitor import Progress
from banach_gbd.options import Options
from banach_gbd.result import LevelResult, Result
from banach_gbd.status import Status
from banach_gbd.verification import check_cuts

__all__ = [
    "InputError",
    "LevelResult",
    "ModelError",
    "Options",
    "Progress",
    "Result",
    "Status",
    "check_cuts",
    "solve",
]
