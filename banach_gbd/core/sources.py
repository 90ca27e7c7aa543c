"""The files and the command that a problem has come from."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any


def digests(*paths: str | Path) -> dict[str, str]:
    """SHA-256, by the files' names. What cannot be read, such as a notebook's cell, has none."""
    found = {}
    for path in map(Path, paths):
        with suppress(OSError), path.open("rb") as file:
            found[path.name] = hashlib.file_digest(file, "sha256").hexdigest()
    return found


class Parameters(dict[str, Any]):
    """Those of `problem()`, with the command's `words` that have set them, and its file."""

    def __init__(
        self, values: Mapping[str, Any], words: Sequence[str], files: Mapping[str, str]
    ) -> None:
        super().__init__(values)
        self.words, self.files = words, files

    def __bool__(self) -> bool:
        return True
