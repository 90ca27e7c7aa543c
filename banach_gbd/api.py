"""The entry point."""

import logging
import sys
import traceback
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import fields
from pathlib import Path
from typing import Any

from banach_gbd.checkpoint import Checkpoint
from banach_gbd.errors import InputError
from banach_gbd.folder import Folder
from banach_gbd.hierarchy import Run
from banach_gbd.monitor import Callback, Monitor
from banach_gbd.options import Options
from banach_gbd.protocols import Problem
from banach_gbd.ranks import ALONE, Ranks
from banach_gbd.result import Result

_log = logging.getLogger(__name__)


def solve(
    problem: Any,
    *,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    parameters: Mapping[str, Any] | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
    **options: Any,
) -> Result:
    """Find the best design on each mesh of a hierarchy, and prove it.

    `options` are the fields of `Options`, such as `levels` and `gap`. `out` is a folder for the
    checkpoint, the result and the report; one that holds a run needs `resume` or `overwrite`.
    A resumed run keeps the options that are not given again, but not the limits.
    `parameters` are stored there, so that a resumed run can name those that have changed.
    `callback` gets each `Progress`, and stops the run by returning True.
    """
    settings, problem = _checked(options), as_problem(problem)
    if resume and (overwrite or out is None):
        raise InputError("--resume needs --out, and excludes --overwrite")
    ranks: Ranks = getattr(problem, "ranks", ALONE)
    verbose = verbose and ranks.rank == 0
    with ExitStack() as stack:
        stack.enter_context(ranks.failing_together(_with_traceback))
        if out is not None:
            folder = Folder(Path(out), ranks)
            stack.enter_context(folder.claimed(resume, overwrite))
            if resume:
                settings = settings.continuing(ranks.on_first(folder.earlier_options), options)
        monitor = Monitor(settings, [callback] if callback and ranks.rank == 0 else [], ranks)
        stack.enter_context(monitor.catching_signals())
        run = Run(problem, settings, monitor, parameters or {})
        if out is not None:
            shared = {"adaptive refinement": settings.adaptive, **(parameters or {})}
            run.checkpoint, run.on_progress = Checkpoint(folder.journal, shared), folder.note
        if verbose:
            from banach_gbd.log import Log

            log = stack.enter_context(Log(settings))
            monitor.listeners.append(log.show)
            run.on_level = log.add_level
        if withdraw := getattr(problem, "withdraw", None):
            withdraw()
        result = run.execute()
        if result.message and ranks.rank == 0:
            _log.warning("%s", result.message)
        if publish := getattr(problem, "publish", None):
            publish(result)
        if verbose:
            log.conclude(result)
        if out is not None:
            report = folder.store(result)
            if verbose:
                log.say(f"report     {report}")
        if ranks.any(monitor.failure is not None):
            raise monitor.failure or RuntimeError("the callback failed on the first rank")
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


def _with_traceback(error: BaseException) -> int:
    traceback.print_exception(error)
    return 1


def _checked(options: dict[str, Any]) -> Options:
    names = [option.name for option in fields(Options)]
    for name in options.keys() - names:
        raise InputError(f"unknown option {name!r}; the options are {', '.join(names)}")
    return Options(**options)
