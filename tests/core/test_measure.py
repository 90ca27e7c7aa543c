"""The zero measure."""

from types import SimpleNamespace

import numpy as np
import pytest

from banach_gbd import Measure, Series


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("shape", [(), (3,), (2, 2)])
@pytest.mark.parametrize("count", [0, 4])
def test_every_method_takes_it(count, shape, timed):
    times = np.arange(count) / 2 if timed else None
    zero = Measure(np.ones((count, 2)), np.zeros((count, *shape)), pytest.fail, times)
    field = SimpleNamespace(function_space=None)
    functions = [field, lambda x: x[0].max()]
    functions += [lambda x, t: t, Series(np.ones(1), np.ones(1), False, lambda _: field)] * timed
    assert {zero.pair(function) for function in functions} == {0}
    assert zero.total_variation == zero.at(0.5).pair(field) == 0 and zero.support.shape == (0, 2)
    moments = zero.moments(np.zeros(2 + timed), np.full(2 + timed, 2.0))
    assert moments.shape == (4 ** (2 + timed), np.prod(shape)) and not moments.any()
