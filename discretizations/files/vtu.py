"""VTK's unstructured grids. meshio skips cells that it does not know, and all pieces but one."""

import base64
import lzma
import re
import zlib
from collections.abc import Callable, Collection
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from banach_gbd.frontend import Array, InputError
from discretizations.files import text
from discretizations.files.attributes import tags_among
from discretizations.files.listing import VERTICES, Elements, Listing, require_nodes, rows_by_value
from discretizations.files.node_orders import vtk_elements

_TYPES = {
    "point": (1,),
    "interval": (3, 21, 35, 68),
    "triangle": (5, 22, 69),
    "quadrilateral": (8, 9, 23, 28, 70),
    "tetrahedron": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29, 72),
    "prism": (13, 26, 32, 73),
    "pyramid": (14, 27),
}
_KINDS = {number: kind for kind, numbers in _TYPES.items() for number in numbers}
_POLYGON, _BY_AXES = 7, (8, 11)  # pixels and voxels list their vertices as Basix does
_POLYGONS = {3: "triangle", 4: "quadrilateral"}
_UNPACK: dict[str, Callable[[bytes], bytes]] = {
    "vtkZLibDataCompressor": zlib.decompress,
    "vtkLZMADataCompressor": lzma.decompress,
}


def read_vtu(path: Path, tags: Collection[str] = ()) -> Listing:
    arrays = _Arrays(path.read_bytes())
    if not (pieces := arrays.root.findall("UnstructuredGrid/Piece")):
        raise InputError("it holds no unstructured grid")
    listing = Listing(np.zeros((0, 3)), [])
    for piece in (piece for piece in pieces if int(piece.attrib["NumberOfCells"])):
        items = piece.findall("Points/DataArray")
        text.require(items, "a piece has no points")
        points = arrays.of(items[0]).reshape(int(piece.attrib["NumberOfPoints"]), 3)
        cells, data = arrays.named(piece, "Cells"), arrays.named(piece, "CellData")
        nodes, ends, types = (
            text.whole(cells[name]).ravel() for name in ("connectivity", "offsets", "types")
        )
        counts = np.diff(ends, prepend=0)
        fits = len(types) == len(ends) == int(piece.attrib["NumberOfCells"])
        text.require(
            fits and ends[-1] == len(nodes) and counts.min() > 0, "its cells do not add up"
        )
        require_nodes(nodes, len(points))
        listing.attributes += data
        chosen = tags_among(data, tags, len(types), listing.notes)
        for rows in rows_by_value(types * (counts.max() + 1) + counts).values():
            own = text.records(nodes, (ends - counts)[rows], counts[rows[0]]) + len(listing.points)
            listing.elements.append(block := _elements(int(types[rows[0]]), own))
            listing.members += block.by_tag(chosen[1][rows]) if chosen else []
        listing.points = np.vstack([listing.points, points])
    return listing


def _elements(number: int, nodes: Array) -> Elements:
    kind = _POLYGONS.get(nodes.shape[1]) if number == _POLYGON else _KINDS.get(number)
    if kind is None:
        raise InputError(
            f"it has cells of VTK's type {number}, which cannot be used: split them into triangles "
            "or tetrahedra, as ParaView's filter Tetrahedralize does"
        )
    return vtk_elements(kind, nodes[:, VERTICES[kind]] if number in _BY_AXES else nodes)


class _Arrays:
    def __init__(self, content: bytes) -> None:
        content, self._appended, self._raw = text.narrowed(content), b"", False
        if start := re.search(rb"<AppendedData([^>]*)>\s*_", content):  # raw bytes are no XML
            end = content.rfind(b"</AppendedData>")
            text.require(end >= start.end(), "</AppendedData> is missing")
            self._appended, self._raw = content[start.end() : end], b"raw" in start[1]
            content = content[: start.start()] + b"</VTKFile>"
        self.root = text.xml_of(content)
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        offsets = (item.get("offset") for item in self.root.iter("DataArray"))
        self._offsets = [int(offset) for offset in offsets if offset]

    def named(self, piece: Element, part: str) -> dict[str, Array]:
        return {item.get("Name", ""): self.of(item) for item in piece.findall(f"{part}/DataArray")}

    def of(self, item: Element) -> Array:
        kind, form = self._type(item.attrib["type"]), item.get("format", "ascii")
        data = "".join([item.text or "", *(note.tail or "" for note in item)]).encode()
        if form == "ascii":
            values = text.numbers(data, float if kind.kind == "f" else int)
        else:
            if form == "appended":
                start = int(item.attrib["offset"])
                end = min((offset for offset in self._offsets if offset > start), default=None)
                data = self._appended[start:end]
            if not (form == "appended" and self._raw):  # a header may be encoded by itself
                data = b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", data.strip())))
            values = np.frombuffer(self._unpacked(data), kind)
        return values.reshape(-1, int(item.get("NumberOfComponents") or 1))

    def _type(self, name: str) -> np.dtype:
        return np.dtype(self._order + np.dtype(name.lower()).str[1:])

    def _unpacked(self, data: bytes) -> bytes:
        header = self._type(self.root.get("header_type", "UInt32"))
        first, width = int(np.frombuffer(data, header, 1)[0]), header.itemsize
        if not (compressor := self.root.get("compressor")):
            text.require(width + first <= len(data), "an array holds less than it announces")
            return data[width : width + first]
        if compressor not in _UNPACK:
            raise InputError(f"{compressor} cannot be read: save it with ZLib or LZMA, or plain")
        sizes = np.frombuffer(data, header, first, 3 * width).astype(np.int64)
        ends = (3 + first) * width + np.cumsum(sizes)
        return b"".join(
            _UNPACK[compressor](data[end - size : end])
            for size, end in zip(sizes, ends, strict=True)
        )
