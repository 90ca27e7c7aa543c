"""What contradicts the oracle, or a twin. Values are at unit scale, and are minimised."""

from dataclasses import dataclass

import numpy as np

# At unit scale, both solvers keep constraints and find values far more closely than this.
_ACCURACY = 5e-6
_VALUES = {"infeasible": (np.inf, np.inf), "unbounded": (-np.inf, -np.inf)}


@dataclass(frozen=True)
class Claim:
    """All that a run says: the optimum lies in [bound, objective], and `ranking` lists the best."""

    status: str
    bound: float
    objective: float
    design: tuple | None
    ranking: list
    gap: float

    @classmethod
    def of(cls, result, unit, key):
        last = result.levels[-1]
        bound, objective = _VALUES.get(last.status) or (
            -np.inf if last.bound is None else last.bound / unit,
            np.inf if last.objective is None else last.objective / unit,
        )
        ranking = [(key(entry["design"]), entry["objective"] / unit) for entry in last.ranking]
        design = key(last.design) if last.design and np.isfinite(objective) else None
        return cls(str(last.status), bound, objective, design, ranking, result.options["gap"])

    @property
    def proven(self):
        return self.status in ("optimal", "infeasible", "unbounded")


def exceeds(first, second, gap=0.0):
    if np.isinf(first) or np.isinf(second):
        return first > second
    return first > second + gap * max(abs(first), abs(second)) + _ACCURACY * (1 + abs(second))


def against_oracle(claim, values):
    """The first false statement, or None."""
    best = sorted(values.values())
    if exceeds(claim.bound, best[0]):
        return f"{claim.status}: the bound {claim.bound} lies beyond the optimum {best[0]}"
    if exceeds(best[0], claim.objective):
        return f"{claim.status}: no design has {claim.objective}; the optimum is {best[0]}"
    if claim.status == "optimal" and exceeds(claim.objective, best[0], claim.gap):
        return f"{claim.objective} is called optimal, but the optimum is {best[0]}"
    for design, objective in [(claim.design, claim.objective), *claim.ranking]:
        if design is not None and exceeds(values.get(design, np.inf), objective):
            return f"design {design} is said to have {objective}, but has {values.get(design)}"
    for place, (_, objective) in enumerate(claim.ranking):
        if exceeds(objective, best[place], claim.gap):
            return f"place {place + 1} has {objective}, but should have {best[place]}"
    return None


def against_twin(claim, twin):
    if exceeds(claim.bound, twin.objective) or exceeds(twin.bound, claim.objective):
        return f"{twin.status} in [{twin.bound}, {twin.objective}], but the model itself is " + (
            f"{claim.status} in [{claim.bound}, {claim.objective}]"
        )
    return None
