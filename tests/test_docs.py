"""Every snippet runs, and gives what its page says. A page's snippets share their variables."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

# Run after a page's own snippets. The values of heaters are the reference values.
CHECKS = {
    "README.md": """
assert (result.status, np.flatnonzero(result.design["y"]).tolist()) == ("optimal", [5, 6, 9, 10])
assert result.objective == approx(0.01516331, rel=1e-4)
assert result.multipliers["ceiling"].total_variation == approx(0.04218, rel=1e-2)
stored = banach_gbd.load("runs/heaters")
assert (stored.status, len(stored.levels), stored.design["y"].sum()) == ("optimal", 4, 5)
""",
    "certificates.md": """
assert certificate.design_proven and certificate.gap <= 1e-2
""",
    "cvxpy.md": """
# The point (3 + t, 3 − t)/2 of the line has the norm 2.5 at t² = 3.5.
assert result.objective == approx(2 + ((3.5**0.5 - 1) ** 2 + (3 - 3.5**0.5) ** 2) / 4, rel=1e-4)
assert problem.value == result.objective and best.value == approx(problem.value, rel=1e-4)
""",
    "fenicsx.md": """
# By reciprocity, a jet at the height h drives the flow rate h (1 − h) / 2.
assert result.design["y"].tolist() in ([0, 1, 0], [1, 0, 1]) and result.objective == approx(0.005)
""",
    "long-runs.md": """
assert (stopped.levels[0].subproblem_solves, stored.objective) == (10, approx(0.01516067, rel=1e-4))
assert stored.fields["u"].values.max() == approx(0.7, rel=1e-3)
assert stored.fields["u"].points.shape == (65**2, 2)
""",
    "meshes.md": """
import subprocess
said = subprocess.check_output(["banach-gbd", "mesh", "plate.msh"], text=True).splitlines()
assert "defect: 70 boundary facets are in no group, such as at [0, 0.125]" in said
""",
    "modelling.md": """
chosen = result.design["y"]
assert chosen.sum() <= 3 and chosen[0] + chosen[3] >= 1
assert result.fields["u"].x.array.max() <= 1.5 * (1 + 1e-6)
assert abs(result.fields["flux"].x.array).max() <= 2 * (1 + 1e-6)
assert ceiling.pair(result.fields["u"]) == approx(1.5 * ceiling.total_variation, rel=1e-3, abs=1e-6)
""",
    "parallel.md": """
assert banach_gbd.load("runs/parallel").objective == approx(0.01516331, rel=1e-4)
assert len(list(Path("runs/parallel").glob("fields-*.vtu"))) == 2
""",
    "report.md": """
assert findings["limits"][0]["reached"] <= 30 and "copper in NE" in findings["build"]["metal"]
assert banach_gbd.solve(lid(5 + conflict["limits"][0]["relaxation"])).status == "optimal"
""",
    "sweeps.md": """
assert (run.status, run.design["y"].sum()) == ("optimal", 3)
assert Path("runs/budgets/sweep.csv").read_text().count(",optimal,") == 3
""",
    "time.md": """
on, power = result.design["y"].repeat(4, axis=0), result.fields["power"]
assert np.all(power <= 2 * on + 1e-6) and series.values[8:17].min() >= 0.6 - 1e-6
""",
    "tutorial.md": """
assert [np.flatnonzero(level.design["y"]).tolist() for level in result.levels] == [[0, 2, 5]] * 4
assert result.objective == approx(3.6482, abs=5e-5) and result.study.settled
assert result.study.error_estimate == approx(2e-4, rel=0.5)
assert result.levels[-1].lead == approx(0.14, abs=5e-3)
assert len(result.multipliers["ceiling"].support) == 1
assert banach_gbd.load("plate").objective == approx(result.objective, rel=1e-4)
""",
}
PRELUDE = "from pathlib import Path\nfrom pytest import approx\nimport banach_gbd"


def snippets(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(page):
    """Shell lines that install or need an engine are run by the scripts in .ci and docker."""
    lines = [line for snippet in snippets(page, "sh") for line in snippet.splitlines()]
    return [line for line in lines if line.startswith(("banach-gbd", "mpiexec"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if commands(p) or snippets(p, "python")], ids=lambda page: page.name
)
def test_snippets(page, tmp_path):
    source = [*snippets(page, "python"), PRELUDE, CHECKS[page.name]]
    (tmp_path / "page.py").write_text("\n".join(source))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = "\n".join(["set -e", *commands(page), "python page.py"])
    options = dict(cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    run = subprocess.run(["sh", "-c", script], **options)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_the_files_that_a_page_names_exist(page):
    sources = ("banach_gbd", "discretizations", "examples", "tests", "benchmarks")
    files = [path.as_posix() for top in sources for path in (ROOT / top).rglob("*.py")]
    for name in set(re.findall(r"`([\w/]+\.py)`", page.read_text())) - {"mine.py"}:
        assert any(file.endswith(f"/{name}") for file in files), name
