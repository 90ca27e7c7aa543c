"""Prints the time of a sweep over eight budgets of heaters, as a share of eight separate runs.

python benchmarks/sweep.py [LEVELS]...
"""

import argparse
import os
import re
import resource
import subprocess
import sys
import tempfile
from itertools import product
from math import isclose

BUDGETS = list(range(1, 9))
GAP = 1e-4


def command(*words, out=False):
    """The CPU seconds of the whole process, and what it prints."""
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "banach_gbd", *map(str, words), *["--out", folder] * out]
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        said = subprocess.check_output(words, env=os.environ | {"OMP_NUM_THREADS": "1"}, text=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, said


def compare(levels, out):
    shared = "heaters", "--levels", levels
    runs = [command("solve", *shared, "--set", f"budget={k}", out=out) for k in BUDGETS]
    seconds, table = command("sweep", *shared, "--vary", f"budget={BUDGETS}", out=out)
    found = re.findall(r"(?m)^ *\d+ +optimal +(\S+)", table)
    # The last line of a run's table of levels.
    alone = [re.findall(r"(?m)^ *\d+ +[\d,]+ +(\S+) .* optimal$", said)[-1] for _, said in runs]
    same = all(isclose(float(a), float(b), rel_tol=GAP) for a, b in zip(found, alone, strict=True))
    separate = sum(time for time, _ in runs)
    cells = levels, "yes" if out else "no", f"{separate:.1f} s", f"{seconds:.1f} s"
    print("|", " | ".join(map(str, [*cells, f"{seconds / separate:.2f}", same])), "|", flush=True)
    return same


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("levels", nargs="*", type=int, default=[1, 4])
    cases = list(product(parser.parse_args().levels, (False, True)))
    command("solve", "heaters", "--levels", 2, out=True)  # fills the caches of forms and fonts
    print("| Levels | `--out` | Separate runs | Sweep | Ratio | Same values |")
    print("| --- " * 6 + "|")
    sys.exit(0 if all([compare(*case) for case in cases]) else 1)
