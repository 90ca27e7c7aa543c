from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Written:
    """A problem for the product. Its objective is `unit` times the oracle's, which is minimised."""

    problem: Any
    unit: float
