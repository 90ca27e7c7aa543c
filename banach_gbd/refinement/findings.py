"""What a run means to its user: the design in words, its costs and limits, and how to repeat it."""

import math
import platform
import shlex
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from banach_gbd.core.arrays import finite
from banach_gbd.core.outcome import Outcome
from banach_gbd.core.sources import Parameters
from banach_gbd.options import Options
from banach_gbd.protocols import Level

_PACKAGES = ("banach-gbd", "numpy", "scipy", "clarabel", "pyscipopt", "highspy")
_MODULES = ("dolfinx", "ufl", "basix", "ffcx", "petsc4py", "cvxpy")


def of_solution(level: Level, ranked: list[Outcome]) -> dict[str, Any]:
    """Collective. The winner comes first."""
    if (explaining := level.explaining) is None:
        return {}
    costs = explaining.costs(ranked[0])
    return {
        "build": explaining.build(ranked[0]),
        "names": explaining.names(),
        "costs": [{"name": name, "value": finite(value)} for name, value in costs],
        "limits": [limit.stored() for limit in explaining.limits(ranked[0])],
        "rivals": [explaining.build(outcome) for outcome in ranked[1:]],
    }


def how_to_repeat(
    problem: Any, options: Options, parameters: Mapping[str, Any], ranks: int
) -> dict[str, Any]:
    files = dict(getattr(problem, "sources", {}))
    words = ["python", *sys.orig_argv[1:]] if sys.argv[0].endswith(".py") and files else []
    if isinstance(parameters, Parameters):
        words, files = [*parameters.words, *_flags(options)], files | dict(parameters.files)
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    used = (name for name in _MODULES if hasattr(sys.modules.get(name), "__version__"))
    versions |= {name: sys.modules[name].__version__ for name in used}
    launcher = ["mpiexec", "-n", str(ranks)] * (ranks > 1)
    command = shlex.join(launcher + words) if words else None
    return {"command": command, "versions": versions, "files": files}


def _flags(options: Options) -> list[str]:
    words = []
    for option in fields(Options):
        if (value := getattr(options, option.name)) not in (option.default, math.inf):
            words += [f"--{option.name.replace('_', '-')}", *[str(value)] * (value is not True)]
    return words
