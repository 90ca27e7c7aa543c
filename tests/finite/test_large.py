"""Problems that are too large for the memory or the time."""

import os
import resource
import sys

import cvxpy as cp
import numpy as np
import psutil
import pytest
from pytest import approx

import banach_gbd
from banach_gbd.cli.main import main
from banach_gbd.conic.worker import apart, worker_on_call
from banach_gbd.finite.cbf import read_within
from banach_gbd.refinement import memory

HEAD = "VER\n3\nOBJSENSE\nMIN\n"
LARGE = 10**6


def blocks(order, count=1):
    return f"{HEAD}PSDVAR\n{count}\n" + f"{order}\n" * count


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (blocks(4000), "a semidefinite block of order 4,000"),
        (blocks(40, 900), "900 semidefinite blocks up to order 40"),
        (f"{HEAD}VAR\n9000000 1\nQ 9000000\n", "9,000,000 variables"),
        (f"{HEAD}POW*CONES\n1 2\n2\n1\n1\nVAR\n90000 1\n@0:POW* 90000\n", "size 90,000"),
    ],
    ids=range(4),
)
def test_declared_sizes_are_refused(tmp_path, capsys, content, cause):
    (tmp_path / "a.cbf").write_text(content)
    folder = tmp_path / "run"
    assert (
        main(["solve", str(tmp_path / "a.cbf"), "--memory-limit", "8", "--out", str(folder)]) == 2
    )
    error = capsys.readouterr().err
    assert cause in error and "too large" in error and error.count("\n") == 1
    assert not (folder / "result.json").exists()


def test_reading_ends_with_the_time(tmp_path):
    (tmp_path / "a.cbf").write_text(HEAD + "\n" * 200_000)
    with pytest.raises(banach_gbd.InputError, match="within the time limit"):
        read_within(tmp_path / "a.cbf", 0.0)


def eigenvalue_problem(order):
    t = cp.Variable(integer=True)
    return cp.Problem(cp.Minimize(t), [t * np.eye(order) >> np.full((order, order), 2.5 / order)])


@pytest.mark.parametrize("limit", ["process", "version 1", "version 2"])
def test_the_limits_of_the_process_and_of_its_groups_count(limit, tmp_path, monkeypatch):
    (tmp_path / "own").write_text("4:memory:/job/step\n0::/job/step\n")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    if limit == "process":
        monkeypatch.setattr(resource, "getrlimit", lambda kind: (10**8, -1))
    else:
        name = "job/memory.max" if limit == "version 2" else "memory/job/memory.limit_in_bytes"
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text("100000000\n")
    with pytest.raises(banach_gbd.InputError, match=r"order 70, and there are 0\.1 GB"):
        banach_gbd.solve(eigenvalue_problem(70))


def test_a_stop_ends_the_solver_in_its_set_up():
    others = set(psutil.Process().children())

    def has_worker(progress=None):
        return bool(set(psutil.Process().children()) - others)

    result = banach_gbd.solve(eigenvalue_problem(100), callback=has_worker)
    assert (result.status, result.objective, has_worker()) == ("interrupted", None, False)


def test_a_long_sum_of_squares_is_solved_by_the_worker():
    x, y = cp.Variable(5000), cp.Variable(boolean=True)
    problem = cp.Problem(cp.Maximize(cp.sum(x) - 20 * y), [cp.sum_squares(x) <= 2 + 6 * y])
    assert problem.solve(method="gbd") == approx(180, 1e-4)


def test_a_worker_that_is_killed_or_outgrows_its_room_is_out_of_memory():
    killed = "import os; os.kill(os.getpid(), 9)"
    for room, script in [(np.inf, killed), (1, "while True: pass")]:
        with worker_on_call(lambda: None, room), pytest.raises(MemoryError):
            apart(LARGE, exec, script)


def test_without_an_interpreter_to_start_the_call_is_made_here(monkeypatch):
    monkeypatch.setattr(sys, "executable", "")
    with worker_on_call(lambda: None, np.inf):
        assert apart(LARGE, os.getpid) == os.getpid()
