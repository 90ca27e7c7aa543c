"""The pictures of a result, and the expressions that a user names for output."""

import base64
import io
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest
import ufl
from matplotlib.image import imread
from matplotlib.text import Text
from pytest import approx
from ufl import grad, inner

import banach_gbd
from banach_gbd.core.measure import Measure
from banach_gbd.core.snapshot import NodalField, Snapshot
from banach_gbd.errors import ModelError
from banach_gbd.report import surfaces
from banach_gbd.report.canvas import Canvas
from banach_gbd.report.figures import figures
from banach_gbd.report.images import images
from banach_gbd.result import with_snapshot
from discretizations import Model, blocks, unit_cube, unit_interval, unit_square
from discretizations.levels.reporting import MeshReporting


def words(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def named(name, function):
    function.__name__ = name
    return function


def heated():
    """A core inside a cube, a pad on its top, and a source at a point."""
    model = Model(unit_cube(4))
    core, pads, lamp = model.choice("core", 1, options=3), model.binary("pad", 2), model.binary("l")
    u = model.field("u", ("Lagrange", 1))
    v, dx = model.test(u), model.dx()
    middle = named("$mid$", lambda x: (abs(x - 0.5) <= 0.25).all(axis=0))
    top = [model.ds(lambda x, k=k: (x[2] > 0.99) & (abs(x[0] - k) <= 0.25)) for k in (0, 1)]
    load = model.piecewise(core.pick([0, 1, 20]), [middle]) * v * dx
    load += (pads[0] * v * top[0] + pads[1] * v * top[1]) + lamp * model.at(v, (0.25, 0.5, 0)) / 99
    model.equation(inner(grad(u), grad(v)) * dx + 50 * u * v * model.ds() == load)
    model.require(pads.sum() <= 1)
    model.maximize((1 + model.x[0]) * u * dx)
    model.output("square", pads[1] * lamp * u**2)
    model.output("matrix", ufl.as_matrix([[u, 2], [3, model.x[2]]]))
    return model


@pytest.fixture(scope="module")
def solid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solid")
    result = banach_gbd.solve(heated(), out=folder)
    return result, folder, result.figures()


def test_the_design_is_found_in_cells_on_facets_and_at_points(solid):
    plans = banach_gbd.load(solid[1])._snapshot().plans
    found = {name: (plan["kinds"], plan["values"][0].tolist()) for name, plan in plans.items()}
    assert found == {
        "core": (["cells"], [2]),
        "pad": (["facets"] * 2, [0, 1]),
        "l": (["point"], [1]),
    }
    assert plans["l"]["points"] == approx(np.array([[0.25, 0.5, 0]]))
    assert plans["pad"]["points"] == approx(np.array([[0.125, 0.5, 1], [0.875, 0.5, 1]]))
    [label] = (t for t in solid[2]["design core"].findobj(Text) if "$" in t.get_text())
    assert label.get_text() == "$mid$\noption 2" and not label.get_parse_math()


def test_a_hot_spot_inside_is_cut_through(solid):
    result, _, drawn = solid
    hottest = result.fields["u"].x.array.max()
    assert "hidden" in words(drawn["field u"])
    assert {"x = 0.5", "y = 0.5", "z = 0.5"} < set(said := words(drawn["field u, slices"]))
    assert f"○ largest: {hottest:.5g} at (0.5, 0.5, 0.5)" in said


def test_outputs_reach_the_result_and_paraview(solid):
    result, folder, _ = solid
    stored, u = banach_gbd.load(folder).fields, result.fields["u"].x.array
    assert stored["square"].at_nodes(stored["u"].points) == approx(u**2)
    assert result.fields["square"].x.array == approx(stored["square"].values)
    data = meshio.read(folder / "fields.vtu")
    zero, z = np.zeros(len(u)), data.points[:, 2]
    entries = [data.point_data["u"].ravel(), zero + 2, zero, zero + 3, z, *[zero] * 4]
    assert data.point_data["matrix"] == approx(np.column_stack(entries))


def test_an_output_varies_in_time_and_may_join_a_stored_run(tmp_path):
    model = Model(unit_interval(4))
    time = model.time(1.0, 2)
    u = model.field("u", ("Lagrange", 1), initial=0.0)
    model.equation((time.derivative(u) - model.x[0]) * model.test(u) * model.dx() == 0)
    model.minimize(time.integral(u * model.dx()))
    banach_gbd.solve(model, out=tmp_path)
    model.output("two", 2 * ufl.Identity(1))
    model.output("root", ufl.sqrt(u.dx(0) - 0.75))
    result = banach_gbd.solve(model, out=tmp_path, resume=True)
    assert result.fields["two"].x.array == approx(2)
    root = result.fields["root"]
    assert root.times == approx([0.5, 1]) and np.isnan(root.values[0]).all()
    assert root[1].x.array == approx(0.5) and "field root" in result.figures()


def test_faulty_outputs_are_refused():
    model, other = Model(unit_square(2)), Model(unit_square(2))
    u = model.field("u", ("Lagrange", 1))
    model.output("known", u)
    for name, expression, cause in [
        ("u", u, "is taken"),
        ("known", u, "is taken"),
        ("a", u * model.dx(), "is an integral"),
        ("a", u * model.test(u), "test or trial"),
        ("a", inner(grad(u), model.normal), "on facets only"),
        ("a", u("+"), "on facets only"),
        ("a", u * other.x[0], "another model"),
        ("a", ufl.le(u, 1), "is a condition"),
        ("a", grad(u)[ufl.Index()], "free indices"),
        ("a", grad(grad(grad(u))), "the shape"),
        ("a", lambda x: x[0], "model.data"),
    ]:
        with pytest.raises(ModelError, match=cause):
            model.output(name, expression)


def test_the_next_best_designs_and_switched_forces(monkeypatch):
    model = Model(unit_interval(4))
    y, force = model.binary("y", 2), model.unknown("force", 2, lower=0)
    u = model.field("u", ("Lagrange", 1), dirichlet=0.0)
    v = model.test(u)
    load = force[0] * model.at(v, 0.25) + force[1] * model.at(v, 0.5)
    model.equation(inner(grad(u), grad(v)) * model.dx() == load)
    model.require(force <= y, y.sum() <= 1)
    model.maximize(u * model.dx())
    snapshot = MeshReporting.snapshot

    def with_a_rival(reporting, best, *_):
        return snapshot(reporting, best, [replace(best, design=best.design[::-1])])

    monkeypatch.setattr(MeshReporting, "snapshot", with_a_rival)
    result = banach_gbd.solve(model, best=2)
    assert result._snapshot().plans["y"]["values"].tolist() == [[0, 1], [1, 0]]
    assert {"best: 0.125", "no. 2: 0.09375"} < set(words(result.figures()["rank y"]))


def test_regions_are_filled_where_they_are_chosen():
    model = Model(unit_square(6))
    y = model.binary("y", 2)
    ring = model.piecewise(y, [lambda x: abs(x[:2] - 0.5).max(axis=0) > 1 / 6, blocks(3)[4]])
    q = model.field("q", ("DG", 0))
    model.pointwise(q <= ring)
    model.require(y.sum() <= 1)
    model.maximize(q * model.dx())
    [uri] = images({"": banach_gbd.solve(model).figures()["design y"]}).values()
    image = imread(io.BytesIO(base64.b64decode(uri.split(",")[1])))
    dark, pale = (
        np.count_nonzero(np.abs(255 * image[..., :3] - colour).max(axis=2) < 3)
        for colour in ([0x2A, 0x67, 0xA8], [0xF4, 0xF1, 0xE4])
    )
    assert dark / pale == approx(8, rel=0.1)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_pixels_show_the_values_at_their_points_also_in_pieces(cell):
    flat = cell in ("triangle", "quadrilateral")
    geometry = (unit_square if flat else unit_cube)(3, cell).geometry
    points, cells = geometry.x[:, : 3 - flat] * [50, 1, 2][: 3 - flat], geometry.dofmaps[0]
    layer = NodalField(points, points, cells, np.eye(cells.shape[1]))
    pieces = [
        Snapshot(cell, points, own, {"x": replace(layer, cells=own)}, {}, partial=True)
        for own in np.array_split(cells, 2)
    ]
    whole = Snapshot.joined(pieces)
    canvas, layer = Canvas(whole), whole.fields["x"]
    assert len(surfaces.boundary(whole)[0]) == {"tetrahedron": 108, "hexahedron": 54}.get(cell, 12)
    assert "stretched 5 times" in canvas.remark
    view = canvas.view if flat else canvas.slice(0, 1, np.full(3, 0.9), 200)
    assert np.sort(view.pixels) == approx(np.arange(view.screen.size.prod()))
    assert np.allclose(view.sample(layer, layer.values)[:, :2], view.screen.points(view.pixels))
    if not flat:
        x, y, z = canvas.view.sample(layer, layer.values).T
        assert (np.isclose(x, 50) | np.isclose(y, 0) | np.isclose(z, 2)).all()


def test_an_excess_is_no_multiplier_and_images_keep_their_budget(solid):
    points = np.random.default_rng(0).random((5000, 3))
    result = replace(solid[0], multipliers={"excess of cap": Measure(points, 3 * points[:, 0])})
    bare = replace(result._snapshot(), fields={}, design={}, plans={})
    first, second = (figures(with_snapshot(result, bare)) for _ in range(2))
    said = " ".join(words(first["multiplier excess of cap"]))
    assert "largest: 3 at" in said and "multiplier" not in said and "total" not in said
    assert images(first) == images(second)
    assert sum(map(len, images(first, budget=20_000).values())) <= 20_000


def test_results_of_the_first_release_are_drawn():
    stored = sorted((Path(__file__).parents[1] / "fixtures" / "format-1").rglob("solution-*.npz"))
    keys = {key.split()[0] for path in stored for key in banach_gbd.load(path.parent).figures()}
    assert {"design", "field"} <= keys
