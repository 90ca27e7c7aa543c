"""Time, against exact solutions and against NumPy."""

import math

import numpy as np
import pytest
import ufl
from conftest import example
from enumerated import assert_as_enumerated
from pytest import approx
from ufl import dx, grad, inner

import banach_gbd
from banach_gbd import ModelError
from discretizations import Model, blocks, box, unit_interval

P1 = ("Lagrange", 1)


def rod(times=1.0, steps=4, initial=0.0, **options):
    model = Model(unit_interval(4))
    time = model.time(times, steps, **options)
    u = model.field("u", P1, initial=initial)
    v = model.test(u)
    return model, time, u, v, (time.derivative(u) * v + inner(grad(u), grad(v))) * dx


@pytest.mark.parametrize(("scheme", "order"), [("implicit_euler", 1), ("crank_nicolson", 2)])
def test_observed_order(scheme, order):
    """The exact state (1 + x²)·cos 2t lies in the space, so all the error is that of the steps."""
    model = Model(unit_interval(2))
    time, x = model.time([0, 0.1, 0.25, 0.4, 0.5, 0.7, 0.8, 1], scheme=scheme), model.x[0]
    u = model.field("u", ("Lagrange", 2), initial=lambda x: 1 + x[0] ** 2)
    model.dirichlet(u, lambda x, t: (1 + x[0] ** 2) * np.cos(2 * t))
    v, t = model.test(u), time.t
    load = -2 * (1 + x**2) * ufl.sin(2 * t) - 0.2 * (1 + t) * ufl.cos(2 * t)
    flow = 0.1 * (1 + t) * inner(grad(u), grad(v))
    model.equation((time.derivative(u) * v + flow) * dx == load * v * dx)
    model.minimize(time.final(u * dx) + time.integral(u**2 * dx))
    exact = 4 / 3 * np.cos(2) + 28 / 15 * (1 / 2 + np.sin(4) / 8)
    result = banach_gbd.solve(model, levels=4, study=True)
    errors = np.array([level.objective for level in result.levels]) - exact
    assert [level.steps for level in result.levels] == [7, 14, 28, 56]
    assert np.log2(errors[-2] / errors[-1]) == approx(order, abs=0.05)
    assert result.study.order == approx(order, abs=0.1)
    assert result.fields["u"].at(0.25).x.array.max() == approx(2 * np.cos(0.5))


def test_a_wave_keeps_its_energy_under_crank_nicolson():
    model = Model(unit_interval(6))
    time = model.time(3.0, 10, scheme="crank_nicolson")
    u = model.field("u", P1, dirichlet=0.0, initial=lambda x: x[0] * (1 - x[0]))
    w = model.field("w", P1, dirichlet=0.0, initial=0.0)
    v, z = model.test(u), model.test(w)
    model.equation(time.derivative(u) * v * dx == w * v * dx)
    model.equation((time.derivative(w) * z + inner(grad(u), grad(z))) * dx == 0)
    model.minimize(time.final((w**2 + inner(grad(u), grad(u))) * dx))
    slopes = 1 - (2 * np.arange(6) + 1) / 6
    assert banach_gbd.solve(model).objective == approx(np.mean(slopes**2), rel=1e-9)


def test_a_periodic_state_under_a_schedule():
    """Without a gradient, each step is u ← (u + Δt·y) / (1 + Δt)."""
    model = Model(unit_interval(2))
    time, start = model.time(2.0, 4), model.field("start", P1)
    u, on = model.field("u", P1, initial=start), time.schedule(model.binary("y", 4))
    model.equation((time.derivative(u) + u - on) * model.test(u) * dx == 0)
    model.pointwise(ufl.eq(time.final(u), start))
    model.minimize(time.integral((u - time.schedule([0.7, 0.6, 0.2, 0.3])) ** 2 * dx))
    cycle = 1.5 * np.eye(4) - np.roll(np.eye(4), 1, axis=0)
    states = np.linalg.solve(cycle, 0.5 * np.array(list(np.ndindex(2, 2, 2, 2))).T).T
    best = (0.5 * (states - [0.7, 0.6, 0.2, 0.3]) ** 2).sum(axis=1).min()
    result = banach_gbd.solve(model)
    assert (result.status, result.objective) == ("optimal", approx(best, rel=1e-6))


@pytest.mark.parametrize(
    ("times", "steps", "count"),
    [(0.7, 30, 1), (1e6 + 0.1 * np.arange(9), None, 1), ([0, 1, 2, 4, 6, 7, 7.5], None, 3)],
)
def test_one_factorisation_for_each_distinct_step(times, steps, count):
    model, time, u, v, left = rod(times, steps)
    model.equation(left == v * dx)
    model.minimize(time.final(u * dx))
    structure = model.discretize().solving.subproblem.structure
    solver, dense = structure.state_solver, structure.program.equations.toarray()
    right = np.random.default_rng(0).random(len(dense))
    assert solver.factorisations == count
    assert dense @ solver.solve(right) == approx(right)
    assert dense.T @ solver.solve_all([right, 2 * right], True)[1][0] == approx(2 * right)


def test_one_field_for_each_step_is_the_same_model():
    def cost(model, y, u, q):
        model.pointwise(q >= 0, q <= 4 * model.piecewise(y, blocks((2,))), u <= 0.5 + model.x[0])
        return (u - 1) ** 2 * dx + 0.01 * q**2 * dx

    model, time, u, v, left = rod()
    y, q = model.binary("y", 2), model.field("q", ("DG", 0), over=time)
    model.equation(left == q * v * dx)
    model.minimize(time.integral(cost(model, y, u, q)) + 0.05 * y.sum())
    plain, before = Model(unit_interval(4)), 0.0
    y = plain.binary("y", 2)
    total = 0.05 * y.sum()
    for k in range(4):
        u, q = plain.field(f"u{k}", P1), plain.field(f"q{k}", ("DG", 0))
        v = plain.test(u)
        plain.equation((4 * (u - before) * v + inner(grad(u), grad(v))) * dx == q * v * dx)
        total, before = total + 0.25 * cost(plain, y, u, q), u
    plain.minimize(total)
    marched, stepped = (banach_gbd.solve(each, gap=1e-7) for each in (model, plain))
    assert marched.objective == approx(stepped.objective, rel=1e-6)
    assert plain.discretize().solving.subproblem.structure.state_solver.factorisations == 1


def test_a_ceilings_multiplier_is_a_measure_in_space_and_time():
    def solved(top):
        model, time, u, v, left = rod()
        p = model.unknown("p", lower=0, over=time)
        model.equation(left == p * model.x[0] * v * dx)
        model.pointwise(ceiling=u <= top + time.t / 10, when=(0.5, 1.0))
        model.minimize(time.integral((u - 1) ** 2 * dx + 0.01 * p**2))
        return banach_gbd.solve(model, levels=2, gap=1e-8)

    result = solved(0.5)
    ceiling, u = result.multipliers["ceiling"], result.fields["u"]
    assert np.unique(ceiling.times) == approx([0.5, 0.625, 0.75, 0.875, 1])
    assert (len(u), len(result.fields["p"])) == (9, 8)
    assert ceiling.pair(u) == approx(ceiling.pair(lambda x, t: 0.5 + t / 10), rel=1e-6)
    slope = (solved(0.499).objective - solved(0.501).objective) / 0.002
    assert ceiling.total_variation == approx(slope, rel=1e-3)


@pytest.mark.parametrize("where", ["product", "coefficient"])
def test_a_schedule_in_a_product_or_a_coefficient_has_affine_cuts(where):
    model, time, u, v, left = rod(initial=1.0)
    y, q = model.binary("y", 3), model.field("q", ("DG", 0), over=time)
    on = time.schedule(y[:2]) * y[2]
    model.pointwise(q >= 0, q <= 2)
    if where == "product":
        model.equation(left + u * v * dx == on * q * v * dx)
    else:
        model.equation(left + (1 + 3 * on) * u * v * dx == q * v * dx)
    model.minimize(
        time.integral((u - time.t) ** 2 * dx + 0.1 * q**2 * dx) + [0.01, 0.02, 0.004] @ y
    )
    assert_as_enumerated(model, levels=2)


def test_a_window_reads_the_same_instants_as_the_whole_grid():
    """With u = 1 + t, the schedule less u is −1.5, −2, 2.5 and 2 at the four nodes."""
    model, time, u, v, left = rod(2.0, initial=1.0)
    model.equation(left == v * dx)
    growth = time.integral(time.derivative(time.t**2), rule="midpoint")
    model.minimize(time.maximum(time.schedule([0, 5]) - u, when=(1, 2)) + growth)
    assert banach_gbd.solve(model).objective == approx(2.5 + 4)


def test_the_maximum_of_a_schedule_needs_no_convexity():
    model, time, u, v, left = rod()
    on = time.schedule(model.binary("y", 4))
    model.equation(left == on * v * dx)
    model.require(time.maximum(on, when=(0, 0.5)) >= 1)
    model.minimize(time.integral(u * dx))
    assert banach_gbd.solve(model).design["y"].tolist() == [0, 1, 0, 0]


def test_adaptivity_keeps_the_steps():
    def model(refine):
        model, time, u, v, left = rod(refine=refine)
        model.equation(left == model.data(lambda x, t: t * (x[0] < 0.1)) * v * dx)
        model.minimize(time.integral(inner(grad(u), grad(u)) * dx))
        return model

    levels = banach_gbd.solve(model(False), adaptive=True, levels=3).levels
    assert [level.steps for level in levels] == [4] * 3 and 4 < levels[-1].cells < 16
    with pytest.raises(banach_gbd.InputError, match="refine=False"):
        banach_gbd.solve(model(True), adaptive=True, levels=3)


@pytest.mark.parametrize(("steps", "levels"), [(10**6, 1), (8, 9)])
def test_a_run_that_would_not_fit_is_refused_before_any_assembly(steps, levels, monkeypatch):
    monkeypatch.setattr(Model, "discretize", None)
    with pytest.raises(banach_gbd.InputError, match=r"GB.*fewer .*steps"):
        banach_gbd.solve(example("scan", steps=steps), levels=levels, memory_limit=16)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda m, time, u: m.minimize(u * dx), "varies: take its time.integral"),
        (lambda m, time, u: m.minimize(-time.maximum(u)), "not convex"),
        (lambda m, time, u: m.cases(2), "one time grid or one set"),
        (lambda m, time, u: m.pointwise(u <= 1, when=(0.1, 1)), "no node .* 0 and 0.25"),
        (lambda m, time, u: m.require(m.binary("y") <= 0, when=(0, 1)), "does not vary"),
        (lambda m, time, u: m.field("w", P1, initial=u), "initial value of w varies"),
        (lambda m, time, u: math.sin(time.t), "ufl.sin"),
        (lambda m, time, u: time.at(u, 1.5), "outside the grid"),
        (lambda m, time, u: time.integral(u**2), "integrate it over the mesh"),
        (lambda m, time, u: time.derivative(time.derivative(u)), "second derivative"),
        (lambda m, time, u: time.derivative(m.field("w", P1, over=time)), "initial="),
        (
            lambda m, time, u: m.equation(u * m.test(m.field("w", P1)) * dx == 0),
            "its state does not",
        ),
        (lambda m, time, u: m.field("w", P1, dirichlet=time.t), "Dirichlet data vary"),
        (lambda m, time, u: time.schedule([1, 2, 3]), "do not divide 4 steps"),
        (lambda m, time, u: time.switches(time.schedule(2 * m.binary("y", 2))), "0 or 1"),
        (lambda m, time, u: time.switches(m.binary("y", 4)), "no schedule"),
        (lambda m, time, u: Model(unit_interval(2)).time([0, 1, 1]), "have to rise"),
        (lambda m, time, u: Model(unit_interval(2)).data(lambda x, t: t), "call model.time"),
        (lambda m, time, u: Model(unit_interval(2)).field("w", P1, over=time), "this model's"),
    ],
)
def test_mistakes_are_named(mistake, cause):
    with pytest.raises(ModelError, match=cause):
        mistake(*rod()[:3])


def test_the_reduced_basis_solves_a_linear_cost():
    """Nothing gives its coefficients curvature."""
    size = (0.12, 0.08, 0.03)
    model = Model(box((0, 0, 0), size, (12, 8, 4)))
    time, floor = model.time(300.0, 12), blocks((3, 2, 1), (0, 0, 0), (0.12, 0.08, 0.015))
    y, power = model.binary("y", 6), model.unknown("power", 6, lower=0, over=time)
    u = model.field("u", ("Lagrange", 1), initial=293.15)
    v, top = model.test(u), model.boundary(lambda x: np.isclose(x[2], size[2]))
    side, loss = model.boundary(lambda x: np.isclose(x[0], 0)), (u - 293.15) * v
    flow = 3.7e6 * time.derivative(u) * v + 45 * inner(grad(u), grad(v))
    walls = 25 * loss * model.ds(top) + 300 * loss * model.ds(side)
    model.equation(flow * dx + walls == model.piecewise(power / 2.4e-5, floor) * v * dx)
    model.require(power <= 900 * y, y == np.array([1, 0, 0, 0, 0, 1]))
    model.pointwise(u <= 420)
    model.pointwise(u >= 370, on=top, when=300.0)
    model.minimize(0.02 * y.sum() + time.integral(power.sum() / 1.2e7))
    result = banach_gbd.solve(model)
    assert result.status == "optimal" and result.levels[0].solvers.keys() == {"reduced_basis"}


@pytest.mark.parametrize("scheme", ["implicit_euler", "crank_nicolson"])
@pytest.mark.parametrize("spelling", ["sum", "piecewise"])
def test_a_coefficient_of_the_design_and_the_time(scheme, spelling):
    """u' = −(2·on + 3t)·u, by the scheme's own recursion."""
    model, time, u, v, form = rod(1.0, 2, 1.0, scheme=scheme)
    loss = 2 * time.schedule(y := model.binary("y", 2)) + 3 * time.t
    loss = loss if spelling == "sum" else model.piecewise([loss], blocks((1,)))
    model.equation(form + loss * u * v * dx == 0)
    model.require(y[0] == 1, y[1] == 0)
    model.minimize(time.final(u * dx))
    share, exact = 0.5 if scheme == "crank_nicolson" else 0.0, 1.0
    for on, start, end in ((1, 0.0, 0.5), (0, 0.5, 1.0)):
        exact *= (2 - share * (2 * on + 3 * start)) / (2 + (1 - share) * (2 * on + 3 * end))
    result = banach_gbd.solve(model, time_limit=20)
    assert (result.status, result.objective) == ("optimal", approx(exact))
