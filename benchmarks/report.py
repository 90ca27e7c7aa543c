"""The size of the page of heaters, and its share of the run's CPU time.

python benchmarks/report.py [LEVELS]
"""

import sys
import tempfile
import time
from pathlib import Path

from banach_gbd_examples import heaters

import banach_gbd
from banach_gbd.storage import folder


def timed(function, seconds):
    def call(*arguments):
        start = time.process_time()
        found = function(*arguments)
        seconds.append(time.process_time() - start)
        return found

    return call


def main(levels=7):
    run, findings, page, stored = [], [], [], []
    result = timed(lambda: banach_gbd.solve(heaters.problem(), levels=int(levels)), run)()
    timed(lambda: result.findings, findings)()
    folder.write_report = timed(folder.write_report, page)
    with tempfile.TemporaryDirectory() as name:
        size = timed(folder.Folder(Path(name)).store, stored)(result).stat().st_size
    share = (findings[0] + page[0]) / run[0]
    print(f"run {run[0]:.1f} s, findings {findings[0]:.1f} s, page {page[0]:.1f} s: {share:.1%}")
    print(f"the page has {size / 1e6:.2f} MB; all other files take {stored[0] - page[0]:.1f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
