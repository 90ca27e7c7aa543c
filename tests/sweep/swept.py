"""Small problems for sweeps, and the command within the test's own process."""

import csv
import os
import signal

import cvxpy as cp
import numpy as np

from banach_gbd.cli.main import main


def problem(budget=2, seed=0, size=5, floor=0.0, note: str = "", trouble=None):
    """`trouble` maps a budget to the signal that its build sends."""
    if budget == 99:
        raise ValueError("<b>too many</b>")
    if budget in (trouble or {}):
        os.kill(os.getpid(), getattr(signal, trouble[budget]))
    random = np.random.default_rng(seed)
    x, y = cp.Variable(size, name="x"), cp.Variable(size, boolean=True, name="y")
    misfit = cp.norm(random.normal(size=(7, size)) @ x - random.normal(size=7))
    limits = [cp.abs(x) <= y, cp.sum(y) <= budget, cp.sum(x) >= floor]
    return cp.Problem(cp.Minimize(misfit + 0.01 * cp.sum(y)), limits)


def sweep(vary, *arguments, file=__file__):
    handlers = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
    environment = dict(os.environ)
    try:
        return main(["sweep", str(file), "--vary", vary, *map(str, arguments)])
    finally:
        os.environ.clear()
        os.environ.update(environment)
        for number, handler in handlers.items():
            signal.signal(number, handler)


def table(folder, column=None):
    with (folder / "sweep.csv").open(newline="") as file:
        return [row[column] if column else row for row in csv.DictReader(file)]
