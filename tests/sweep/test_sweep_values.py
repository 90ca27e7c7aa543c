import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from banach_gbd.cli.parameters import Choice, Variation, parse_settings
from banach_gbd.errors import InputError
from banach_gbd.sweep.plot import plot
from banach_gbd.sweep.row import Row
from banach_gbd.sweep.values import FOLDER_NAME, folder_name


def problem(n=1, alpha=0.5, word="a", file=Path("a"), pair=(0, 1), on=False, limit=None): ...


def read(argument, *settings):
    variation = Variation(argument)
    parse_settings(problem, [*settings, Choice(variation, 0)])
    return variation.values


@pytest.mark.parametrize(
    ("argument", "values"),
    [
        ("n=[1, 2.0, 1e3,]", [1, 2, 1000]),
        ("alpha = [1,1e-3]", [1.0, 0.001]),
        ("""word=[it's, 'a, b]', "1", 2, '', o'k]""", ["it's", "a, b]", "1", "2", "", "o'k"]),
        ("file=[a b.csv, '../c,d']", [Path("a b.csv"), Path("../c,d")]),
        ("pair=[[1, 2], (3, ']')]", [(1, 2), (3, "]")]),
        ("on=[yes, false]", [True, False]),
        ("limit=[None, 2]", [None, 2]),
    ],
)
def test_values_are_read_as_set_reads_them(argument, values):
    assert repr(read(argument)) == repr(values)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        *(([text], "expected NAME=[") for text in ("n", "n=1,2", "n=[]", "n=[1,,2]", "n=[1],[2]")),
        (["n=[1, 2.5]"], "--vary n: 2.5: expected a whole number"),
        (["m=[1]"], "--vary m: unknown parameter"),
        (["n=[1]", "n=2"], "both --set and --vary"),
    ],
)
def test_bad_lists_are_refused(arguments, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(*arguments)


def test_folder_names_are_safe_and_distinct():
    values = [1, 1.0, "1", True, "True", "true", None, "none", "", " ", ".", "..", "../x", "a/b"]
    values += ["a_b", "A_b", Path("a/b"), [1, 2], (1, 2), "é", "è", "\0", "\udcff", -1e-300]
    values += [10**400, "x" * 400, "x" * 401]
    names = [folder_name("../größe", value) for value in values]
    assert len({name.lower() for name in names}) == len(values)
    assert all(FOLDER_NAME.fullmatch(name) and len(name) < 100 for name in names)
    assert folder_name("budget", 4) == "budget=4"


@pytest.mark.parametrize(
    "values", [[0], [3, 1, 2], [1e-9, 1e-3, 1.0], [0, 1e-9, 1], ["<a>", None], [*range(300)]]
)
@pytest.mark.parametrize("step", [0.0, 1e-15, -1e9, 100.0])
def test_each_mark_lies_inside_the_plot(values, step):
    design = {"<y>": np.eye(8, dtype=int), "t": 0.25, "metal": "tin & lead"}
    rows = [Row(v, "optimal", 1 + k * step, design=design) for k, v in enumerate(values)]
    picture = ElementTree.fromstring(plot("<p>", rows))
    _, _, width, height = map(float, picture.get("viewBox").split())
    marks = [(float(c.get("cx")), float(c.get("cy"))) for c in picture.findall("{*}circle")]
    assert len(set(marks)) == len(values)
    assert all(0 < x < width and 0 < y < height for x, y in marks)
    assert {"<y>[7, 7]", "0.25", "tin & lead"} <= set(picture.itertext())


def test_the_plot_has_the_users_names():
    names = {"metal": {"labels": ["lid", "base"], "options": ["tin", "steel"]}}
    rows = [Row(k, "optimal", k, design={"metal": np.array([k, 0])}, names=names) for k in (0, 1)]
    texts = list(ElementTree.fromstring(plot("p", rows)).itertext())
    assert texts[-6:] == ["lid", "tin", "steel", "base", "tin", "tin"]
