"""What a run returns."""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

from banach_gbd.core.measure import Measure
from banach_gbd.core.series import Series
from banach_gbd.core.snapshot import Snapshot
from banach_gbd.refinement.run_record import LazySnapshot, RunRecord, numbers_among


@dataclass(frozen=True)
class Result(RunRecord):
    """What `solve` and `load` return. In a notebook it shows as a table.

    Values are in the user's own sense and units. `objective`, `bound`, `gap`, `design`, `audit`,
    `message`, `fields` and `multipliers` belong to `levels[level]`.

    A copy keeps its DOLFINx functions. Those cannot be pickled, so an unpickled result is like a
    loaded one, and needs no DOLFINx.

    Attributes:
        status: How the run ended.
        levels: One `LevelResult` for each mesh.
        level: The last level, or the one before if the run was stopped before it had a feasible
            design there; None if there is no level.
        sense: `"minimize"` or `"maximize"`.
        seconds: The time of the whole run.
        dimension: Of the mesh; None without one.
        options: The options of the run, by name.
        parameters: The `parameters` of `solve`, as text.
        fields: The unknowns outside the design, by name: DOLFINx functions and arrays, or in a
            loaded result `NodalField` records and arrays. A field that varies is a `Series` of
            those, and an array that varies has a row for each step or load case.
        multipliers: By constraint: a `Measure` for a named pointwise one, and numbers for others.
        findings: The report's facts: the design in words, its costs and limits, or the conflict.
        certificate: With `certify`, what is proven about the PDE itself; otherwise None.
    """

    def figures(self) -> dict[str, Any]:
        """The report's plots. Those of an infeasible run show its least relaxation.

        Returns:
            Matplotlib figures by their titles, such as `"field u"`.
        """
        from banach_gbd.report.figures import figures  # matplotlib is slow to import

        if (explanation := self._explanation()).relaxed:
            drawn = LazySnapshot.of(explanation.relaxed)
            return figures(replace(self, _snapshot=drawn, multipliers=explanation.excess))
        return figures(self)

    def _repr_html_(self) -> str:
        from banach_gbd.report.page import summary

        return summary(self)

    def __copy__(self) -> "Result":
        return replace(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Result":
        plain = {k: v for k, v in vars(self).items() if k != "fields" and not k.startswith("_")}
        fields = {name: _copied(value, memo) for name, value in self.fields.items()}
        return replace(self, fields=fields, **deepcopy(plain, memo))

    def __reduce__(self) -> tuple[Any, ...]:
        if self._snapshot.spread:
            raise TypeError(
                "cannot pickle a result whose fields lie on several ranks: solve with out=FOLDER, "
                "and take the whole from banach_gbd.load(FOLDER)"
            )
        snapshot = self._snapshot()
        members = {name: value for name, value in vars(self).items() if name != "_snapshot"}
        members["_explanation"] = self._explanation()
        members["fields"] = numbers_among(self.fields)
        members["multipliers"] = {
            name: replace(value, evaluate=None) if isinstance(value, Measure) else value
            for name, value in self.multipliers.items()
        }
        return _unpickled, (members, snapshot)


def with_snapshot(result: Result, snapshot: Snapshot | None) -> Result:
    """With the snapshot's arrays as its finite-element fields."""
    drawn = {name: layer.opened() for name, layer in (snapshot.fields if snapshot else {}).items()}
    numbers = {name: value for name, value in result.fields.items() if name not in drawn}
    return replace(result, fields=drawn | numbers, _snapshot=LazySnapshot.of(snapshot))


def _unpickled(members: dict[str, Any], snapshot: Snapshot | None) -> Result:
    return with_snapshot(Result(**members), snapshot)


def _copied(value: Any, memo: dict[int, Any]) -> Any:
    """Functions get values of their own, and share their mesh."""
    if isinstance(value, Series):
        return replace(value, times=value.times.copy(), values=value.values.copy())
    if hasattr(value, "function_space"):
        function = value.copy()
        function.name = value.name
        return function
    return deepcopy(value, memo)
