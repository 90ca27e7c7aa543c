"""Abaqus's names for the types of elements, and its numbers for their faces."""

import re
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from banach_gbd.frontend import Array, InputError
from discretizations.files.listing import Elements
from discretizations.files.node_orders import VTK, elements_of
from discretizations.meshes.reference_cell import reference_cell

_SOLIDS = {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 13: "pyramid", 6: "prism"}
_SOLIDS |= {15: "prism", 8: "hexahedron", 20: "hexahedron", 27: "hexahedron"}
_FACES = {3: "triangle", 6: "triangle", 4: "quadrilateral", 8: "quadrilateral", 9: "quadrilateral"}
_LINES = {2: "interval", 3: "interval"}
# The number in each pattern counts the nodes.
_FAMILIES = {
    r"(?:(?:C|DC|DCC|AC|EMC|Q|F|EC|COH|GK)3D|SC|CSS)(\d+)": _SOLIDS,
    r"(?:CP[SE]G?|CG?AX|(?:DC|DCC|AC|EMC|COH)(?:2D|AX)|WARP2D|(?:SF)?M3D|STRI|D?S)(\d)": _FACES,
    r"R3D(\d)": _FACES,
    r"(?:T[23]D|(?:DC|DCC|AC)1D|R2D|RAX|RB[23]D)(\d)": _LINES,
}
_BEAM = re.compile(r"(?:B|PIPE)[23]([123])")
_NO_SHAPE = re.compile(r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|D?GAP|DCOUP|JOINT")
# From S1 on, by the places of their vertices in the element.
FACES = {
    "triangle": ["01", "12", "20"],
    "quadrilateral": ["01", "12", "23", "30"],
    "tetrahedron": ["012", "031", "132", "230"],
    "pyramid": ["0123", "041", "142", "243", "340"],
    "prism": ["012", "354", "0341", "1452", "2530"],
    "hexahedron": ["0123", "4765", "0451", "1562", "2673", "3740"],
}


def described(name: str) -> tuple[str, int] | None:
    """The kind and the number of nodes; None for springs, masses and the like."""
    for pattern, kinds in _FAMILIES.items():
        if (found := re.match(pattern, name)) and int(found[1]) in kinds:
            return kinds[int(found[1])], int(found[1])
    if beam := _BEAM.match(name):
        return "interval", 3 if beam[1] == "2" else 2
    if _NO_SHAPE.match(name):
        return None
    raise InputError(
        f"its elements of the type {name!r} are unknown: call them by a type of the same shape, "
        "such as CPS4 or C3D8"
    )


def abaqus_elements(kind: str, nodes: Array, points: Array) -> Elements:
    if kind == "interval" and nodes.shape[1] == 3:  # its middle node is in the middle
        return elements_of(kind, nodes[:, [0, 2, 1]], VTK)
    block = elements_of(kind, nodes, VTK)
    if nodes.shape[1] == 27 and block.places is not None:
        # Gmsh and Abaqus differ on the order of the faces' nodes, so their positions decide.
        faces = reference_cell(kind).shape_functions(block.places[20:]) @ points[block.vertices]
        distances = np.linalg.norm(faces[:, :, None] - points[nodes[:, None, 20:]], axis=3)
        order = 20 + linear_sum_assignment(distances.sum(axis=0))[1]
        return replace(block, nodes=nodes[:, np.r_[:20, order]])
    return block
