"""An input file as a list of keywords with their data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from banach_gbd.frontend import Array, InputError
from discretizations.files import text

_COMMENT = re.compile(rb"\n[ \t]*\*\*[^\n]*")
_KEYWORD = re.compile(rb"\n[ \t]*\*([^\n]*)")
_INCLUDE = re.compile(rb"(?i)\n[ \t]*\*(include[ \t]*,[^\n]*)")
_FIELD = re.compile(rb'(?:"[^"]*"|[^,"])+')
# A line that ends with a comma goes on, unless numbers follow.
_CONTINUED = re.compile(
    rb"(\n[ \t]*\*[^\n]*,)[ \t]*\n(?=[ \t]*(?i:[a-z][^\n]*=|generate|internal))"
)
_FORTRAN = bytes.maketrans(b",dD", b" ee")
_BLANK = np.isin(np.arange(256), list(b" \t\n,"))


@dataclass(frozen=True)
class Card:
    """Keywords and the names of parameters are in capitals, without blanks."""

    keyword: str
    parameters: dict[str, bytes]
    data: bytes

    def labels(self) -> Array:
        return text.numbers(self.data.replace(b",", b" "), int)

    def records(self, width: int) -> Array | None:
        """Of labels. Each starts on a new line, and may go on over several."""
        values, (first, _) = self.labels(), _lines(self.data)
        fits = len(values) % width == 0 and np.sum(first % width == 0) == len(values) // width
        return values.reshape(-1, width) if fits else None

    def rows(self, width: int) -> Array:
        """The first numbers of each line. As in Abaqus, one that is left out is 0."""
        data = re.sub(rb",(?=[ \t]*,)", b",0", self.data)
        values, (first, counts) = text.numbers(data.translate(_FORTRAN)), _lines(data)
        text.require(counts.sum() == len(values), f"*{self.keyword} has numbers that run together")
        given = np.arange(width) < counts[:, None]
        return np.where(given, text.records(np.pad(values, (0, width)), first, width), 0.0)

    def lines(self) -> list[list[bytes]]:
        return [fields for line in self.data.split(b"\n") if (fields := _fields(line))]


def cards(path: Path) -> Iterator[Card]:
    parts = _KEYWORD.split(_expanded(path, ()))
    for line, data in zip(parts[1::2], parts[2::2], strict=True):
        keyword, parameters = _heading(line)
        if "INPUT" in parameters and keyword in ("NODE", "ELEMENT", "NSET", "ELSET"):
            data = _expanded(_located(parameters["INPUT"], path), ())
        yield Card(keyword, parameters, data)


def _expanded(path: Path, including: tuple[Path, ...]) -> bytes:
    """Without comments, and with the files that it includes."""
    if path.resolve() in including:
        raise InputError(f"{path.name} includes itself")
    chain = (*including, path.resolve())
    content = _COMMENT.sub(b"", b"\n" + text.with_plain_lines(text.narrowed(path.read_bytes())))
    count = 1
    while count:
        content, count = _CONTINUED.subn(rb"\1", content)
    return _INCLUDE.sub(
        lambda line: _expanded(_located(_heading(line[1])[1]["INPUT"], chain[0], path), chain),
        content,
    )


def _located(name: bytes, *neighbours: Path) -> Path:
    relative = text.name_of(name, []).replace("\\", "/")
    for path in (neighbour.parent / relative for neighbour in neighbours):
        if path.is_file():
            return path
    raise InputError(f"it includes {relative}, which is missing")


def _heading(line: bytes) -> tuple[str, dict[str, bytes]]:
    pairs = [field.partition(b"=") for field in _fields(line) or [b""]]
    names = [b"".join(name.split()).upper().decode("latin-1") for name, _, _ in pairs]
    values = [value.strip().replace(b'"', b"") for _, _, value in pairs]
    return names[0], dict(zip(names[1:], values[1:], strict=True))


def _fields(line: bytes) -> list[bytes]:
    return [field.strip().replace(b'"', b"") for field in _FIELD.findall(line) if field.strip()]


def _lines(data: bytes) -> tuple[Array, Array]:
    """For each line with numbers, how many come before it, and how many it has."""
    characters = np.frombuffer(b"\n" + data, np.uint8)
    blank = _BLANK[characters]
    starts = np.flatnonzero(blank[:-1] & ~blank[1:]) + 1
    before = np.searchsorted(starts, np.flatnonzero(characters == ord("\n")))
    counts = np.diff(before, append=len(starts))
    return before[counts > 0], counts[counts > 0]
