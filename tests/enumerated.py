"""Every design's value with the design as data, which uses no linear form and no operator cut."""

import numpy as np
from pytest import approx

import banach_gbd
from banach_gbd.core.outcome import Goal
from discretizations.levels.solving import MeshSolving
from discretizations.meshes.grid import Grid
from discretizations.modelling.formulation import Formulation


def values_of(level):
    return [level.subproblem.solve(y, Goal(1e-7)).value for y in level.designs.listed(500, "")]


def assert_as_enumerated(model, **options):
    """The model has affine cuts, each design keeps its value, and the best one is proven."""
    statements, level = model._statements, model.discretize().solving
    plain = Formulation.design_by_design(statements, "a test asks for it")
    truth = values_of(MeshSolving(plain, Grid(statements.domain), "reference"))
    assert level.subproblem.designwise is None
    assert values_of(level) == approx(truth, rel=2e-6, abs=1e-9 * np.abs(truth).min())
    assert len(set(np.round(np.array(truth) / min(truth), 4))) > 2
    check = banach_gbd.check_cuts(model, **options)
    assert check.passed, check
    assert check.levels[0].objective == approx(model.sense * min(truth), rel=1e-4)
