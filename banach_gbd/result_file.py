"""result.json, and the solution that is stored beside it."""

import json
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from banach_gbd.archive import Damaged, read_archive, replacing, write_archive
from banach_gbd.errors import InputError
from banach_gbd.result import LevelResult, Result
from banach_gbd.snapshot import Snapshot
from banach_gbd.status import Status

FORMAT_VERSION = 1


def write_solution(result: Result, snapshot: Snapshot | None, path: Path) -> None:
    drawn = snapshot.fields if snapshot else {}
    numbers = {name: value for name, value in result.fields.items() if name not in drawn}
    multipliers = dict(result.multipliers)
    write_archive(path, {"snapshot": snapshot, "numbers": numbers, "multipliers": multipliers})


def write_result(result: Result, folder: Path, solution: list[str]) -> None:
    document = {
        "format_version": FORMAT_VERSION,
        "status": result.status,
        "sense": result.sense,
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
        "design": result.design,
        "audit": result.audit,
        "message": result.message,
        "level": result.level,
        "seconds": result.seconds,
        "dimension": result.dimension,
        "options": dict(result.options),
        "parameters": dict(result.parameters),
        "study": asdict(result.study),
        "solution": solution,
        "levels": [vars(level) for level in result.levels],
    }
    with replacing(folder / "result.json") as file:
        file.write(json.dumps(document, indent=1, allow_nan=False, default=_plain).encode() + b"\n")


def load(folder: str | Path) -> Result:
    """A stored result. Nothing is solved, and DOLFINx is not needed.

    Its fields are `NodalField` records of points and values, not DOLFINx functions.
    """
    path = Path(folder) / "result.json"
    try:
        document = json.loads(path.read_bytes())
        if document["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer banach-gbd")
        result = Result(
            Status(document["status"]),
            [level_from(level) for level in document["levels"]],
            *(document[name] for name in ("level", "sense", "seconds", "dimension")),
            *(document.get(name, {}) for name in ("options", "parameters")),
        )
        pieces = [read_archive(path.with_name(Path(name).name)) for name in document["solution"]]
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, Damaged) as error:
        raise InputError(f"cannot read the result in {folder}: {error}") from error
    if not pieces:
        return result
    snapshot = pieces[0]["snapshot"] and Snapshot.joined([piece["snapshot"] for piece in pieces])
    multipliers = pieces[0]["multipliers"]
    stored = (snapshot.fields if snapshot else {}) | pieces[0]["numbers"]
    return replace(result, fields=stored, multipliers=multipliers, _snapshot=lambda: snapshot)


def level_from(record: dict[str, Any]) -> LevelResult:
    level = LevelResult(**{f.name: record[f.name] for f in fields(LevelResult) if f.name in record})
    return replace(
        level,
        status=Status(level.status),
        design=_arrays(level.design),
        ranking=[entry | {"design": _arrays(entry["design"])} for entry in level.ranking],
    )


def _arrays(design: dict[str, Any] | None) -> dict[str, Any] | None:
    def as_array(value: Any) -> Any:
        numeric = isinstance(value, list) and np.array(value, dtype=object).size
        flat = np.array(value, dtype=object).ravel() if numeric else [None]
        return np.array(value) if all(isinstance(x, int | float) for x in flat) else value

    return design and {name: as_array(value) for name, value in design.items()}


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)
