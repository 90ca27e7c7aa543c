import ast
import subprocess
import sys

from conftest import ROOT

FORBIDDEN = {"dolfinx", "ufl", "basix", "petsc4py", "discretizations"}


def test_the_method_imports_no_finite_elements():
    for path in (ROOT / "banach_gbd").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) else []
            assert not FORBIDDEN & {name.split(".")[0] for name in names}, path


def test_nothing_slow_is_imported_before_it_is_needed():
    script = "import sys, banach_gbd.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not (FORBIDDEN | {"cvxpy", "matplotlib", "mpi4py"}) & set(loaded)
