"""From the PROBLEM argument to a model."""

import importlib.util
import inspect
import math
import sys
import types
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from banach_gbd.cli.examples import shipped
from banach_gbd.cli.parameters import parse_settings
from banach_gbd.core.sources import Parameters, digests
from banach_gbd.errors import FENICSX_MISSING, InputError
from banach_gbd.finite.cbf import read_within

_FENICSX = {"dolfinx", "ufl", "basix", "ffcx", "mpi4py", "petsc4py"}
_HINTS = {
    # UFL folds 0 * q**2 to a zero without a mesh, which its bare dx then cannot integrate.
    "missing an integration domain": " Use model.dx() for dx.",
    "cannot be evaluated as bool": (
        " Write a <= q <= b as two constraints, and compare a plain array's entries one by one; "
        "for max, use max_value."
    ),
    "has no attribute '_cpp_object'": " Give the model UFL forms, without fem.form.",
}

_MESHES = (".msh", ".xdmf", ".xmf", ".vtu", ".inp", ".med")
_GEOMETRIES = (".geo", ".step", ".stp", ".brep", ".iges", ".igs")


def locate(name: str) -> Path:
    path, examples = Path(name), shipped()
    if path.is_file():
        return path
    if name in examples:
        return examples[name]
    what = "is a folder, not a file" if path.is_dir() else "is neither a file nor an example"
    raise InputError(f"{name} {what}; the examples are {', '.join(examples)}")


def build(
    path: Path, settings: Sequence[str], time_limit: float | None = None
) -> tuple[Any, dict[str, Any]]:
    """The problem and its parameters. Any fault in the file is bad input."""
    example = next((name for name, own in shipped().items() if own == path), None)
    words = ["banach-gbd", "solve", example or str(path)]
    known = partial(
        Parameters, words=words + [w for s in settings for w in ("--set", s)], files=digests(path)
    )
    if path.name.lower().endswith((".cbf", ".cbf.gz")):
        if settings:
            raise InputError("a CBF file has no parameters to --set")
        return read_within(path, time_limit or math.inf), known({})
    if path.suffix.lower() in _MESHES + _GEOMETRIES:
        raise InputError(f"{path} is a mesh, not a problem: read it with read_mesh in problem()")
    try:
        function = getattr(_run(path), "problem", None)
        if not callable(function):
            raise InputError(f"{path} defines no function problem()")
        parameters = parse_settings(function, settings)
        problem = function(**parameters)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and (error.name or "").split(".")[0] in _FENICSX:
            raise InputError(FENICSX_MISSING) from None
        hint = "".join(hint for symptom, hint in _HINTS.items() if symptom in str(error))
        raise InputError(f"{type(error).__name__}: {error}{hint}") from error
    if problem is None:
        raise InputError(f"problem() in {path} returns nothing: end it with 'return model'")
    everything = inspect.signature(function).bind(**parameters)
    everything.apply_defaults()
    # An object's address differs from run to run, and would make every resume look like a change.
    return problem, known(
        {n: v for n, v in everything.arguments.items() if " at 0x" not in repr(v)}
    )


def _run(path: Path) -> types.ModuleType:
    """Run the file as Python runs a script, but not as __main__."""
    source = path.read_bytes()
    if source.startswith((b"\xff\xfe", b"\xfe\xff")):  # PowerShell writes UTF-16
        source = source.decode("utf-16").encode()
    if importlib.util.find_spec("dolfinx_solver"):
        importlib.import_module("dolfinx_solver")  # so the file may import DOLFINx in any order
    module = types.ModuleType("banach_gbd_problem")
    module.__file__ = str(path.resolve())
    sys.modules[module.__name__] = module
    sys.path.append(str(path.resolve().parent))
    exec(compile(source, module.__file__, "exec"), module.__dict__)
    return module
