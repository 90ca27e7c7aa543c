"""Cells of several kinds, split into triangles or tetrahedra that fit together.

A cell is joined from one vertex, its apex, to the sides that lack that vertex. A face's apex is
its lowest node, so that the cells on both sides of it choose the same diagonal.
"""

import basix
import numpy as np

from banach_gbd.frontend import Array, InputError
from discretizations.meshes.reference_cell import determinants

SIMPLICES = {0: "point", 1: "interval", 2: "triangle", 3: "tetrahedron"}


def repeats_a_node(vertices: Array) -> Array:
    return (np.diff(np.sort(vertices, axis=1), axis=1) == 0).any(axis=1)


def split(kind: str, vertices: Array, points: Array) -> Array:
    """Of cells or facets. A cell that lists a node twice, as a wedge may, gives fewer."""
    cell = basix.CellType[kind]
    if kind in SIMPLICES.values():
        return vertices
    plane = kind == "quadrilateral" and points.shape[1] == 2
    apex = _better_apex(points[vertices]) if plane else vertices.argmin(axis=1)
    rows, places = _simplices(cell, vertices, apex)
    simplices = vertices[rows[:, None], places]
    kept = ~repeats_a_node(simplices)
    if simplices.shape[1] == points.shape[1] + 1:
        signs = np.sign(_volumes(points[simplices]) * _volumes(basix.geometry(cell)[places]))[kept]
        counts, sums = (np.bincount(rows[kept], own, len(vertices)) for own in (None, signs))
        if np.any(folded := (np.abs(sums) != counts) | (counts == 0)):
            at = np.round(points[vertices[folded.argmax()]].mean(axis=0), 6).tolist()
            raise InputError(
                f"the {kind} at {at} is too distorted to be split: mesh with cells of one kind"
            )
    return simplices[kept]


def _simplices(cell: basix.CellType, vertices: Array, apex: Array) -> tuple[Array, Array]:
    """The cell of each simplex, and the places of its vertices in that cell."""
    rows, places = [], []
    for side in map(np.array, basix.topology(cell)[-2]):
        own = np.flatnonzero(~np.isin(apex, side))
        bases = [np.tile(side, (len(own), 1))]
        if len(side) == 4:  # Basix's diagonals are 0-3 and 1-2
            first = np.isin(vertices[own][:, side].argmin(axis=1), (0, 3))[:, None]
            halves = ([0, 1, 3], [0, 1, 2]), ([0, 3, 2], [1, 3, 2])
            bases = [np.where(first, side[one], side[other]) for one, other in halves]
        rows += [own] * len(bases)
        places += [np.column_stack([apex[own], base]) for base in bases]
    order = np.argsort(np.concatenate(rows), kind="stable")
    return np.concatenate(rows)[order], np.concatenate(places)[order]


def _better_apex(corners: Array) -> Array:
    """A plane quadrilateral is cut from its widest angle, which may point inwards."""
    ring = corners[:, [0, 1, 3, 2]] @ np.array([1, 1j])
    turns = (np.roll(ring, 1, axis=1) - ring) * np.conj(np.roll(ring, -1, axis=1) - ring)
    sense = np.sign(turns.imag.sum(axis=1, keepdims=True))
    return np.array([0, 1, 3, 2])[(sense * np.angle(turns) % (2 * np.pi)).argmax(axis=1)]


def _volumes(corners: Array) -> Array:
    return determinants(corners[:, 1:] - corners[:, :1])
