"""Arguments, exit statuses and one-line errors."""

import argparse
import io
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stderr
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

from banach_gbd.api import solve
from banach_gbd.cli import examples, meshes, problems, sweeps
from banach_gbd.core.ranks import Ranks
from banach_gbd.core.status import Status
from banach_gbd.errors import InputError
from banach_gbd.options import METHODS, SOLVERS, Options
from banach_gbd.search.monitor import ending_signals
from banach_gbd.storage.folder import write_report
from banach_gbd.sweep.row import FAILED, REFUSED

EXIT_FAULT, EXIT_BAD_INPUT = 1, 2
EXIT_STATUS: dict[str, int] = {
    Status.TIME_LIMIT: 3,
    Status.ITERATION_LIMIT: 3,
    Status.STALLED: 4,
    Status.NUMERICAL_ERROR: 5,
    Status.INTERRUPTED: 130,
    FAILED: EXIT_FAULT,
    REFUSED: EXIT_BAD_INPUT,
}


def main(arguments: Sequence[str] | None = None) -> int:
    ranks = Ranks.launched()
    with redirect_stderr(io.StringIO()) if ranks.rank else nullcontext():
        given = _parser().parse_args(arguments)
    given.ranks = ranks
    try:
        if given.command is _sweep:  # it goes on after an error, so it guards each run by itself
            return _sweep(given)
        with ranks.failing_together(lambda error: _complain(error, given)):
            if given.command in (_solve, meshes.describe):  # DOLFINx needs all ranks
                return int(given.command(given))
            return int(ranks.on_first(lambda: given.command(given)))
    except (Exception, KeyboardInterrupt) as error:
        return _complain(error, given, silent=ranks.rank > 0)


def _complain(
    error: BaseException, given: argparse.Namespace, silent: bool = False, subject: str = ""
) -> int:
    status, line = _diagnosis(error, given)
    if not silent:
        if getattr(given, "traceback", False):
            traceback.print_exception(error)
        print(f"banach-gbd: error: {subject}{line}", file=sys.stderr)
    return status


def _diagnosis(error: BaseException, given: argparse.Namespace) -> tuple[int, str]:
    if isinstance(error, KeyboardInterrupt):
        status, cause = EXIT_STATUS[Status.INTERRUPTED], "interrupted"
    elif isinstance(error, InputError):
        status, cause = EXIT_BAD_INPUT, str(error)
    else:
        status, cause = EXIT_FAULT, f"{type(error).__name__}: {error} (see --traceback)"
    return status, _place(error, getattr(given, "problem", "")) + " ".join(cause.split())


def _place(error: BaseException, problem: str) -> str:
    """The last line of the user's file that the error passed through."""
    if place := getattr(error, "place", None):
        return f"{place}: "
    file = str(examples.shipped().get(problem, Path(problem)).resolve())
    for source in filter(None, (error.__cause__, error)):
        frames = traceback.extract_tb(source.__traceback__)
        if lines := [frame.lineno for frame in frames if frame.filename == file]:
            return f"{Path(file).name}:{lines[-1]}: "
    return ""


def _begin(given: argparse.Namespace) -> dict[str, Any]:
    """Prepare the process for solving, and return the options that were given."""
    options = {o.name: getattr(given, o.name) for o in fields(Options) if o.name in given}
    Options(**options)  # a bad option is reported before the slow imports
    # PETSc would answer SIGTERM, a hang-up or a closed pipe with a crash dump.
    os.environ["PETSC_OPTIONS"] = f"{os.environ.get('PETSC_OPTIONS', '')} -no_signal_handler"
    for number in ending_signals():
        signal.signal(number, signal.default_int_handler)
    return options


def _solve(given: argparse.Namespace) -> int:
    options = _begin(given)
    path = problems.locate(given.problem)
    problem, parameters = problems.build(path, given.set, options.get("time_limit"))
    folder = {"out": given.out, "resume": given.resume, "overwrite": given.overwrite}

    def run() -> int:
        result = solve(problem, parameters=parameters, verbose=not given.quiet, **folder, **options)
        return EXIT_STATUS.get(result.status, 0)

    return run() if hasattr(problem, "ranks") else int(given.ranks.on_first(run))


def _sweep(given: argparse.Namespace) -> int:
    def complain(error: Exception, subject: str) -> str:
        _complain(error, given, given.ranks.rank > 0, subject)
        return _diagnosis(error, given)[1]

    sweep = sweeps.prepared(given, _begin(given), complain, lambda error: _complain(error, given))
    if stop := sweep.execute(given.out, given.resume, given.overwrite):
        return EXIT_STATUS[stop]
    return min({EXIT_STATUS.get(row.status, 0) for row in sweep.rows} - {0}, default=0)


def _report(given: argparse.Namespace) -> int:
    print(f"report     {write_report(given.folder)}")
    return 0


def _examples(given: argparse.Namespace) -> int:
    if given.name is None:
        print(examples.listing())
        print("\nCopy one out to edit: banach-gbd examples NAME [DESTINATION]")
    else:
        print("\n".join(f"wrote {path}" for path in examples.copy(given.name, given.destination)))
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="banach-gbd", description="PDE-constrained design with discrete choices."
    )
    parser.add_argument("--version", action="version", version=version("banach-gbd"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    plain: dict[str, Any] = {"allow_abbrev": False, "argument_default": argparse.SUPPRESS}
    command = commands.add_parser("solve", help="find and prove the best design", **plain)
    command.set_defaults(command=_solve)
    _add_run_arguments(command)

    command = commands.add_parser("sweep", help="solve for each value of a parameter", **plain)
    command.set_defaults(command=_sweep)
    command.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=[...]",
        help="a parameter of problem(), and its values",
    )
    _add_run_arguments(command)

    command = commands.add_parser(
        "mesh", help="list a mesh file's cells, groups and defects", allow_abbrev=False
    )
    command.set_defaults(command=meshes.describe)
    add = command.add_argument
    add("file", type=Path, metavar="FILE", help="a mesh, or a geometry for Gmsh to mesh")
    add("--facets", type=Path, metavar="FILE", help="a second file, with the groups of facets")
    add("--tags", action="append", default=[], metavar="NAME", help="the attribute with the groups")
    add("--size", type=float, metavar="H", help="the largest size of cells in a geometry")
    add("--traceback", action="store_true", help="show where an error came from")

    command = commands.add_parser("report", help="rebuild the report from stored results")
    command.set_defaults(command=_report)
    command.add_argument("folder", type=Path, metavar="DIR")

    command = commands.add_parser("examples", help="list the examples, or copy one out")
    command.set_defaults(command=_examples)
    command.add_argument("name", nargs="?", metavar="NAME")
    command.add_argument("destination", nargs="?", type=Path, default=Path(), metavar="DESTINATION")
    return parser


def _add_run_arguments(command: argparse.ArgumentParser) -> None:
    command.set_defaults(out=None, resume=False, overwrite=False, quiet=False)
    add = command.add_argument
    add(
        "problem", metavar="PROBLEM", help="a Python file with problem(), a CBF file, or an example"
    )
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter of problem()")
    add(
        "--levels",
        type=int,
        metavar="L",
        help="meshes, the coarsest included (default 1, or as needed)",
    )
    add("--gap", type=float, metavar="G", help="relative gap to close (default 1e-4)")
    add("--time-limit", type=float, metavar="SECONDS", help="for the whole run")
    add("--iteration-limit", type=int, metavar="N", help="subproblem solves for the whole run")
    add("--method", choices=METHODS, help="one search tree (default), or the paper's iterations")
    add(
        "--solver",
        choices=SOLVERS,
        help="by structure and size (default), at any size, Clarabel alone",
    )
    add("--best", type=int, metavar="K", help="rank the K best designs")
    add("--study", action="store_true", help="tighten the gaps, and estimate the error")
    add("--until-settled", action="store_true", help="refine until the lead exceeds the error")
    add("--adaptive", action="store_true", help="refine where the error indicator is large")
    add(
        "--tolerance",
        type=float,
        metavar="T",
        help="refine until the estimated error is T times the value",
    )
    add("--certify", action="store_true", help="prove bounds for the PDE itself")
    add("--certify-gap", type=float, metavar="G", help="their relative width (default 1e-3)")
    add("--max-dofs", type=int, metavar="N", help="solve no mesh with more unknowns")
    add("--out", type=Path, metavar="DIR", help="folder for the results")
    add("--resume", action="store_true", help="carry on from the checkpoint in DIR, if any")
    add("--overwrite", action="store_true", help="discard the run in DIR")
    add("--memory-limit", type=float, metavar="GB", help="plan for this much memory")
    add("--quiet", action="store_true", help="print nothing but errors")
    add("--traceback", action="store_true", help="show where an error came from")
