"""Whole runs, against exact values and fine meshes."""

import json

import numpy as np
import pytest
from certified_models import TORSION, corner, manufactured, mirrored, misled, torsion
from conftest import ROOT, command, example, ones
from pytest import approx
from soak.certified import judged

import banach_gbd


def certified(model, **options):
    return banach_gbd.solve(model, certify=True, **options)


@pytest.mark.parametrize(
    ("n", "cell"),
    [(1, "triangle"), (3, "quadrilateral"), (2, "triangle"), (4, "triangle"), (8, "triangle")],
)
@pytest.mark.one_in(3)
def test_every_mesh_encloses_a_manufactured_value(n, cell):
    model, exact = manufactured(n, cell)
    found = certified(model, levels=1).certificate
    assert found.cells == 2 * n * n
    assert found.lower <= exact <= (np.inf if found.upper is None else found.upper)


def test_refinement_closes_round_a_manufactured_value():
    model, exact = manufactured(4)
    found = certified(model).certificate
    assert found.lower <= exact <= found.upper < found.rivals
    assert found.gap <= 1e-3 and found.design_proven and found.message is None


@pytest.mark.parametrize(
    "options", [dict(levels=1), dict(levels=2), dict(certify_gap=1e-7)], ids=str
)
def test_the_l_shaped_domain_has_its_published_value(options):
    found = certified(torsion(2), **options).certificate
    assert found.lower <= TORSION <= found.upper
    assert (
        (found.gap <= options.get("certify_gap", 0))
        == (found.message is None)
        == ("levels" not in options)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "gap", "design", "limit", "doubt"),
    [
        ("heaters", 1e-3, [5, 6, 9, 10], 0.0151642, 0),
        ("heaters", 1e-4, [5, 6, 9, 10], 0.0151642, 0),
        ("sources", 1e-3, [17, 22, 55, 72, 78], 7.5756e-4, 1e-7),
        ("coolers", 1e-3, [5, 6, 9], 8.6132, 5e-3),
    ],
)
def test_the_examples_are_proven(name, gap, design, limit, doubt):
    result = certified(example(name), certify_gap=gap)
    found = result.certificate
    assert ones(result.design) == design and found.design_proven and found.gap <= gap
    assert found.lower - doubt <= limit <= found.upper + doubt


@pytest.mark.parametrize("seed", [4, 5, 6, 3, 9, 1, 0, 2, 7, 8, 10, 12])
@pytest.mark.one_in(4)
def test_a_random_model_agrees_with_fine_meshes(seed):
    kind, detail = judged(seed)
    assert kind in ("proven", "infeasible"), detail


def test_the_design_of_coarse_meshes_is_not_certified():
    assert ones(banach_gbd.solve(misled(), levels=2).design) == [1]
    early, late = certified(misled(), levels=2), certified(misled())
    assert ones(early.design) == [1] and not early.certificate.design_proven
    assert ones(late.design) == [0] and late.certificate.design_proven
    assert early.certificate.rivals <= late.certificate.upper < early.certificate.upper


def test_a_tie_is_narrow_and_not_proven():
    found = certified(mirrored()).certificate
    assert found.gap <= 1e-3 and not found.design_proven and "as good" in found.message


@pytest.mark.slow
def test_a_lead_under_the_gap_is_still_proven():
    result = certified(mirrored(bias=2e-5))
    assert ones(result.design) == [1] and result.certificate.design_proven


def test_an_infeasible_model_is_proven_so():
    result = certified(example("coolers", n=4, m=2, u_max=0.01, q_max=5.0))
    assert result.status == "infeasible" and result.certificate.infeasible
    assert not result.certificate.design_proven and result.certificate.upper is None


def test_a_stop_at_any_time_leaves_true_bounds(monkeypatch):
    whole, poll, lowers = (
        certified(mirrored(0.01), certify_gap=0.01),
        banach_gbd.api.Monitor.poll,
        [],
    )
    for last in 2 ** np.arange(7):
        calls = iter(range(last))

        def stopping(monitor, calls=calls):
            monitor._interrupted |= (
                monitor._latest.activity == "certifying" and next(calls, None) is None
            )
            poll(monitor)

        monkeypatch.setattr(banach_gbd.api.Monitor, "poll", stopping)
        found = certified(mirrored(0.01), certify_gap=0.01).certificate
        assert found.upper is None or found.upper >= whole.certificate.lower
        lowers += [found.lower] * (found.lower is not None)
    assert len(set(lowers)) > 1 and max(lowers) <= whole.certificate.upper


def test_the_command_shows_and_stores_it(tmp_path):
    file = tmp_path / "rod.py"
    path = f"import sys; sys.path.append({str(ROOT / 'tests')!r})"
    file.write_text(f"{path}\nfrom certified_models import torsion as problem\n")
    run = command("solve", file, "--certify", "--certify-gap", 1e-2, "--out", tmp_path / "out")
    stored = json.loads((tmp_path / "out/result.json").read_text())["certificate"]
    assert run.returncode == 0 and stored["lower"] <= TORSION <= stored["upper"]
    assert vars(banach_gbd.load(tmp_path / "out").certificate) == stored
    page = (tmp_path / "out/report.html").read_text()
    assert all("Proven for the PDE itself: the optimal" in text for text in (run.stdout, page))
    again = banach_gbd.solve(torsion(), out=tmp_path / "out", resume=True, certify_gap=1e-5)
    assert again.certificate.gap <= 1e-5


def test_adaptivity_needs_a_fifth_of_the_unknowns_at_a_corner():
    exact = certified(corner(), certify_gap=1e-5).certificate.lower
    uniform = banach_gbd.solve(corner(), levels=6).levels[-1]
    levels = banach_gbd.solve(corner(), adaptive=True, max_dofs=uniform.dofs // 5).levels
    assert abs(levels[-1].objective - exact) <= abs(uniform.objective - exact)
    assert levels[-1].indicator == approx(abs(levels[-1].objective - exact), rel=0.3)


def test_the_indicator_has_the_size_of_the_error():
    for level in banach_gbd.solve(example("heaters"), adaptive=True, levels=3, gap=1e-6).levels[:2]:
        assert 0.8 < level.indicator / abs(level.objective - 0.0151642) < 2
