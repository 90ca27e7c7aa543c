"""What a release has stored opens and resumes, and no rename changes a stored name."""

import json
import shutil
from dataclasses import fields

import certified_models
import earlier_errors
import every_cone
import once_approximated
import once_enumerated
import pytest
from conftest import ROOT, example
from pytest import approx

import banach_gbd
from banach_gbd import cones
from banach_gbd.storage import formats
from discretizations import Model, unit_square

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_each_format_opens_and_resumes(name, tmp_path, solves):
    stored = banach_gbd.load(FIXTURES / name)
    assert json.loads((FIXTURES / name / "result.json").read_text())["format_version"] == 1
    assert (stored.status, len(stored.levels), stored.design["y"].sum()) == ("optimal", 2, 2)
    assert stored.fields["u"].values.max() == approx(0.5)
    assert (
        stored.multipliers["ceiling"].total_variation
        == stored.levels[1].measures["ceiling"]["mass"]
    )
    shutil.copytree(FIXTURES / name, tmp_path / "run")
    model = example("heaters", n=4, m=2, budget=2, u_max=0.5)
    resumed = banach_gbd.solve(model, levels=2, out=tmp_path / "run", resume=True)
    assert not solves and resumed.objective == stored.objective
    assert banach_gbd.solve(model, levels=3, out=tmp_path / "run", resume=True).status == "optimal"


@pytest.mark.parametrize("name", earlier_errors.CASES)
def test_a_wrong_answer_in_format_1_opens_and_is_corrected(name, tmp_path):
    problem, right = earlier_errors.CASES[name]()
    shutil.copytree(FIXTURES / "format-1-wrong" / name, tmp_path / "run")
    stored = banach_gbd.load(tmp_path / "run")
    assert stored.status == "optimal" and stored.objective != approx(right, rel=1e-2)
    result = banach_gbd.solve(problem, out=tmp_path / "run", resume=True)
    assert (result.status, result.objective) == ("optimal", approx(right, rel=2e-4))


@pytest.mark.parametrize("kind", once_enumerated.KINDS)
def test_a_run_from_design_by_design_resumes_with_affine_cuts(kind, tmp_path):
    run = shutil.copytree(FIXTURES / "format-1-inside" / kind, tmp_path / "run")
    stored, fresh = banach_gbd.load(run), banach_gbd.solve(once_enumerated.problem(kind), levels=3)
    for _ in range(2):
        result = banach_gbd.solve(once_enumerated.problem(kind), levels=3, out=run, resume=True)
        assert (result.status, result.objective) == ("optimal", approx(fresh.objective, rel=1e-4))
        assert result.levels[1].objective == approx(stored.objective, rel=1e-4)


@pytest.mark.parametrize("name", once_approximated.RIGHT)
def test_a_run_of_an_approximated_problem_is_made_anew(name, tmp_path, caplog):
    run = shutil.copytree(FIXTURES / "format-1-approximate" / name, tmp_path / "run")
    old = len(list(run.glob("checkpoint/*.npz")))
    for _ in range(2):
        result = banach_gbd.solve(getattr(once_approximated, name)(), out=run, resume=True)
        assert result.status == "optimal"
        assert result.objective == approx(once_approximated.RIGHT[name], rel=1e-4)
    assert caplog.text.count("anew") == 1 and len(list(run.glob("checkpoint/*.unused"))) == old


def test_another_mesh_is_not_taken_for_an_approximation(tmp_path):
    run = shutil.copytree(FIXTURES / "format-1-approximate" / "xdmf", tmp_path / "run")
    other = tmp_path / "other.xdmf"
    other.write_text(once_approximated.MESH.read_text().replace("1.1", "1.2"))
    with pytest.raises(banach_gbd.InputError, match="changed: the mesh"):
        banach_gbd.solve(once_approximated.xdmf(other), out=run, resume=True)


@pytest.mark.parametrize("name", ["format-1-cones", "format-2-cones"])
def test_every_cone_is_recognised(name, tmp_path, solves, caplog):
    def resumed(**changes):
        return banach_gbd.solve(every_cone.problem(tmp_path, **changes), out=run, resume=True)

    run = shutil.copytree(FIXTURES / name, tmp_path / "run")
    with pytest.raises(banach_gbd.InputError, match="constraint 'CON 3'"):
        resumed(weight=2.001)
    assert resumed().objective == approx(every_cone.OPTIMUM, rel=1e-4)
    assert not caplog.text
    assert not solves or name == "format-1-cones"  # whose bound was stored without an audit


def test_a_fingerprint_does_not_depend_on_how_a_cone_prints(tmp_path, monkeypatch):
    first = banach_gbd.solve(every_cone.problem(tmp_path), out=tmp_path / "run")
    for kind in (cones.Lorentz, cones.Power, cones.Nonnegative, cones.Exponential):
        monkeypatch.setattr(kind, "__repr__", lambda self: "a cone")
    again = banach_gbd.solve(every_cone.problem(tmp_path), out=tmp_path / "run", resume=True)
    assert (again.objective, again.levels[0].seconds) == (first.objective, first.levels[0].seconds)


@pytest.mark.parametrize(
    "form", [*formats.RECORDS.values(), formats.LEVEL, formats.STUDY, formats.CERTIFICATE]
)
def test_no_attribute_is_left_out_of_its_format(form):
    assert set(form._attributes.values()) == {f.name for f in fields(form.kind) if f.repr}


def test_a_renamed_constraint_is_a_change(tmp_path):
    def problem(name):
        model = Model(unit_square(2))
        q = model.field("q", ("DG", 0))
        model.pointwise(**{name: q >= 1})
        model.minimize(q * model.dx())
        return model

    banach_gbd.solve(problem("floor"), out=tmp_path)
    with pytest.raises(banach_gbd.InputError, match=r"'floor'.*'least'"):
        banach_gbd.solve(problem("least"), out=tmp_path, resume=True)


def test_a_stored_certificate_opens_and_is_proven_again(tmp_path):
    stored = banach_gbd.load(FIXTURES / "certificate").certificate
    assert stored.design_proven and stored.lower < stored.upper < stored.rivals and stored.trusted
    run = shutil.copytree(FIXTURES / "certificate", tmp_path / "run")
    again = banach_gbd.solve(certified_models.mirrored(0.01), out=run, resume=True).certificate
    assert again.design_proven and max(stored.lower, again.lower) <= min(stored.upper, again.upper)
