"""Gmsh's own format."""

import re
from pathlib import Path

import numpy as np

from banach_gbd.frontend import InputError
from discretizations.files import text
from discretizations.files.gmsh import format2, format4
from discretizations.files.gmsh.element_types import gmsh_elements
from discretizations.files.gmsh.sections import Content, Sections
from discretizations.files.listing import DIMENSIONS, Labels, Listing

_NAME = re.compile(rb'\s*([0-3])\s+-?(\d+)\s+(?:"(.*)"|([^\s"]+))\s*')


def read_msh(path: Path) -> Listing:
    sections, notes = Sections(path.read_bytes()), list[str]()
    content, names = _content(sections), _names(sections, notes)
    if len(content.present) == 1:
        _complete(path, content, notes)
    labels, points = np.concatenate(content.labels), np.concatenate(content.points)
    # The files of a partitioned mesh repeat the nodes that they share.
    if len(content.present) > 1:
        first = np.sort(np.unique(labels, return_index=True)[1])
        labels, points = labels[first], points[first]
    rows, elements, members = Labels(labels, "node"), [], []
    for number in dict.fromkeys(block.type for block in content.blocks):
        blocks = [block for block in content.blocks if block.type == number]
        own = gmsh_elements(number, rows.rows(np.concatenate([block.nodes for block in blocks])))
        elements.append(own)
        start = 0
        for block in blocks:
            places = np.arange(start, start := start + len(block.nodes))
            for tag, chosen in block.tags:
                members.append(
                    own.members(tag, names.get((DIMENSIONS[own.kind], tag)), places[chosen])
                )
    listing = Listing(points, elements, sorted(members, key=lambda m: m.tag or 0), notes=notes)
    if sections.version < 4 and names and not any(part.tag for part in members):
        notes.append(
            "its groups are empty, as Mesh.SaveAll leaves them in MSH 2: save it as MSH 4.1"
        )
    if 0 < listing.dimension < content.dimension:
        notes.append(
            f"its geometry is {content.dimension}D, but it has only {listing.dimension}D cells: "
            "Gmsh saves just the elements of physical groups, if there are any"
        )
    return listing


def _content(sections: Sections) -> Content:
    if int(sections.version) not in (1, 2, 4) or sections.version > 4.1:
        raise InputError(f"MSH {sections.version:g} cannot be read: save it as MSH 4.1 or 2.2")
    if not sections["Elements"]:
        raise InputError("the file is cut short, or has no elements: $EndElements is missing")
    content = (format4 if sections.version >= 4 else format2).read(sections)
    if not content.labels:
        raise InputError("it has no nodes: mesh the geometry before you save it")
    return content


def _names(sections: Sections, notes: list[str]) -> dict[tuple[int, int], str]:
    names = {}
    for body in sections["PhysicalNames"]:
        count, *lines = [line for line in body.splitlines() if line.strip()]
        if int(count) != len(lines):
            notes.append(f"it announces {int(count)} physical names, but has {len(lines)}")
        for line in lines:
            if not (found := _NAME.fullmatch(line)):
                raise ValueError(f"{line[:60].decode(errors='replace')!r} is no physical name")
            names[int(found[1]), int(found[2])] = text.name_of(found[3] or found[4] or b"", notes)
    return names


def _complete(path: Path, content: Content, notes: list[str]) -> None:
    """Gmsh can save each partition k in a file of its own, as name_k.msh."""
    (own,) = content.present
    stem = path.stem.removesuffix(f"_{own}")
    others = [path.with_stem(f"{stem}_{k}") for k in sorted(content.partitions - {own})]
    advice = "save the mesh with Mesh.PartitionSplitMeshFiles = 0"
    if not content.partitions:  # format 2 does not tell how many there are
        if stem != path.stem:
            notes.append(f"it holds only the partition {own}; for all of them, {advice}")
        return
    if missing := [other.name for other in others if not other.is_file()]:
        raise InputError(
            f"it holds only the partition {own}, and {missing[0]} is missing: {advice}"
        )
    for other in map(_content, map(Sections, map(Path.read_bytes, others))):
        content.labels += other.labels
        content.points += other.points
        content.blocks += other.blocks
        content.present |= other.present
    if others:
        notes.append(f"it is one of {len(others) + 1} partitions, and the others are read with it")
