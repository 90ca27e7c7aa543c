"""The lines of a CBF file that carry data, with errors that know their place."""

import codecs
import gzip
import io
import math
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from banach_gbd.frontend import InputError

SIZE_LIMIT = 10_000_000  # variables, rows or coefficients
_LONGEST_LINE = 100_000
_TIMED_FROM = 100_000  # lines; a shorter file is read under any time limit


class Lines:
    def __init__(self, path: Path, seconds: float) -> None:
        self.path, self._deadline = path, time.monotonic() + seconds
        self.number = 0
        self.section = "the file"
        self._words = self._read()

    def fault(self, cause: str) -> InputError:
        return InputError(cause, f"{self.path.name}:{max(self.number, 1)}")

    def keyword(self) -> str | None:
        words = next(self._words, None)
        if words is not None and (len(words) > 1 or not words[0][0].isalpha()):
            found = " ".join(words)[:40]
            raise self.fault(f"expected a keyword after {self.section}, but found {found!r}")
        return words[0] if words else None

    def take(self, *kinds: type) -> list[Any]:
        words = next(self._words, None)
        if words is None:
            raise self.fault(f"the file ends in the middle of {self.section}")
        if len(words) != len(kinds):
            found = " ".join(words)[:40]
            raise self.fault(f"{self.section} needs {len(kinds)} item(s) here, but has {found!r}")
        return [self._convert(word, kind) for word, kind in zip(words, kinds, strict=True)]

    def counts(self, how_many: int = 1) -> list[int]:
        return [self.limited(count) for count in self.take(*[int] * how_many)]

    def limited(self, count: int) -> int:
        if count > SIZE_LIMIT:
            raise self.fault(
                f"{self.section} declares a size of {count:,}, over the limit of {SIZE_LIMIT:,}"
            )
        return count

    def _convert(self, word: str, kind: type) -> Any:
        try:
            value = kind(word)
        except ValueError:
            value = None
        if kind is not str and (value is None or "_" in word or not _in_range(value)):
            wanted = "a whole number, 0 or more" if kind is int else "a finite number"
            raise self.fault(f"{self.section} needs {wanted}, but has {word[:40]!r}")
        return value

    def _read(self) -> Iterator[list[str]]:
        try:
            with self.path.open("rb") as file:
                stream: Any = (
                    gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
                )
                wide = stream.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
                text = io.TextIOWrapper(stream, "utf-16" if wide else "utf-8-sig", "replace")
                while line := text.readline(_LONGEST_LINE):
                    self.number += 1
                    if len(line) == _LONGEST_LINE:
                        raise self.fault(f"the line is longer than {_LONGEST_LINE:,} characters")
                    if self.number > _TIMED_FROM and time.monotonic() > self._deadline:
                        raise self.fault("the file is too large to read within the time limit")
                    if words := line.partition("#")[0].split():
                        yield words
        except (OSError, EOFError, zlib.error) as error:
            raise self.fault(f"the file cannot be read: {error}") from error


def _in_range(value: float) -> bool:
    return value >= 0 if isinstance(value, int) else math.isfinite(value)
