"""Whether a mesh or a program will fit into memory."""

import resource
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from banach_gbd.conic.worker import worker_on_call
from banach_gbd.errors import InputError
from banach_gbd.options import Options
from banach_gbd.protocols import Problem, Size

_BYTES_PER_DOF = 1400  # the peak of heaters on seven levels
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_OVERRIDE = "override this with --memory-limit GB"


def most_dofs(options: Options) -> float:
    return _allowed_bytes(options) / _BYTES_PER_DOF


def require_room(coarsest: Size, options: Options) -> None:
    """Refuse a run whose last level cannot fit, as far as that is known beforehand."""
    levels = 1 if options.adaptive or options.open_ended else options.most_levels
    dofs = coarsest.dofs * float(coarsest.growth) ** min(levels - 1, 200)
    if dofs > most_dofs(options) and (
        coarsest.steps or not (options.adaptive or options.open_ended)
    ):
        subject = f"{levels} levels need" if levels > 1 else "the coarsest level needs"
        fewer = " or ".join(["levels"] * (levels > 1) + ["steps"] * bool(coarsest.steps)) or "cells"
        raise InputError(
            f"{subject} about {dofs * _BYTES_PER_DOF / 1e9:.3g} GB for {dofs:.2g} unknowns, and "
            f"there are {_allowed_bytes(options) / 1e9:.3g} GB: ask for fewer {fewer}, or "
            f"{_OVERRIDE}"
        )


@contextmanager
def within_memory(problem: Problem, options: Options, poll: Callable[[], None]) -> Iterator[None]:
    """For a problem that has a `demand`: the bytes that it needs at least, and what for.

    The fill of its factorisations is not known beforehand, so large ones are left to a worker.
    """
    if not hasattr(problem, "demand"):
        yield
        return
    (needed, cause), allowed = problem.demand, _allowed_bytes(options)
    if needed > allowed:
        raise InputError(
            f"the problem is too large: it needs about {needed / 1e9:,.1f} GB for {cause}, and "
            f"there are {allowed / 1e9:.3g} GB; make it smaller, or {_OVERRIDE}"
        )
    try:
        with worker_on_call(poll, allowed):
            yield
    except MemoryError as error:
        raise InputError(
            f"the problem is too large: solving it needs more than {allowed / 1e9:.3g} GB"
        ) from error


def _allowed_bytes(options: Options) -> float:
    if options.memory_limit:
        return 1e9 * options.memory_limit
    kinds = resource.RLIMIT_AS, resource.RLIMIT_DATA
    of_process = {resource.getrlimit(kind)[0] for kind in kinds} - {resource.RLIM_INFINITY}
    return float(min([psutil.virtual_memory().total, *of_process, *_group_limits()]))


def _group_limits() -> Iterator[int]:
    """Of this process's control group and those above it: a container's, or a batch job's."""
    own = {"": "/", "memory": "/"}  # by controller; version 2 names none
    with suppress(OSError, ValueError):
        own |= dict(line.split(":", 2)[1:] for line in _OWN_GROUPS.read_text().splitlines())
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        group = Path(own[controller].lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):
                yield int((_GROUPS / controller / folder / name).read_text())
