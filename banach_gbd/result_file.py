"""result.json."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from banach_gbd.errors import InputError
from banach_gbd.result import Result

FORMAT_VERSION = 1


def prepare_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error
    return folder


def write_result(result: Result, folder: Path) -> None:
    document = {
        "format_version": FORMAT_VERSION,
        "status": result.status,
        "sense": result.sense,
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
        "design": result.design,
        "level": result.level,
        "seconds": result.seconds,
        "levels": [asdict(level) for level in result.levels],
    }
    draft = folder / "result.json.tmp"
    draft.write_text(json.dumps(document, indent=1, allow_nan=False, default=_plain) + "\n")
    os.replace(draft, folder / "result.json")


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)
