"""Generalized Benders decomposition in Banach spaces."""

from banach_gbd.api import solve
from banach_gbd.duality import Duality
from banach_gbd.errors import InputError, ModelError
from banach_gbd.finite.cbf import read_cbf
from banach_gbd.finite.design_list import DesignList
from banach_gbd.finite.registration import register_with_cvxpy
from banach_gbd.measure import Measure
from banach_gbd.monitor import Progress
from banach_gbd.options import Options
from banach_gbd.result import LevelResult, Result
from banach_gbd.result_file import load
from banach_gbd.status import Status
from banach_gbd.verification import check_cuts

register_with_cvxpy()

__all__ = [
    "DesignList",
    "Duality",
    "InputError",
    "LevelResult",
    "Measure",
    "ModelError",
    "Options",
    "Progress",
    "Result",
    "Status",
    "check_cuts",
    "load",
    "read_cbf",
    "solve",
]
