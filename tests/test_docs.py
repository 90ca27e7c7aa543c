"""Every snippet runs. The Python snippets of one page share their variables."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def snippets(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets(page, tmp_path):
    """Shell lines that install or need an engine are run by the scripts in .ci and docker."""
    lines = [line for snippet in snippets(page, "sh") for line in snippet.splitlines()]
    ours = [line for line in lines if line.startswith(("banach-gbd", "mpiexec"))]
    (tmp_path / "page.py").write_text("\n".join(snippets(page, "python")))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = "\n".join(["set -e", *ours, "python page.py"])
    options = dict(cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    run = subprocess.run(["sh", "-c", script], **options)
    assert run.returncode == 0, run.stderr
