"""Salome's MED. Each element and node has one family, which is in any number of groups."""

from pathlib import Path
from typing import Any

import numpy as np

from banach_gbd.frontend import Array, InputError
from discretizations.files import text
from discretizations.files.listing import Listing, require_nodes
from discretizations.files.node_orders import MED, elements_of

_TYPES = {
    "point": ("PO1",),
    "interval": ("SE2", "SE3"),
    "triangle": ("TR3", "TR6", "TR7"),
    "quadrilateral": ("QU4", "QU8", "QU9"),
    "tetrahedron": ("TE4", "T10"),
    "hexahedron": ("HE8", "H20", "H27"),
    "prism": ("PE6", "P15", "P18"),
    "pyramid": ("PY5", "P13"),
}
_KINDS = {name: kind for kind, names in _TYPES.items() for name in names}
_NAME_LENGTH = 80


def read_med(path: Path) -> Listing:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        if len(names := list(file.get("ENS_MAA", ()))) != 1:
            raise InputError(f"it holds {len(names)} meshes {names}: export one by itself")
        mesh = file["ENS_MAA"][names[0]]
        if mesh.attrs.get("TYP", 0) or mesh.attrs.get("REP", 0):
            raise InputError("only unstructured meshes in Cartesian coordinates can be read")
        families = mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{names[0]}", {})
        # Since version 3, a mesh has a state for each time step.
        state = mesh if "NOE" in mesh else mesh[min(name for name in mesh if "NOE" in mesh[name])]
        return _listing(state, families)


def _listing(state: Any, families: Any) -> Listing:
    listing = Listing(_table(state["NOE/COO"]), [])
    groups = _groups(families.get("ELEME", {}), listing.notes)
    for name, part in state.get("MAI", {}).items():
        if name not in _KINDS or "NOD" not in part:
            raise InputError(
                f"its elements of the type {name} cannot be used: split them into triangles or "
                "tetrahedra, of first or second order"
            )
        nodes = text.whole(_table(part["NOD"])) - 1
        text.require(nodes.shape[1] == int(name.lstrip("EHOPQRSTUY")), f"{name} has other nodes")
        require_nodes(nodes, len(listing.points))
        listing.elements.append(block := elements_of(_KINDS[name], nodes, MED))
        for group, rows in _members(part, len(nodes), groups).items():
            listing.members.append(block.members(None, group, rows))
    groups = _groups(families.get("NOEUD", {}), listing.notes)
    listing.node_sets = _members(state["NOE"], len(listing.points), groups)
    return listing


def _table(data: Any) -> Array:
    """Stored column by column."""
    return np.asarray(data[()]).reshape((int(data.attrs["NBR"]), -1), order="F")


def _groups(families: Any, notes: list[str]) -> dict[str, list[int]]:
    """The families in each."""
    groups: dict[str, list[int]] = {}
    for family in (family for family in families.values() if "GRO" in family):
        names = np.asarray(family["GRO/NOM"][()]).tobytes()
        for start in range(0, len(names), _NAME_LENGTH):
            if name := names[start : start + _NAME_LENGTH].partition(b"\0")[0].strip():
                groups.setdefault(text.name_of(name, notes), []).append(int(family.attrs["NUM"]))
    return groups


def _members(part: Any, count: int, groups: dict[str, list[int]]) -> dict[str, Array]:
    own = np.asarray(part["FAM"][()]) if "FAM" in part else np.zeros(count, dtype=int)
    text.require(len(own) == count, "its families do not match its elements")
    rows = {name: np.flatnonzero(np.isin(own, numbers)) for name, numbers in groups.items()}
    return {name: found for name, found in rows.items() if len(found)}
