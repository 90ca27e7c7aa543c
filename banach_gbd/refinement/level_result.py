"""What is reported of one level."""

from dataclasses import dataclass, field
from typing import Any

from banach_gbd.core.status import Status


@dataclass(frozen=True)
class LevelResult:
    """One mesh. Values that are unknown or infinite are None.

    Only an `optimal` level has a ranking, a margin, a lead, measures and distances.

    Attributes:
        cells: The number of cells; None without a mesh.
        dofs: The degrees of freedom of all fields, over all steps.
        h: The largest cell diameter.
        status: How the search of this mesh ended.
        objective: The value at the best feasible point.
        bound: No design on this mesh is better than this.
        gap: The distance between the two, relative to the objective.
        design: The design variables by name.
        seconds: The time for this mesh, its assembly included.
        subproblem_solves: Those at fractional designs too.
        lifted_cuts: Cuts made from multipliers of coarser meshes.
        solvers: How many solves each solver finished.
        history: Triples of seconds, objective and bound.
        ranking: With `best` or in a study: the best designs, each with its `design`, `objective`
            and `bound`.
        margin: By how much all other designs are proven worse than the last of the ranking.
        lead: By how much all other designs are proven worse than the winner.
        unrivalled: Whether no other design is feasible.
        indicator: The sum of the adaptive error indicators.
        measures: Each measure's `mass`, the size of its `support`, its `moments`, and its weak*
            `distance` from the level before.
        field_distances: Each field's L² distance from the level before.
        continuous: The names in `design` that are continuous variables.
        audit: The largest relative `violation`, its constraint's `name`, whether it `passed`, and
            the audited `objective`.
        message: Why the audit has kept the level from a proof.
        steps: The number of time steps or load cases; None for a model without them.
    """

    cells: int | None
    dofs: int
    h: float | None
    status: Status
    objective: float | None
    bound: float | None
    gap: float | None
    design: dict[str, Any] | None
    seconds: float
    subproblem_solves: int
    lifted_cuts: int = 0
    solvers: dict[str, int] = field(default_factory=dict)
    history: list[tuple[float, float | None, float | None]] = field(default_factory=list)
    ranking: list[dict[str, Any]] = field(default_factory=list)
    margin: float | None = None
    lead: float | None = None
    unrivalled: bool = False
    indicator: float | None = None
    measures: dict[str, dict[str, Any]] = field(default_factory=dict)
    field_distances: dict[str, float] = field(default_factory=dict)
    continuous: list[str] = field(default_factory=list)
    audit: dict[str, Any] | None = None
    message: str | None = None
    steps: int | None = None
