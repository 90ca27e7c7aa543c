"""The description of a mesh file, which the front end for finite elements writes."""

import argparse
import importlib

from banach_gbd.errors import FENICSX_MISSING, InputError


def describe(given: argparse.Namespace) -> int:
    try:  # by name and only now, like a problem's file: the other commands work without DOLFINx
        module = importlib.import_module("discretizations.files.description")
    except ModuleNotFoundError as error:
        if error.name != "dolfinx":
            raise
        raise InputError(FENICSX_MISSING) from None
    lines = module.description(given.file, given.facets, given.tags, given.size)
    for line in lines:
        if given.ranks.rank == 0:
            print(line, flush=True)
    return 0
