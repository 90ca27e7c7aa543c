"""--set reads a value as its parameter's annotation or default says."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Optional

import pytest

import banach_gbd
from banach_gbd.cli.main import main
from banach_gbd.cli.parameters import parse_settings

BARE = object()
type Files = list[Path] | None


def read(annotation, default, text):
    def problem(value=default): ...

    problem.__annotations__ = {} if annotation is BARE else {"value": annotation}
    return parse_settings(problem, [f"value={text}"])["value"]


@pytest.mark.parametrize(
    ("annotation", "default", "text", "value"),
    [
        (BARE, Path("a"), "2024", Path("2024")),
        (BARE, Path("a"), "plate,fine.msh", Path("plate,fine.msh")),
        (BARE, Path("a"), "~/b", Path.home() / "b"),
        (BARE, [Path("a")], "[007, b c.msh]", [Path("007"), Path("b c.msh")]),
        (BARE, None, "false", False),
        (BARE, None, "none", "none"),
        (BARE, None, "None", None),
        (BARE, None, "[1, 'a']", [1, "a"]),
        (BARE, (0.5, 1.0), "[1, 2]", (1, 2)),
        (BARE, "a", "'1,5'", "'1,5'"),
        (str | None, None, "007", "007"),
        (str | None, None, "'007'", "007"),
        (str | None, "a", "None", None),
        (Optional[float], 1.0, "none", None),  # noqa: UP045
        (Optional["Path"], None, "1e3", Path("1e3")),
        ("Optional[int]", None, "1e3", 1000),
        ("float | None", None, "2", 2.0),
        ("Missing | None", 1.0, "2", 2.0),
        (bool | None, None, "no", False),
        (int | float, 1, "2.5", 2.5),
        (float | str, "auto", "2", 2.0),
        (float | str, 1.0, "auto", "auto"),
        (str | os.PathLike, Path("a"), "b", Path("b")),
        (Files, None, "['a,b', 'c']", [Path("a,b"), Path("c")]),
        (Path | list[Path], Path("a"), "[b, c]", [Path("b"), Path("c")]),
        (Sequence[float], (), "[1, 2]", (1.0, 2.0)),
        (list[tuple[float, float]], [], "[(1, 2)]", [(1.0, 2.0)]),
        (tuple[int, str] | None, None, "[1, 'a']", (1, "a")),
        (Annotated[Path, "mesh"], None, "1", Path("1")),
        (Literal["01", "02"] | None, None, "01", "01"),
        (dict | None, None, "{'a': 1}", {"a": 1}),
    ],
)
def test_values(annotation, default, text, value):
    assert repr(read(annotation, default, text)) == repr(value)


@pytest.mark.parametrize(
    ("annotation", "text", "message"),
    [
        (int | None, "2.5", "a whole number or None"),
        (float | None, "0,5", "decimal point"),
        (bool | None, "maybe", "true or false"),
        (Path, "", "a path"),
        (list[float], "[1, hot]", "a finite number"),
    ],
)
def test_faults(annotation, text, message):
    with pytest.raises(banach_gbd.InputError, match=message):
        read(annotation, None, text)


SOURCE = """
from __future__ import annotations
import cvxpy

def problem(mesh{} = None, price{} = None):
    return cvxpy.Problem(cvxpy.Minimize(price * cvxpy.Variable(boolean=True)))
"""


def test_a_run_resumes_with_settings_that_were_stored_as_text_and_whole_numbers(tmp_path, capsys):
    def run(annotations, mesh):
        (tmp_path / "user.py").write_text(SOURCE.format(*annotations))
        settings = ["--set", f"mesh={mesh}", "--set", "price=2", "--quiet", "--resume"]
        return main(["solve", str(tmp_path / "user.py"), "--out", str(tmp_path / "run"), *settings])

    typed = ": Path | None", ": float | None"
    assert run(("", ""), "./a.msh") == run(typed, "./a.msh") == 0
    stored = json.loads((tmp_path / "run" / "result.json").read_text())["parameters"]
    assert stored == {"mesh": "PosixPath('a.msh')", "price": "2.0"}
    assert run(typed, "b.msh") == 2 and "mesh (from" in capsys.readouterr().err
