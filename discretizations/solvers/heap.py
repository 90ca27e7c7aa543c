"""Hands freed memory back to the system."""

import ctypes
from contextlib import suppress


def trim_heap() -> None:
    """A coarser mesh's arrays leave holes that a finer mesh's are too large for. Only glibc can."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
