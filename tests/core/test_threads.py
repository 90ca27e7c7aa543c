import pytest
from conftest import example
from threadpoolctl import threadpool_info, threadpool_limits

import banach_gbd
from banach_gbd.core import threads


def most_threads():
    return max(pool["num_threads"] for pool in threadpool_info())


@pytest.mark.parametrize(
    ("variable", "before", "during"), [(None, 2, 1), (None, 3, 3), ("OPENBLAS_NUM_THREADS", 2, 2)]
)
def test_a_run_has_one_thread_unless_the_user_has_chosen(variable, before, during, monkeypatch):
    monkeypatch.setattr(threads, "_defaults", lambda: {2})
    for name in threads._VARIABLES:
        monkeypatch.delenv(name, raising=False)
    if variable:
        monkeypatch.setenv(variable, "2")
    seen, model = set(), example("heaters", n=4)
    with threadpool_limits(before):
        banach_gbd.solve(model, callback=lambda _: seen.add(most_threads()))
        assert (seen, most_threads()) == ({during}, before)
