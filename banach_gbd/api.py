"""The entry point."""

import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from banach_gbd.core.outcome import Goal
from banach_gbd.core.ranks import ALONE, Ranks
from banach_gbd.core.status import Status, Stop
from banach_gbd.core.threads import single_threaded
from banach_gbd.errors import InputError
from banach_gbd.finite.conversion import as_problem, sorted_keywords
from banach_gbd.frontend import Publishing
from banach_gbd.options import checked_options
from banach_gbd.refinement.checkpoint import Checkpoint
from banach_gbd.refinement.loop import Run
from banach_gbd.refinement.memory import within_memory
from banach_gbd.result import Result
from banach_gbd.search.monitor import Callback, Monitor
from banach_gbd.storage.checkpoint import StoredCheckpoint
from banach_gbd.storage.folder import Folder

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

    Args:
        problem: A `Model`, a `cvxpy.Problem`, a `DesignList`, or what `read_cbf` returns.
        out: A folder for the checkpoint, the result and the report. One that holds a run needs
            `resume` or `overwrite`.
        resume: Carry on from the checkpoint in `out`. Options that are not given again stay as they
            were, but for the limits on time, iterations and memory. Any new rule for
            ending refinement replaces all the stored ones.
        overwrite: Discard the run in `out`.
        parameters: Values to store with the run, so that a resumed run can name those that have
            changed.
        verbose: Print the table of levels.
        callback: Gets each `Progress`, and stops the run by returning True.
        **options: The fields of `Options`, such as `levels` and `gap`. A cvxpy problem also takes
            the keywords of cvxpy's `solve`, such as `warm_start`.

    Returns:
        The result. A run that a limit or a signal ends has one too, with true bounds.

    Raises:
        InputError: An option, the folder or the model cannot be used.
    """
    return solve_with(problem, options, out, resume, overwrite, parameters, verbose, callback)


def solve_with(
    problem: Any,
    options: Mapping[str, Any],
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    parameters: Mapping[str, Any] | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
    around: Callable[[Checkpoint, Monitor], Checkpoint] = lambda checkpoint, monitor: checkpoint,
) -> Result:
    """`solve`, with the checkpoint that `around` makes of the run's own."""
    keywords, options = sorted_keywords(problem, options)
    settings, problem = checked_options(options), as_problem(problem, **keywords)
    if resume and (overwrite or out is None):
        raise InputError("--resume needs --out, and excludes --overwrite")
    ranks: Ranks = getattr(problem, "ranks", ALONE)
    verbose = verbose and ranks.rank == 0
    with ExitStack() as stack:
        stack.enter_context(single_threaded())
        stack.enter_context(ranks.failing_together())
        if out is not None:
            folder = Folder(Path(out), ranks)
            stack.enter_context(folder.claimed(resume, overwrite))
            if resume:
                settings = settings.continuing(ranks.on_first(folder.earlier_options), options)
        if "certify_gap" in options and not settings.certify:
            raise InputError("--certify-gap needs --certify")
        monitor = Monitor(settings, [callback] if callback and ranks.rank == 0 else [], ranks)
        stack.enter_context(monitor.catching_signals())
        checkpoint = Checkpoint()
        if out is not None:
            shared = {"adaptive refinement": settings.adaptive, **(parameters or {})}
            checkpoint = StoredCheckpoint(folder.journal, shared)
        checkpoint = around(checkpoint, monitor)
        run = Run(problem, settings, monitor, parameters or {}, checkpoint)
        if out is not None:
            run.on_progress = folder.note
        if verbose:
            from banach_gbd.report.log import Log

            log = stack.enter_context(Log(settings))
            monitor.listeners.append(log.show)
            run.on_level = lambda _, summary: log.add_level(summary)
        if isinstance(problem, Publishing):
            problem.withdraw()
        result = Result(**vars(run.execute()))
        if result.message and ranks.rank == 0:
            _log.warning("%s", result.message)
        if isinstance(problem, Publishing):
            problem.publish(result)
        if result.status == Status.INFEASIBLE and hasattr(problem, "publish_ray"):
            # The status is proven without it.
            with suppress(Stop), within_memory(problem, settings, monitor.poll):
                problem.publish_ray(Goal(settings.gap, poll=monitor.poll))
        if verbose:
            log.conclude(result)
        if out is not None:
            report = folder.store(result)
            if verbose:
                log.say(f"report     {report}")
        if ranks.any(monitor.failure is not None):
            raise monitor.failure or RuntimeError("the callback failed on the first rank")
    return result
