"""XDMF. Its first grid has the points. DOLFINx writes each set of tags as a further grid."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from banach_gbd.frontend import Array, InputError
from discretizations.files import text
from discretizations.files.attributes import tags_among
from discretizations.files.companions import renumbered
from discretizations.files.listing import (
    DIMENSIONS,
    VERTICES,
    Elements,
    Listing,
    Members,
    require_nodes,
    rows_by_value,
)
from discretizations.files.node_orders import vtk_elements

_KINDS = {"polyvertex": "point", "polyline": "interval", "edge": "interval", "wedge": "prism"}
_KINDS |= {"tri": "triangle", "quad": "quadrilateral", "tet": "tetrahedron", "hex": "hexahedron"}
# In a mixed topology: the kind of each code, and its number of nodes.
_CODES = {
    1: ("point", 1), 2: ("interval", 2), 4: ("triangle", 3), 5: ("quadrilateral", 4),
    6: ("tetrahedron", 4), 7: ("pyramid", 5), 8: ("prism", 6), 9: ("hexahedron", 8),
    34: ("interval", 3), 35: ("quadrilateral", 9), 36: ("triangle", 6), 37: ("quadrilateral", 8),
    38: ("tetrahedron", 10), 39: ("pyramid", 13), 40: ("prism", 15), 41: ("prism", 18),
    48: ("hexahedron", 20), 50: ("hexahedron", 27),
}  # fmt: skip


def read_xdmf(path: Path, tags: Collection[str] = ()) -> Listing:
    items = _Items(path)
    for series in items.root.findall(".//Grid[@CollectionType='Temporal']"):
        for later in series.findall("Grid")[1:]:
            series.remove(later)
    grids = [grid for grid in items.root.iter("Grid") if grid.find("Topology") is not None]
    if not grids or (points := items.points(grids[0])) is None:
        raise InputError("it has no grid with a topology and a geometry")
    listing = Listing(points, [])
    found: dict[str, list[Members]] = {}
    for grid in grids:
        own, arrays = items.elements(grid), items.attributes(grid)
        listing.attributes += arrays
        chosen = tags_among(arrays, tags, sum(len(rows) for _, rows in own), listing.notes)
        if grid is not grids[0] and (other := items.points(grid)) is not None:
            own = [(renumbered(block, other, listing.points), rows) for block, rows in own]
        for block, _ in own:
            require_nodes(block.nodes, len(points))
            if not any(np.array_equal(block.nodes, known.nodes) for known in listing.elements):
                listing.elements.append(block)
        if chosen:
            # DOLFINx calls all tags the same, unless they are given names.
            name = chosen[0] if chosen[0] not in found else f"{chosen[0]} ({len(found) + 1})"
            found[name] = [part for block, rows in own for part in block.by_tag(chosen[1][rows])]
    names = _names(items.root)
    for part in _agreeing(found, tags, listing.notes):
        listing.members.append(replace(part, name=names.get((DIMENSIONS[part.kind], part.tag))))
    return listing


def _agreeing(
    found: dict[str, list[Members]], wanted: Collection[str], notes: list[str]
) -> list[Members]:
    """Of several grids that give one number to elements of one dimension, the first counts."""
    chosen = {DIMENSIONS[part.kind] for name in wanted for part in found.get(name, [])}
    owners: dict[tuple[int, int | None], str] = {}
    members, clashes = [], {}
    for name, parts in found.items():
        for part in (p for p in parts if name in wanted or DIMENSIONS[p.kind] not in chosen):
            if (owner := owners.setdefault((DIMENSIONS[part.kind], part.tag), name)) == name:
                members.append(part)
            else:
                clashes[owner, name] = part.tag
    for (owner, name), tag in clashes.items():
        notes.append(
            f"the attributes {owner!r} and {name!r} both have the tag {tag}, and the group is "
            f"taken from {owner!r}: choose with tags=NAME"
        )
    return members


def _names(root: Element) -> dict[tuple[int, int | None], str]:
    """meshio keeps Gmsh's names as XML within the XML."""
    texts = ((note.text or "").strip() for note in root.iter("Information"))
    entries = (entry for own in texts if "<map" in own for entry in text.xml_of(own.encode()))
    return {(int(e.attrib["dim"]), abs(int(e.text or ""))): e.attrib["key"] for e in entries}


class _Items:
    def __init__(self, path: Path) -> None:
        self.root, self._folder = text.xml_of(path.read_bytes()), path.resolve().parent

    def points(self, grid: Element) -> Array | None:
        """None for a grid that refers to the points of the mesh."""
        geometry = grid.find("Geometry")
        if geometry is None or not (items := geometry.findall("DataItem")):
            return None
        layout = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        if layout not in ("X", "XY", "XYZ", "X_Y", "X_Y_Z"):
            raise InputError(f"its geometry is {layout}, but only unstructured grids can be read")
        columns = [self.array(item) for item in items]
        if len(columns) > 1:
            return np.column_stack([column.ravel() for column in columns])
        return columns[0] if columns[0].ndim == 2 else columns[0].reshape(-1, len(layout))

    def elements(self, grid: Element) -> list[tuple[Elements, Array]]:
        """Each kind, and its rows among all elements of the grid."""
        topology = grid.findall("Topology")[0]
        name = topology.get("TopologyType", topology.get("Type", ""))
        base, _, count = name.lower().partition("_")
        kind = _KINDS.get(base, base)
        if (kind not in VERTICES and base != "mixed") or (
            item := topology.find("DataItem")
        ) is None:
            raise InputError(f"its topology is {name!r}, but only unstructured grids can be read")
        nodes = text.whole(self.array(item)) - int(topology.get("BaseOffset", 0))
        if base == "mixed":
            return _mixed(nodes.ravel())
        if nodes.ndim != 2:
            width = count or topology.get("NodesPerElement") or len(VERTICES[kind])
            nodes = nodes.reshape(-1, int(width))
        return [(vtk_elements(kind, nodes), np.arange(len(nodes)))] if len(nodes) else []

    def attributes(self, grid: Element) -> dict[str, Array]:
        return {
            attribute.get("Name", ""): self.array(item)
            for attribute in grid.findall("Attribute")
            if attribute.get("Center") == "Cell"
            for item in attribute.findall("DataItem")[:1]
        }

    def array(self, item: Element) -> Array:
        content = (item.text or "").strip()
        if reference := item.get("Reference"):
            steps = (content if reference == "XML" else reference).split("/")[2:]
            target = self.root.find("./" + "/".join(steps))
            if target is None or target.get("Reference"):
                raise InputError(f"the reference {'/'.join(steps)!r} leads to no data")
            return self.array(target)
        if item.get("ItemType", "Uniform") != "Uniform":
            raise InputError(f"data of the type {item.get('ItemType')} cannot be read")
        shape = [int(length) for length in item.get("Dimensions", "-1").split()]
        declared = item.get("DataType", item.get("NumberType"))
        code = {"Int": "i", "UInt": "u", "Char": "i", "UChar": "u"}.get(declared or "", "f")
        if (form := item.get("Format", "XML")) == "XML":
            values = text.numbers(content.encode())
            if code == "f" and item.get("Precision") == "4":
                values = values.astype(np.float32)
            # DOLFINx does not declare the type of its tags.
            integers = code != "f" or not (declared or re.search("[.a-zA-Z]", content))
            return (text.whole(values) if integers else values).reshape(shape)
        if form == "Binary":
            order = ">" if item.get("Endian") == "Big" else "<"
            kind = order + code + item.get("Precision", "4")
            data = self._beside(content).read_bytes()[int(item.get("Seek", 0)) :]
            return np.frombuffer(data, kind, np.prod(shape)).reshape(shape)
        import h5py

        name, _, inside = content.rpartition(":")
        with h5py.File(self._beside(name), "r", locking=False) as file:
            return np.asarray(file[inside][()])

    def _beside(self, name: str) -> Path:
        if not (path := self._folder / name).is_file():
            raise InputError(f"its data are in {name}, which is missing")
        return path


def _mixed(values: Array) -> list[tuple[Elements, Array]]:
    """Each element follows its code. A point or a line has its number of nodes in between."""
    counts = np.array([_CODES.get(code, ("", 0))[1] for code in range(max(_CODES) + 2)])
    nodes, counted = counts.take(values, mode="clip"), (values == 1) | (values == 2)
    valid = (nodes > 0) & (~counted | (text.shifted(values, 1) == nodes))
    starts, fits = text.record_starts((1 + counted + nodes) * valid)
    text.require(fits, "its mixed topology has a polygon, or does not end with an element")
    first = starts + 1 + counted[starts]
    return [
        (vtk_elements(_CODES[code][0], text.records(values, first[rows], _CODES[code][1])), rows)
        for code, rows in rows_by_value(values[starts]).items()
    ]
