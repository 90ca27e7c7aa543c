"""What the report says of a run, against finite differences and relaxed models."""

import hashlib
import json
import pickle
import shlex

import cvxpy as cp
import numpy as np
import pytest
import ufl
from conftest import example
from pytest import approx
from ufl import ds, dx, grad, inner

import banach_gbd
from banach_gbd.cli.main import main
from discretizations import Model, blocks, cones, unit_interval, unit_square

LIMITS = {
    "ceiling": (lambda m, u, q, c: m.pointwise(ceiling=u <= c), 310.0),
    "floor": (lambda m, u, q, c: m.pointwise(floor=c <= q), 90.0),
    "scaled": (lambda m, u, q, c: m.pointwise(scaled=1e-3 * u <= c), 0.31),
    "sloping": (lambda m, u, q, c: m.pointwise(sloping=u <= c * (1 + m.x[0] / 50)), 306.0),
    "steep": (lambda m, u, q, c: m.pointwise(steep=ufl.sqrt(inner(grad(u), grad(u))) <= c), 30.0),
    "squared": (lambda m, u, q, c: m.pointwise(squared=inner(grad(u), grad(u)) <= c), 900.0),
    "matrix": (
        lambda m, u, q, c: m.pointwise(matrix=cones.semidefinite([[c - u, 0.1 * q], [0.1 * q, c]])),
        310.0,
    ),
    "total": (lambda m, u, q, c: m.require(total=u * m.dx() <= c), 308.0),
    "energy": (lambda m, u, q, c: m.require(energy=inner(grad(u), grad(u)) * m.dx() <= c), 400.0),
    "probe": (lambda m, u, q, c: m.require(probe=m.at(u, (0.3, 0.6)) <= c), 309.0),
}


def wall(limit, value, sense=1, most=400.0):
    """In kelvin."""
    model = Model(unit_square(4))
    y = model.binary("fan", 4, labels=["south-west", "south-east", "north-west", "north-east"])
    u, q = model.field("u", ("Lagrange", 1)), model.field("q", ("DG", 0))
    v = model.test(u)
    model.equation(
        inner(grad(u), grad(v)) * dx + 5 * (u - 300) * v * ds
        == (300 * model.x[1] + 50 - q) * v * dx
    )
    model.pointwise(q >= 0, q <= most * model.piecewise(y, blocks(2)))
    limit(model, u, q, value)
    terms = {"power": sense * 1e-2 * q**2 * model.dx(), "fans": sense * y.sum() / 100}
    (model.minimize if sense > 0 else model.maximize)(terms)
    return model


@pytest.mark.parametrize(("name", "sense"), [*((name, 1) for name in LIMITS), ("ceiling", -1)])
def test_a_saving_is_the_finite_difference(name, sense):
    limit, value = LIMITS[name]
    result, less, more = (
        banach_gbd.solve(wall(limit, value * (1 + step), sense), gap=1e-8)
        for step in (0, -1e-5, 1e-5)
    )
    [found] = result.findings["limits"]
    assert list(less.design["fan"]) == list(more.design["fan"])
    saving = found["price"] * value / 100 if name == "matrix" else found["saving"]
    assert saving == approx(abs(more.objective - less.objective) / 2e-3, rel=5e-3) and saving > 1e-3
    assert found["reached"] == approx(found["limit"], abs=1e-5 * value)
    assert found["kind"] == ("at least" if name in ("floor", "matrix") else "at most")
    assert sum(term["value"] for term in result.findings["costs"]) == approx(result.objective)


@pytest.mark.parametrize("order", [1, -1])
def test_the_price_of_an_equality_is_the_gain_from_raising_it(order, value=290.0):
    def limit(model, u, q, c):
        model.pointwise(edge=ufl.eq(*(q, c)[::order]), on=blocks(2)[0])

    result, less, more = (
        banach_gbd.solve(wall(limit, value + h), gap=1e-8) for h in (0, -0.01, 0.01)
    )
    gain = (less.objective - more.objective) / 0.02
    assert result.findings["limits"][0]["price"] == approx(gain, rel=1e-3)


def test_the_value_reached_and_its_place_are_those_of_the_field():
    result = banach_gbd.solve(wall(LIMITS["ceiling"][0], 400.0), levels=2)
    [found], u = result.findings["limits"], result.fields["u"]
    hottest = u.function_space.tabulate_dof_coordinates()[u.x.array.argmax(), :2]
    assert found["reached"] == approx(u.x.array.max()) and found["where"] == approx(hottest)
    assert found["saving"] == approx(0, abs=1e-9) and result.findings["build"] == {"fan": "none"}


@pytest.mark.parametrize("name", [name for name in LIMITS if name not in ("sloping", "floor")])
def test_the_least_relaxation_admits_a_design_and_less_does_not(name):
    limit, value = LIMITS[name]
    tight = value * (0.98 if value < 1 or 300 < value < 320 else 0.1)
    result = banach_gbd.solve(wall(limit, tight, most=40.0))
    conflict = result.findings["conflict"]
    [found] = conflict["limits"]
    assert (result.status, conflict["outcome"], found["name"]) == ("infeasible", "least", name)
    enough, short = (tight + share * found["relaxation"] for share in (1, 0.99))
    assert banach_gbd.solve(wall(limit, enough, most=40.0)).status == "optimal"
    assert banach_gbd.solve(wall(limit, short, most=40.0)).status == "infeasible"


def test_only_the_limits_in_conflict_are_blamed():
    model = Model(unit_interval(4))
    y, q = model.binary("y", 2), model.field("q", ("Lagrange", 1))
    model.pointwise(roof=q <= 10, ground=q >= 30 * model.x[0], far=q >= -5)
    model.minimize(q**2 * dx + y.sum())
    found = {c["name"]: c for c in banach_gbd.solve(model).findings["conflict"]["limits"]}
    assert found.keys() == {"roof", "ground"} and found["roof"]["where"] == approx([1])
    # Each gives way by the same share of its size: 10 (1 + s) = 30 (1 − s).
    assert [found[n]["relaxation"] for n in ("roof", "ground")] == approx([5, 15], rel=5e-3)


def test_a_limit_is_not_blamed_for_an_impossible_rule():
    model = wall(LIMITS["ceiling"][0], 310.0)
    model.require(stock=model.integer("spares", lower=0, upper=3) >= 5)
    [found] = banach_gbd.solve(model).findings["conflict"]["limits"]
    assert (found["name"], found["relaxation"]) == ("stock", 2)


def test_a_part_that_is_off_does_not_act_in_the_relaxation():
    model = Model(unit_interval(2))
    y, p = model.binary("y"), model.unknown("p", lower=0)
    model.require(rating=p <= 1e6 * y, count=y <= 0, demand=p >= 5)
    model.minimize(model.field("q", ("DG", 0)) ** 2 * dx + p + y)
    conflict = banach_gbd.solve(model).findings["conflict"]
    assert [(c["name"], c["relaxation"]) for c in conflict["limits"]] == [
        ("demand", approx(5, rel=1e-3))
    ]
    assert "count" in conflict["others"]


def test_a_named_budget_gives_way_with_the_limit_that_it_defeats():
    model = Model(unit_interval(2))
    steel, q = model.binary("steel"), model.field("q", ("DG", 0))
    model.pointwise(ufl.eq(q, 20 - 12 * steel), sag=q <= 8)
    model.require(budget=40 + 10 * steel <= 45)
    model.minimize(q**2 * dx)
    [found] = banach_gbd.solve(model).findings["conflict"]["limits"]
    assert (found["name"], found["relaxation"]) == ("budget", 5)


def test_a_list_of_limits_names_its_entry_and_has_no_price_where_it_is_off():
    model = Model(unit_interval(2))
    y, p = model.binary("y", 3), model.unknown("p", 3, lower=0)
    model.require(y.sum() <= 2, rating=p <= 9 * y)
    model.minimize(((p - [2, 1, 5]) ** 2).sum() + model.field("q", ("DG", 0)) ** 2 * dx)
    [found] = banach_gbd.solve(model).findings["limits"]
    assert (found["entry"], found["reached"]) == (2, approx(5, rel=1e-2))
    assert found["price"] == approx(0, abs=1e-3)


def test_rules_on_the_design_alone_can_be_in_conflict():
    model = Model(unit_interval(2))
    y, q = model.binary("y", 4), model.field("q", ("DG", 0))
    model.require(y.sum() >= 3, budget=np.array([2, 3, 4, 5]) @ y <= 7)
    model.minimize((q - 1) ** 2 * dx + y.sum())
    conflict = banach_gbd.solve(model).findings["conflict"]
    assert "budget" in [c["name"] for c in conflict["limits"]] + conflict["others"]


@pytest.mark.parametrize(("demand", "reached"), [(8.0, 5.0), (-2.0, 0.0)])
@pytest.mark.parametrize("spelling", ["total", "turned", "pointwise", "cvxpy"])
def test_an_equality_that_cannot_be_met_is_named(spelling, demand, reached):
    if spelling == "cvxpy":
        y = cp.Variable(2, boolean=True)
        model = cp.Problem(cp.Minimize(cp.sum(y)), [(y @ [2, 3] == demand).set_label("flow")])
    else:
        model = Model(unit_interval(2))
        y, q = model.binary("y"), model.field("q", ("DG", 0))
        model.pointwise(q >= 0, q <= 5 * y)
        if spelling == "pointwise":
            model.pointwise(flow=ufl.eq(q, demand))
        else:
            total = model.integral(q * dx)
            model.require(flow=total == demand if spelling == "total" else demand - total == 0)
        model.minimize(q**2 * dx + y)
    [found] = banach_gbd.solve(model).findings["conflict"]["limits"]
    assert (found["name"], found["kind"]) == ("flow", "equal to")
    assert found["relaxation"] == approx(abs(demand - reached), rel=2e-3)


def test_an_equality_on_the_design_alone_is_named():
    model = Model(unit_interval(2))
    y, q = model.binary("y", 3), model.field("q", ("DG", 0))
    model.require(length=np.array([4, 6, 10]) @ y == 13)
    model.minimize((q - 1) ** 2 * dx + y.sum())
    [found] = banach_gbd.solve(model).findings["conflict"]["limits"]
    assert (found["name"], found["reached"], found["relaxation"]) == ("length", 14, 1)


def test_the_design_is_in_the_users_words():
    model = Model(unit_square(2))
    metal = model.choice("metal", 2, options=["steel", "copper"], labels=["lid", "base"])
    bolts, seal = model.integer("bolts", lower=2, upper=6), model.binary("seal")
    q = model.field("q", ("DG", 0))
    prices = metal[0].pick([1, 2]) + metal[1].pick([2, 1]) + bolts - seal
    model.minimize((q - 1) ** 2 * dx + prices)
    build = banach_gbd.solve(model).findings["build"]
    assert build == {"metal": "steel in lid, copper in base", "bolts": "2", "seal": "yes"}
    with pytest.raises(banach_gbd.ModelError, match="has 3 entries, but 2 labels"):
        model.binary("z", 3, labels=["a", "b"])


def test_regions_name_a_choice_and_a_sum_over_time_is_split():
    assert (
        banach_gbd.solve(example("materials", n=4)).findings["build"]["y"].count(" in block ") == 4
    )
    result = banach_gbd.solve(example("scan", n=4, m=2, budget=1))
    first, second = (term["value"] for term in result.findings["costs"])
    assert first + second == approx(result.objective) and min(first, second) > 0


def knapsack(room):
    take, x = cp.Variable(3, boolean=True, name="take"), cp.Variable(3, name="x")
    rules = [cp.sum(x) >= 4, cp.norm(x) <= room, x <= 3 * take]
    return cp.Problem(cp.Minimize(cp.sum_squares(x - [3, 0, 1]) + cp.sum(take) / 4), rules)


def test_a_cvxpy_problem_is_explained_too():
    found = banach_gbd.solve(knapsack(2.6), gap=1e-8).findings
    less, more = (banach_gbd.solve(knapsack(2.6 + h), gap=1e-8).objective for h in (-1e-3, 1e-3))
    assert found["limits"][1]["price"] == approx((less - more) / 2e-3, rel=1e-2)
    assert found["build"] == {"take": "take[0], take[1], take[2]"}
    conflict = banach_gbd.solve(knapsack(2.0)).findings["conflict"]
    share = (4 - 2 * 3**0.5) / (4 + 2 * 3**0.5)  # 4 (1 − s) = 2 √3 (1 + s)
    assert [c["relaxation"] for c in conflict["limits"]] == approx([4 * share, 2 * share], rel=5e-3)


def test_the_log_the_page_and_the_file_agree_and_the_command_repeats_the_run(tmp_path, capsys):
    source = tmp_path / "my model.py"
    source.write_text("from examples.heaters import problem\n")
    out = ["--out", str(tmp_path / "run")]
    main(["solve", str(source), "--set", "n=8", "--best", "2", "--levels", "2", *out])
    log, page = capsys.readouterr().out, (tmp_path / "run/report.html").read_text()
    result = banach_gbd.load(tmp_path / "run")
    found = json.loads((tmp_path / "run/result.json").read_text())["findings"]
    assert found == result.findings == pickle.loads(pickle.dumps(result)).findings
    for words in (found["build"]["y"], found["confidence"]["search"], found["confidence"]["audit"]):
        assert words in log and words in page
    assert found["rivals"][0]["y"] in page
    questions = ["build?", "sure is it?", "cost?", "limits it?", "close?", "like?", "repeat it?"]
    assert (places := [page.index(f"{end}</h2>") for end in questions]) == sorted(places)
    assert found["repeat"]["files"][source.name] == hashlib.sha256(source.read_bytes()).hexdigest()
    main([*shlex.split(found["repeat"]["command"])[1:], "--out", str(tmp_path / "again")])
    again = banach_gbd.load(tmp_path / "again")
    assert (again.options, again.objective) == (result.options, approx(result.objective))
