"""A cvxpy problem's solution in its own terms, and the problems of its least relaxation."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import cvxpy
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.constraints import Equality, Inequality
from scipy import sparse

from banach_gbd.frontend import Array, Limit, Measure, Outcome

_LONGEST = 80  # characters of an expression that serve as its name
_SHARE = 1e-6  # of the largest multiplier: a constraint with less has no part in a proof


@dataclass(frozen=True)
class CvxpyExplaining:
    """`shown` is the user's problem, of which the solved one may have `relaxed` some limits."""

    shown: Any
    relaxed: Collection[str]
    design: Callable[[Outcome], Mapping[str, Any]]
    reading: Callable[[Outcome], Callable[[Any], Array]]
    duals: Callable[[Outcome], Mapping[int, Any]]

    def build(self, outcome: Outcome) -> dict[str, str]:
        return {name: _in_words(name, np.asarray(v)) for name, v in self.design(outcome).items()}

    def names(self) -> dict[str, dict[str, list[str]]]:
        return {}

    def costs(self, outcome: Outcome) -> list[tuple[str, float]]:
        whole, value = self.shown.objective.expr, self.reading(outcome)
        terms = whole.args if isinstance(whole, AddExpression) else [whole]
        names = ["a constant" if term.is_constant() else _text(term) for term in terms]
        return [
            (name, float(np.real(value(t)).sum())) for name, t in zip(names, terms, strict=True)
        ]

    def limits(self, outcome: Outcome) -> list[Limit]:
        value, duals, found = self.reading(outcome), self.duals(outcome), []
        for k, constraint in _limits(self.shown):
            name, equal = _name(k, constraint), isinstance(constraint, Equality)
            if equal and name not in self.relaxed:
                continue
            smaller, larger = map(np.ravel, np.broadcast_arrays(*map(value, constraint.args)))
            floor = constraint.args[0].is_constant()
            kind = "equal to" if equal else "at least" if floor else "at most"
            sides = (smaller, larger) if floor else (larger, smaller)
            prices = np.ravel(duals[k]) if np.size(duals.get(k, ())) == len(smaller) else None
            limit, entry = Limit.among(name, kind, *sides, prices)
            found.append(replace(limit, entry=entry if len(smaller) > 1 else None))
        return found

    def excess(self, outcome: Outcome) -> dict[str, Measure]:
        return {}

    def binding(self, outcome: Outcome) -> list[str]:
        constraints = self.shown.constraints
        duals = {k: v for k, v in self.duals(outcome).items() if k < len(constraints)}
        parts = {k: dual if isinstance(dual, list) else [dual] for k, dual in duals.items()}
        sizes = {k: max(np.abs(part).max(initial=0) for part in own) for k, own in parts.items()}
        least = _SHARE * max(sizes.values(), default=0.0)
        return [_name(k, constraints[k]) for k, size in sizes.items() if size > least]


def relaxable(problem: Any) -> Iterator[list[str]]:
    """The inequalities with a limit other than zero, then all, and then equalities too."""
    stages = {
        _name(k, c): 2 if isinstance(c, Equality) else int(not _size(c))
        for k, c in _limits(problem)
        if _size(c) or isinstance(c, Inequality)
    }
    for last in sorted(set(stages.values())):
        yield [name for name, stage in stages.items() if stage <= last]


def relaxed(problem: Any, names: Collection[str]) -> Any:
    share, constraints = cvxpy.Variable(name="the relaxation", nonneg=True), [*problem.constraints]
    for k, constraint in _limits(problem):
        if _name(k, constraint) in names:
            equal = isinstance(constraint, Equality)
            smaller, larger = (cvxpy.abs(constraint.expr), 0) if equal else constraint.args
            constraints[k] = smaller <= larger + (_size(constraint) or 1.0) * share
    # Every variable stays, and so does the domain of the cost.
    used = sum(0 * cvxpy.sum(cvxpy.real(v) if v.is_complex() else v) for v in problem.variables())
    return cvxpy.Problem(cvxpy.Minimize(share + used), constraints + problem.objective.expr.domain)


def _limits(problem: Any) -> list[tuple[int, Any]]:
    return [
        (k, c)
        for k, c in enumerate(problem.constraints)
        if isinstance(c, Inequality | Equality) and c.size and c.expr.is_real()
    ]


def _size(constraint: Any) -> float:
    values = [side.value for side in constraint.args if side.is_constant()]
    return float(
        max((abs(v if sparse.issparse(v) else np.asarray(v)).max() for v in values), default=0)
    )


def _name(k: int, constraint: Any) -> str:
    return getattr(constraint, "label", None) or f"constraint {k}: {_text(constraint)}"


def _text(part: Any) -> str:
    printed = " ".join(str(part).split()).replace(", None, False)", ")").replace("+ -", "- ")
    text = getattr(part, "label", None) or printed
    return text if len(text) <= _LONGEST else text[:_LONGEST] + "…"


def _in_words(name: str, values: Array) -> str:
    if not values.ndim:
        return f"{values.item():.6g}"
    entries = [(name + str(list(k)), values[k]) for k in np.ndindex(values.shape) if values[k]]
    if np.isin(values, (0, 1)).all():
        return ", ".join(label for label, _ in entries) or "none"
    rest = ["all others 0"] * (len(entries) < values.size)
    return ", ".join([f"{label} = {value:.6g}" for label, value in entries] + rest)
