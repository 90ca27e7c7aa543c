"""MSH 1 and 2, where each element has its own record and is repeated for each of its groups."""

import numpy as np

from banach_gbd.frontend import Array
from discretizations.files import text
from discretizations.files.gmsh.element_types import described, node_counts
from discretizations.files.gmsh.sections import Block, Content, Sections
from discretizations.files.listing import rows_by_value


def read(sections: Sections) -> Content:
    content = Content()
    for name in ("Nodes", "ParametricNodes"):
        for body in sections[name]:
            _nodes(sections, body, name != "Nodes", content)
    for body in sections["Elements"]:
        _elements(sections, body, content)
    return content


def _counted(sections: Sections, body: bytes, kind: type) -> tuple[int, Array]:
    """The count that a section opens with, and the rest. Binary data come in words of 4 bytes."""
    if not sections.binary:
        values = text.numbers(body, kind)
        text.require(len(values), "a section is empty")
        return int(text.whole(values[:1])[0]), values[1:]
    count, _, data = body.partition(b"\n")
    return int(count), np.frombuffer(data, sections.types["int"], len(data) // 4)


def _nodes(sections: Sections, body: bytes, parametric: bool, content: Content) -> None:
    count, values = _counted(sections, body, float)
    real = 2 if sections.binary else 1
    width = 1 + 3 * real
    if (
        parametric
    ):  # the dimension and tag of its entity follow, and its place on a curve or surface
        dimension = text.shifted(values, width)
        starts, fits = text.record_starts(
            width + 2 + real * ((dimension == 1) + 2 * (dimension == 2))
        )
    else:
        starts, fits = np.arange(0, len(values), width), len(values) % width == 0
    text.require(fits and len(starts) == count, f"$Nodes does not hold the {count} announced")
    points = text.records(values, starts + 1, 3 * real)
    content.labels.append(text.whole(values[starts]))
    content.points.append(points.view(sections.types["real"]) if sections.binary else points)


def _elements(sections: Sections, body: bytes, content: Content) -> None:
    count, values = _counted(sections, body, int)
    values = text.whole(values)
    layout = _binary if sections.binary else _format1 if sections.version < 2 else _ascii
    types, tag_counts, tags, fits = layout(values)
    for number in np.unique(types).tolist():
        described(number)
    text.require(fits and len(types) == count, f"$Elements does not hold the {count} announced")
    for number, rows in rows_by_value(types).items():
        nodes = text.records(values, tags[rows] + tag_counts[rows], described(number)[2])
        tagged = np.flatnonzero(tag_counts[rows])
        groups = rows_by_value(np.abs(values[tags[rows[tagged]]]))
        content.blocks.append(Block(number, nodes, [(tag, tagged[k]) for tag, k in groups.items()]))
    content.present.update(np.unique(values[tags[tag_counts > 3] + 3]).tolist())


# Each gives the type of every element, the number of its tags, and where they start.
def _ascii(values: Array) -> tuple[Array, Array, Array, bool]:
    types, tags = text.shifted(values, 1), text.shifted(values, 2)
    nodes = node_counts(types)
    starts, fits = text.record_starts((3 + tags + nodes) * ((nodes > 0) & (tags >= 0)))
    return types[starts], tags[starts], starts + 3, fits


def _format1(values: Array) -> tuple[Array, Array, Array, bool]:
    types = text.shifted(values, 1)
    nodes = node_counts(types)
    starts, fits = text.record_starts((5 + nodes) * (nodes == text.shifted(values, 4)))
    return types[starts], np.full(len(starts), 3), starts + 2, fits


def _binary(values: Array) -> tuple[Array, Array, Array, bool]:
    """A header gives the type, the number of elements that follow, and their number of tags."""
    counts, tags, nodes = text.shifted(values, 1), text.shifted(values, 2), node_counts(values)
    widths = 1 + tags + nodes
    valid = (nodes > 0) & (tags >= 0) & (counts >= 0)
    headers, fits = text.record_starts((3 + counts * widths) * valid)
    repeats = counts[headers] if fits else np.ones(len(headers), dtype=int)
    own = np.repeat(headers, repeats)
    place = np.arange(len(own)) - np.repeat(np.cumsum(repeats) - repeats, repeats)
    return values[own], tags[own], own + 4 + place * widths[own], fits
