"""The sections of an MSH file, and the numbers in them, as text or binary."""

import re
from dataclasses import dataclass, field

import numpy as np

from banach_gbd.frontend import Array, InputError
from discretizations.files import text

_START = re.compile(rb"\$(\w+)[ \t]*(?:\r?\n|$)")
_OLD_NAMES = {"NOD": "Nodes", "ELM": "Elements"}


@dataclass(frozen=True)
class Block:
    """Elements of one type, by the labels of their nodes. `tags` pairs groups with their rows."""

    type: int
    nodes: Array
    tags: list[tuple[int, Array | slice]]


@dataclass
class Content:
    """`present` are the partitions that have elements here, of all the mesh's `partitions`.

    `dimension` is that of the geometry, where the file tells it.
    """

    labels: list[Array] = field(default_factory=list)
    points: list[Array] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    partitions: set[int] = field(default_factory=set)
    present: set[int] = field(default_factory=set)
    dimension: int = 0


class Sections:
    def __init__(self, content: bytes) -> None:
        content = text.narrowed(content)
        header = re.search(rb"\$MeshFormat\s+(\d+(?:\.\d+)?)\s+([01])\s+(\d+)[ \t\r]*\n?", content)
        if not header and not content.lstrip().startswith(b"$NOD"):
            raise InputError("this is no Gmsh mesh: it has no $MeshFormat section")
        self.version = float(header[1]) if header else 1.0
        self.binary = bool(header and header[2] == b"1")
        self.types = {"int": "i4", "real": "f8", "size": "i8"}
        if header and self.binary:
            one = content[header.end() : header.end() + 4]
            text.require(one in (b"\1\0\0\0", b"\0\0\0\1"), "its byte order is not marked")
            self.types["size"] = f"i{int(header[3])}"
            self.types = {name: "><"[one[0]] + code for name, code in self.types.items()}
        else:
            content = text.with_plain_lines(content)
        self._bodies = _split(content)

    def __getitem__(self, name: str) -> list[bytes]:
        return self._bodies.get(name, [])

    def streams(self, name: str, kind: type = float) -> list["Stream"]:
        return [self.stream(name, body, kind) for body in self[name]]

    def stream(self, name: str, body: bytes, kind: type = float) -> "Stream":
        if self.binary:
            return Stream(name, body, self.types)
        return Stream(name, text.numbers(body, kind))


class Stream:
    """Hands out the numbers of a section, from bytes with their `types` or from an array."""

    def __init__(self, name: str, data: bytes | Array, types: dict[str, str] | None = None) -> None:
        self._name, self._data, self._types, self._at = name, data, types, 0

    def table(self, count: int, *columns: tuple[str, int]) -> list[Array]:
        """Rows in which each of the `columns` has so many numbers of one type."""
        widths = [width for _, width in columns]
        if self._types is None:
            rows = np.reshape(self._next(count * sum(widths)), (count, sum(widths)))
            parts = np.split(rows, np.cumsum(widths)[:-1], axis=1)
        else:
            row = np.dtype([("", self._types[kind], (width,)) for kind, width in columns])
            data = np.frombuffer(bytes(self._next(count * row.itemsize)), row)
            parts = [data[name] for name in row.names or ()]
        pairs = zip(parts, columns, strict=True)
        return [
            part.astype(float) if kind == "real" else text.whole(part) for part, (kind, _) in pairs
        ]

    def take(self, kind: str, count: int) -> list[int]:
        return self.table(count, (kind, 1))[0].ravel().tolist()

    def counted(self) -> list[int]:
        return self.take("int", self.take("size", 1)[0])

    def finish(self) -> None:
        rest = self._data[self._at :]
        left = rest.strip() if isinstance(rest, bytes) else rest
        text.require(not len(left), f"${self._name} holds more than it announces")

    def _next(self, count: int) -> bytes | Array:
        fits = 0 <= count <= len(self._data) - self._at
        text.require(fits, f"${self._name} holds less than it announces")
        self._at += count
        return self._data[self._at - count : self._at]


def _split(content: bytes) -> dict[str, list[bytes]]:
    bodies: dict[str, list[bytes]] = {}
    at = 0
    while start := _START.search(content, at):
        name = start[1].decode()
        closing = b"$END" + start[1] if name in _OLD_NAMES else b"$End" + start[1]
        end = content.find(closing, start.end())
        text.require(end >= 0, f"{closing.decode()} is missing")
        bodies.setdefault(_OLD_NAMES.get(name, name), []).append(content[start.end() : end])
        at = end + len(closing)
    return bodies
