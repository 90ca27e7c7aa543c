"""General solvers on our own discretisation. Each function sets up, and returns the timed part."""

import time
from itertools import batched

import numpy as np
from scipy import sparse

from banach_gbd import cones
from banach_gbd.conic.instance import Instance
from banach_gbd.conic.reference import Attempt, run_clarabel
from banach_gbd.conic.standard_form import StandardForm

GAP = 1e-4


def clarabel(level, ones):
    """One solve of a given design: scaled, without switched-off controls, at default tolerances."""
    design = np.zeros(level.designs.size)
    design[ones] = 1
    instance = Instance.of(level.subproblem.structure, design)
    form = StandardForm.of(instance)

    def run():
        claim, solved = run_clarabel(form, lambda: None, Attempt(tolerance=1e-8))
        value = instance.structure.program.objective(instance.expand(claim.point))[0]
        return {"status": "optimal" if solved else "failed", "objective": value}

    return run


def big_m_form(level):
    """Bounds on z, and rows with lower and upper limits, for a model with linear constraints."""
    program, designs = level.subproblem.structure.program, level.designs
    lower = np.r_[np.full(program.unknowns, -np.inf), designs.lower]
    upper = np.r_[np.full(program.unknowns, np.inf), designs.upper]
    single = np.diff(program.rows.indptr) == 1
    bounds = program.rows[single]
    limit, rising = -program.row_offset[single] / bounds.data, bounds.data > 0
    np.maximum.at(lower, bounds.indices[rising], limit[rising])
    np.minimum.at(upper, bounds.indices[~rising], limit[~rising])
    several = np.diff(program.rows.indptr) > 1
    on_design = sparse.hstack(
        [sparse.csr_array((len(designs.rows), program.unknowns)), designs.rows]
    )
    rows = sparse.vstack([program.equations, program.rows[several], on_design], format="csr")
    least = np.r_[-program.equation_offset, -program.row_offset[several], designs.row_lower]
    most = np.r_[-program.equation_offset, np.full(several.sum(), np.inf), designs.row_upper]
    return program, lower, upper, rows, least, most


def bonmin(level, time_limit):
    import casadi

    program, lower, upper, rows, least, most = big_m_form(level)
    z = casadi.MX.sym("z", len(lower))
    hessian, matrix = (casadi.DM(sparse.csc_matrix(m)) for m in (program.hessian, rows))
    scale = 100 / level.subproblem.structure.scales.objective
    objective = casadi.bilin(hessian, z, z) / 2 + casadi.dot(program.cost, z) + program.constant
    settings = {"algorithm": "B-BB", "allowable_fraction_gap": GAP, "time_limit": time_limit}
    solver = casadi.nlpsol(
        "peer",
        "bonmin",
        {"x": z, "f": scale * objective, "g": matrix @ z},
        {"discrete": [k >= program.unknowns for k in range(len(lower))], "bonmin": settings},
    )

    def run():
        answer = solver(lbx=lower, ubx=upper, lbg=least, ubg=most)
        closed = solver.stats()["return_status"] == "SUCCESS"
        return {
            "status": "optimal" if closed else "time_limit",
            "objective": float(answer["f"]) / scale,
        }

    return run


def scip(level, time_limit):
    import pyscipopt

    program, lower, upper, rows, least, most = big_m_form(level)
    model = pyscipopt.Model()
    z = [
        model.addVar(vtype="C" if k < program.unknowns else "B", lb=finite(low), ub=finite(high))
        for k, (low, high) in enumerate(zip(lower, upper, strict=True))
    ]
    for row, low, high in zip(rows, least, most, strict=True):
        total = pyscipopt.quicksum(a * z[j] for a, j in zip(row.data, row.indices, strict=True))
        model.addCons(pyscipopt.ExprCons(total, finite(low), finite(high)))
    entries = program.hessian.tocoo()
    triples = zip(entries.data, entries.row, entries.col, strict=True)
    objective = pyscipopt.quicksum(a / 2 * z[i] * z[j] for a, i, j in triples)
    objective += pyscipopt.quicksum(c * x for c, x in zip(program.cost, z, strict=True) if c)
    scale = 100 / level.subproblem.structure.scales.objective
    return minimised(model, scale * (objective + program.constant), scale, time_limit)


def scip_conic(problem, time_limit):
    """A CBF file's program in SCIP's own nonlinear constraints. None with a semidefinite cone."""
    import pyscipopt

    program, model = problem.written, pyscipopt.Model()
    if any(isinstance(block.cone, cones.Semidefinite) for block in program.cones.blocks):
        return None
    whole = set(program.integers.tolist())
    z = [model.addVar(vtype="I" if k in whole else "C", lb=None) for k in range(len(program.cost))]
    sums = [
        pyscipopt.quicksum(a * z[j] for a, j in zip(row.data, row.indices, strict=True)) + offset
        for row, offset in zip(program.rows, program.offset, strict=True)
    ]
    for block, where in program.cones:
        for point in batched(sums[where], block.cone.size):
            _add_cone(model, block.cone, point)
    objective = pyscipopt.quicksum(c * x for c, x in zip(program.cost, z, strict=True) if c)
    return minimised(model, objective + program.constant, problem.sense, time_limit)


def _add_cone(model, cone, point):
    import pyscipopt

    if cone.size == 1:
        model.addCons(point[0] == 0 if isinstance(cone, cones.Zero) else point[0] >= 0)
        return
    entries = [model.addVar(lb=0 if height else None) for height in cone.heights()]
    for entry, total in zip(entries, point, strict=True):
        model.addCons(entry == total)
    first, second, *rest = entries
    if isinstance(cone, cones.Exponential):
        height = second + 1e-6  # the usual way to keep a perspective finite
        model.addCons(height * pyscipopt.exp(first / height) <= rest[0] + 1e-6)
    elif isinstance(cone, cones.RotatedLorentz):
        model.addCons(pyscipopt.quicksum(x * x for x in rest) <= 2 * first * second)
    else:
        model.addCons(pyscipopt.quicksum(x * x for x in (second, *rest)) <= first * first)


def scip_reduced(level, time_limit):
    """The value's quadratic in y, as a sum of squares in its eigenbasis."""
    import pyscipopt

    value, designs, model = level.subproblem.curvature.cut(None), level.designs, pyscipopt.Model()
    y = np.array([model.addVar(vtype="B") for _ in range(designs.size)])
    for row, low in zip(designs.rows, designs.row_lower, strict=True):
        model.addCons(row @ y >= low)
    scale = 1e3 / value.constant
    sizes, axes = np.linalg.eigh(scale * value.hessian / 2)
    roots, axes = np.sqrt(sizes[sizes > 1e-12]), axes[:, sizes > 1e-12]
    shifts = scale * (value.slope @ axes) / (2 * roots)
    residuals = [model.addVar(lb=None) for _ in roots]
    for residual, root, axis, shift in zip(residuals, roots, axes.T, shifts, strict=True):
        model.addCons(residual == (root * axis) @ y + shift)
    squares = pyscipopt.quicksum(residual * residual for residual in residuals)
    return minimised(model, squares + scale * value.constant - shifts @ shifts, scale, time_limit)


def scip_responses(level, time_limit):
    """The state as a sum of each control's response. Its limits are added as they are violated."""
    import pyscipopt

    deadline, structure = time.monotonic() + time_limit, level.subproblem.structure
    program, designs, n = structure.program, level.designs, structure.program.states
    loads = sparse.hstack([program.equations[:, n:], program.equation_offset[:, None]]).tocsc()
    acting = np.flatnonzero(np.diff(loads.indptr)[:-1])
    rights = list(-loads[:, [*acting, -1]].toarray().T)
    responses = np.column_stack([u for u, _ in structure.state_solver.solve_all(rights, False)])
    responses, rest = responses[:, :-1], responses[:, -1]
    scale = 100 / structure.scales.objective
    mass, pull = program.hessian[:n, :n], program.cost[:n]
    sizes, axes = np.linalg.eigh(scale * responses.T @ (mass @ responses) / 2)
    felt = sizes > 1e-10 * sizes[-1]
    roots, axes = np.sqrt(sizes[felt]), axes[:, felt]
    shifts = scale * ((mass @ rest + pull) @ responses @ axes) / (2 * roots)
    constant = scale * (program.constant + rest @ (mass @ rest / 2 + pull)) - shifts @ shifts

    model = pyscipopt.Model()
    x = [model.addVar(lb=None) for _ in range(program.unknowns - n)]
    x = np.array(x + [model.addVar(vtype="B") for _ in range(designs.size)])

    def combined(coefficients, variables):
        return pyscipopt.quicksum(a * v for a, v in zip(coefficients, variables, strict=True))

    for row, low in zip(designs.rows, designs.row_lower, strict=True):
        model.addCons(combined(row, x[-designs.size :]) >= low)
    on_states = np.diff(program.rows[:, :n].indptr) > 0
    for row, offset in zip(program.rows[~on_states], program.row_offset[~on_states], strict=True):
        model.addCons(combined(row.data, x[row.indices - n]) + offset >= 0)
    residuals = [model.addVar(lb=None) for _ in roots]
    for residual, root, axis, shift in zip(residuals, roots, axes.T, shifts, strict=True):
        model.addCons(residual == combined(root * axis, x[acting]) + shift)
    own = scale * program.hessian.diagonal()[n:] / 2
    objective = combined(residuals, residuals) + combined(own[own > 0], x[own > 0] ** 2)
    objective += combined(scale * program.cost[n:], x) + constant
    run = minimised(model, objective, scale, time_limit)
    limits = program.rows[on_states][:, :n]
    slopes, offsets = limits @ responses, limits @ rest + program.row_offset[on_states]
    while True:
        model.setParam("limits/time", max(deadline - time.monotonic(), 0))
        if (found := run())["status"] != "optimal":
            return found
        slack = slopes @ [model.getVal(variable) for variable in x[acting]] + offsets
        violated = np.flatnonzero(slack < -1e-6 * np.abs(offsets))
        if not len(violated):
            return found
        model.freeTransform()
        for row in np.r_[slack.argmin(), violated[:: len(violated) // 50 + 1]]:
            model.addCons(combined(slopes[row], x[acting]) + offsets[row] >= 0)


def minimised(model, objective, scale, time_limit):
    bound = model.addVar(lb=None, obj=1.0)
    model.addCons(objective <= bound)
    model.hideOutput()
    model.setParams({"limits/gap": GAP, "limits/time": time_limit})

    def run():
        model.optimize()
        status = model.getStatus()
        return {
            "status": {"timelimit": "time_limit", "gaplimit": "optimal"}.get(status, status),
            "objective": model.getPrimalbound() / scale,
            "gap": 1 - model.getDualbound() / model.getPrimalbound(),
        }

    return run


def finite(value):
    return float(value) if np.isfinite(value) else None
