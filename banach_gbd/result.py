"""What a run returns."""

from dataclasses import dataclass
from typing import Any

from banach_gbd.refinement.run_record import RunRecord


@dataclass(frozen=True)
class Result(RunRecord):
    """What `solve` and `load` return. In a notebook it shows as a table.

    Values are in the user's own sense and units. `objective`, `bound`, `gap`, `design`, `audit`,
    `message`, `fields` and `multipliers` belong to `levels[level]`.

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
        certificate: With `certify`, what is proven about the PDE itself; otherwise None.
    """

    def figures(self) -> dict[str, Any]:
        """The report's plots.

        Returns:
            Matplotlib figures by their titles, such as `"field u"`.
        """
        from banach_gbd.report.figures import figures  # matplotlib is slow to import

        return figures(self)

    def _repr_html_(self) -> str:
        from banach_gbd.report.page import summary

        return summary(self)
