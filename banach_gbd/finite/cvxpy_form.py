"""The conic form that cvxpy makes for Clarabel, as a program of ours."""

from itertools import groupby
from types import SimpleNamespace
from typing import Any

import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from scipy import sparse

from banach_gbd import cones
from banach_gbd.finite.mixed_integer import MixedIntegerProgram
from banach_gbd.frontend import Array, Block, Cones, ModelError

SOLVER_NAME = "BANACH_GBD"


class _WithIntegers(CLARABEL):
    MIP_CAPABLE = True
    MI_SUPPORTED_CONSTRAINTS = CLARABEL.SUPPORTED_CONSTRAINTS

    def name(self) -> str:
        return SOLVER_NAME


class ConicForm:
    """The `program`, and cvxpy's way back from it. `keywords` are those of `get_problem_data`."""

    def __init__(self, problem: Any, quadratic: bool = True, **keywords: Any) -> None:
        try:
            data, self._chain, self._inverse = problem.get_problem_data(
                _WithIntegers(), solver_opts={"use_quad_obj": quadratic}, **keywords
            )
        except (MemoryError, Warning):
            raise
        except Exception as error:  # its reductions also assert, and raise NotImplementedError
            cause = str(error) or type(error).__name__
            raise ModelError(f"cvxpy cannot bring the problem into conic form: {cause}") from error
        self.program = _program(data, float(self._inverse[-1]["offset"]))
        self.first_columns: dict[int, int] = data["param_prob"].var_id_to_col

    def inverted(self, v: Array, weights: Array) -> Any:
        """cvxpy's `Solution` for a point and weights of the program."""
        answer = SimpleNamespace(
            status="Solved", x=v, z=weights, obj_val=0, solve_time=0, iterations=0
        )
        return self._chain.invert(answer, self._inverse)


def _program(data: dict[str, Any], constant: float) -> MixedIntegerProgram:
    dims, variable, size = data["dims"], data["param_prob"].x, len(data["c"])
    curved: list[cones.Cone] = [
        *map(cones.Lorentz, dims.soc),
        *map(cones.Semidefinite, dims.psd),
        *[cones.Exponential()] * dims.exp,
        *(cones.Power((float(a), 1 - float(a))) for a in dims.p3d),
        *(cones.Power(tuple(map(float, a))) for a in dims.pnd),
    ]
    counts = [(cones.Zero(), dims.zero), (cones.Nonnegative(), dims.nonneg)]
    counts += [(cone, len(list(run))) for cone, run in groupby(curved)]
    booleans, others = (
        np.array(index, dtype=int).ravel() for index in (variable.boolean_idx, variable.integer_idx)
    )
    integers = np.union1d(booleans, others)
    binary = np.isin(integers, booleans)
    rows, offset = -sparse.csr_array(data["A"]), np.array(data["b"], dtype=float)
    vacuous = (offset == np.inf) & (np.arange(len(offset)) >= dims.zero)
    vacuous[dims.zero + dims.nonneg :] = False
    if vacuous.any():  # a bound of infinity
        rows, offset[vacuous] = sparse.csr_array(sparse.diags_array(1.0 - vacuous) @ rows), 1.0
    return MixedIntegerProgram(
        sparse.csr_array(data.get("P", (size, size))),
        np.array(data["c"], dtype=float),
        constant,
        rows,
        offset,
        Cones([Block(type(cone).__name__, cone, count) for cone, count in counts if count]),
        integers,
        np.where(binary, 0.0, -np.inf),
        np.where(binary, 1.0, np.inf),
    )
