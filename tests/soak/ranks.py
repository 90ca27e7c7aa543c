"""Under mpiexec: random models with a partitioned second mesh, against the oracle."""

import argparse
import sys
import warnings
from collections import Counter
from unittest import mock

from quick_compiler import compile_quickly

# isort: split
from mpi4py import MPI

from discretizations.levels import refining
from discretizations.modelling.partitionable import is_partitionable
from soak.draws import Variant
from soak.oracle.program import Undecided
from soak.trial import Trial


def verdict(seed):
    trial = Trial(seed, refined=True)
    first = trial.case.written(Variant()).problem.discretize().solving
    if not (trial.case.refinable and is_partitionable(first.formulation)):
        return "whole", ""
    with mock.patch.object(refining, "_SPREAD_FROM", 0):
        written, result, claim = trial.run()
    try:
        fault = trial.checked(claim, written, result)[1]
    except Undecided:
        return "unchecked", ""
    return ("wrong", fault) if fault else ("proven" if claim.proven else "unproven", claim.status)


def main():
    parser = argparse.ArgumentParser(prog="mpiexec -n 2 python -m soak.ranks", description=__doc__)
    parser.add_argument("--models", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--every", type=int, default=1, help="the distance between the seeds")
    arguments, kinds, speaks = parser.parse_args(), Counter(), MPI.COMM_WORLD.rank == 0
    compile_quickly()
    warnings.simplefilter("ignore")
    for seed in range(arguments.first_seed, 2**62, arguments.every)[: arguments.models]:
        kind, detail = verdict(seed)
        kinds[kind] += 1
        if speaks and kind in ("wrong", "unproven"):
            print(f"{seed} {kind}: {detail}", flush=True)
    if speaks:
        print(", ".join(f"{count} {name}" for name, count in kinds.most_common()))
    return bool(kinds["wrong"])


if __name__ == "__main__":
    sys.exit(main())
