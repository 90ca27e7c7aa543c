"""Prints the performance table. Each figure is a ratio of two times from this run, on one thread.

python benchmarks/run.py [ROW]... [--seed N] [--plot FILE]
"""

import argparse
import csv
import json
import os
import subprocess
import sys
from functools import cache
from itertools import product
from pathlib import Path
from statistics import median

from kinds import KINDS

THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
PEER_SECONDS = {"bonmin": 400, "scip": 120}
DATA = {"seed": 0}
CASES = Path(__file__).parents[2] / "shared" / "cases"


@cache
def _measure(kind, arguments, ranks, threads):
    launcher = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)] * (ranks > 1)
    words = [*launcher, sys.executable, str(Path(__file__).with_name("cases.py")), kind, arguments]
    variables = {name: value for name, value in os.environ.items() if name not in THREADS}
    variables |= dict.fromkeys(THREADS, str(threads)) if threads else {}
    output = subprocess.check_output(words, env=variables, text=True)
    return json.loads([line for line in output.splitlines() if line.startswith("{")][-1])


def measure(kind, ranks=1, threads=1, **arguments):
    return _measure(kind, json.dumps(arguments), ranks, threads)


def ours(name, levels, ranks=1, options=None, **parameters):
    options = options or {}
    return measure(
        "optimisation", ranks, name=name, parameters=parameters, levels=levels, **options
    )


def simulation(**operator):
    """A factorisation has no chance on the 3D meshes here, and is not tried."""
    solvers = ["gamg"] + ["mumps"] * (operator.get("dimension", 2) == 2)
    return min(measure("simulation", solver=solver, **operator)["seconds"] for solver in solvers)


def peer(solver, name, parameters, **arguments):
    return measure("peer", solver=solver, name=name, parameters=parameters, **arguments)


def row(case, run, beside="", figure="", target=""):
    gap = "none" if run["gap"] is None else f"{run['gap']:.1e}"
    outcome = "" if run["status"] == "optimal" else f", {run['status']}, gap {gap}"
    own = f"{run['seconds']:.1f} s, {run['gigabytes']:.2f} GB{outcome}"
    print(f"| {case} | {own} | {beside} | {figure or f'gap {gap}'} | {target} |", flush=True)


def in_simulations(case, run, target, **operator):
    unit = simulation(**operator)
    ratio = f"{run['seconds'] / unit:.1f} simulations"
    row(case, run, f"one simulation: {unit:.1f} s", ratio, target)
    return run["seconds"] / unit


def summary(case, figure, target):
    print(f"| {case} | | | {figure} | {target} |", flush=True)


def against(case, run, name, other, target="", same_mesh=True):
    closed = other["status"] == "optimal"
    gap = f" at gap {other['gap']:.0%}" if abs(other.get("gap", 9)) < 9 else ""
    beside = f"{name}: {other['seconds']:.1f} s" + ("" if closed else f", stopped{gap}")
    factor = other["seconds"] / run["seconds"]
    ratio = f"{'' if closed else 'over '}{factor:.1f} times faster"
    if factor < 1:
        ratio = f"{1 / factor:.1f} times slower"
    if closed and same_mesh and abs(other["objective"] / run["objective"] - 1) > 1e-3:
        ratio += f", at the other value {other['objective']:.6g}"
    row(case, run, beside, ratio, target)


def heaters():
    for parameters in ({}, {"alpha": 2e-5, "u_max": 0.55}):
        case = " ".join(["`heaters`, n = 1024", *(f"{k}={v:g}" for k, v in parameters.items())])
        in_simulations(case, ours("heaters", 7, **parameters), "3, 3 GB", n=1024)


def certificates():
    unit = simulation(n=1024)
    for name, gap in (("heaters", 1e-3), ("heaters", 1e-4), ("sources", 1e-3), ("coolers", 1e-3)):
        run = ours(name, None, options={"certify": True, "certify_gap": gap})
        found = run["certificate"]
        figure = "[{lower:.8g}, {upper:.8g}] on {cells:,} cells, ".format(**found)
        figure += "design proven" if found["design_proven"] else "design not proven"
        beside = f"{run['seconds'] / unit:.1f} simulations at n = 1024"
        row(
            f"`{name}`, width {gap:.0e}",
            run,
            beside,
            figure,
            "3" * ((name, gap) == ("heaters", 1e-3)),
        )


def kinds():
    ratios = [
        in_simulations(
            f"`{name}`, n = 512",
            ours(name, 6, **DATA),
            30 if name == "gradient_limit" else 12,
            n=512,
            **operator,
        )
        for name, operator in KINDS.items()
    ]
    summary("the eleven kinds", f"median {median(ratios):.1f}, worst {max(ratios):.1f}", "median 5")


def growth():
    pairs = {name: (ours(name, 5, **DATA), ours(name, 6, **DATA)) for name in KINDS}
    pairs["heaters"] = ours("heaters", 6), ours("heaters", 7)
    for measured, word, target in (("seconds", "time", "× 5"), ("gigabytes", "memory", "× 4.5")):
        factors = {
            name: fine[measured] / coarse[measured] for name, (coarse, fine) in pairs.items()
        }
        worst = max(factors, key=factors.get)
        figure = f"median × {median(factors.values()):.1f}, `{worst}` × {factors[worst]:.1f}"
        summary(f"{word} for the last fourfold mesh", figure, target)


def two_ranks():
    runs = {name: (ours(name, 6, **DATA), ours(name, 6, ranks=2, **DATA)) for name in KINDS}
    shares = [two["seconds"] / one["seconds"] for one, two in runs.values()]
    spread = sum(two["partitioned"] and two["status"] == "optimal" for _, two in runs.values())
    figure = f"time × {median(shares):.2f} in the median, {min(shares):.2f} to {max(shares):.2f}"
    summary(f"two ranks; {spread} of the kinds are partitioned", figure, "× 0.7")


def busy():
    """Beside as many busy processes as leave one core free."""
    loop = [sys.executable, "-c", "while True: pass"]
    others = [subprocess.Popen(loop) for _ in range(max(os.cpu_count() - 1, 1))]
    try:
        case = {"name": "heaters", "parameters": {"n": 16}, "levels": 5}
        one, default = (measure("optimisation", threads=count, **case) for count in (1, None))
    finally:
        for process in others:
            process.kill()
    beside, factor = f"one thread: {one['seconds']:.1f} s", default["seconds"] / one["seconds"]
    row(
        "`heaters`, n = 256, default threads, busy machine",
        default,
        beside,
        f"× {factor:.2f}",
        "× 1.3",
    )


def many_heaters():
    in_simulations("`heaters`, m=8 budget=8, n = 512", ours("heaters", 6, m=8, budget=8), 10, n=512)


def coolers():
    in_simulations("`coolers`, n = 512", ours("coolers", 6), "", n=512, wind=4.0)


def membrane():
    other = peer("clarabel", "membrane", {"n": 256}, ones=[2, 7, 8, 9, 10])
    against("`membrane`, 5 levels", ours("membrane", 5), "one Clarabel solve", other, "1 time")


def sources():
    other = peer("scip_reduced", "sources", {}, time_limit=PEER_SECONDS["scip"])
    against(
        "`sources`, 4 levels", ours("sources", 4), "SCIP, reduced, n = 16", other, "1 time", False
    )


def general_solvers():
    for levels, target in ((2, "50 times"), (3, "200 times")):
        n, run = 8 * 2**levels, ours("heaters", levels)
        for solver, name in (("bonmin", "Bonmin B-BB"), ("scip", "SCIP")):
            other = peer(solver, "heaters", {"n": n}, time_limit=PEER_SECONDS[solver])
            against(f"`heaters`, n = {n}", run, name, other, target * (solver == "bonmin"))


def responses():
    for name, levels in (
        ("heaters", 1),
        ("wall_heating", 3),
        ("uniform_heaters", 1),
        ("uniform_heaters", 6),
    ):
        n = 8 * 2**levels
        other = peer("scip_responses", name, {"n": n}, time_limit=PEER_SECONDS["scip"])
        against(f"`{name}`, n = {n}", ours(name, levels), "SCIP on the responses", other)


def hotspot():
    case, operator = "`hotspot`, 2.1 million nodes", {"dimension": 3, "transfer": 2.0}
    in_simulations(case, ours("hotspot", 5), "6, 12 GB", n=128, **operator)


def elasticity():
    run = ours("elastic_block", 4, counts=[18, 6, 3], **DATA)
    case, operator = "`elastic_block`, 533,000 unknowns", {"dimension": 3, "elastic": True}
    in_simulations(case, run, "6, 12 GB", n=[144, 48, 24], **operator)


def huge_design_set():
    for m, target in ((16, ""), (32, "gap 1 % in 600 s")):
        run = ours("heaters", 1, options={"time_limit": 600}, n=32, m=m, budget=m)
        row(f"`heaters`, n=32 m={m} budget={m}", run, target=target)


def inserts():
    for kind, cost in product(("conduction", "pads"), ("energy", "tracking", "hottest")):
        run = ours("inserts", 6, kind=kind, cost=cost)
        case = f"`inserts`, {kind}, {cost}, n = 512; {run['levels'][0][2]} solves at n = 16"
        in_simulations(case, run, "10; 300 solves", n=512)


def many_inserts():
    hottest = {"cost": "hottest", "n": 24, "m": 6, "budget": 9}
    for name, levels, seconds, target, parameters in (
        ("inserts", 4, 60, "closed", {"kind": "pads", "m": 8, "budget": 8}),
        ("inserts", 1, 300, "gap 2 %", {"m": 8, "budget": 16}),
        ("inserts", 1, 300, "gap 5 %", hottest | {"kind": "pads"}),
        ("inserts", 1, 300, "gap 5 %", hottest),
    ):
        _within(name, levels, seconds, target, parameters)


def cantilever():
    for soft in (0.01, 0.1):
        _within("cantilever", 1, 300, "gap 2 %", {"m": 8, "budget": 40, "soft": soft})


def _within(name, levels, seconds, target, parameters):
    run = ours(name, levels, options={"time_limit": seconds}, **parameters)
    case = " ".join([f"`{name}`,", *(f"{k}={v}" for k, v in parameters.items())])
    case += f", {levels} levels" * (levels > 1)
    row(case, run, target=f"{target} in {seconds} s")


def scan():
    unit = min(measure("march", solver=s, n=128, steps=128)["seconds"] for s in ("petsc", "mumps"))
    run = ours("scan", 5)
    ratio = f"{run['seconds'] / unit:.0f} simulations"
    row("`scan`, n = 128, 128 steps", run, f"one simulation: {unit:.1f} s", ratio, "30")


def switching():
    for seconds, n, steps, switches in ((10, 20, 100, 2), (60, 20, 100, 4), (60, 10, 60, 6)):
        _within("switching", 1, seconds, "closed", {"n": n, "steps": steps, "switches": switches})


def steps():
    few, many = (measure("building", name="scan", parameters={"steps": k}) for k in (10, 1000))
    summary(
        "building `scan` with 1,000 steps, not 10",
        f"× {many['seconds'] / few['seconds']:.2f}",
        "× 1",
    )
    few, many = (ours("uniform_transient", 2, steps=k) for k in (100, 400))
    factors = (
        f"{word} × {many[k] / few[k]:.1f}"
        for word, k in (("time", "seconds"), ("memory", "gigabytes"))
    )
    row(
        "`uniform_transient`, 400 steps",
        many,
        f"100 steps: {few['seconds']:.1f} s",
        ", ".join(factors),
        "× 4",
    )


def load_cases():
    for worst in (False, True):
        one, twenty = (ours("bracket", 3, loads=k, worst=worst) for k in (1, 20))
        case, factor = (
            f"`bracket`, 20 loads, worst={worst}, 3 levels",
            twenty["seconds"] / one["seconds"],
        )
        row(case, twenty, f"one load: {one['seconds']:.1f} s", f"× {factor:.1f}", "× 8")


def search_scripts():
    """Each exits with 0 if the product gives the value that it knows, within its own time limit."""
    scripts = sorted((CASES / "faults" / "search").glob("*.py"))
    variables = os.environ | dict.fromkeys(THREADS, "1")
    codes = [
        subprocess.run([sys.executable, script], env=variables).returncode for script in scripts
    ]
    summary("the scripts of `faults/search`", f"{codes.count(0)} of {len(codes)} pass", "all")


def audit():
    for name, levels in (("heaters", 7), ("coolers", 6)):
        run = measure("audit", name=name, parameters={}, levels=levels)
        beside, share = f"its audits: {run['audit']:.1f} s", run["audit"] / run["seconds"]
        row(f"`{name}`, {levels} levels", run, beside, f"{share:.1%} of the run", "5 %")


def hard_cbf():
    files = [CASES / "cbf" / f"{name}.cbf.gz" for name in ("tls2", "sssd-strong-15-4")]
    for path in filter(Path.exists, [*files, *sorted((CASES / "cbf-harder").glob("*.gz"))]):
        with (path.parent / "expected.tsv").open() as table:
            published = {line["name"]: line for line in csv.DictReader(table, delimiter="\t")}
        run, case = measure("cbf", path=str(path), time_limit=60), f"`{path.name.split('.')[0]}`"
        if abs(run["objective"] / float(published[path.name]["objective"]) - 1) > 2e-4:
            case += ", not at the published value"
        if other := measure("scip_cbf", path=str(path), time_limit=60).get("run"):
            against(case, run, "SCIP", other, "closed in 60 s")
        else:
            row(case, run, "SCIP has no semidefinite cone", target="closed in 60 s")


def plot(path):
    from matplotlib.figure import Figure

    sizes = [8 * 2**levels for levels in range(1, 8)]
    nodes = [(n + 1) ** 2 for n in sizes]
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    whole = [ours("heaters", levels)["seconds"] for levels in range(1, 8)]
    single = [simulation(n=n) for n in sizes]
    axes.loglog(nodes, whole, "o-", label="proven best design, all levels")
    axes.loglog(nodes, single, "s--", color="gray", label="one simulation")
    axes.set(xlabel="nodes of the finest mesh", ylabel="seconds", title="heaters")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=130)


ROWS = [heaters, kinds, growth, two_ranks, busy, many_heaters, coolers, hotspot, elasticity, audit]
ROWS += [membrane, sources, responses, general_solvers, huge_design_set, hard_cbf]
ROWS += [inserts, many_inserts, cantilever, search_scripts, scan, switching, steps, load_cases]
ROWS += [certificates]

if __name__ == "__main__":
    by_name = {function.__name__: function for function in ROWS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(by_name))
    parser.add_argument("--plot", type=Path, help="draw time against nodes into this file")
    parser.add_argument("--seed", type=int, default=0, help="other data for the kinds")
    given = parser.parse_args()
    DATA["seed"] = given.seed
    for name in set(given.rows) - set(by_name):
        parser.error(f"no row is called {name}")
    print("| Case | banach-gbd | Beside it | Result | Target |\n" + "| --- " * 5 + "|", flush=True)
    for name in given.rows or by_name:
        by_name[name]()
    if given.plot:
        plot(given.plot)
