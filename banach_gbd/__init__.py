"""Generalized Benders decomposition in Banach spaces."""

from banach_gbd.analysis.duality import Duality
from banach_gbd.analysis.verification import check_cuts
from banach_gbd.api import solve
from banach_gbd.certification.certificate import Certificate
from banach_gbd.core.measure import Measure
from banach_gbd.core.series import Series
from banach_gbd.core.status import Status
from banach_gbd.errors import InputError, ModelError
from banach_gbd.finite.cbf import read_cbf
from banach_gbd.finite.design_list import DesignList
from banach_gbd.finite.registration import register_with_cvxpy
from banach_gbd.options import Options
from banach_gbd.refinement.level_result import LevelResult
from banach_gbd.result import Result
from banach_gbd.search.monitor import Progress
from banach_gbd.storage.result_file import load

register_with_cvxpy(solve)

__all__ = [
    "Certificate",
    "DesignList",
    "Duality",
    "InputError",
    "LevelResult",
    "Measure",
    "ModelError",
    "Options",
    "Progress",
    "Result",
    "Series",
    "Status",
    "check_cuts",
    "load",
    "read_cbf",
    "solve",
]
