"""Whether a mesh will fit into memory."""

from contextlib import suppress
from pathlib import Path

import psutil

from banach_gbd.errors import InputError
from banach_gbd.options import Options
from banach_gbd.protocols import Size

_BYTES_PER_DOF = 1400  # the peak of heaters on seven levels
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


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
            "override this with --memory-limit GB"
        )


def _allowed_bytes(options: Options) -> float:
    if options.memory_limit:
        return 1e9 * options.memory_limit
    limits = [psutil.virtual_memory().total]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return float(min(limits))
