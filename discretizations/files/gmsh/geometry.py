"""Gmsh's scripts and CAD files, meshed on the first rank for all."""

import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from banach_gbd.frontend import InputError, Ranks, tolerances
from discretizations.files import text
from discretizations.files.gmsh import mesher
from discretizations.files.gmsh.msh import read_msh
from discretizations.files.listing import VERTICES, Listing

GMSH_MISSING = (
    "meshing a geometry needs Gmsh: install this project with its 'gmsh' extra "
    "(pip install '.[gmsh]' in a clone), and Gmsh's system libraries (apt install libglu1-mesa "
    "libgl1 libgomp1 libxcursor1 libxft2 libxinerama1)"
)
_IGES = (".iges", ".igs")
_IGES_UNIT = re.compile(rb",\d+,\dH(INCH|IN|FT|MI|M|KM|MIL|UM|CM|UIN),")


def mesh_geometry(path: Path, size: float | None = None) -> Listing:
    return Ranks(MPI.COMM_WORLD).on_first(lambda: _meshed(path, size))


def _meshed(path: Path, size: float | None) -> Listing:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # -P keeps this package's modules from hiding others of the same name.
        command = [
            sys.executable,
            "-P",
            mesher.__file__,
            str(_legible(path.resolve(), folder)),
            name,
        ]
        command += [] if size is None else [repr(float(size))]
        run = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
        if (folder / "error").exists():
            cause = (folder / "error").read_text("utf-8")
            if run.returncode == mesher.UNAVAILABLE:
                raise InputError(f"{GMSH_MISSING}: {cause}")
            advice = "; export solids as STEP" * (path.suffix.lower() in _IGES)
            raise InputError(f"Gmsh fails on it: {cause}{advice}")
        if not (folder / "done").exists():
            cause = "crashed on it" if run.returncode else "left early: take Exit out of the script"
            raise InputError(f"Gmsh {cause}")
        listing = read_msh(folder / "cells.msh")
        if (folder / "skin.msh").exists():
            _add_skin(listing, read_msh(folder / "skin.msh"))
    if path.suffix.lower() != ".geo" and _has_other_unit(path):
        listing.notes.append(
            "its lengths are converted to millimetres; for metres, read a .geo file with "
            f'Geometry.OCCTargetUnit = "M"; Merge "{path.name}";'
        )
    return listing


def _legible(path: Path, folder: Path) -> Path:
    """Gmsh takes no UTF-16 and no byte-order mark. A copy keeps the files beside it in reach."""
    content = path.read_bytes()
    plain = text.with_plain_lines(text.narrowed(content))
    if path.suffix.lower() == ".brep":  # nor, there, blanks after the first lines
        plain = re.sub(rb"[ \t]+\n", b"\n", plain, count=4)
    if plain == content.replace(b"\r\n", b"\n"):
        return path
    (copy := folder / "copy" / path.name).parent.mkdir()
    for other in (other for other in path.parent.iterdir() if other != path):
        copy.with_name(other.name).symlink_to(other)
    copy.write_bytes(plain)
    return copy


def _add_skin(listing: Listing, skin: Listing) -> None:
    """Gmsh numbers the nodes anew, so the vertices are found by their coordinates."""
    tree, count = KDTree(listing.points), len(listing.points)
    reach = tolerances.SAME_POINT * np.ptp(listing.points, axis=0).max()
    for block in (block for block in skin.elements if block.places is not None):
        corners, nodes = len(VERTICES[block.kind]), block.nodes + count
        distances, nodes[:, :corners] = tree.query(skin.points[block.nodes[:, :corners]])
        listing.skin.append(replace(block, nodes=nodes[(distances <= reach).all(axis=1)]))
    listing.points = np.vstack([listing.points, skin.points])


def _has_other_unit(path: Path) -> bool:
    content = text.with_plain_lines(text.narrowed(path.read_bytes()))
    if path.suffix.lower() in _IGES:
        settings = b"".join(line[:72] for line in content.split(b"\n", 200) if line[72:73] == b"G")
        return bool(_IGES_UNIT.search(settings.replace(b" ", b"")))
    units = (entry for entry in content.split(b";") if b"LENGTH_UNIT" in entry)
    return any(b".MILLI" not in unit and b"'MILLIMET" not in unit.upper() for unit in units)
