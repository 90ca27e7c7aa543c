"""A parameter's values as text, and as names of folders."""

import hashlib
import re
from pathlib import PurePath
from typing import Any

FOLDER_NAME = re.compile(r"[\w.+-]*=[\w.+~-]*", re.ASCII)
_LONGEST = 40
# Lower case alone, since a disk may not tell the cases apart.
_WORD = re.compile(r"(?!(true|false|none)\Z)[a-z][a-z0-9_-]*")


def label(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(label, value))}]"
    text = str(value)
    return text if text.strip() and text.isprintable() else repr(text)


def folder_name(name: str, value: Any) -> str:
    """It depends on nothing else, so a longer list finds the runs of a shorter one."""
    plain = value is None or isinstance(value, int | float)
    plain |= isinstance(value, str) and bool(_WORD.fullmatch(value))
    if plain and len(str(value)) <= _LONGEST:
        return f"{_safe(name)}={value}"
    digest = hashlib.sha256(ascii(_portable(value)).encode()).hexdigest()[:12]
    return f"{_safe(name)}={_safe(label(value))}~{digest}"


def _safe(text: str) -> str:
    return re.sub(r"[^\w.+-]+", "_", text, flags=re.ASCII)[-_LONGEST:].strip("._-")


def _portable(value: Any) -> Any:
    """With the same `repr` in every process and release of Python."""
    if isinstance(value, list | tuple):
        return type(value)(map(_portable, value))
    if isinstance(value, set):
        return "set", sorted(map(ascii, value))
    return ("path", str(value)) if isinstance(value, PurePath) else value
