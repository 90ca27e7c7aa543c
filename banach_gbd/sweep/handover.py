"""From one run of a sweep to the next, on the coarsest mesh. The finer ones lift from there."""

from dataclasses import dataclass

import numpy as np

from banach_gbd.core.arrays import Array
from banach_gbd.core.outcome import Outcome
from banach_gbd.protocols import Level, Marks
from banach_gbd.refinement.checkpoint import Checkpoint
from banach_gbd.refinement.level_result import LevelResult
from banach_gbd.search.cut_pool import PooledCut
from banach_gbd.search.monitor import Monitor
from banach_gbd.search.state import SearchState

_MOST_CUTS, _MOST_ENTRIES = 60, 50_000_000  # the latest multipliers, and the numbers in them


@dataclass(frozen=True)
class Hints:
    """A run's multipliers, which fit a level with the same `layout`, and its best designs."""

    layout: list[Array]
    cuts: list[PooledCut]
    designs: list[Array]


class Handover(Checkpoint):
    """Adds hints from the `earlier` run to the run's own checkpoint. It hands over no bound."""

    def __init__(self, earlier: Hints | None) -> None:
        self._earlier, self._own = earlier, Checkpoint()
        self._coarsest: tuple[list[Array], SearchState, int] | None = None
        self.monitor: Monitor | None = None

    def around(self, own: Checkpoint, monitor: Monitor) -> Checkpoint:
        self._own, self.monitor = own, monitor
        return self

    @property
    def taken(self) -> int:
        """How many of the earlier multipliers have given a cut."""
        return self._coarsest[1].hints_taken if self._coarsest else 0

    def hints(self) -> Hints | None:
        """They hold no mesh. A run that has found nothing passes on what it was given."""
        if self._coarsest is None:
            return self._earlier
        layout, state, dofs = self._coarsest
        cuts = state.pool.for_next_level()[-min(_MOST_CUTS, _MOST_ENTRIES // (dofs + 1) + 1) :]
        designs = [outcome.design for outcome in state.incumbents.kept]
        return Hints(layout, cuts, designs) if cuts or designs else self._earlier

    def restore(self, level: Level, state: SearchState, sense: int) -> LevelResult | None:
        summary = self._own.restore(level, state, sense)
        if state.index > 0:
            return summary
        earlier, layout = self._earlier, _layout(level)
        self._coarsest = layout, state, level.size.dofs
        if earlier and not (summary or state.pool.cuts or state.pool.forecasts):
            state.hinted_designs = [y for y in earlier.designs if len(y) == state.designs.size]
            same = len(layout) == len(earlier.layout)
            if state.monitor.ranks.all(same and all(map(np.array_equal, layout, earlier.layout))):
                state.hinted_cuts = earlier.cuts
        return summary

    def has_level(self, index: int) -> bool:
        return self._own.has_level(index)

    def marks(self, index: int) -> Marks | None:
        return self._own.marks(index)

    def save_outcome(self, index: int, outcome: Outcome, solved: bool) -> None:
        self._own.save_outcome(index, outcome, solved)

    def save_level(self, state: SearchState, summary: LevelResult) -> LevelResult:
        return self._own.save_level(state, summary)

    def save_marks(self, index: int, marks: Marks) -> None:
        self._own.save_marks(index, marks)


def _layout(level: Level) -> list[Array]:
    designs, subproblem, keys = level.solving.designs, level.solving.subproblem, level.storing.keys
    layout = [np.array([designs.size, designs.own.size])]
    if keys:
        return [*layout, keys.cells, keys.unknowns, keys.rows]
    if subproblem.designwise:  # its cuts compare the sizes themselves, for each design
        return layout
    program = subproblem.fixed(designs.lower)[0].structure.program
    return [*layout, np.array([program.unknowns, len(program.row_offset)])]
