import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ones
from pytest import approx

import banach_gbd

CASES = Path(__file__).with_name("mpi_cases.py")


def launch(ranks, *arguments):
    words = [Path(sys.executable).with_name("mpiexec"), "-n", ranks, sys.executable, *arguments]
    options = dict(capture_output=True, text=True, timeout=600, stdin=subprocess.DEVNULL)
    return subprocess.run(
        list(map(str, words)), env=os.environ | {"OMP_NUM_THREADS": "1"}, **options
    )


def command(ranks, *arguments):
    return launch(ranks, "-m", "banach_gbd", "solve", *arguments)


@pytest.mark.one_in(2)
@pytest.mark.parametrize(
    ("counts", "names"),
    [((1, 2), ["coolers", "tagged", "maximum", "coupled", "marched"]), ((1, 2, 3), [])],
)
def test_numbers_of_ranks_agree(counts, names):
    runs = [launch(ranks, CASES, *names) for ranks in counts]
    assert [run.returncode for run in runs] == [0] * len(counts), [run.stderr for run in runs]
    alone, *others = (json.loads(run.stdout) for run in runs)
    for name, expected in alone.items():
        for found in (other[name] for other in others):
            assert (found["status"], found["design"]) == ("optimal", expected["design"]), name
            assert found["values"] == approx(expected["values"], rel=1e-4), name
            assert found["pairings"] == approx(expected["pairings"], rel=2e-2, abs=1e-5), name
            assert (found["own_share"] < 0.75) == (name != "materials"), name


@pytest.mark.parametrize(("first", "second"), [(2, 1), (1, 2)])
@pytest.mark.one_in(2)
def test_a_checkpoint_moves_between_numbers_of_ranks(first, second, tmp_path):
    assert command(first, "heaters", "--levels", 3, "--out", tmp_path).returncode == 0
    before = banach_gbd.load(tmp_path)
    same = command(second, "heaters", "--levels", 3, "--out", tmp_path, "--resume")
    assert same.returncode == 0 and same.stdout.count("status ") == 1, same.stderr
    after = banach_gbd.load(tmp_path)
    assert after.levels[2].seconds == before.levels[2].seconds
    for old, new in ((before.fields[name], after.fields[name]) for name in ("u", "q")):
        assert new.corner_values().sum() == approx(old.corner_values().sum())
    assert command(second, "heaters", "--levels", 4, "--out", tmp_path, "--resume").returncode == 0
    result = banach_gbd.load(tmp_path)
    assert (ones(result.design), result.objective) == ([5, 6, 9, 10], approx(0.01516331, rel=1e-4))
    assert (tmp_path / ("fields.vtm" if second > 1 else "fields.vtu")).exists()


@pytest.mark.slow
def test_a_series_of_two_ranks_opens_and_resumes_on_one(tmp_path):
    arguments, totals = [CASES, "--set", "case=marched", "--levels", 2, "--out", tmp_path], []
    for ranks, more in ((2, []), (1, ["--resume"])):
        assert command(ranks, *arguments, *more).returncode == 0
        result = banach_gbd.load(tmp_path)
        totals.append([frame.corner_values().sum() for frame in result.fields["u"]])
        assert (tmp_path / "fields.pvd").exists()
    assert len(totals[0]) == 5 and totals[1] == approx(totals[0])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([CASES, "--levels", 2], "NaN or infinite"),
        (["heaters", "--set", "m=3"], "cuts through"),
        ([CASES, "--set", "fault=findings", "--levels", 2], "the costs are lost"),
    ],
)
def test_an_error_on_one_rank_or_on_all_gives_one_message(arguments, cause):
    run = command(2, *arguments)
    assert (
        run.returncode == 2 and run.stderr.count("banach-gbd: error") == 1 and cause in run.stderr
    )


def test_a_signal_to_one_rank_stops_all(tmp_path):
    run = command(2, CASES, "--set", "fault=signal", "--levels", 2, "--out", tmp_path)
    assert (run.returncode, banach_gbd.load(tmp_path).status) == (130, "interrupted")


def test_a_problem_without_a_mesh_is_solved_once():
    run = command(2, "paper")
    assert run.returncode == 0 and run.stdout.count("status ") == 1


@pytest.mark.slow
def test_two_ranks_prove_a_certificate(tmp_path):
    run = command(2, "coolers", "--certify", "--certify-gap", 0.01, "--out", tmp_path)
    found = banach_gbd.load(tmp_path).certificate
    assert run.returncode == 0 and found.design_proven and found.lower < 8.614 < found.upper
