"""The seam: every name that a front end may import, but for those of `banach_gbd.cones`.

A front end writes a `Problem`, whose levels reduce the user's statement to a `ConicProgram`.
These names are declared, but not public: they may change from release to release.
"""

from typing import Protocol, runtime_checkable

from banach_gbd.audit.membership import semidefinite_sides, sides_of
from banach_gbd.audit.violation import PROBES, Audit, Probe, Statement, audit, spread
from banach_gbd.conic.convexity import is_semidefinite
from banach_gbd.conic.designwise import DesignwiseSubproblem
from banach_gbd.conic.instance import Candidate, Instance
from banach_gbd.conic.lagrangian import cut_of, full_weights
from banach_gbd.conic.linearisation import linearise
from banach_gbd.conic.program import Block, Cones, ConicProgram, Scope, StateSolver, join
from banach_gbd.conic.reference import Clarabel, change_of_cones, claims_on
from banach_gbd.conic.separable import minimiser
from banach_gbd.conic.solver import Proven, Solver
from banach_gbd.conic.standard_form import StandardForm
from banach_gbd.conic.structure import Structure
from banach_gbd.conic.subproblem import ConicSubproblem
from banach_gbd.core import tolerances
from banach_gbd.core.arrays import Array, Sparse
from banach_gbd.core.cuts import AffineCut, Multiplier, QuadraticCut
from banach_gbd.core.designs import Derivation, DesignSet, key
from banach_gbd.core.distributed import across, distributed, length, like, local, ranks_of, sum_by
from banach_gbd.core.keys import Keys, scramble
from banach_gbd.core.limits import Limit
from banach_gbd.core.measure import Measure
from banach_gbd.core.outcome import Goal, Outcome
from banach_gbd.core.ranks import ALONE, Ranks
from banach_gbd.core.series import Series, takes_two
from banach_gbd.core.snapshot import VTK_CELLS, NodalField, Snapshot
from banach_gbd.core.sources import digests
from banach_gbd.core.status import Status
from banach_gbd.errors import FENICSX_MISSING, InputError, ModelError
from banach_gbd.operators.pieces import Piece
from banach_gbd.operators.subproblem import Legacy, OperatorSubproblem
from banach_gbd.protocols import Aim, Interval, Level, Marks, Problem, Size
from banach_gbd.refinement.run_record import RunRecord
from banach_gbd.search.auxiliary import best_of, central_design
from banach_gbd.search.heuristics import some_design

__all__ = [  # noqa: RUF022 - by job
    # Problems and their levels
    "Problem", "Publishing", "Level", "Size", "Marks", "Keys", "scramble", "Aim", "Interval",
    "InputError", "ModelError", "FENICSX_MISSING",
    # Designs
    "DesignSet", "Derivation", "key", "central_design", "some_design", "best_of",
    # Conic programs
    "ConicProgram", "Block", "Scope", "Cones", "join", "is_semidefinite", "Structure",
    "ConicSubproblem", "DesignwiseSubproblem", "Goal", "Outcome", "Multiplier",
    "OperatorSubproblem", "Piece", "Legacy", "AffineCut", "QuadraticCut",
    # Solvers
    "Solver", "StateSolver", "Instance", "Candidate", "Proven", "Clarabel", "change_of_cones",
    "StandardForm", "claims_on", "cut_of", "linearise", "minimiser", "full_weights",
    # The audit
    "Audit", "Statement", "Probe", "PROBES", "audit", "spread",
    "sides_of", "semidefinite_sides",
    # Results
    "Measure", "Series", "takes_two", "Snapshot", "NodalField", "VTK_CELLS", "RunRecord", "Status",
    "Limit", "digests",
    # Arrays, ranks and tolerances
    "Array", "Sparse", "distributed", "like", "local", "across", "length", "sum_by",
    "ranks_of", "Ranks", "ALONE", "tolerances",
]  # fmt: skip


@runtime_checkable
class Publishing(Protocol):
    """A problem that keeps the answer in the user's own objects too, as cvxpy's do."""

    def withdraw(self) -> None:
        """Clear an earlier answer, which must not outlive a run that ends without one."""

    def publish(self, result: RunRecord) -> None: ...
