"""The rules of a schedule, against their definitions."""

from itertools import groupby, product

import numpy as np
import pytest
from scipy.optimize import linprog

from discretizations import Model, unit_interval
from discretizations.modelling.design_terms import designs_of

TIMES = np.cumsum([0, 0.1, 0.1, 0.2, 0.1, 0.3, 0.1, 0.1, 0.1])


def designs(rule, times=TIMES):
    model = Model(unit_interval(1))
    time = model.time(times)
    model.require(rule(time, time.schedule(model.binary("y", len(time)))))
    return designs_of(model._statements)


def runs(y, before):
    """The value and the length of each run that begins and ends with a change."""
    steps = [(y[0] if before is None else before, np.inf), *zip(y, np.diff(TIMES), strict=True)]
    found = [(k, sum(size for _, size in run)) for k, run in groupby(steps, lambda step: step[0])]
    return [*found[:-1], (found[-1][0], np.inf)]


RULES = {
    "three switches": (lambda time, on, b: time.switches(on, b) <= 3, lambda r: len(r) <= 4),
    "two switches": (lambda time, on, b: time.switches(on, b) == 2, lambda r: len(r) == 3),
    "many switches": (lambda time, on, b: time.switches(on, b) >= 4.5, lambda r: len(r) >= 6),
    "one start": (
        lambda time, on, b: time.start_ups(on, before=b) <= 1,
        lambda r: sum(value for value, _ in r[1:]) <= 1,
    ),
    "least times": (
        lambda time, on, b: [time.stays_on(on, 0.3, b), time.stays_off(on, 0.2, b)],
        lambda r: all(length > (0.29 if value else 0.19) for value, length in r),
    ),
}


@pytest.mark.parametrize("before", [0, 1, None])
@pytest.mark.parametrize("name", RULES)
def test_a_rule_keeps_just_the_schedules_that_it_describes(name, before):
    rule, holds = RULES[name]
    found, every = designs(lambda time, on: rule(time, on, before)), list(product((0, 1), repeat=8))
    wanted = [y for y in every if holds(runs(y, before))]
    table = found.completed(np.array(every))
    assert sorted(map(tuple, found.table()[:, :8])) == wanted
    assert list(map(tuple, table[found.members(table)][:, :8])) == wanted
    assert np.all(found.table() @ found.rows.T >= found.row_lower - 1e-9)


@pytest.mark.parametrize("name", ["three switches", "least times"])
def test_the_masters_rows_have_no_better_point_than_a_schedule(name):
    found = designs(lambda time, on: RULES[name][0](time, on, 0))
    for seed in range(10):
        cost = np.pad(np.random.default_rng(seed).normal(size=8), (0, found.size - 8))
        relaxed = linprog(cost, -found.rows, -found.row_lower, bounds=(0, 1)).fun
        assert relaxed == pytest.approx((found.table() @ cost).min(), abs=1e-8)


def test_few_switches_on_many_steps_can_be_listed():
    assert len(designs(lambda time, on: time.switches(on) <= 2, range(61)).table()) == 1 + 60 + 1770
