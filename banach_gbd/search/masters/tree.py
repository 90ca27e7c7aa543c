"""One SCIP search tree over the designs, with lazy cuts.

SCIP is never given a solution. It looks for designs whose cuts stay below the cutoff,
and the proof is complete when there are none left.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT

from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import AffineCut
from banach_gbd.core.designs import DesignSet, key
from banach_gbd.core.status import Status, Stop
from banach_gbd.core.tolerances import LARGEST_INTEGER, LP_ACCURACY
from banach_gbd.search import steps
from banach_gbd.search.heuristics import Heuristics
from banach_gbd.search.linear_model import (
    FLOOR,
    cut_row,
    eta_unit,
    is_steep,
    proven,
    relaxed,
)
from banach_gbd.search.masters.lazy_rows import LazyRows
from banach_gbd.search.state import SearchState
from banach_gbd.search.trust_region import step_towards

_INFINITE = 1e19  # SCIP gives a missing bound as 1e20
_RESCALE = 30.0  # a new tree is grown when the values have changed size by this factor
_NODES_PER_SOLVE = 30


class Outgrown(Exception):
    """The tree no longer suits the search: the values have changed size, or it has had its turn."""


class Tree(pyscipopt.Conshdlr):
    """Once its `effort` reaches `patience`, it gives way to a tree that knows more."""

    model: Any

    def __init__(
        self, state: SearchState, heuristics: Heuristics, patience: float = np.inf
    ) -> None:
        self.state, self.heuristics, self.patience = state, heuristics, patience
        self.effort, self._node = 0.0, -1
        self.unit = eta_unit(state)
        self.added = 0
        self.waiting: list[AffineCut] = []  # steep cuts, until there is a cutoff
        self.restated: tuple[int, bytes] | None = None
        self.raised: BaseException | None = None

    def exhaust(self) -> bool:
        """Search to the end. False if the tree has to be grown again."""
        scip = self._build()
        try:
            scip.optimize()
            status = scip.getStatus()
        except Exception as error:  # PySCIPOpt has no class of its own for an LP failure
            raise self.raised or Stop(Status.NUMERICAL_ERROR) from error
        finally:
            scip.freeProb()
            self.model = None
        if isinstance(self.raised, Outgrown):
            return False
        if self.raised is not None:
            raise self.raised
        if status != "infeasible":
            raise Stop(Status.NUMERICAL_ERROR)
        return True

    def _build(self) -> Any:
        designs, scip = relaxed(self.state.designs), pyscipopt.Model()
        scip.hideOutput()
        for configure in (scip.setPresolve, scip.setHeuristics, scip.setSeparating):
            configure(SCIP_PARAMSETTING.OFF)
        scip.setParams(
            {
                # Both would draw conclusions from the cuts so far, as if no more could come.
                "misc/usesymmetry": 0,
                "misc/allowstrongdualreds": False,
                "misc/catchctrlc": False,
                "numerics/feastol": LP_ACCURACY,
                "numerics/dualfeastol": LP_ACCURACY,
                "conflict/enable": False,
                "lp/scaling": 0,
                "separating/maxstallrounds": -1,
                "separating/maxstallroundsroot": -1,
                "branching/pscost/priority": 100_000,
            }
        )
        if self.state.index > 0:  # the cutoff is all but final, so the order only costs LP time
            scip.setParam("nodeselection/dfs/stdpriority", 1_000_000)
        self.variables = [
            scip.addVar(vtype="B" if binary else "I", lb=_finite(lower), ub=_finite(upper))
            for binary, lower, upper in zip(
                designs.binary, designs.lower, designs.upper, strict=True
            )
        ]
        for variable in self.variables[: self.state.designs.own.size]:
            scip.chgVarBranchPriority(variable, 1)
        self.variables.append(scip.addVar(lb=FLOOR, obj=1.0))
        self.rows = LazyRows(scip, self.variables, 10 * LP_ACCURACY)
        for row in self._constraints(designs, slice(None)):
            scip.addCons(row)
        self.locked = self.variables + self.extend(scip)
        scip.includeConshdlr(
            self, "benders_cuts", "", enfopriority=-5_000_000, chckpriority=-5_000_000, sepafreq=1
        )
        scip.addPyCons(scip.createCons(self, "all_designs"))
        self.catch_up()
        return scip

    def extend(self, scip: Any) -> list[Any]:
        """Add to the model. Returns the new variables that a later cut may speak of."""
        return []

    def _sum(self, coefficients: Array) -> Any:
        used = np.flatnonzero(coefficients)
        return pyscipopt.quicksum(coefficients[k] * self.variables[k] for k in used)

    def catch_up(self) -> None:
        """Take the pool's new cuts, and the cutoff."""
        state = self.state
        if (state.incumbents.best or state.cutoff < np.inf) and (
            state.cutoff == -np.inf or not 1 / _RESCALE < eta_unit(state) / self.unit < _RESCALE
        ):
            raise Outgrown
        cuts, self.added = self.waiting + state.pool.affine(self.added), len(state.pool.cuts)
        waits = [state.cutoff == np.inf and is_steep(cut, self.unit) for cut in cuts]
        self.waiting = [cut for cut, flag in zip(cuts, waits, strict=True) if flag]
        usable = (cut for cut, flag in zip(cuts, waits, strict=True) if not flag)
        self.rows.extend([cut_row(cut, self.unit, state.designs, state.cutoff) for cut in usable])
        if np.isfinite(state.cutoff):
            self.model.setObjlimit(min(state.cutoff / self.unit, self.model.getObjlimit()))

    def point(self, has_lp: bool) -> Array:
        value = pyscipopt.Variable.getLPSol if has_lp else partial(self.model.getSolVal, None)
        return np.fromiter(map(value, self.variables), float)

    def removes(self, point: Array) -> bool:
        """Whether a known cut removes the LP's point. If so, the node has it now."""
        return self.rows.separate(point)

    def enforce(self, has_lp: bool) -> Any:
        state, point = self.state, self.point(has_lp)
        design = np.round(point[:-1])
        if has_lp and self.removes(point):
            return SCIP_RESULT.SEPARATED
        if state.designs.contains(design):
            steps.fathom(state, design)
        self.catch_up()
        if has_lp and self.removes(point):
            return SCIP_RESULT.SEPARATED
        return self.step_around(design)

    def step_around(self, design: Array) -> Any:
        """No row removes the point, a fathomed design or none: branch until it stands alone."""
        if np.abs(design).max() > LARGEST_INTEGER:
            raise Stop(Status.STALLED)
        local = [self.model.getTransformedVar(variable) for variable in self.variables[:-1]]
        ends = np.array([(v.getLbLocal(), v.getUbLocal()) for v in local])
        lower, upper = np.where(
            np.abs(ends) < _INFINITE, np.round(ends), np.sign(ends + 0.5) * np.inf
        ).T
        node = replace(self.state.designs, lower=lower, upper=upper)
        if np.array_equal(lower, upper):
            return SCIP_RESULT.CUTOFF
        if not node.contains(design) and self._restate_rows(node, design):
            return SCIP_RESULT.CONSADDED
        # Switches come first: once they are fixed, a big-M row is an ordinary one.
        open_ones = np.flatnonzero(lower < upper)
        narrowest = open_ones[(upper - lower)[open_ones].argmin()]
        self.model.branchVarVal(local[narrowest], design[narrowest])
        return SCIP_RESULT.BRANCHED

    def _restate_rows(self, node: DesignSet, design: Array) -> bool:
        """Give the node the rows that its bounds have tightened, if they remove the point."""
        number = self.model.getCurrentNode().getNumber()
        if self.restated == (number, key(design)):  # the LP saw no violation in them
            return False
        self.restated, rows = (number, key(design)), relaxed(node)
        activity = rows.rows @ design
        missed = np.maximum(activity - rows.row_upper, rows.row_lower - activity) > 10 * LP_ACCURACY
        for row in self._constraints(rows, missed):
            self.model.addConsLocal(row)
        return bool(missed.any())

    def _constraints(self, designs: DesignSet, chosen: Array | slice) -> list[Any]:
        parts = (part[chosen] for part in (designs.rows, designs.row_lower, designs.row_upper))
        return [
            pyscipopt.ExprCons(self._sum(row), _finite(lower), _finite(upper))
            for row, lower, upper in zip(*parts, strict=True)
        ]

    def separate(self) -> Any:
        """At a fractional point: use known cuts, and rein in free integers."""
        state, point = self.state, self.point(has_lp=True)
        if self.removes(point):
            return SCIP_RESULT.SEPARATED
        if (node := self.model.getCurrentNode().getNumber()) != self._node:
            self._node, known = node, len(state.pool.cuts)
            self.heuristics.near(point[:-1])
            if len(state.pool.cuts) > known:
                self.catch_up()
        nearer = step_towards(state, point[:-1])
        if not np.array_equal(nearer, point[:-1]) and not state.incumbents.is_done(nearer):
            steps.solve_subproblem(state, nearer)
            self.catch_up()
            if self.removes(point):
                return SCIP_RESULT.SEPARATED
        return SCIP_RESULT.DIDNOTFIND

    def _guarded(self, step: Callable[[], Any]) -> dict[str, Any]:
        """SCIP cannot pass an exception through, so keep it and stop the search."""
        if self.raised is None:
            try:
                bound = proven(self.model.getDualbound(), self.unit)
                self.state.raise_dual_bound(min(bound, self.state.cutoff))
                steps.poll(self.state)
                self.effort = self.state.solves + self.model.getNNodes() / _NODES_PER_SOLVE
                if self.effort >= self.patience:
                    raise Outgrown
                return {"result": step()}
            except BaseException as error:
                self.raised = error
        self.model.interruptSolve()
        return {"result": SCIP_RESULT.CUTOFF}

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return self._guarded(lambda: self.enforce(has_lp=True))

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return self._guarded(lambda: self.enforce(has_lp=False))

    def consexitsol(self, *_: Any) -> None:
        self.rows.release()

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        return self._guarded(self.separate)

    def conscheck(self, constraints: Any, solution: Any, *flags: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.INFEASIBLE}

    def conslock(self, constraint: Any, kind: Any, positive: int, negative: int) -> None:
        # A future cut may resist a move of any variable in either direction.
        for variable in self.locked:
            if not constraint.isOriginal():
                variable = self.model.getTransformedVar(variable)
            self.model.addVarLocksType(variable, kind, positive + negative, positive + negative)


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
