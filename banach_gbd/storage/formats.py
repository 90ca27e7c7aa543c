"""Each stored name, beside the attribute that holds it. The quoted names must never change."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from banach_gbd.certification.certificate import Certificate
from banach_gbd.core.cuts import AffineCut, Cut, Multiplier, TabulatedCut
from banach_gbd.core.designs import key
from banach_gbd.core.measure import Measure
from banach_gbd.core.outcome import Outcome
from banach_gbd.core.snapshot import NodalField, Snapshot
from banach_gbd.core.status import Status
from banach_gbd.refinement.level_result import LevelResult
from banach_gbd.refinement.study import Study

RESULT_VERSION = 2  # of a result with time or load cases; the others are the same as in version 1
CHECKPOINT_VERSION = 2


class Format[Kind]:
    """A class as a mapping. `attributes` gives the attribute for each stored name."""

    def __init__(self, kind: Callable[..., Kind], attributes: Mapping[str, str]) -> None:
        self.kind, self._attributes = kind, attributes

    def stored(self, value: Kind) -> dict[str, Any]:
        return {name: getattr(value, attribute) for name, attribute in self._attributes.items()}

    def opened(self, stored: Mapping[str, Any]) -> Kind:
        """A name that an earlier release did not write gets its attribute's default."""
        known = self._attributes.items()
        return self.kind(**{attribute: stored[name] for name, attribute in known if name in stored})


# The only classes that an archive can name.
RECORDS: dict[str, Format[Any]] = {
    "Measure": Format(Measure, {"points": "points", "weights": "weights", "times": "times"}),
    "Multiplier": Format(
        Multiplier,
        {
            "design": "design",
            "point": "point",
            "weights": "weights",
            "ray": "ray",
            "level": "level",
        },
    ),
    "NodalField": Format(
        NodalField,
        {
            "points": "points",
            "values": "values",
            "cells": "cells",
            "at_corners": "at_corners",
            "times": "times",
            "linear": "linear",
        },
    ),
    "Outcome": Format(
        Outcome,
        {
            "design": "design",
            "value": "value",
            "bound": "bound",
            "point": "point",
            "multiplier": "multiplier",
            "resolution": "resolution",
            "solver": "solver",
        },
    ),
    "Snapshot": Format(
        Snapshot,
        {
            "kind": "kind",
            "points": "points",
            "cells": "cells",
            "fields": "fields",
            "design": "design",
            "partial": "partial",
            "places": "places",
            "axis": "axis",
            "times": "times",
            "schedules": "schedules",
            "plans": "plans",
        },
    ),
}
LEVEL = Format(
    LevelResult,
    {
        "cells": "cells",
        "dofs": "dofs",
        "h": "h",
        "status": "status",
        "objective": "objective",
        "bound": "bound",
        "gap": "gap",
        "design": "design",
        "seconds": "seconds",
        "subproblem_solves": "subproblem_solves",
        "lifted_cuts": "lifted_cuts",
        "solvers": "solvers",
        "history": "history",
        "ranking": "ranking",
        "margin": "margin",
        "lead": "lead",
        "unrivalled": "unrivalled",
        "indicator": "indicator",
        "measures": "measures",
        "field_distances": "field_distances",
        "continuous": "continuous",
        "audit": "audit",
        "message": "message",
        "steps": "steps",
    },
)
STUDY = Format(
    Study,
    {
        "remark": "remark",
        "order": "order",
        "extrapolated": "extrapolated",
        "error_estimate": "error_estimate",
        "settled": "settled",
    },
)
CERTIFICATE = Format(
    Certificate,
    {
        "lower": "lower",
        "upper": "upper",
        "rivals": "rivals",
        "design_proven": "design_proven",
        "gap": "gap",
        "infeasible": "infeasible",
        "cells": "cells",
        "numbers": "numbers",
        "trusted": "trusted",
        "message": "message",
    },
)


def opened_level(stored: Mapping[str, Any]) -> LevelResult:
    ranking = [entry | {"design": _arrays(entry["design"])} for entry in stored.get("ranking", [])]
    typed = {"status": Status(stored["status"]), "design": _arrays(stored["design"])}
    return LEVEL.opened({**stored, **typed, "ranking": ranking})


def stored_forecast(cut: Cut) -> dict[str, Any]:
    if isinstance(cut, AffineCut):
        slope = cut.slope.tolist()
        return {"constant": cut.constant, "slope": slope, "feasibility": cut.feasibility}
    assert isinstance(cut, TabulatedCut)
    return {"table": [(np.frombuffer(name).tolist(), value) for name, value in cut.values.items()]}


def opened_forecast(stored: Mapping[str, Any]) -> Cut:
    if "table" in stored:
        return TabulatedCut({key(design): value for design, value in stored["table"]})
    return AffineCut(stored["constant"], np.array(stored["slope"]), stored["feasibility"])


def _arrays(design: dict[str, Any] | None) -> dict[str, Any] | None:
    def as_array(value: Any) -> Any:
        numeric = isinstance(value, list) and np.array(value, dtype=object).size
        flat = np.array(value, dtype=object).ravel() if numeric else [None]
        return np.array(value) if all(isinstance(x, int | float) for x in flat) else value

    return design and {name: as_array(value) for name, value in design.items()}
