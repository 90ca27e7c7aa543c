"""Every design's value with the design as data, which uses no linear form and no operator cut."""

import numpy as np
from pytest import approx

import banach_gbd
from banach_gbd.core.outcome import Goal


def assert_as_enumerated(model, **options):
    """The model has affine cuts, each design keeps its value, and the best one is proven."""
    level = model.discretize("reference").solving
    designs, assembled = level.designs.listed(500, ""), (level.as_written(), level.subproblem)
    truth, values = ([each.solve(y, Goal(1e-7)).value for y in designs] for each in assembled)
    assert level.subproblem.designwise is None
    assert values == approx(truth, rel=2e-6, abs=1e-9 * np.abs(truth).min())
    assert len(set(np.round(np.array(truth) / min(truth), 4))) > 2
    check = banach_gbd.check_cuts(model, **options)
    assert check.passed, check
    assert check.levels[0].objective == approx(model.sense * min(truth), rel=1e-4)
