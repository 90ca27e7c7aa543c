"""Quicker compilation of forms. On the tests' small meshes it is most of the time."""

import importlib.machinery
import importlib.util
import shutil
import subprocess
import sysconfig
from pathlib import Path
from types import SimpleNamespace

import discretizations  # noqa: F401 - loads MPI before DOLFINx

# isort: split
import cffi.ffiplatform
import ffcx.codegeneration.jit
from dolfinx import jit

_SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")


def compile_quickly():
    """Without optimisation; with the far quicker Tiny C Compiler if that is installed."""
    options, tiny = jit.DOLFINX_DEFAULT_JIT_OPTIONS, shutil.which("tcc")
    options["cache_dir"] = (options["cache_dir"][0] / "tests", "")
    options["cffi_extra_compile_args"] = (["-D_Complex="] if tiny else ["-O0", "-g0"], "")
    if tiny:
        cffi.ffiplatform.compile = _with_tcc
    machinery = SimpleNamespace(**vars(importlib.machinery) | {"FileFinder": _DirectFinder})
    ffcx.codegeneration.jit.importlib = SimpleNamespace(machinery=machinery, util=importlib.util)


def _with_tcc(folder, extension, *_):
    target = Path(folder, extension.name + _SUFFIX).absolute()
    includes = [f"-I{path}" for path in (sysconfig.get_path("include"), *extension.include_dirs)]
    flags = ["-shared", *includes, *extension.extra_compile_args]
    subprocess.run(["tcc", *flags, *extension.sources, "-lm", "-o", target], check=True)
    return str(target)


class _DirectFinder:
    """Python's own lists the whole cache for each form, and a soak's cache is large."""

    def __init__(self, folder, *_):
        self._folder = Path(folder)

    def invalidate_caches(self):
        pass

    def find_spec(self, name):
        return importlib.util.spec_from_file_location(name, self._folder / (name + _SUFFIX))
