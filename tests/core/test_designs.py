import itertools

import numpy as np
import pytest

from banach_gbd import ModelError
from banach_gbd.core.cuts import AffineCut
from banach_gbd.core.designs import DesignSet
from banach_gbd.search.linear_model import cut_row


@pytest.mark.parametrize("seed", range(20))
def test_listing_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    rows, offsets = rng.integers(-2, 3, (3, 5)) * 1.0, rng.integers(-1, 4, 3) * 1.0
    designs = DesignSet.of(
        -np.ones(5), np.full(5, 2), rows, offsets, np.array([True, False, False])
    )
    expected = [
        y
        for y in itertools.product(range(-1, 3), repeat=5)
        if (slack := rows @ y + offsets)[0] == 0 and slack.min() >= 0
    ]
    assert sorted(map(tuple, designs.listed(2000, ""))) == expected


def test_a_huge_set_is_refused_without_listing_it():
    with pytest.raises(ModelError, match=r"because.*the limit is 1,000 designs"):
        DesignSet.box(np.zeros(200), np.ones(200)).listed(1000, "because")


def test_a_row_stays_valid_when_its_coefficients_are_too_small_for_an_lp():
    designs = DesignSet.box(np.zeros(3), np.full(3, 9.0))
    cut, unit = AffineCut(5.0, np.array([-1.0, 2.0, -1e6])), 1e12
    row, limit = cut_row(cut, unit, designs)
    assert row[:2].tolist() == [0, 0]
    for y in designs.listed(1000, ""):
        assert row @ np.r_[y, cut.at(y) / unit] <= limit + 1e-20


def test_batches_hold_each_design_once():
    rows, lower = np.array([[1.0] * 12 + [-2.0]]), np.r_[np.zeros(12), -1]
    designs = DesignSet.of(lower, np.r_[np.ones(12), 3], -rows, np.array([4.0]), np.array([False]))
    batches = list(designs.batches())
    assert len(batches) > 2
    assert np.array_equal(np.vstack(batches), designs.listed(10**5, ""))
