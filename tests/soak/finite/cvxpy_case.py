"""One seed's cvxpy problem. The oracle has cvxpy and Clarabel solve each design at unit scale."""

import warnings

import cvxpy as cp
import numpy as np

import banach_gbd
from soak.draws import UNIT_SCALE, Draws
from soak.finite.recipe import Recipe
from soak.oracle.program import ATTEMPTS, Undecided
from soak.written import Written


class CvxpyCase:
    refinable, respellable = False, True

    def __init__(self, seed):
        self._seed, self._measured = seed, []
        self._designs = self._recipe(UNIT_SCALE, None).designs

    def written(self, variant):
        recipe = self._recipe(variant, None)
        for variable in recipe.problem.variables():
            variable.value = None
        return Written(recipe.problem, recipe.unit)

    def key(self, design):
        return tuple(np.ravel(design["y"]).tolist())

    def truths(self, written, result):
        yield {design: self._value(design) for design in self._designs}

    def _recipe(self, variant, design):
        return Recipe(Draws(self._seed, variant), design, self._measured)

    def _value(self, design):
        recipe = self._recipe(UNIT_SCALE, design)
        if not recipe.admissible:
            return np.inf
        nearly = []
        for settings in ATTEMPTS:
            try:
                with warnings.catch_warnings(action="ignore"):
                    recipe.problem.solve(cp.CLARABEL, warm_start=False, **settings)
            except cp.SolverError:
                continue
            if recipe.problem.status in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED):
                return recipe.problem.solution.opt_val / recipe.unit
            if recipe.problem.status == cp.OPTIMAL_INACCURATE:
                nearly.append(recipe.problem.solution.opt_val / recipe.unit)
        if not nearly:
            raise Undecided(str(recipe.problem.status))
        return np.median(nearly)


class DesignListCase(CvxpyCase):
    def written(self, variant):
        recipes = {design: self._recipe(variant, design) for design in self._designs}
        designs = [design for design, recipe in recipes.items() if recipe.admissible]
        designs = Draws(self._seed, variant).shuffled(designs)
        problem = banach_gbd.DesignList(designs, lambda design: recipes[design].problem)
        return Written(problem, recipes[designs[0]].unit)
