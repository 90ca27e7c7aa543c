"""Which master a level gets. A new master is registered here."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from banach_gbd.conic.worker import apart
from banach_gbd.core.outcome import Goal
from banach_gbd.search import steps
from banach_gbd.search.free_integers import one_period, under_cutoff
from banach_gbd.search.heuristics import Heuristics
from banach_gbd.search.hints import take_hints
from banach_gbd.search.linear_model import centre, relaxed
from banach_gbd.search.masters.enumeration import best_first
from banach_gbd.search.masters.newton import search_newton
from banach_gbd.search.masters.outer_model import OuterModel
from banach_gbd.search.masters.outer_tree import OuterTree
from banach_gbd.search.masters.quadratic import QuadraticRelaxation, search_quadratic
from banach_gbd.search.masters.root import stabilised_root
from banach_gbd.search.masters.tree import Tree
from banach_gbd.search.state import SearchState
from banach_gbd.search.trust_region import nearby

# A master fathoms every design whose bound is below the cutoff, and calls `steps.poll` often. It
# raises the dual bound to what it has proved of the designs that are not solved: at the end, the
# cutoff. Unlike a solver it is trusted. It runs on the first rank, and may be called again.
type Master = Callable[[SearchState], None]

_RELAXATION_GAP = 10  # times tighter than the level's, so that its cut alone can close that
_SVD_ORDER = 4  # singular vectors cost as much as a factorisation of so many times the order
_FIRST_DESIGNS = 3  # a search that has solved more is past its root
_PATIENCE = 60.0  # solves, or the nodes that cost as much, before the tree takes in the program


def search(state: SearchState, method: str) -> None:
    """Run the master that suits the method and the kind of cuts."""
    designs, subproblem = state.designs, state.level.subproblem
    if designs.size == 0:
        best_first(state)
        return
    if np.all(designs.lower <= designs.upper):
        goal = Goal(state.gap / _RELAXATION_GAP, poll=partial(steps.poll, state))
        multiplier = subproblem.relaxation(goal)
        is_new = steps.add_outside_multiplier(state, multiplier)
        _try_first_design(state, replace(goal, gap=state.gap))
        take_hints(state)
        if is_new and multiplier and method == "tree":
            Heuristics(state).round(multiplier.design)
    if not designs.bounded and state.incumbents.keep == 1:  # a ranking has to see the ties
        program = subproblem.fixed(designs.lower)[0].structure.program
        designs = apart(_SVD_ORDER * designs.size, one_period, designs, program)
    with state.within(designs, np.inf):
        if designs.bounded:
            _search(state, method)
        else:
            _search_free_integers(state, method)


def _try_first_design(state: SearchState, goal: Goal) -> None:
    """A level may have `first_design(goal)`, the user's guess. One far out is of no use."""
    guess = getattr(state.level, "first_design", None)
    design = guess(goal) if guess else None
    if design is not None and nearby(state).contains(design):
        steps.fathom(state, design)


def _search_free_integers(state: SearchState, method: str) -> None:
    with state.within(nearby(state), -np.inf):  # few cuts would send an LP out to meaningless sizes
        _search(state, method)
        relaxation = _quadratic(state) if method == "tree" else None
        cuts = relaxation.cuts() if relaxation else []
    designs = under_cutoff(state.designs, cuts, state.cutoff) if cuts else state.designs
    with state.within(designs, np.inf if designs is state.designs else state.cutoff):
        _search(state, method)


def _search(state: SearchState, method: str) -> None:
    if np.any(state.designs.lower > state.designs.upper):
        state.raise_dual_bound(np.inf)
    else:
        _master(state, method)(state)


def _master(state: SearchState, method: str) -> Master:
    if method == "algorithm1":
        from banach_gbd.search.masters.algorithm1 import algorithm1  # cvxpy is slow to import

        return algorithm1
    if state.level.subproblem.designwise:
        return best_first
    if oracle := state.level.subproblem.oracle:
        return partial(search_newton, oracle=oracle)
    if relaxation := _quadratic(state):
        return partial(search_quadratic, relaxation=relaxation)
    return _rooted_tree


def _quadratic(state: SearchState) -> QuadraticRelaxation | None:
    """Where the design also acts in other ways, only for curvature in most directions."""
    if not (state.designs.bounded and (found := steps.curvature(state))):
        return None
    hessian, exact, has_rivals = found
    if has_rivals and np.linalg.matrix_rank(hessian, hermitian=True) < len(hessian) / 2:
        return None
    first = steps.quadratic_cut(state, None)
    if (
        first is None
        and not state.pool.cuts
        and (point := centre(relaxed(state.designs))) is not None
    ):
        steps.solve_subproblem(state, point)  # a control without bounds needs its multiplier
    for place, pooled in enumerate(state.pool.cuts):
        first = first or (None if pooled.multiplier.ray else steps.quadratic_cut(state, place))
    return QuadraticRelaxation(state, first, exact) if first else None


def _rooted_tree(state: SearchState) -> None:
    heuristics = Heuristics(state)
    if state.index == 0 and len(state.incumbents.solved) <= _FIRST_DESIGNS:
        stabilised_root(state, heuristics)
    patience, model = _PATIENCE, None
    while state.cutoff > -np.inf:
        tree = OuterTree(state, heuristics, model) if model else Tree(state, heuristics, patience)
        if tree.exhaust():
            break
        if tree.effort >= patience:
            patience = np.inf
        model = OuterModel.of(state) if patience == np.inf else None
    state.raise_dual_bound(state.cutoff)
