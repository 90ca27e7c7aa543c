"""What a sweep keeps of each run."""

from dataclasses import dataclass, field, replace
from typing import Any

from banach_gbd.refinement.run_record import RunRecord
from banach_gbd.report import answers
from banach_gbd.sweep.values import label

NOT_RUN, REFUSED, FAILED = "not_run", "refused", "failed"


@dataclass(frozen=True)
class Row:
    """`status` is a `Status`, or one of the three above. `folder` is set once it has a report."""

    value: Any
    status: str = NOT_RUN
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    level: int | None = None
    design: dict[str, Any] | None = None
    solves: int | None = None
    seconds: float | None = None
    sense: str | None = None
    message: str | None = None
    folder: str | None = None
    described: str = ""
    names: dict[str, dict[str, list[str]]] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return label(self.value)

    def with_result(self, result: RunRecord, folder: str | None) -> "Row":
        notes = [result.message] if result.message else []
        if result.certificate:
            notes.append(answers.confidence(result)["certificate"])
        shared = ("status", "objective", "bound", "gap", "level", "design", "seconds", "sense")
        return replace(
            self,
            **{name: getattr(result, name) for name in shared},
            solves=sum(level.subproblem_solves for level in result.levels),
            message="; ".join(notes) or None,
            folder=folder,
            described=answers.in_one_line(answers.build(result)),
            names=result.findings.get("names", {}),
        )
