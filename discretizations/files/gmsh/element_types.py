"""Gmsh's numbers for the types of elements."""

from math import comb

import numpy as np

from banach_gbd.frontend import Array, InputError
from discretizations.files.listing import Elements
from discretizations.files.node_orders import GMSH, elements_of

# The complete types from the first order up, and the number of nodes at order p.
_COMPLETE = {
    "point": ([15], lambda p: 1),
    "interval": ([1, 8, 26, 27, 28, 62, 63, 64, 65, 66], lambda p: p + 1),
    "triangle": ([2, 9, 21, 23, 25, 42, 43, 44, 45, 46], lambda p: comb(p + 2, 2)),
    "quadrilateral": ([3, 10, 36, 37, 38, 47, 48, 49, 50, 51], lambda p: (p + 1) ** 2),
    "tetrahedron": ([4, 11, 29, 30, 31, 71, 72, 73, 74, 75], lambda p: comb(p + 3, 3)),
    "hexahedron": ([5, 12, 92, 93, 94, 95, 96, 97, 98], lambda p: (p + 1) ** 3),
    "prism": ([6, 13, 90, 91], lambda p: (p + 1) * comb(p + 2, 2)),
    "pyramid": ([7, 14, 118, 119], lambda p: (p + 1) * (p + 2) * (2 * p + 3) // 6),
}
# Those with nodes on their edges alone: the types, their first order, the vertices and the edges.
_INCOMPLETE = {
    "triangle": ([20, 22, 24, 52, 53, 54, 55, 56], 3, 3, 3),
    "quadrilateral": ([16, 39, 40, 41, 57, 58, 59, 60, 61], 2, 4, 4),
    "tetrahedron": ([137, 32, 33, 79, 80, 81, 82, 83], 3, 4, 6),
    "hexahedron": ([17, 99, 100, 101, 102, 103, 104, 105], 2, 8, 12),
    "prism": ([18, 111, 112], 2, 6, 9),
    "pyramid": ([19, 125, 126], 2, 5, 8),
}
# The kind, the order and the number of nodes.
TYPES = {
    number: (kind, order, count(order))
    for kind, (numbers, count) in _COMPLETE.items()
    for order, number in enumerate(numbers, 1)
} | {
    number: (kind, order, vertices + edges * (order - 1))
    for kind, (numbers, first, vertices, edges) in _INCOMPLETE.items()
    for order, number in enumerate(numbers, first)
}
_COUNTS = np.array([TYPES[n][2] if n in TYPES else 0 for n in range(max(TYPES) + 2)])


def node_counts(types: Array) -> Array:
    """0 for what is no type."""
    return _COUNTS.take(types, mode="clip")


def described(number: int) -> tuple[str, int, int]:
    if number not in TYPES:
        raise InputError(f"it is broken, or has elements of the unknown type {number}")
    return TYPES[number]


def gmsh_elements(number: int, nodes: Array) -> Elements:
    kind, order, _ = described(number)
    return elements_of(kind, nodes, GMSH, order)
