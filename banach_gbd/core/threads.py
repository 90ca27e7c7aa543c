"""One thread for BLAS and OpenMP, unless the user has chosen a number.

Our dense work is small. Threads gain nothing there, and wait for each other on a busy machine.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache

import psutil
from threadpoolctl import ThreadpoolController

_VARIABLES = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "GOTO_NUM_THREADS"),
    *("MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
)


@contextmanager
def single_threaded() -> Iterator[None]:
    chosen = any(os.environ.get(name) for name in _VARIABLES)
    pools = [] if chosen else _controller(len(sys.modules)).lib_controllers
    untouched = [(pool, pool.num_threads) for pool in pools if pool.num_threads in _defaults()]
    for pool, _ in untouched:
        pool.set_num_threads(1)
    try:
        yield
    finally:
        for pool, count in untouched:
            pool.set_num_threads(count)


@cache
def _defaults() -> set[int]:
    """A thread for each logical or each physical core, up to the most that a build allows."""
    process = psutil.Process()
    usable = len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count()
    counts = {usable or 1, psutil.cpu_count(logical=False) or 1}
    return counts | {most for most in (64, 128) if most < max(counts)}


@lru_cache(maxsize=1)
def _controller(modules: int) -> ThreadpoolController:
    """Finding the libraries takes longer than a small problem, and only an import adds one."""
    return ThreadpoolController()
