"""Numbers and designs as text, for the log and the report."""

from collections.abc import Mapping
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


def certificate_details(certificate: Certificate) -> list[str]:
    """What stands beside its verdict."""
    lines = [] if certificate.gap is None else [f"relative width {certificate.gap:.1e}"]
    if certificate.numbers:
        values = (f"{name} = {value:.9g}" for name, value in certificate.numbers.items())
        lines.append(f"it is feasible with {', '.join(values)}")
    lines += [certificate.message] if certificate.message else []
    return lines + [f"trusted: {entry}" for entry in certificate.trusted]
