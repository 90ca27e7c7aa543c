"""Models for the MPI tests. As a script, it solves some or all and prints one line of JSON."""

import json
import os
import signal
import sys

import numpy as np
from banach_gbd_examples import coolers, heaters, hotspot, materials, membrane, plate, sources
from ufl import ds, dx, grad, inner

import banach_gbd
from discretizations import Model, blocks, cones, unit_square
from discretizations.levels.explaining import MeshExplaining
from discretizations.solvers import choice, multigrid


def tagged():
    """A partitioned mesh with tags and a function, and regions that some ranks miss."""
    from dolfinx import fem, mesh

    square = unit_square(32)
    load = fem.Function(fem.functionspace(square, ("Lagrange", 1)))
    load.interpolate(lambda x: 1 + x[1])
    cells = mesh.locate_entities(square, 2, lambda x: np.maximum(x[0], x[1]) <= 0.125)
    facets = mesh.locate_entities_boundary(square, 1, lambda x: x[0] + x[1] >= 1.75)
    tags = [mesh.meshtags(square, d, e, np.full_like(e, 1)) for d, e in ((2, cells), (1, facets))]
    model = Model(square, *tags)
    y, u = model.binary("y"), model.field("u", ("Lagrange", 1))
    q, v = model.field("q", ("DG", 0), on=1), model.test(u)
    model.dirichlet(u, lambda x: x[0], on=lambda x: np.isclose(x[1], 0))
    model.equation(inner(grad(u), grad(v)) * dx + u * v * ds(1) == (load - q) * v * dx)
    model.pointwise(q >= 0, q <= 400 * y, cap=u <= 0.15, on=1)
    model.minimize(y / 10 + u**2 * dx + 1e-3 * q**2 * dx)
    return model


def switched():
    """Cones that a design flattens, an L¹ term, and designs whose bounds clash on one rank."""
    model = Model(unit_square(28))
    y, u = model.binary("y", 4), model.field("u", ("Lagrange", 1), dirichlet=0.0)
    q, v, on = model.field("q", ("DG", 0)), model.test(u), model.piecewise(y, blocks(2))
    model.equation(inner(grad(u), grad(v)) * dx == (8 + 8 * model.x[0] - q) * v * dx)
    model.pointwise(q >= 0, q <= 60 * on, cones.lorentz(50 * on, q), cap=u <= 0.5)
    model.pointwise(q >= 1, on=blocks(4)[0])
    model.minimize([0.3, 0.2, 0.25, 0.22] @ y + (1e-3 * q**2 + 1e-2 * abs(q - 2)) * dx)
    return model


def numbers(kind):
    """What all ranks share: a maximum, unknown numbers, integrals and values at points."""
    model = Model(unit_square(28))
    y, u = model.binary("y", 4), model.field("u", ("Lagrange", 1), dirichlet=0.0)
    q, v, dx = model.field("q", ("DG", 0)), model.test(u), model.dx()
    s = model.unknown("s", lower=0, upper=3)
    model.equation(inner(grad(u), grad(v)) * dx == (8 + 9 * model.x[0] - s - q) * v * dx)
    model.pointwise(q >= 0, q <= 30 * model.piecewise(y, blocks(2)))
    model.require(power=model.integral(q * dx) + s <= 2 + 1.5 * y.sum())
    cost = [0.03, 0.02, 0.025, 0.022] @ y + 1e-3 * q**2 * dx + 0.01 * s**2
    if kind == "maximum":
        cost += model.maximum(u) + model.maximum(u, on=blocks(4)[0]) / 2
    elif kind == "sensors":
        cost += (model.at(u, (0.21, 0.3)) - 0.1) ** 2 + 3 * (model.at(u, (0.8, 0.77)) - s / 9) ** 2
        model.require(probe=model.at(u, (0.7, 0.2)) <= 0.3, mean=model.integral(u * dx) >= 0.1)
    else:
        cost += abs(model.integral(u * dx) - 0.2) + model.at(u, (0.5, 0.5)) / 3
        model.require(probe=model.at(u, (0.3, 0.6)) == 0.3, energy=model.integral(q**2 * dx) <= 25)
    model.minimize(cost)
    return model


def coupled():
    """A control with a mass matrix on one rank alone, beside a curved number that all hold."""
    model = Model(unit_square(28))
    corner = model.region(lambda x: np.maximum(x[0], x[1]) <= 0.25 + 1e-9)
    y, u = model.binary("y"), model.field("u", ("Lagrange", 1), dirichlet=0.0)
    q, v, part = model.field("q", ("DG", 1), on=corner), model.test(u), model.dx(corner)
    s, w = model.unknown("s", lower=0), model.unknown("w", lower=0, upper=0.1)
    model.equation(inner(grad(u), grad(v)) * dx == q * v * part + (s + w + 4 * (1 - y)) * v * dx)
    model.pointwise(q >= 0, q <= 60, on=corner)
    model.require(s <= 50 * y)
    # At this price, the designs change places between the meshes.
    model.minimize((u - 1) ** 2 * dx + (1e-3 * q**2 + 0.016 * s**2) * part + 0.1893058 * y)
    return model


def marched():
    """Moving Dirichlet data, a schedule, and a limit over all steps."""
    model = Model(unit_square(28))
    time, dx = model.time(1.0, 2, scheme="crank_nicolson"), model.dx()
    y, q = model.binary("y", 2), model.field("q", ("DG", 0), over=time)
    u = model.field("u", ("Lagrange", 1), dirichlet=lambda x, t: t * x[0] / 9, initial=0.0)
    v, load = model.test(u), model.data(lambda x, t: 6 + 9 * t * x[1])
    model.equation((time.derivative(u) * v + inner(grad(u), grad(v))) * dx == (load - q) * v * dx)
    model.pointwise(q >= 0, q <= 30 * time.schedule(y), cap=u <= 0.55)
    model.require(energy=time.integral(q * dx) <= 2)
    model.minimize(time.integral(1e-3 * q**2 * dx + u**2 * dx) + [0.04, 0.02] @ y)
    return model


def iterative():
    """Multigrid without its fallback, over whole meshes and partitioned ones."""
    choice._MULTIGRID_FROM, multigrid._DIRECT_UP_TO = 4000, 200
    choice.MultigridStateSolver = lambda *given: multigrid.MultigridStateSolver(*given[:3], None)
    return hotspot.problem(n=4)


def problem(fault="error", case=None):
    """For the command line: a case, or a fault on the last rank of the partitioned mesh."""
    if case:
        return CASES[case]()[0]
    model = heaters.problem(n=32)
    ranks, calls = model.mesh.comm, iter(range(9))

    if fault == "findings" and ranks.rank == ranks.size - 1:

        def costs(*_):
            raise banach_gbd.InputError("the costs are lost")

        MeshExplaining.costs = costs

    def data(x):
        if next(calls) and fault != "findings" and ranks.rank == ranks.size - 1:
            if fault == "error":
                return np.nan * x[0]
            os.kill(os.getpid(), signal.SIGTERM)
        return 9 + x[0]

    model.pointwise(model._statements.fields["u"] <= model.data(data))
    return model


CASES = {
    "heaters": lambda: (heaters.problem(), dict(levels=4)),
    "coolers": lambda: (coolers.problem(), dict(levels=3)),
    "membrane": lambda: (membrane.problem(), dict(levels=3)),
    "plate": lambda: (plate.problem(), dict(levels=3)),
    "sources": lambda: (sources.problem(m=4, budget=2), dict(levels=3)),
    "materials": lambda: (materials.problem(n=4), dict(levels=2)),
    "tagged": lambda: (tagged(), dict(levels=2)),
    "switched": lambda: (switched(), dict(levels=2, best=2)),
    "maximum": lambda: (numbers("maximum"), dict(levels=3, best=2)),
    "sensors": lambda: (numbers("sensors"), dict(levels=3, best=2)),
    "integrals": lambda: (numbers("integrals"), dict(levels=2, best=2)),
    "coupled": lambda: (coupled(), dict(levels=2)),
    "marched": lambda: (marched(), dict(levels=2)),
    "iterative": lambda: (iterative(), dict(levels=3)),
    "adaptive": lambda: (coolers.problem(n=32), dict(levels=3, adaptive=True, gap=1e-6)),
}

if __name__ == "__main__":
    from quick_compiler import compile_quickly

    compile_quickly()
    found = {}
    for name in sys.argv[1:] or CASES:
        model, options = CASES[name]()
        result = banach_gbd.solve(model, **options)
        u = result.fields["u"]
        owners = (u[0] if isinstance(u, banach_gbd.Series) else u).function_space.dofmap.index_map
        found[name] = {
            "status": result.status,
            "design": result.design["y"].tolist(),
            "values": [level.objective for level in result.levels],
            "own_share": owners.size_local / owners.size_global,
            "pairings": [
                m.pair(u) if isinstance(m, banach_gbd.Measure) else float(m)
                for m in result.multipliers.values()
                if np.ndim(getattr(m, "weights", m)) <= 1
            ],
        }
    if model.mesh.comm.rank == 0:
        print(json.dumps(found))
