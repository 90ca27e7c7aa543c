"""Every cut lies below every design's value, and the answer is the enumerated best."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from random_models import CONES, DESIGNS, random_model
from ufl import div, dx, inner

import banach_gbd
from banach_gbd.conic import subproblem
from banach_gbd.core.cuts import Multiplier
from banach_gbd.core.outcome import Goal
from discretizations import Model, blocks, unit_square


@pytest.mark.parametrize(("seed", "kinds"), list(enumerate(itertools.product(CONES, DESIGNS))))
@pytest.mark.one_in(5)
def test_every_cone_with_every_kind_of_design(seed, kinds):
    check = banach_gbd.check_cuts(random_model(seed, *kinds), levels=2)
    assert check.passed, check
    assert check.levels[1].lifted_cuts > 0


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.one_in(2)
def test_algorithm1_with_every_kind_of_design(design):
    check = banach_gbd.check_cuts(random_model(100, design=design), levels=2, method="algorithm1")
    assert check.passed, check


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("cone", CONES)
@pytest.mark.one_in(5)
def test_rays_and_noisy_multipliers_stay_valid_when_lifted(cone, design):
    rng = np.random.default_rng(7)
    coarse = random_model(3, cone, design).discretize("reference")
    coarse, fine = coarse.solving, coarse.refining.refine().solving
    designs = rng.permutation(coarse.designs.listed(100, ""))
    designs = [*designs[:5], min(designs, key=lambda y: y @ np.arange(1, len(y) + 1))]
    found = [coarse.subproblem.solve(y, Goal(1e-7)).multiplier for y in designs]
    assert any(multiplier.ray for multiplier in found)
    noisy = [
        replace(
            multiplier,
            point=multiplier.point * rng.normal(1, 0.1, multiplier.point.shape),
            weights=multiplier.weights * rng.normal(1, 0.7, multiplier.weights.shape),
        )
        for multiplier in found
    ]
    for level in (coarse, fine):
        cuts = [level.subproblem.cut(level.lift(multiplier)) for multiplier in found + noisy]
        if design == "continuous":  # q has no bound of its own, so some rays give no cut
            cuts = [cut for cut in cuts if cut is not None]
        for y in designs:
            value = level.subproblem.solve(y, Goal(1e-7)).value
            assert max(cut.bound(y) for cut in cuts) <= value * (1 + 1e-7)


def test_a_multiplier_with_nan_gives_no_cut():
    level = random_model(0).discretize().solving
    good = level.subproblem.solve(np.ones(4), Goal(1e-6)).multiplier
    assert level.subproblem.cut(Multiplier(good.design, good.point, good.weights * np.nan)) is None


def test_the_check_catches_an_invalid_cut(monkeypatch):
    honest = subproblem.cuts_from

    def inflated(structure, multipliers):
        return [
            replace(cut, constant=cut.constant + 0.05) for cut in honest(structure, multipliers)
        ]

    monkeypatch.setattr(subproblem, "cuts_from", inflated)
    assert not banach_gbd.check_cuts(random_model(0))


@pytest.mark.parametrize("weight", [1e-3, 1.0, 1e5])
def test_a_control_that_cancels_the_design_leaves_no_curvature(weight):
    model = Model(unit_square(2))
    q, y = model.field("q", ("DG", 0)), model.binary("y", 4)
    on = model.piecewise(y, blocks(2))
    flux, w = model.field("flux", ("RT", 1)), model.field("w", ("DG", 0))
    t, z = model.test(flux), model.test(w)
    model.equation((inner(flux, t) - w * div(t) + (div(flux) + 7 * q - 9.1 * on + 3) * z) * dx)
    model.pointwise(q >= 0, q <= 0.7 * on)
    model.minimize(weight * ((w - 0.2 * model.x[0]) ** 2 * dx + y.sum() / 1000))
    assert model.discretize().solving.subproblem.curvature is None
    assert banach_gbd.check_cuts(model).passed
