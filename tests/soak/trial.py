"""One seed: a model, its run, the oracle's check, and one more run that needs no oracle."""

import time
import traceback
import warnings
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from unittest.mock import patch

import banach_gbd
from soak.draws import Draws, Variant
from soak.finite.cbf_case import CbfCase
from soak.finite.cvxpy_case import CvxpyCase, DesignListCase
from soak.oracle.program import Undecided
from soak.pde.case import ElementCase, PdeCase
from soak.stepped.case import SteppedCase
from soak.verdicts import Claim, against_oracle, against_twin, exceeds

FAMILIES = {PdeCase: 50, CvxpyCase: 35, DesignListCase: 5, CbfCase: 10}
_STEPPED = 4  # the seeds that end in 4 or 9 have time or load cases
_ELEMENTS = 7  # those that end in 7 have other elements, and composed convex terms
_PATIENCE = 30  # seconds, for models that take a fraction of one
# At zero, these send a small model down the paths of a large one.
_SIZES = (
    "banach_gbd.search.masters.choice._PATIENCE",
    "banach_gbd.operators.algebra._BAND_STATES",
    "banach_gbd.operators.subproblem._GUIDE_STATES",
    "banach_gbd.operators.subproblem._FEW_DESIGNS",
)
_TWINS = {
    "other units": Variant(units=2),
    "a redundant constraint": Variant(redundant=True),
    "another order": Variant(order=2),
    "another spelling": Variant(spelling=2),
}


@dataclass(frozen=True)
class Verdict:
    """`kind` is "proven", "unproven", "unchecked" (the oracle failed), "wrong" or "exception"."""

    seed: int
    family: str
    kind: str
    detail: str
    second_run: str | None = None
    seconds: float = 0.0


def _choices(seed):
    return Draws(seed + 2**40, Variant())  # a stream apart from the model's


def family_of(seed):
    if seed % 10 == _ELEMENTS:
        return ElementCase
    return SteppedCase if seed % 5 == _STEPPED else _choices(seed).one_of(FAMILIES)


class Trial:
    def __init__(self, seed, refined=False):
        draws = _choices(seed)
        draws.one_of(FAMILIES)  # as in `family_of`
        family = family_of(seed)
        self.family = PdeCase if refined and family in FAMILIES else family
        self.case = self.family(seed)
        self.options = {
            "method": draws.one_of({"tree": 5, "algorithm1": 1}),
            "gap": draws.one_of({1e-4: 6, 1e-5: 1, 1e-2: 1}),
        }
        if self.options["method"] == "tree" and draws.chance(0.2):
            self.options["best"] = draws.one_of([1, 2, 3])
        if self.family in (PdeCase, ElementCase, SteppedCase):
            self.options["solver"] = draws.one_of({"auto": 3, "structured": 2, "reference": 0.3})
            self.options["levels"] = 1 + (draws.chance(0.15) and self.case.refinable)
        if refined:
            self.options |= {"solver": "structured", "levels": 1 + self.case.refinable}
        twins = [name for name in _TWINS if self.case.respellable or name != "another spelling"]
        self.second_run = (
            draws.one_of([*twins, "a limit", "duality", "every cut"])
            if draws.chance(1 / 3)
            else None
        )
        self._solves = draws.one_of([1, 2, 3])
        self._as_if_large = draws.chance(0.4)

    def run(self, variant=None, **options):
        written = self.case.written(variant or Variant())
        with self._paths():
            result = banach_gbd.solve(
                written.problem, time_limit=_PATIENCE, **self.options | options
            )
        return written, result, Claim.of(result, written.unit, self.case.key)

    @contextmanager
    def _paths(self):
        with ExitStack() as stack:
            for name in _SIZES if self._as_if_large else ():
                stack.enter_context(patch(name, 0))
            yield

    def judged(self):
        written, result, claim = self.run()
        try:
            values, fault = self.checked(claim, written, result)
        except Undecided as failure:
            return "unchecked", f"{claim.status}; the oracle ended with {failure}"
        if fault := fault or self._second_fault(claim, written, result, values):
            return "wrong", fault
        return (
            "proven" if claim.proven else "unproven",
            f"{claim.status} {result.message or ''}".strip(),
        )

    def checked(self, claim, written, result):
        """The reading of the model under which the claim holds; else the first, with its fault."""
        faults = []
        for values in self.case.truths(written, result):
            faults.append((values, against_oracle(claim, values)))
            if faults[-1][1] is None:
                return faults[-1]
        return faults[0]

    def _second_fault(self, claim, written, result, values):
        fault = None
        if self.second_run in _TWINS:
            _, other, twin = self.run(_TWINS[self.second_run])
            fault = len(other.levels) == len(result.levels) and against_twin(claim, twin)
        elif self.second_run == "a limit":
            written, result, stopped = self.run(levels=1, iteration_limit=self._solves)
            fault = self.checked(stopped, written, result)[1]
        elif self.second_run == "every cut" and claim.proven:
            with self._paths(), suppress(banach_gbd.ModelError):  # free integers cannot be listed
                check = banach_gbd.check_cuts(written.problem, **self.options)
                excess = max(level.excess for level in check.levels)
                fault = excess > 1e-5 and f"one exceeds a value by {excess:.1e} of it"
        elif self.second_run == "duality" and claim.design and len(result.levels) == 1:
            value = banach_gbd.Duality(written.problem, result.design).value / written.unit
            if exceeds(claim.bound, value) or exceeds(value, claim.objective):
                fault = f"the value is {value}, outside [{claim.bound}, {claim.objective}]"
        return fault and f"with {self.second_run}: {fault}"


def verdict(seed, refined=False):
    start, found = time.perf_counter(), Verdict(seed, "unknown", "exception", "")
    try:
        with warnings.catch_warnings(action="ignore"):
            trial = Trial(seed, refined)
            found = replace(found, family=trial.family.__name__, second_run=trial.second_run)
            kind, detail = trial.judged()
    except Exception:
        kind, detail = "exception", traceback.format_exc()
    return replace(found, kind=kind, detail=detail, seconds=time.perf_counter() - start)
