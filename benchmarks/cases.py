"""One measurement, run in a process of its own: python cases.py KIND JSON-ARGUMENTS."""

import importlib
import json
import resource
import sys
import time
import timeit

import kinds
import numpy as np
from simulation import march, simulation  # noqa: F401 - kinds of measurement

import banach_gbd
from discretizations.levels.solving import MeshSolving


def example(name, parameters):
    if hasattr(kinds, name):
        return getattr(kinds, name)(**parameters)
    return importlib.import_module(f"banach_gbd_examples.{name}").problem(**parameters)


def optimisation(name, parameters, levels, **options):
    """From building the model to the closed gap. A short run first fills the form cache."""
    banach_gbd.solve(example(name, parameters), levels=min(levels or 1, 2), gap=0.5, time_limit=20)
    start = time.perf_counter()
    result = banach_gbd.solve(example(name, parameters), levels=levels, **options)
    seconds, field = time.perf_counter() - start, next(iter(result.fields.values()))
    field = field[0] if isinstance(field, banach_gbd.Series) else field
    return {
        "seconds": seconds,
        "status": result.status,
        "objective": result.objective,
        "gap": result.gap,
        "certificate": result.certificate and vars(result.certificate),
        "partitioned": field.function_space.mesh.comm.size > 1,
        "levels": [(level.dofs, level.seconds, level.subproblem_solves) for level in result.levels],
    }


def building(name, parameters):
    return {"seconds": min(timeit.repeat(lambda: example(name, parameters), number=1, repeat=7))}


def audit(name, parameters, levels):
    """The same run, with the seconds that it spends in the audit."""
    audited, spent = MeshSolving.audit, []

    def timed(level, outcome):
        start = time.perf_counter()
        found = audited(level, outcome)
        spent.append(time.perf_counter() - start)
        return found

    banach_gbd.solve(example(name, parameters))
    MeshSolving.audit = timed
    return optimisation(name, parameters, levels) | {"audit": sum(spent)}


def cbf(path, **options):
    result = banach_gbd.solve(banach_gbd.read_cbf(path), **options)
    return {
        name: getattr(result, name) for name in ("seconds", "status", "objective", "bound", "gap")
    }


def scip_cbf(path, time_limit):
    import peers

    run = peers.scip_conic(banach_gbd.read_cbf(path), time_limit)
    start = time.perf_counter()
    return {"run": run and run() | {"seconds": time.perf_counter() - start}}


def peer(solver, name, parameters, **arguments):
    import peers

    if solver == "scip_responses":  # its set-up is the method, and is timed like ours
        example(name, parameters | {"n": 16}).discretize()
        start = time.perf_counter()
        level = example(name, parameters).discretize("reference").solving
        return peers.scip_responses(level, **arguments) | {"seconds": time.perf_counter() - start}
    level = example(name, parameters).discretize("reference").solving
    run = getattr(peers, solver)(level, **arguments)
    start = time.perf_counter()
    return run() | {"seconds": time.perf_counter() - start}


if __name__ == "__main__":
    from mpi4py import MPI

    record = globals()[sys.argv[1]](**json.loads(sys.argv[2]))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    record["gigabytes"] = np.max(MPI.COMM_WORLD.allgather(peak))
    if MPI.COMM_WORLD.rank == 0:
        print("\n" + json.dumps(record))
