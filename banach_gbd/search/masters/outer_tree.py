"""The tree with a small program's own variables and linear rows, and tangents to its cones."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT
from scipy import sparse

from banach_gbd.core.arrays import Array, Sparse
from banach_gbd.core.designs import key
from banach_gbd.core.tolerances import LP_ACCURACY, OUTER_REACH, SMALLEST_COEFFICIENT
from banach_gbd.search import steps
from banach_gbd.search.heuristics import Heuristics
from banach_gbd.search.masters.outer_model import OuterModel
from banach_gbd.search.masters.tree import Tree
from banach_gbd.search.state import SearchState

# By how much a cone has to be missed, and the most rounds of tangents: at the root, at other
# fractional points, and before a design is solved.
_AT_ROOT, _AT_NODE, _AT_DESIGN = (
    (1e-5, 100),
    (1e-2, 1),
    (1e-4, 10),
)
_TANGENTS_PER_ROUND = 50
_MULTIPLIERS = 30  # the latest ones, whose tangents the tree starts with


class OuterTree(Tree):
    """SCIP may presolve and cut, as all variables that a later tangent can touch are locked."""

    def __init__(self, state: SearchState, heuristics: Heuristics, outer: OuterModel) -> None:
        super().__init__(state, heuristics)
        self.outer = outer
        self._taken = max(len(state.pool.cuts) - _MULTIPLIERS, 0)
        self._rounds: tuple[int, dict[Any, int]] = (-1, {})
        self._proposed: dict[bytes, Array] = {}

    def extend(self, scip: Any) -> list[Any]:
        outer, count = self.outer, len(self.outer.program.unit)
        scip.setPresolve(SCIP_PARAMSETTING.DEFAULT)
        scip.setSeparating(SCIP_PARAMSETTING.FAST)
        scip.setHeuristics(SCIP_PARAMSETTING.FAST)
        for name in ("lp/scaling", "branching/pscost/priority"):
            scip.resetParam(name)
        scip.setParams(
            {
                # Branching and tangents need every variable to stay one.
                "presolving/donotmultaggr": True,
                "presolving/maxrestarts": 0,
                "constraints/components/maxprerounds": 0,
                "constraints/components/propfreq": -1,
            }
        )
        for name, value in scip.getParams().items():
            if name.startswith("separating/") and name.endswith("/freq") and value > 0:
                scip.setParam(name, 0)  # below the root they cost more than they gain
        *design, eta = self.variables
        controls = [scip.addVar(lb=None) for _ in range(count)]
        shares = [scip.addVar() for _ in range(outer.width - 1 - count - len(design))]
        self._columns = controls + design + shares
        scip.addCons(eta + next(self._expressions(sparse.csr_array(-outer.objective[None]))) >= 0)
        for row, equal in zip(self._expressions(outer.rows), outer.equal, strict=True):
            scip.addCons(row == 0 if equal else row >= 0)
        for row in self._expressions(outer.first_tangents()):
            scip.addCons(row >= 0, removable=True)
        self._curved = [self._columns[k] for k in outer.curved]
        return self._curved

    def _terms(self, rows: Sparse) -> Iterator[tuple[list[tuple[Any, float]], float]]:
        """SCIP would drop tiny coefficients unasked, so each row's constant pays for them first."""
        columns, values, ends = rows.indices.tolist(), rows.data.tolist(), rows.indptr.tolist()
        for start, stop in pairwise(ends):
            terms, constant = [], 0.0
            for k, value in zip(columns[start:stop], values[start:stop], strict=True):
                if k == len(self._columns):
                    constant += value
                elif abs(value) < SMALLEST_COEFFICIENT:
                    constant += OUTER_REACH * abs(value)
                else:
                    terms.append((self._columns[k], value))
            yield terms, constant

    def _expressions(self, rows: Sparse) -> Iterator[Any]:
        for terms, constant in self._terms(rows):
            yield pyscipopt.quicksum(value * variable for variable, value in terms) + constant

    def _offer(self, rows: Sparse, forced: Array) -> bool:
        """To SCIP's pool, and the `forced` ones to this node's LP too."""
        scip = self.model
        for (terms, constant), force in zip(self._terms(rows), forced.tolist(), strict=True):
            row = scip.createEmptyRowUnspec(lhs=-constant, rhs=None, local=False)
            scip.cacheRowExtensions(row)
            for term in terms:
                scip.addVarToRow(row, *term)
            scip.flushRowExtensions(row)
            scip.addPoolCut(row)
            if force:
                scip.addCut(row, forcecut=True)
            scip.releaseRow(row)
        return bool(forced.any())

    def _lp_point(self) -> Array:
        w = np.zeros(self.outer.width)
        w[self.outer.curved] = np.fromiter(map(pyscipopt.Variable.getLPSol, self._curved), float)
        w[-1] = 1
        return w

    def _take_multipliers(self) -> bool:
        """Whether any of their tangents removes the LP's point."""
        state, removed = self.state, False
        for pooled in state.pool.cuts[self._taken :]:
            rows = self.outer.tangents_of(state.level.lift(pooled.multiplier))
            removed |= self._offer(rows, rows @ self._lp_point() < -100 * LP_ACCURACY)
        self._taken = len(state.pool.cuts)
        return removed

    def _cut_cones(self, rule: tuple[float, int]) -> bool:
        if (node := self.model.getCurrentNode().getNumber()) != self._rounds[0]:
            self._rounds = node, {}
        done = self._rounds[1][rule] = self._rounds[1].get(rule, 0) + 1
        if done > rule[1]:
            return False
        rows = self.outer.separating(self._lp_point(), rule[0], _TANGENTS_PER_ROUND)
        return rows is not None and self._offer(rows, np.ones(rows.shape[0], dtype=bool))

    def enforce(self, has_lp: bool) -> Any:
        if has_lp and self._cut_cones(_AT_DESIGN):
            return SCIP_RESULT.SEPARATED
        return super().enforce(has_lp)

    def removes(self, point: Array) -> bool:
        return self._take_multipliers() | super().removes(point)

    def separate(self) -> Any:
        while self._proposed:
            design = self._proposed.popitem()[1]
            if self.state.designs.contains(design) and not self.state.is_fathomed(design):
                steps.fathom(self.state, design)
                self.catch_up()
        if self._cut_cones(_AT_NODE if self.model.getDepth() else _AT_ROOT):
            return SCIP_RESULT.SEPARATED
        return super().separate()

    def conscheck(self, constraints: Any, solution: Any, *flags: Any) -> dict[str, Any]:
        """What SCIP's heuristics find is no solution here, but its design is worth solving."""
        if solution is not None and self.model.getStage() == pyscipopt.SCIP_STAGE.SOLVING:
            values = [self.model.getSolVal(solution, variable) for variable in self.variables[:-1]]
            self._proposed[key(np.round(values))] = np.round(values) + 0.0
        return {"result": SCIP_RESULT.INFEASIBLE}
