"""The physical groups of each entity in a Gmsh file of format 4. meshio keeps only the first."""

import io
import re
from collections.abc import Callable

import numpy as np

_HEADER = re.compile(rb"\$MeshFormat\s+(\S+)\s+(\d+)\s+(\d+)")
_SECTION = re.compile(rb"^\$Entities[ \t\r]*\n(.*?)\$EndEntities", re.DOTALL | re.MULTILINE)


def physical_tags(content: bytes) -> dict[tuple[int, int], set[int]] | None:
    """By the entity's dimension and tag; None for a file without entities.

    A negative tag only says that the entity is in the group with its orientation reversed.
    """
    header, section = _HEADER.search(content), _SECTION.search(content)
    if not (header and section and header[1].startswith(b"4")):
        return None
    take = (_from_text if header[2] == b"0" else _from_bytes)(section[1])
    size, found = f"u{int(header[3])}", {}
    for dimension, count in enumerate(take(size, 4)):
        for _ in range(int(count)):
            (tag,) = take("i4", 1)
            take("f8", 6 if dimension or header[1] == b"4.0" else 3)  # its bounding box
            found[dimension, int(tag)] = {abs(int(n)) for n in take("i4", int(take(size, 1)[0]))}
            if dimension:
                take("i4", int(take(size, 1)[0]))  # its boundary
    return found


def _from_text(text: bytes) -> Callable[[str, int], list[float]]:
    words = iter(text.split())
    return lambda kind, count: [float(next(words)) for _ in range(count)]


def _from_bytes(data: bytes) -> Callable[[str, int], list[float]]:
    stream = io.BytesIO(data)
    return lambda kind, count: np.frombuffer(stream.read(count * int(kind[1])), kind).tolist()
