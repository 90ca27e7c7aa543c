"""Random models of the class that can be certified, against quadratic elements on fine meshes."""

import time
import traceback

import numpy as np
import ufl
from polygons import l_shape
from ufl import dot, grad

import banach_gbd
from discretizations import Model, unit_square

WAYS = ("bounds", "loads", "diffusion", "robin", "input", "amplitudes", "boundary")


class Draw:
    """A problem on the unit square, which is then moved, turned and given other units."""

    def __init__(self, seed, degree=1):
        self.rng = rng = np.random.default_rng([16, seed])
        self.way, self.degree = WAYS[seed % len(WAYS)], degree
        cell = "quadrilateral" if self.chance(0.2) else "triangle"
        self.cornered = self.chance(0.3)
        mesh = (l_shape if self.cornered else unit_square)(4, cell)
        self.length, self.kelvin, self.watt, self.euro = 10.0 ** (
            rng.integers(-3, 4, 4) * self.chance(0.6)
        )
        self.zero = self.kelvin * rng.choice([0, 0, 30])
        angle = rng.uniform(0, 6) * self.chance(0.5)
        self.turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        self.origin = self.length * rng.uniform(-2, 2, 2)
        mesh.geometry.x[:, :2] = self.length * mesh.geometry.x[:, :2] @ self.turn.T + self.origin
        self.model = model = Model(mesh)
        self.s = ufl.as_matrix(self.turn.T) * (model.x - ufl.as_vector(self.origin)) / self.length
        self.dx = model.dx()
        self.y = model.binary("y", 4)
        model.require(self.y.sum() <= rng.integers(1, 4))
        self._write()

    def chance(self, share):
        return bool(self.rng.random() < share)

    def plain(self, x):
        return self.turn.T @ (x[:2] - self.origin[:, None]) / self.length

    def wall(self, axis, end):
        return self.model.boundary(lambda x: np.isclose(self.plain(x)[axis], end))

    def block(self, a, b, width=0.25, height=0.5):
        def inside(x):
            s = self.plain(x)
            return (a < s[0]) & (s[0] < a + width) & (b < s[1]) & (s[1] < b + height)

        return self.model.region(inside)

    def wave(self):
        """Between −1 and 1, as UFL or as a Python function."""
        a, b, c = self.rng.uniform(-4, 4, 3)
        if self.chance(0.5):
            return ufl.sin(a * self.s[0] + b * self.s[1] + c)
        slope, origin = self.turn @ [a, b] / self.length, self.origin[:, None]
        return self.model.data(lambda x: np.sin(slope @ (x[:2] - origin) + c), ("Lagrange", 2))

    def _write(self):
        model, rng, way, y, dx = self.model, self.rng, self.way, self.y, self.dx
        area, side = self.length**-2, 1 / self.length
        u = model.field("u", ("Lagrange", self.degree))
        v, w = model.test(u), (u - self.zero) / self.kelvin
        blocks = [self.block(a / 4, 0) for a in range(4)]
        on, load = model.piecewise(y, blocks), rng.uniform(2, 8) * (1 + self.wave() / 2)

        k = 1 + model.piecewise([rng.uniform(0, 3) * self.chance(0.4)], [self.block(0, 0.5, 0.5)])
        k = k + rng.uniform(0.5, 5) * on if way == "diffusion" else k
        tensor = ufl.as_matrix([[1.5, 0.4], [0.4, 0.8]]) if self.chance(0.2) else ufl.Identity(2)
        form = k * dot(tensor * grad(w), grad(v)) * dx
        held = self.chance(0.8)
        if self.chance(0.4) or not held:
            form += area * rng.uniform(-0.3 if held else 3, 6) * (1 + self.wave() / 3) * w * v * dx
        if self.chance(0.35):
            swirl = ufl.as_vector([0.5 - self.s[1], self.s[0] - 0.5]) * self.chance(0.5)
            wind = ufl.as_matrix(self.turn) * (ufl.as_vector([rng.uniform(0, 1.5), 0]) + swirl / 2)
            form += side * dot(wind, grad(w)) * v * dx
        left, bottom, top = self.wall(0, 0), self.wall(1, 0), self.wall(1, 1)
        if held:
            data = self.wave() / 10 if self.chance(0.4) else 0.0
            walls = (
                left if way in ("robin", "boundary") or self.chance(0.5) else model.boundary(None)
            )
            model.dirichlet(u, self.zero + self.kelvin * data, on=walls)
        if self.chance(0.4):
            form += side * rng.uniform(0.5, 4) * (w - self.wave() / 5) * v * model.ds(top)

        cost, alpha = rng.uniform(0, 0.003, 4) @ y, 10 ** rng.uniform(-4, -2)
        if way in ("bounds", "input") or (way in ("diffusion", "robin") and self.chance(0.3)):
            q = model.field("q", ("DG", min(self.degree - 1, 1)))
            top_value = rng.uniform(8, 25) * (1 + self.wave() / 4 * self.chance(0.3))
            model.pointwise(q >= 0, q <= self.watt * top_value * (on if way == "bounds" else 1))
            load -= q / self.watt * (on if way == "input" else 1)
            cost += area * alpha / 2 * (q / self.watt) ** 2 * dx
            if self.chance(0.3):
                cost += area * alpha * q / self.watt * dx
        if way == "boundary":
            q = model.field("q", ("Lagrange", 1), on=bottom)
            model.pointwise(q >= 0, q <= self.watt * rng.uniform(2, 6), on=bottom)
            form += side * q / self.watt * v * model.ds(bottom)
            cost += side * 10 * alpha * (q / self.watt) ** 2 * model.ds(bottom)
        if way in ("loads", "amplitudes", "boundary"):
            weights = y
            if way == "amplitudes":
                weights = model.unknown("z", 4)
                model.require(*(z >= 0 for z in weights), *map(lambda z, b: z <= 2 * b, weights, y))
                cost += sum(10 * alpha * z**2 for z in weights)
            for weight, (a, b) in zip(weights, rng.uniform(0.1, 0.5, (4, 2)), strict=True):
                load -= (
                    12 * weight * ufl.exp(-((self.s[0] - 2 * a) ** 2 + (self.s[1] - b) ** 2) * 15)
                )
        if way == "robin":
            form += side * rng.uniform(1, 6) * on * w * v * model.ds(bottom)
        form -= area * load * v * dx
        model.equation((-1 if self.chance(0.15) else 1) * self.watt * form == 0)

        if self.chance(0.75):
            cost += area * (w - 0.2 - self.wave() / 5) ** 2 / 2 * dx
        else:
            cost += (
                area * rng.uniform(0.05, 0.3) * w * dx
                + side * w**2 * model.ds(top)
                + 0.3 * area * dx
            )
        self.cost, self.w, self.u = cost, w, u

    def finished(self, limit=None):
        """With a limit on the state, if one is given as (sign, value, only on a block)."""
        if limit:
            sign, value, partly = limit
            where = self.block(0.25, 0, 0.5) if partly else None
            self.model.pointwise(
                limit=sign * self.u <= sign * (self.zero + self.kelvin * value), on=where
            )
        if self.chance(0.2):
            self.model.maximize(-self.euro * self.cost)
        else:
            self.model.minimize(self.euro * self.cost)
        return self.model


def limit_of(seed):
    """For most seeds, one that the best design without it would pass a little."""
    rng = np.random.default_rng([17, seed])
    if rng.random() < 0.35:
        return None
    draw, sign, partly = Draw(seed), rng.choice([1, 1, -1]), rng.random() < 0.4
    state = banach_gbd.solve(draw.finished(), levels=2).fields["u"]
    a, b = draw.plain(state.function_space.tabulate_dof_coordinates().T)
    partly = partly or sign < 0
    inside = (abs(a - 0.5) < 0.26) & (b < 0.51) if partly else slice(None)
    values = (state.x.array[inside] - draw.zero) / draw.kelvin
    return sign, sign * ((sign * values).max() - rng.uniform(-0.02, 0.06) * np.ptp(values)), partly


def doubt_of(values):
    """Four times the last change, or twice the one before."""
    if None in values[-3:]:
        return np.inf
    a, b, c = values[-3:]
    return max(4 * abs(c - b), 2 * abs(b - a)) + 2e-6 * abs(c)


def best_but(design, level, sense):
    others = (entry for entry in level.ranking if entry["design"]["y"].tolist() != design)
    return next((sense * entry["objective"] for entry in others), None)


def judged(seed, levels=4, **options):
    """A kind and its detail."""
    limit, started = limit_of(seed), time.time()
    try:
        result = banach_gbd.solve(Draw(seed).finished(limit), certify=True, **options)
    except banach_gbd.ModelError as error:
        return "refused", str(error)
    seconds = time.time() - started
    fine = banach_gbd.solve(Draw(seed, 2).finished(limit), levels=levels, best=2, gap=1e-6)
    found, last = result.certificate, fine.levels[-1]
    detail = f"{seconds:.1f} s, {found.cells} cells, {found.message}"
    if found.infeasible or last.objective is None:
        agrees = found.infeasible and last.status == "infeasible"
        claims = found.infeasible or None not in (found.lower, found.upper)
        return "infeasible" if agrees else "wrong" if claims else "open", detail
    sense, values = 1 if result.sense == "minimize" else -1, [lv.objective for lv in fine.levels]
    own, doubt = result.design and result.design["y"].tolist(), doubt_of(values)
    others = [best_but(own, level, sense) for level in fine.levels]
    faults = {
        "lower": found.lower is not None and found.lower > last.objective + doubt,
        "upper": found.upper is not None and found.upper < last.objective - doubt,
        "rivals": None not in (found.rivals, others[-1])
        and sense * found.rivals > others[-1] + doubt_of(others),
        "design": found.design_proven and last.design["y"].tolist() != own,
        "contradiction": "contradict" in (found.message or ""),
    }
    if any(faults.values()):
        return "wrong", f"{[name for name, flag in faults.items() if flag]} {found} {values}"
    narrow = found.gap is not None and found.gap <= result.options["certify_gap"]
    return "proven" if narrow and found.design_proven else "narrow" if narrow else "open", detail


def verdicts(seeds):
    found = []
    for seed in seeds:
        try:
            kind, detail = judged(seed, time_limit=120)
        except Exception:
            kind, detail = "exception", traceback.format_exc()
        if kind not in ("proven", "infeasible"):
            print(f"{seed} {kind}: {detail}", flush=True)
        entry = dict(kind=kind, family=WAYS[seed % len(WAYS)], second_run=None, detail="optimal")
        found.append(entry | dict(kind="proven", detail=kind) if kind == "infeasible" else entry)
    return found
