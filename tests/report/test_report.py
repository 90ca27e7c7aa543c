"""The page, the table and the files for ParaView."""

import csv
import os
import shutil
import subprocess
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from pytest import approx
from ufl import dx

import banach_gbd
from banach_gbd.cli.main import main
from discretizations import Model, blocks, unit_cube, unit_interval, unit_square


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    """A run whose names would do harm as markup or as formulas."""
    model, folder = Model(unit_square(4)), tmp_path_factory.mktemp("run")
    y = model.binary("=1+1", 4)
    q = model.field('<script>document.title="ran"</script>$\\x$', ("Lagrange", 1))
    model.pointwise(**{"@é<b>": q <= model.piecewise(y, blocks(2))})
    model.minimize((q - 2 * model.x[0] ** 2) ** 2 * model.dx() + y.sum() / 100)
    return banach_gbd.solve(model, levels=3, best=2, out=folder), folder


def test_the_report_in_a_browser(hostile, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("Chromium is not installed")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom" + " --no-sandbox" * (
        os.geteuid() == 0
    )
    words = [
        browser,
        *flags.split(),
        f"--user-data-dir={tmp_path}",
        (hostile[1] / "report.html").as_uri(),
    ]
    page = subprocess.run(words, capture_output=True, text=True, timeout=120).stdout
    assert "<title>banach-gbd report: " in page and "&lt;script&gt;" in page
    assert "<b>" not in page and "http" not in page.replace("base64", " ").split("<img")[0]
    assert page.count('src="data:image/png') == len(hostile[0].figures()) == 6


def test_the_table_and_the_vtk_files(hostile):
    result, folder = hostile
    with (folder / "levels.csv").open() as file:
        table = list(csv.reader(file))
    assert not any(cell.startswith(("=", "@")) for row in table for cell in row)
    assert float(table[-1][table[0].index("objective")]) == result.objective
    name = next(iter(result.fields))
    ElementTree.parse(folder / "fields.vtu")
    stored = meshio.read(folder / "fields.vtu").point_data[name]
    assert np.sort(stored.ravel()) == approx(np.sort(result.fields[name].x.array))
    masses = meshio.read(folder / "multipliers.vtu").point_data["@é<b>"]
    assert masses.sum() == approx(result.multipliers["@é<b>"].total_variation, rel=1e-3)
    assert "<script>" not in result._repr_html_()


def test_the_report_is_rebuilt_from_the_stored_result(hostile):
    report = hostile[1] / "report.html"
    first = report.read_bytes()
    report.unlink()
    assert main(["report", str(hostile[1])]) == 0 and report.read_bytes() == first
    assert main(["report", str(hostile[1] / "absent")]) == 2


@pytest.mark.parametrize(
    "make",
    [
        unit_interval,
        lambda n: unit_square(n, "quadrilateral"),
        unit_cube,
        lambda n: unit_cube(n, "hexahedron"),
    ],
)
def test_every_kind_of_cell_is_drawn(make, tmp_path):
    model = Model(make(2))
    q = model.field("q", ("Lagrange", 2, (2,)))
    model.pointwise(cap=q[0] <= 0.5, slack=q[1] <= 9)
    model.minimize(((q[0] - model.x[0]) ** 2 + q[1] ** 2) * model.dx())
    result = banach_gbd.solve(model, out=tmp_path)
    assert {"field q (magnitude)", "multiplier cap"} <= result.figures().keys()
    assert banach_gbd.load(tmp_path).fields["q"].values.ravel() == approx(
        result.fields["q"].x.array
    )


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_no_cell_is_inverted_for_paraview(cell, tmp_path):
    flat = cell in ("triangle", "quadrilateral")
    model = Model((unit_square if flat else unit_cube)(2, cell))
    model.minimize((model.field("q", ("DG", 0)) - 1) ** 2 * dx + 1 * model.dx())
    banach_gbd.solve(model, levels=2, out=tmp_path)
    written = meshio.read(tmp_path / "fields.vtu")
    corners = written.points[written.cells[0].data][..., : 3 - flat]
    neighbours = {"triangle": [1, 2], "quadrilateral": [1, 3], "hexahedron": [1, 3, 4]}
    volumes = np.linalg.det(corners[:, neighbours.get(cell, [1, 2, 3])] - corners[:, :1])
    assert volumes.min() > 0
    assert volumes.sum() == approx({"triangle": 2, "tetrahedron": 6}.get(cell, 1))
