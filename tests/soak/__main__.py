"""Runs many trials and prints their tally. It fails on a wrong answer or too few proofs."""

import argparse
import multiprocessing
import os
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from soak.worker import verdicts

_BATCH = 50  # a worker cannot unload its compiled forms, so it is replaced after this many seeds


def main():
    parser = argparse.ArgumentParser(prog="python -m soak", description=__doc__)
    parser.add_argument("--models", type=int, default=5000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--every", type=int, default=1, help="the distance between the seeds")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--refined", action="store_true", help="only lifts and structured solvers")
    parser.add_argument("--certified", action="store_true", help="certificates against fine meshes")
    arguments = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"
    seeds, start = (
        range(arguments.first_seed, 2**62, arguments.every)[: arguments.models],
        time.time(),
    )
    size = min(_BATCH, -(-len(seeds) // arguments.workers))
    batches = [seeds[first : first + size] for first in range(0, len(seeds), size)]
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(arguments.workers, context, max_tasks_per_child=1) as pool:
        work = partial(verdicts, refined=arguments.refined, certified=arguments.certified)
        found = [entry for batch in pool.map(work, batches) for entry in batch]
    kinds = Counter(entry["kind"] for entry in found)
    for title, counts in {
        "models": Counter(entry["family"] for entry in found),
        "second runs": Counter(entry["second_run"] for entry in found if entry["second_run"]),
        "proofs": Counter(entry["detail"] for entry in found if entry["kind"] == "proven"),
        "verdicts": kinds,
    }.items():
        print(f"{title}: " + ", ".join(f"{count} {name}" for name, count in counts.most_common()))
    print(f"{len(found)} models in {time.time() - start:.0f} s")
    least = 0.9 if arguments.certified else 0.99  # a tie or a limit without room has no proof
    return bool(kinds["wrong"] or kinds["exception"] or kinds["proven"] < least * len(found))


if __name__ == "__main__":
    sys.exit(main())
