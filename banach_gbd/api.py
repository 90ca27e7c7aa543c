"""The entry point."""

import sys
from contextlib import ExitStack
from dataclasses import fields
from pathlib import Path
from typing import Any

from banach_gbd.errors import InputError
from banach_gbd.folder import Folder
from banach_gbd.hierarchy import Run
from banach_gbd.monitor import Callback, Monitor
from banach_gbd.options import Options
from banach_gbd.protocols import Problem
from banach_gbd.result import Result


def solve(
    problem: Any,
    *,
    out: str | Path | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
    **options: Any,
) -> Result:
    """Find the best design on each mesh of a hierarchy, and prove it.

    `options` are the fields of `Options`, such as `levels` and `gap`. `out` is a folder for
    the result and its report. `callback` gets each `Progress`, and stops the run by returning True.
    """
    settings, problem = _checked(options), as_problem(problem)
    folder = Folder(Path(out)) if out is not None else None
    listeners = [callback] if callback else []
    with ExitStack() as stack:
        if verbose:
            from banach_gbd.log import Log

            log = stack.enter_context(Log(settings))
            run = Run(problem, settings, Monitor(settings, [log.show, *listeners]), log.add_level)
        else:
            run = Run(problem, settings, Monitor(settings, listeners))
        result = run.execute()
    if publish := getattr(problem, "publish", None):
        publish(result)
    if verbose:
        log.conclude(result)
    if folder is not None:
        report = folder.store(result)
        if verbose:
            print(f"report     {report}")
    return result


def as_problem(problem: Any) -> Problem:
    if isinstance(problem, Problem):
        return problem
    if "cvxpy" in sys.modules and isinstance(problem, sys.modules["cvxpy"].Problem):
        from banach_gbd.finite.from_cvxpy import CvxpyLevel

        return CvxpyLevel(problem)
    raise InputError(
        f"expected a Model, a cvxpy.Problem or a DesignList, not {type(problem).__name__}"
    )


def _checked(options: dict[str, Any]) -> Options:
    names = [option.name for option in fields(Options)]
    for name in options.keys() - names:
        raise InputError(f"unknown option {name!r}; the options are {', '.join(names)}")
    return Options(**options)
