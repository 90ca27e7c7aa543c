"""MSH 4.0 and 4.1, where nodes and elements come in blocks, and their entities have the groups."""

from dataclasses import dataclass

from discretizations.files import text
from discretizations.files.gmsh.element_types import described
from discretizations.files.gmsh.sections import Block, Content, Sections, Stream
from discretizations.files.listing import rows_by_value


@dataclass(frozen=True)
class _Entity:
    groups: set[int]
    partitions: list[int]


# By dimension and tag. None stands for ghost cells and for the borders between partitions.
type _Entities = dict[tuple[int, int], _Entity | None]


def read(sections: Sections) -> Content:
    content, old = Content(), sections.version < 4.1
    if old and not sections.binary:  # some programs call 4.1 just 4
        old = all(len(body.lstrip().split(b"\n", 1)[0].split()) != 4 for body in sections["Nodes"])
    entities: _Entities = {}
    for stream in sections.streams("Entities"):
        entities |= _entities(stream, old, partitioned=False)
    content.dimension = max((dimension for dimension, _ in entities), default=0)
    for stream in sections.streams("PartitionedEntities"):
        _, count = stream.take("size", 2)
        ghosts = stream.take("int", 2 * count)[::2]
        parts = _entities(stream, old, partitioned=True)
        content.partitions.update(k for part in parts.values() if part for k in part.partitions)
        top = max((dimension for dimension, _ in parts), default=0)
        entities |= parts | {(top, tag): None for tag in ghosts}
    for stream in sections.streams("Nodes"):
        _nodes(stream, old, content)
    for stream in sections.streams("Elements", int):
        _elements(stream, old, entities, content)
    for body in () if entities else sections["ElementData"]:
        _tags_as_data(sections, body, content)
    return content


def _tags_as_data(sections: Sections, body: bytes, content: Content) -> None:
    """meshio writes no entities in 4.0, and keeps the groups as a field, element by element."""
    *header, data = body.split(b"\n", 8)
    if header[1:2] != [b'"gmsh:physical"']:
        return
    stream = sections.stream("ElementData", data)
    for block in content.blocks:
        _, tags = stream.table(len(block.nodes), ("int", 1), ("real", 1))
        block.tags.extend(rows_by_value(abs(text.whole(tags.ravel()))).items())
    stream.finish()


def _entities(stream: Stream, old: bool, partitioned: bool) -> _Entities:
    found: _Entities = {}
    for dimension, count in enumerate(stream.take("size", 4)):
        for _ in range(count):
            (tag,) = stream.take("int", 1)
            parent = stream.take("int", 2)[0] if partitioned else dimension
            partitions = stream.counted() if partitioned else []
            stream.take("real", 6 if dimension or old else 3)  # its bounding box
            groups = {abs(group) for group in stream.counted()}  # the sign is an orientation
            if dimension:
                stream.counted()  # its boundary
            found[dimension, tag] = _Entity(groups, partitions) if parent == dimension else None
    stream.finish()
    return found


def _header(stream: Stream, old: bool) -> tuple[int, int, int, int]:
    """A block's dimension and entity, its kind of content, and its length."""
    first, second, kind = stream.take("int", 3)
    dimension, entity = (second, first) if old else (first, second)
    text.require(0 <= dimension <= 3, f"a block has the dimension {dimension}")
    return dimension, entity, kind, stream.take("size", 1)[0]


def _nodes(stream: Stream, old: bool, content: Content) -> None:
    for _ in range(stream.take("size", 2 if old else 4)[0]):
        dimension, _, parametric, count = _header(stream, old)
        coordinates = "real", 3 + dimension * bool(parametric)
        if old:
            labels, points = stream.table(count, ("int", 1), coordinates)
        else:
            (labels,), (points,) = (
                stream.table(count, ("size", 1)),
                stream.table(count, coordinates),
            )
        content.labels.append(labels.ravel())
        content.points.append(points[:, :3])
    stream.finish()


def _elements(stream: Stream, old: bool, entities: _Entities, content: Content) -> None:
    for _ in range(stream.take("size", 2 if old else 4)[0]):
        dimension, tag, number, count = _header(stream, old)
        (rows,) = stream.table(count, ("int" if old else "size", 1 + described(number)[2]))
        known = (dimension, tag) in entities or not entities
        text.require(known, f"the entity {tag} of dimension {dimension} is used, but missing")
        if count and (entity := entities.get((dimension, tag), _Entity(set(), []))):
            content.blocks.append(
                Block(number, rows[:, 1:], [(group, slice(None)) for group in entity.groups])
            )
            content.present.update(entity.partitions)
    stream.finish()
