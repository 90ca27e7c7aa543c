"""Prints the performance table. Each figure is a ratio of two times from this run, on one thread.

python benchmarks/run.py [ROW]... [--plot FILE]
"""

import argparse
import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
PEER_SECONDS = {"bonmin": 400, "scip": 120}


@cache
def _measure(kind, arguments, ranks):
    launcher = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)] * (ranks > 1)
    words = [*launcher, sys.executable, str(Path(__file__).with_name("cases.py")), kind, arguments]
    output = subprocess.check_output(words, env=os.environ | ONE_THREAD, text=True)
    return json.loads([line for line in output.splitlines() if line.startswith("{")][-1])


def measure(kind, ranks=1, **arguments):
    return _measure(kind, json.dumps(arguments), ranks)


def ours(name, levels, ranks=1, options=None, **parameters):
    options = options or {}
    return measure(
        "optimisation", ranks, name=name, parameters=parameters, levels=levels, **options
    )


def peer(solver, name, parameters, **arguments):
    return measure("peer", solver=solver, name=name, parameters=parameters, **arguments)


def row(case, run, beside="", figure="", target=""):
    gap = "none" if run["gap"] is None else f"{run['gap']:.1e}"
    outcome = "" if run["status"] == "optimal" else f", {run['status']}, gap {gap}"
    own = f"{run['seconds']:.1f} s, {run['gigabytes']:.2f} GB{outcome}"
    print(f"| {case} | {own} | {beside} | {figure or f'gap {gap}'} | {target} |", flush=True)


def in_simulations(case, run, target, **operator):
    unit = measure("simulation", **operator)["seconds"]
    ratio = f"{run['seconds'] / unit:.1f} simulations"
    row(case, run, f"one simulation: {unit:.1f} s", ratio, target)


def against(case, run, name, other, target=""):
    closed = other["status"] == "optimal"
    gap = f" at gap {other['gap']:.0%}" if abs(other.get("gap", 9)) < 9 else ""
    beside = f"{name}: {other['seconds']:.0f} s" + ("" if closed else f", stopped{gap}")
    ratio = f"{'' if closed else 'over '}{other['seconds'] / run['seconds']:.1f} times faster"
    row(case, run, beside, ratio, target)


def heaters():
    in_simulations("`heaters`, 7 levels", ours("heaters", 7), "10 simulations, 6 GB", n=1024)


def growth():
    for levels in (6, 7):
        coarse, fine = ours("heaters", levels - 1), ours("heaters", levels)
        time, memory = (fine[measured] / coarse[measured] for measured in ("seconds", "gigabytes"))
        beside = f"{levels - 1} levels: {coarse['seconds']:.1f} s, {coarse['gigabytes']:.2f} GB"
        figure = f"time × {time:.1f}, memory × {memory:.1f}"
        row(f"`heaters`, growth to n = {8 * 2**levels}", fine, beside, figure, "× 6, × 4.5")


def many_heaters():
    run = ours("heaters", 5, m=8, budget=8)
    in_simulations("`heaters`, m=8 budget=8, 5 levels", run, "40 simulations", n=256)


def coolers():
    in_simulations("`coolers`, 6 levels", ours("coolers", 6), "20 simulations", n=512, wind=4.0)


def membrane():
    other = peer("clarabel", "membrane", {"n": 256}, ones=[2, 7, 8, 9, 10])
    against("`membrane`, 5 levels", ours("membrane", 5), "one Clarabel solve", other, "1 time")


def sources():
    other = peer("scip_reduced", "sources", {}, time_limit=PEER_SECONDS["scip"])
    against("`sources`, 4 levels", ours("sources", 4), "SCIP, reduced, n = 16", other, "1 time")


def general_solvers():
    for levels, target in ((2, "50 times"), (3, "200 times")):
        n, run = 8 * 2**levels, ours("heaters", levels)
        for solver, name in (("bonmin", "Bonmin B-BB"), ("scip", "SCIP")):
            other = peer(solver, "heaters", {"n": n}, time_limit=PEER_SECONDS[solver])
            against(f"`heaters`, n = {n}", run, name, other, target * (solver == "bonmin"))


def hotspot():
    row("`hotspot`, 4 levels (274,625 nodes)", ours("hotspot", 4, options={"time_limit": 900}))


def huge_design_set():
    run = ours("heaters", 1, options={"time_limit": 600}, n=32, m=16, budget=16)
    row("`heaters`, n=32 m=16 budget=16", run)


def two_ranks():
    one, two = ours("heaters", 7), ours("heaters", 7, ranks=2)
    time, memory = (two[measured] / one[measured] for measured in ("seconds", "gigabytes"))
    beside = f"1 rank: {one['seconds']:.1f} s, {one['gigabytes']:.2f} GB"
    figure = f"time × {time:.2f}, memory per rank × {memory:.2f}"
    row("`heaters`, 7 levels, 2 ranks", two, beside, figure, "× 0.8, × 0.7")


def audit():
    for name, levels in (("heaters", 7), ("coolers", 6)):
        run = measure("audit", name=name, parameters={}, levels=levels)
        beside, share = f"its audits: {run['audit']:.1f} s", run["audit"] / run["seconds"]
        row(f"`{name}`, {levels} levels", run, beside, f"{share:.1%} of the run", "5 %")


def hard_cbf():
    folder = Path(__file__).parents[2] / "shared" / "cases" / "cbf"
    for name, published in (("tls2", 5.3), ("sssd-strong-15-4", 327997.917)):
        if (path := folder / f"{name}.cbf.gz").exists():
            run = measure("cbf", path=str(path), time_limit=60)
            bounds = f"between {run['bound']:.7g} and {run['objective']:.7g}"
            row(f"`{name}`", run, f"published: {published:.7g}", bounds, "true bounds")


def plot(path):
    from matplotlib.figure import Figure

    sizes = [8 * 2**levels for levels in range(1, 8)]
    nodes = [(n + 1) ** 2 for n in sizes]
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    whole = [ours("heaters", levels)["seconds"] for levels in range(1, 8)]
    single = [measure("simulation", n=n)["seconds"] for n in sizes]
    axes.loglog(nodes, whole, "o-", label="proven best design, all levels")
    axes.loglog(nodes, single, "s--", color="gray", label="one simulation")
    axes.set(xlabel="nodes of the finest mesh", ylabel="seconds", title="heaters")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=130)


ROWS = [heaters, growth, two_ranks, many_heaters, coolers, membrane, sources]
ROWS += [general_solvers, hotspot, huge_design_set, audit, hard_cbf]

if __name__ == "__main__":
    by_name = {function.__name__: function for function in ROWS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(by_name))
    parser.add_argument("--plot", type=Path, help="draw time against nodes into this file")
    given = parser.parse_args()
    for name in set(given.rows) - set(by_name):
        parser.error(f"no row is called {name}")
    print("| Case | banach-gbd | Beside it | Result | Target |\n" + "| --- " * 5 + "|", flush=True)
    for name in given.rows or by_name:
        by_name[name]()
    if given.plot:
        plot(given.plot)
