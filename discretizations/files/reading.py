"""`read_mesh`: the reader for each ending, and one kind of error for whatever goes wrong."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Real
from pathlib import Path

import numpy as np

from banach_gbd.frontend import InputError, digests
from discretizations.files.abaqus.inp import read_inp
from discretizations.files.companions import add_facets
from discretizations.files.conversion import domain_of
from discretizations.files.gmsh.geometry import mesh_geometry
from discretizations.files.gmsh.msh import read_msh
from discretizations.files.listing import Listing
from discretizations.files.med import read_med
from discretizations.files.text import printable
from discretizations.files.vtu import read_vtu
from discretizations.files.xdmf import read_xdmf
from discretizations.meshes.regions import Domain

_READERS: dict[str, Callable[..., Listing]] = {
    **dict.fromkeys((".msh", ".msh2", ".msh4"), read_msh),
    **dict.fromkeys((".xdmf", ".xmf"), read_xdmf),
    ".vtu": read_vtu,
    ".inp": read_inp,
    ".med": read_med,
    **dict.fromkeys((".geo", ".step", ".stp", ".brep", ".iges", ".igs"), mesh_geometry),
}
_log = logging.getLogger(__name__)


def read_mesh(
    path: str | Path,
    *,
    facets: str | Path | None = None,
    tags: str | Sequence[str] = (),
    size: float | None = None,
) -> Domain:
    """Read a mesh for `Model`, with its groups and its curved boundaries.

    Args:
        path: A mesh (.msh, .xdmf, .vtu, .inp or .med), or a geometry for Gmsh to mesh (.geo, STEP,
            BREP or IGES). Under MPI, all ranks must read a geometry together.
        facets: A second mesh file, with the groups of facets.
        tags: The attribute of an XDMF or VTU file that has the groups' numbers; or one for the
            cells and one for the facets.
        size: The largest size of cells that Gmsh should aim at in a geometry.

    Raises:
        InputError: The file is missing or broken, or its cells cannot be used.
    """
    domain = usable(Path(path), listed(Path(path), facets, tags, size))
    for given in (Path(name) for name in (path, facets) if name):
        heavy = [given.with_suffix(".h5")] * (_READERS.get(given.suffix.lower()) is read_xdmf)
        domain.files.update(digests(given, *heavy))
    return domain


def listed(
    path: Path, facets: str | Path | None, tags: str | Sequence[str], size: float | None
) -> Listing:
    wanted = [tags] if isinstance(tags, str) else list(tags or ())
    listing = _read(path, wanted, size)
    if facets is not None:
        other = _read(Path(facets), wanted, None)
        with _blaming(Path(facets)):
            add_facets(listing, other)
        _warn(Path(facets), [note for note in other.notes if "its geometry is" not in note])
        listing.attributes += other.attributes
    if unknown := [name for name in wanted if name not in listing.attributes]:
        known = ", ".join(map(repr, dict.fromkeys(listing.attributes))) or "none"
        raise InputError(f"{path} has no attribute {unknown[0]!r} for tags; it has: {known}")
    return listing


def usable(path: Path, listing: Listing) -> Domain:
    with _blaming(path):
        domain = domain_of(listing)
    _warn(path, listing.notes)
    return domain


def _read(path: Path, tags: list[str], size: float | None) -> Listing:
    if not (reader := _READERS.get(path.suffix.lower())):
        raise InputError(f"{path}: a mesh file ends in {', '.join(_READERS)}")
    if not path.is_file():
        looked = f" in the working folder, {Path.cwd()}" * (not path.is_absolute())
        raise InputError(f"the mesh file {path} does not exist{looked}")
    if size is not None and reader is not mesh_geometry:
        raise InputError(f"{path} is a mesh already, and size is for a geometry")
    if size is not None and not (isinstance(size, Real) and 0 < size < math.inf):
        raise InputError(f"the size of cells must be a positive number, not {size!r}")
    with _blaming(path):
        if reader is mesh_geometry:
            return reader(path, size)
        return reader(path, tags) if reader in (read_xdmf, read_vtu) else reader(path)


def _warn(path: Path, notes: list[str]) -> None:
    for note in dict.fromkeys(notes):
        _log.warning("%s: %s", path, printable(note))


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused by name
            yield
    except InputError as error:
        raise InputError(f"{path}: {printable(str(error))}") from None
    except PermissionError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except MemoryError:
        raise InputError(f"{path} is broken, or too large for the memory") from None
    except Exception as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        cause = printable(cause or type(error).__name__)
        raise InputError(f"{path} is broken or cut short: {cause}") from error
