"""What has been proven about the undiscretised problem."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Certificate:
    """Bounds for the PDE itself, in the user's sense and units. What is not proven is None.

    For a minimisation, no design has a value under `lower`, and the result's design reaches
    `upper`. For a maximisation they swap their parts, and `rivals` is an upper bound. So the
    optimal value lies between `lower` and `upper` in both.

    Attributes:
        lower: The optimal value is at least this.
        upper: The optimal value is at most this.
        rivals: No design but the result's is better than this. None if that is not known, or if
            no other design is feasible.
        design_proven: Whether the result's design is strictly better than every other.
        gap: The width of the interval, relative to its larger end.
        infeasible: Whether no design is feasible.
        cells: Of the mesh on which the result's design has been bounded.
        numbers: The continuous variables count as controls, and the design is the discrete part.
            These are their values, by name, at the point that is proven feasible.
        trusted: What the proof takes on trust.
        message: Why a bound is missing, the interval is wide, or the design is not proven.
    """

    lower: float | None = None
    upper: float | None = None
    rivals: float | None = None
    design_proven: bool = False
    gap: float | None = None
    infeasible: bool = False
    cells: int | None = None
    numbers: dict[str, float] = field(default_factory=dict)
    trusted: list[str] = field(default_factory=list)
    message: str | None = None

    def __getitem__(self, name: str) -> object:
        """As in `result.json`."""
        return vars(self)[name]
