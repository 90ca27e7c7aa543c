"""Writes VTU files. meshio packs them slowly, and packs the mesh anew for each step in time."""

import base64
import zlib
from collections.abc import Mapping
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from banach_gbd.core.arrays import Array

_CELL_TYPES = {"vertex": 1, "line": 3, "triangle": 5, "quad": 9, "tetra": 10, "hexahedron": 12}
_TYPES = {"<f8": "Float64", "<i4": "Int32", "<i8": "Int64", "|u1": "UInt8"}
_BLOCK = 2**20  # bytes


class VtuMesh:
    def __init__(self, points: Array, kind: str, cells: Array) -> None:
        """The points have three coordinates, and `kind` is meshio's name."""
        whole = "<i4" if cells.size < 2**31 else "<i8"
        self._sizes = f'NumberOfPoints="{len(points)}" NumberOfCells="{len(cells)}"'
        self._mesh = _section("Points", {"Points": points}) + _section(
            "Cells",
            {
                "connectivity": cells.astype(whole).ravel(),
                "offsets": np.arange(cells.shape[1], cells.size + 1, cells.shape[1], dtype=whole),
                "types": np.full(len(cells), _CELL_TYPES[kind], "u1"),
            },
        )

    def write(
        self, path: Path, at_points: Mapping[str, Array], in_cells: Mapping[str, Array]
    ) -> None:
        with path.open("w", encoding="ascii", errors="xmlcharrefreplace") as file:
            file.write(
                '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="0.1" '
                'byte_order="LittleEndian" compressor="vtkZLibDataCompressor">\n'
                f"<UnstructuredGrid>\n<Piece {self._sizes}>\n"
            )
            file.write(self._mesh)
            file.write(_section("PointData", at_points))
            file.write(_section("CellData", in_cells))
            file.write("</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _section(tag: str, arrays: Mapping[str, Array]) -> str:
    entries = "".join(_array(name, values) for name, values in arrays.items())
    return f"<{tag}>\n{entries}</{tag}>\n"


def _array(name: str, values: Array) -> str:
    data = values.tobytes()
    blocks = [zlib.compress(data[k : k + _BLOCK], 1) for k in range(0, len(data), _BLOCK)]
    sizes = [len(blocks), _BLOCK, len(data) - _BLOCK * (len(blocks) - 1), *map(len, blocks)]
    text = base64.b64encode(np.array(sizes, "<u4").tobytes()) + base64.b64encode(b"".join(blocks))
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else ""
    attributes = f'type="{_TYPES[values.dtype.str]}" Name={quoteattr(name)}{components}'
    return f'<DataArray {attributes} format="binary">\n{text.decode()}\n</DataArray>\n'
