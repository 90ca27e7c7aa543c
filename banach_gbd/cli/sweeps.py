"""From --vary and the other arguments to a sweep."""

import argparse
from collections.abc import Callable, Mapping
from typing import Any

from banach_gbd.cli import problems
from banach_gbd.cli.parameters import Choice, Variation
from banach_gbd.errors import InputError
from banach_gbd.options import Options
from banach_gbd.search.monitor import Monitor
from banach_gbd.sweep.runner import Built, Sweep


def prepared(
    given: argparse.Namespace,
    options: Mapping[str, Any],
    complain: Callable[[Exception, str], str],
    last_words: Callable[[BaseException], int],
) -> Sweep:
    if given.resume and (given.overwrite or given.out is None):
        raise InputError("--resume needs --out, and excludes --overwrite")
    if len(given.vary) > 1:
        raise InputError("a sweep varies one parameter: give --vary once")
    variation, path = Variation(given.vary[0]), problems.locate(given.problem)
    if path.name.lower().endswith((".cbf", ".cbf.gz")):
        raise InputError("a CBF file has no parameters to --vary")

    def build(place: int) -> Built:
        return problems.build(path, [*given.set, Choice(variation, place)])

    # The values are read by the signature of problem(), so the first build comes before all else.
    first: list[Built | InputError] = []
    try:
        with given.ranks.failing_together(last_words):
            first.append(build(0))
    except InputError as error:
        if not variation.values:
            raise
        first.append(error)

    def built(place: int) -> Built:
        found = first.pop() if first else build(place)
        if isinstance(found, InputError):
            raise found
        return found

    def complain_of(error: Exception, label: str) -> str:
        return complain(error, f"{variation.name}={label}: ")

    monitor = Monitor(Options(**options), ranks=given.ranks)
    return Sweep(
        variation.name,
        variation.values,
        built,
        options,
        given.quiet,
        monitor,
        complain_of,
        last_words,
    )
