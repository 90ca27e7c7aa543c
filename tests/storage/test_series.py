"""A run with time: its stored result, its resumption and its report."""

import json
import shutil
from xml.etree import ElementTree

import meshio
import numpy as np
from conftest import ROOT
from pytest import approx, raises
from ufl import dx, grad, inner

import banach_gbd
from discretizations import Model, unit_interval

FIXTURE = ROOT / "tests" / "fixtures" / "result-format-2"


def problem(end=1.0):
    model = Model(unit_interval(3))
    time = model.time(end, 4)
    u, p = model.field("u", ("Lagrange", 1), initial=0.0), model.unknown("p", lower=0, over=time)
    v, on = model.test(u), time.schedule(model.binary("y", 4))
    model.equation((time.derivative(u) * v + inner(grad(u), grad(v))) * dx == p * v * model.ds())
    model.pointwise(ceiling=u <= 0.8)
    model.require(p <= 2 * on, time.switches(on) <= 2)
    model.minimize(time.integral((u - 1) ** 2 * dx + 0.01 * p**2 + 0.02 * on))
    return model


def test_result_format_2_opens_and_resumes(tmp_path, solves):
    stored, run = banach_gbd.load(FIXTURE), shutil.copytree(FIXTURE, tmp_path / "run")
    assert json.loads((FIXTURE / "result.json").read_text())["format_version"] == 2
    u, ceiling = stored.fields["u"], stored.multipliers["ceiling"]
    assert (u.times, u.values.max()) == (approx(np.linspace(0, 1, 9)), approx(0.8, rel=1e-4))
    assert ceiling.pair(u) == approx(0.8 * ceiling.total_variation, rel=1e-3)
    assert banach_gbd.solve(problem(), levels=2, out=run, resume=True).objective == stored.objective
    assert not solves
    with raises(banach_gbd.InputError, match="cannot resume"):
        banach_gbd.solve(problem(end=1.1), levels=2, out=run, resume=True)
    resumed = banach_gbd.solve(problem(), levels=3, out=run, resume=True)
    assert resumed.objective == approx(banach_gbd.solve(problem(), levels=3).objective, rel=1e-4)


def test_the_report_and_paraview_show_the_course_of_time(tmp_path):
    banach_gbd.solve(problem(), levels=2, out=tmp_path)
    result = banach_gbd.solve(problem(), out=tmp_path, overwrite=True)
    figures, u = result.figures(), result.fields["u"]
    assert {"schedule y", "schedule p", "field u", "mass of ceiling"} <= figures.keys()
    assert figures["extremes of u"].axes[0].lines[0].get_ydata() == approx(u.values.max(axis=1))
    entries = list(ElementTree.parse(tmp_path / "fields.pvd").iter("DataSet"))
    assert [float(entry.get("timestep")) for entry in entries] == approx(u.times)
    assert len(list((tmp_path / "series").iterdir())) == 5
    for entry, values in zip(entries, u.values, strict=True):
        frame = meshio.read(tmp_path / entry.get("file"))
        assert np.sort(frame.point_data["u"].ravel()) == approx(np.sort(values))
