"""result.json, and the solution that is stored beside it."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from banach_gbd.core.snapshot import Snapshot
from banach_gbd.core.status import Status
from banach_gbd.errors import InputError
from banach_gbd.refinement.run_record import Explanation, RunRecord, numbers_among
from banach_gbd.result import Result, with_snapshot
from banach_gbd.storage.archive import Damaged, read_archive, replacing, write_archive
from banach_gbd.storage.formats import CERTIFICATE, LEVEL, RESULT_VERSION, STUDY, opened_level


def write_solution(result: RunRecord, snapshot: Snapshot | None, path: Path) -> None:
    numbers, multipliers = numbers_among(result.fields), dict(result.multipliers)
    parts = {"snapshot": snapshot, "numbers": numbers, "multipliers": multipliers}
    if (explanation := result._explanation()).relaxed:
        parts |= {"relaxed": explanation.relaxed, "excess": dict(explanation.excess)}
    write_archive(path, parts)


def write_result(result: RunRecord, folder: Path, solution: list[str]) -> None:
    document = {
        "format_version": RESULT_VERSION if any(level.steps for level in result.levels) else 1,
        "status": result.status,
        "sense": result.sense,
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
        "design": result.design,
        "certificate": result.certificate and CERTIFICATE.stored(result.certificate),
        "audit": result.audit,
        "message": result.message,
        "findings": result.findings,
        "level": result.level,
        "seconds": result.seconds,
        "dimension": result.dimension,
        "options": dict(result.options),
        "parameters": dict(result.parameters),
        "study": STUDY.stored(result.study),
        "solution": solution,
        "levels": [LEVEL.stored(level) for level in result.levels],
    }
    with replacing(folder / "result.json") as file:
        file.write(json.dumps(document, indent=1, allow_nan=False, default=_plain).encode() + b"\n")


def load(folder: str | Path) -> Result:
    """Open a stored result. Nothing is solved, and DOLFINx is not needed.

    Args:
        folder: The `out` of a run.

    Returns:
        The result, whose fields are `NodalField` records and not DOLFINx functions.

    Raises:
        InputError: The folder has no whole result, or a newer release wrote it.
    """
    path = Path(folder) / "result.json"
    try:
        document = json.loads(path.read_bytes())
        if document["format_version"] > RESULT_VERSION:
            raise InputError(f"{path} was written by a newer banach-gbd")
        result = Result(
            Status(document["status"]),
            [opened_level(level) for level in document["levels"]],
            level=document["level"],
            sense=document["sense"],
            seconds=document["seconds"],
            dimension=document["dimension"],
            options=document.get("options", {}),
            parameters=document.get("parameters", {}),
            certificate=(stored := document.get("certificate")) and CERTIFICATE.opened(stored),
        )
        pieces = [read_archive(path.with_name(Path(name).name)) for name in document["solution"]]
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, Damaged) as error:
        raise InputError(f"cannot read the result in {folder}: {error}") from error
    first = pieces[0] if pieces else {}
    drawn = first.get("relaxed"), first.get("excess", {})
    result = replace(result, _explanation=Explanation(document.get("findings", {}), *drawn))
    if not pieces:
        return result
    snapshot = pieces[0]["snapshot"] and Snapshot.joined([piece["snapshot"] for piece in pieces])
    result = replace(result, fields=pieces[0]["numbers"], multipliers=pieces[0]["multipliers"])
    return with_snapshot(result, snapshot)


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)
