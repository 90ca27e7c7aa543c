"""Which code is the user's, and where in it a call came from."""

import inspect
import os
import site
import sysconfig
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parents[1]) + os.sep
_FOLDERS = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
_LIBRARIES = (_PACKAGE, "<frozen", *(folder + os.sep for folder in _FOLDERS))


def caller() -> str | None:
    frame = _calling_frame()
    return frame and f"{Path(frame.f_code.co_filename).name}:{frame.f_lineno}"


def calling_file() -> str:
    return frame.f_code.co_filename if (frame := _calling_frame()) else ""


def _calling_frame() -> FrameType | None:
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith((_PACKAGE, "<string>")):
        frame = frame.f_back
    return frame


def is_library(file: str) -> bool:
    return file.startswith(_LIBRARIES)


def tested_by_user() -> bool:
    """Whether the user, by hand or through NumPy, has called the function that asks."""
    frame = inspect.currentframe()
    frame = frame and frame.f_back and frame.f_back.f_back
    while frame is not None and (
        frame.f_globals.get("__name__", "").startswith("numpy")
        or frame.f_code.co_name == "__array_function__"
    ):
        frame = frame.f_back
    return frame is not None and not is_library(frame.f_code.co_filename)


def called_by_library() -> bool:
    """Whether the function that asks was itself called by a library, such as UFL."""
    frame = inspect.currentframe()
    for _ in range(2):
        frame = frame and frame.f_back
    return frame is None or is_library(frame.f_code.co_filename)
