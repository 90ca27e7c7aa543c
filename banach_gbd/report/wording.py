"""Numbers and designs as text, for the log and the report."""

from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

import numpy as np

from banach_gbd.certification.certificate import Certificate

_LONGEST_LIST = 24


def number(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def describe_values(values: Any) -> str:
    """A long binary vector reads best as the places of its ones."""
    if not isinstance(values, np.ndarray):
        return f" = {values}"
    if values.dtype.kind == "i" and values.size > 8 and np.isin(values, (0, 1)).all():
        return " = 1 at " + (" ".join(map(str, np.flatnonzero(values))) or "no index")
    return " = " + " ".join(np.array2string(values, threshold=_LONGEST_LIST).split())


def describe_design(design: Mapping[str, Any] | None) -> str:
    return "; ".join(name + describe_values(values) for name, values in (design or {}).items())


def describe_certificate(certificate: Certificate, sense: str) -> list[str]:
    """Sentences. Each bound is rounded away from what it bounds."""
    if certificate.infeasible:
        lines = ["for the PDE itself, no design is feasible"]
    else:
        ends = _rounded(certificate.lower, ROUND_FLOOR), _rounded(certificate.upper, ROUND_CEILING)
        lines = ["for the PDE itself, the optimal value lies in [{}, {}]".format(*ends)]
        lines[0] += "" if certificate.gap is None else f", relative width {certificate.gap:.1e}"
        verdict = "the design is " + ("proven best" if certificate.design_proven else "not proven")
        if certificate.rivals is not None:
            rivals = _rounded(
                certificate.rivals, ROUND_FLOOR if sense == "minimize" else ROUND_CEILING
            )
            verdict += f": no other is better than {rivals}"
        elif certificate.design_proven:
            verdict += ": no other is feasible"
        lines.append(verdict)
        if certificate.numbers:
            values = (f"{name} = {value:.9g}" for name, value in certificate.numbers.items())
            lines.append(f"it is feasible with {', '.join(values)}")
    lines += [certificate.message] if certificate.message else []
    return lines + [f"trusted: {entry}" for entry in certificate.trusted]


def _rounded(value: float | None, way: str) -> str:
    return "unknown" if value is None else f"{float(Context(9, way).create_decimal(value)):.9g}"
