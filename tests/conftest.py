import importlib
import subprocess
import sys
from pathlib import Path

import pytest
from quick_compiler import compile_quickly

compile_quickly()

ROOT = Path(__file__).parents[1]


def example(name, **parameters):
    return importlib.import_module(f"banach_gbd_examples.{name}").problem(**parameters)


def ones(design):
    return [k for k, value in enumerate(design["y"]) if value]


def mostly_slow(cases, every):
    """Parameters of which one in `every` runs with the quick tests."""
    marks = ([] if k % every == 0 else [pytest.mark.slow] for k in range(len(cases)))
    return [pytest.param(*case, marks=mark) for case, mark in zip(cases, marks, strict=True)]


def command(*arguments, cwd=None):
    words = [sys.executable, "-m", "banach_gbd", *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, cwd=cwd, timeout=600)


@pytest.fixture
def cases():
    folder = ROOT.parent / "shared" / "cases"
    if not folder.is_dir():
        pytest.skip("the public test cases are not beside the checkout, in ../shared/cases")
    return folder


def pytest_addoption(parser):
    parser.addoption("--forbid-skips", action="store_true", help="count a skipped test as failed")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--forbid-skips"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr[-1]}"
    return report
