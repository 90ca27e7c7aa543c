"""A seeded handful of the soak's models, and proof that its checks can fail."""

from dataclasses import replace

import numpy as np
import pytest
from soak.trial import family_of, verdict
from soak.verdicts import Claim, against_oracle, against_twin

# Most of a finite-element model's time goes into compiling its forms, so there are few.
_FINITE = [
    s
    for s in range(6, 90)
    if family_of(s).__name__ not in ("PdeCase", "ElementCase", "SteppedCase")
]
SEEDS = [*range(6), 9, 14, 19, 24, 7, 17, 2097, 37, *_FINITE]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.one_in(2)
def test_a_random_model_agrees_with_its_oracle(seed):
    found = verdict(seed)
    assert found.kind == "proven", found.detail


TRUE = Claim("optimal", 0.99991, 1.0, (0,), [((0,), 1.0), ((1,), 2.0)], 1e-4)
VALUES = {(0,): 1.0, (1,): 2.0, (2,): 3.0, (3,): np.inf}


@pytest.mark.parametrize(
    "lie",
    [
        {"bound": 1.0001},
        {"objective": 0.9999},
        {"objective": 1.001},
        {"design": (1,)},
        {"design": (3,)},
        {"ranking": [((0,), 1.0), ((2,), 3.0)]},
        {"status": "infeasible", "bound": np.inf, "objective": np.inf, "design": None},
        {"status": "unbounded", "bound": -np.inf, "objective": -np.inf, "design": None},
    ],
)
def test_the_oracle_catches_each_kind_of_lie(lie):
    assert against_oracle(TRUE, VALUES) is None
    assert against_oracle(replace(TRUE, **lie), VALUES)


def test_twins_must_overlap():
    assert against_twin(TRUE, replace(TRUE, bound=0.5, objective=4.0)) is None
    assert against_twin(TRUE, replace(TRUE, bound=1.01, objective=1.02))
