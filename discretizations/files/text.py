"""From bytes to text and numbers, however the file was saved."""

import codecs
import re
import warnings
from collections.abc import Iterable
from xml.etree import ElementTree

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from banach_gbd.frontend import Array, InputError

_WHOLE = re.compile(rb"[-+]?\d+")
_REAL = re.compile(rb"(?i)[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)")


def narrowed(content: bytes) -> bytes:
    """UTF-16 and UTF-32 as UTF-8, without a byte-order mark. Other bytes stay as they are."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        width = len("a".encode(encoding))
        start = content[: 2 * width].decode(encoding, "replace")
        if start.startswith("\ufeff") or (len(start) == 2 and start.isascii()):
            content = content.decode(encoding).encode()
            break
    return content.removeprefix(codecs.BOM_UTF8)


def with_plain_lines(text: bytes) -> bytes:
    """With Unix's line ends, and without the mark that DOS ends a file with."""
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n").rstrip(b"\x1a")


def name_of(raw: bytes, notes: list[str]) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        name = raw.decode("cp1252", "replace")
    if (note := f"the name {name!r} is not in UTF-8, and is read as Windows-1252") not in notes:
        notes.append(note)
    return name


def printable(text: str) -> str:
    """A file's words must not steer the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def xml_of(content: bytes) -> ElementTree.Element:
    """An editor that changes the encoding leaves the declaration as it was."""
    content = narrowed(content).strip().rstrip(b"\x1a")
    declared = re.match(rb"""<\?xml[^>]*encoding=["'](?!(?i:utf))([\w-]+)""", content)
    try:
        text = content.decode()
    except UnicodeDecodeError:
        text = content.decode(declared[1].decode() if declared else "cp1252", "replace")
    return ElementTree.fromstring(text)


def numbers(text: bytes, kind: type = float) -> Array:
    """All numbers of a text in which blanks separate them."""
    if not text or text.isspace():
        return np.zeros(0, kind)
    try:
        with warnings.catch_warnings(action="error"):  # older NumPy stops short, and only warns
            return np.fromstring(text, kind, sep=" ")
    except (ValueError, DeprecationWarning):
        pattern, wanted = (_REAL, "a number") if kind is float else (_WHOLE, "a whole number")
        word = next((word for word in text.split() if not pattern.fullmatch(word)), text)
        raise ValueError(f"{word[:40].decode(errors='replace')!r} is not {wanted}") from None


def whole(values: Array) -> Array:
    if values.dtype.kind == "f" and not np.all((values == np.rint(values)) & (abs(values) < 2**53)):
        raise ValueError("a count or a label is not a whole number")
    return values.astype(np.int64, copy=False)


def joined(parts: Iterable[Array]) -> Array:
    """Whole numbers, of which there may be none."""
    return np.concatenate([np.zeros(0, np.int64), *parts])


def shifted(values: Array, by: int) -> Array:
    """At each position, the value that stands `by` places further on."""
    return np.pad(values[by:], (0, min(by, len(values))))


def record_starts(lengths: Array) -> tuple[Array, bool]:
    """Where records of varying length start, and whether the last one ends with the data.

    `lengths` tells for every position how long a record would be that started there, or is 0.
    """
    size = len(lengths)
    following = np.arange(size) + lengths
    following[(lengths <= 0) | (lengths > size) | (following > size)] = size + 1
    steps = np.ones(size), following, np.minimum(np.arange(size + 3), size)
    chain = sparse.csr_array(steps, shape=(size + 2, size + 2))
    starts = csgraph.breadth_first_order(chain, 0, return_predecessors=False).astype(np.int64)
    return starts[:-1], bool(starts[-1] == size)


def records(values: Array, starts: Array, width: int) -> Array:
    return values[starts[:, None] + np.arange(width)]


def require(condition: object, fault: str) -> None:
    if not condition:
        raise InputError(f"it is broken or cut short: {fault}")
