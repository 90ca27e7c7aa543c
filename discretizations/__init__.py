"""Finite-element models for banach_gbd, written in UFL and assembled by DOLFINx."""

import importlib
import importlib.util

from banach_gbd.frontend import FENICSX_MISSING

if importlib.util.find_spec("dolfinx") is None:
    raise ModuleNotFoundError(FENICSX_MISSING, name="dolfinx")
if importlib.util.find_spec("dolfinx_solver") is not None:
    importlib.import_module("dolfinx_solver")  # the PyPI build has to load its MPI first

from discretizations.files.reading import read_mesh
from discretizations.meshes.shapes import (
    blocks,
    box,
    sphere,
    unit_cube,
    unit_disc,
    unit_interval,
    unit_square,
)
from discretizations.model import Model
from discretizations.modelling import cones
from discretizations.modelling.load_cases import Cases
from discretizations.modelling.transient import Time

__all__ = [
    "Cases",
    "Model",
    "Time",
    "blocks",
    "box",
    "cones",
    "read_mesh",
    "sphere",
    "unit_cube",
    "unit_disc",
    "unit_interval",
    "unit_square",
]
