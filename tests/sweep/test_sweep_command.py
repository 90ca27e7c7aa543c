import fcntl
import json
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest
import swept
from conftest import ROOT
from pytest import approx
from swept import sweep, table

import banach_gbd
from banach_gbd.core.status import Status
from banach_gbd.refinement import level_search
from banach_gbd.storage.folder import Folder
from banach_gbd.sweep import runner

SMALL = ["--set", "n=4", "--set", "m=2", "--set", "u_max=0.5"]


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    """They would take most of the time."""
    monkeypatch.setattr(banach_gbd.Result, "figures", lambda self: {})


def files(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path: path.read_bytes() for path in found}


def test_without_a_folder_it_prints_the_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert sweep("budget=[-1, 2]") == 0
    _, first, second = (line.split() for line in capsys.readouterr().out.splitlines())
    assert (first[:2], second[:2]) == (["-1", "infeasible"], ["2", "optimal"])
    assert float(second[2]) == approx(banach_gbd.solve(swept.problem()).objective, rel=1e-4)
    assert not list(tmp_path.iterdir())


def test_a_refused_value_leaves_the_others(tmp_path, capsys):
    assert sweep("budget=[99, 1, -1]", "--out", tmp_path, "--quiet") == 2
    assert table(tmp_path, "status") == ["refused", "optimal", "infeasible"]
    said = capsys.readouterr()
    assert not said.out
    assert re.fullmatch(r"banach-gbd: error: budget=99: swept.py:\d+: .*many</b>\n", said.err)
    assert "<b>" not in (tmp_path / "sweep.html").read_text()


def test_a_fault_leaves_the_others(tmp_path, monkeypatch):
    solvers = iter([lambda *arguments, **keywords: 1 / 0, runner.solve_with])
    monkeypatch.setattr(runner, "solve_with", lambda *a, **k: next(solvers)(*a, **k))
    assert sweep("budget=[1, 2]", "--out", tmp_path) == 1
    assert table(tmp_path, "status") == ["failed", "optimal"]


def test_a_run_that_hints_have_stalled_is_made_again_without(tmp_path, monkeypatch):
    conclude = level_search.conclude
    monkeypatch.setattr(
        level_search, "conclude", lambda s: Status.STALLED if s.hints_taken else conclude(s)
    )
    assert sweep("budget=[3, 2]", "--out", tmp_path) == 0
    stored, alone = banach_gbd.load(tmp_path / "budget=2"), banach_gbd.solve(swept.problem())
    assert stored.levels[0].subproblem_solves == alone.levels[0].subproblem_solves


def test_text_stays_text_and_each_link_leads_to_a_report(tmp_path):
    assert sweep("note=[<script>, =1+1, ../up]", "--out", tmp_path / "out") == 0
    page = (tmp_path / "out" / "sweep.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page and " src=" not in page
    links = {tmp_path / "out" / unquote(link) for link in re.findall(r'href="(.*?)"', page)}
    assert len(links) == 3 and links == set(tmp_path.rglob("report.html"))
    assert table(tmp_path / "out", "note") == ["<script>", "'=1+1", "../up"]


def test_a_longer_list_solves_only_what_is_new(tmp_path):
    assert sweep("budget=[1, 2]", "--out", tmp_path, "--best", 2) == 0
    before = table(tmp_path)
    assert sweep("budget=[2, 3, 1]", "--out", tmp_path, "--resume") == 0
    after = table(tmp_path)
    for column in ("objective", "solves"):
        assert [after[2][column], after[0][column]] == [row[column] for row in before]
    assert len(banach_gbd.load(tmp_path / "budget=3").levels[0].ranking) == 2


@pytest.mark.parametrize("limit", [["--iteration-limit", 3], ["--time-limit", 1e-6]])
def test_a_limit_is_for_the_whole_sweep(limit, tmp_path, capsys):
    assert sweep("budget=[1, 2, 3]", "--out", tmp_path, *limit) == 3
    assert re.search(r"3 +not_run", capsys.readouterr().out)
    assert sweep("budget=[1, 2, 3]", "--out", tmp_path, "--resume") == 0
    alone = [banach_gbd.solve(swept.problem(budget)).objective for budget in (1, 2, 3)]
    assert list(map(float, table(tmp_path, "objective"))) == approx(alone, rel=1e-4)


def test_a_signal_between_runs_stops_the_sweep(tmp_path):
    assert sweep("budget=[1, 2]", "--set", "trouble={2: 'SIGTERM'}", "--out", tmp_path) == 130
    assert table(tmp_path, "status") == ["optimal", "not_run"]


def test_a_signal_while_a_report_is_written_stops_the_sweep(tmp_path, monkeypatch):
    store = Folder.store
    monkeypatch.setattr(Folder, "store", lambda *a: signal.raise_signal(signal.SIGINT) or store(*a))
    assert sweep("budget=[1, 2]", "--out", tmp_path) == 130
    assert table(tmp_path, "status") == ["optimal", "not_run"]


def test_a_sweep_that_does_not_fit_changes_nothing(tmp_path, capsys):
    out, edited = tmp_path / "out", tmp_path / "edited.py"
    edited.write_text(Path(swept.__file__).read_text().replace("0.01 *", "0.02 *"))
    assert sweep("budget=[1]", "--out", out) == 0
    banach_gbd.solve(swept.problem(), out=out / "budget=7")
    before = files(out)

    def refused(cause, vary, *arguments, **file):
        assert sweep(vary, "--out", out, *arguments, **file) == 2
        assert cause in capsys.readouterr().err and files(out) == before

    refused("holds a sweep", "budget=[2]")
    refused("varies budget", "seed=[2]", "--resume")
    refused("seed (from 0 to 1)", "budget=[2]", "--resume", "--set", "seed=1")
    refused("has changed: the objective", "budget=[1, 2]", "--resume", file=edited)
    refused("given twice", "budget=[1, 1.0]", "--overwrite")
    refused("too many", "budget=[99]", "--overwrite")
    refused("too large", "budget=[1]", "--overwrite", "--memory-limit", 1e-12)
    refused("no part of a sweep", "budget=[1, 7]", "--overwrite")
    with (out / ".lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        refused("another run", "budget=[1]", "--resume")


def test_overwriting_deletes_only_what_the_sweep_wrote(tmp_path):
    assert sweep("budget=[1, 2, 3]", "--out", tmp_path) == 0
    own = [tmp_path / "notes.txt", tmp_path / "budget=2" / "notes.txt"]
    for path in own:
        path.write_text("mine")
    assert sweep("budget=[3]", "--out", tmp_path, "--overwrite", "--set", "seed=1") == 0
    assert all(path.read_text() == "mine" for path in own)
    assert [path.parent.name for path in tmp_path.glob("*/result.json")] == ["budget=3"]
    assert not (tmp_path / "budget=1").exists()
    assert banach_gbd.load(tmp_path / "budget=3").parameters["seed"] == "1"


@pytest.mark.parametrize(
    ("change", "cause"), [({"runs": ["../other"]}, "damaged"), ({"format_version": 2}, "newer")]
)
def test_an_index_that_is_not_ours_is_refused(change, cause, tmp_path, capsys):
    index = json.loads((ROOT / "tests/fixtures/sweep-format-1/sweep.json").read_text())
    (tmp_path / "sweep.json").write_text(json.dumps(index | change))
    assert sweep("budget=[1]", "--out", tmp_path, "--overwrite") == 2
    assert cause in capsys.readouterr().err


def test_format_1_resumes(tmp_path, solves):
    shutil.copytree(ROOT / "tests/fixtures/sweep-format-1", tmp_path / "out")
    arguments = *SMALL, "--out", tmp_path / "out", "--resume"
    assert sweep("budget=[1, 2]", *arguments, file="heaters") == 0 and not solves
    assert sweep("budget=[1, 2, 3]", *arguments, file="heaters") == 0
    assert table(tmp_path / "out", "level") == ["1"] * 3


@pytest.mark.one_in(2)
@pytest.mark.parametrize(
    ("file", "vary", "settings"),
    [("heaters", "m=[2, 3, 4]", SMALL[:2]), (swept.__file__, "budget=[1, 99, 2]", [])],
)
def test_two_ranks_print_the_same_table(file, vary, settings, capsys):
    launcher = [Path(sys.executable).with_name("mpiexec"), "-n", "2", sys.executable]
    words = [*launcher, "-m", "banach_gbd", "sweep", file, "--vary", vary, *settings]
    run = subprocess.run(words, capture_output=True, text=True, timeout=600, input="")
    assert run.returncode == sweep(vary, *settings, file=file) == 2
    alone, both = (
        re.findall(r"(?m)^ *\d+ +(optimal|refused) +(\S+)", said)
        for said in (capsys.readouterr().out, run.stdout)
    )
    assert [status for status, _ in both] == ["optimal", "refused", "optimal"]
    assert [float(v) for _, v in both[::2]] == approx([float(v) for _, v in alone[::2]], rel=1e-4)
    assert run.stderr.count("banach-gbd: error") == 1
