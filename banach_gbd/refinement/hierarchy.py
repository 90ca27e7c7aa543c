"""The meshes of a run, one after the other."""

import math
from dataclasses import replace

from banach_gbd.errors import InputError
from banach_gbd.options import Options
from banach_gbd.protocols import Level, Marks, Problem, Refining, Size
from banach_gbd.refinement.checkpoint import Checkpoint
from banach_gbd.refinement.level_result import LevelResult
from banach_gbd.refinement.level_search import LevelSearch
from banach_gbd.refinement.memory import most_dofs, require_room
from banach_gbd.refinement.stopping_rule import StoppingRule
from banach_gbd.search.monitor import Monitor, Progress
from banach_gbd.search.state import SearchState


class Hierarchy:
    """`marks` has the cells that were split after each level, or None for all of them."""

    def __init__(self, options: Options, monitor: Monitor, checkpoint: Checkpoint) -> None:
        self._options, self._monitor, self._checkpoint = options, monitor, checkpoint
        self._rule = StoppingRule(options, monitor.ranks)
        self.marks: list[Marks | None] = []

    def coarsest(self, problem: Problem) -> Level:
        self._monitor.announce(Progress(0, "assembling"))
        if size_of := getattr(problem, "coarsest_size", None):
            size = size_of()
            if self._options.adaptive and size.not_adaptable:
                raise InputError(f"adaptive refinement needs {size.not_adaptable}")
            self._monitor.ranks.on_first(lambda: require_room(size, self._options))
        return problem.discretize(self._options.solver)

    def is_last(self, summaries: list[LevelResult], size: Size) -> bool:
        """Whether the options or the memory may rule out the next level."""
        most = min(self._options.max_dofs or math.inf, most_dofs(self._options))
        late = len(summaries) >= self._options.most_levels or size.dofs * size.growth > most
        return self._monitor.ranks.any(late)

    def finer(
        self, finest: LevelSearch, summaries: list[LevelResult], certified: bool | None = None
    ) -> Level | None:
        """None where refinement ends. The last summary gets the level's error indicator."""
        level, state = finest.level, finest.state
        if level.refining is None or self._rule.is_enough(summaries, level.size, state, certified):
            return None
        self._monitor.announce(Progress(len(summaries), "assembling"))
        if not self._checkpoint.has_level(len(summaries)):
            self._monitor.poll()  # a stop must not drop the finer levels that are stored
        self.marks.append(marks := self._marks(level.refining, state))
        if self._options.adaptive:
            summaries[-1] = replace(summaries[-1], indicator=marks.total if marks else None)
        if marks and certified is not False and self._rule.is_accurate(marks.total, state):
            return None
        finer = level.refining.refine(marks)
        return finer if self._rule.allows(finer.size) else None

    def _marks(self, level: Refining, state: SearchState) -> Marks | None:
        """Without a solution there is no indicator, and the mesh is refined everywhere."""
        if not self._options.adaptive:
            return None
        best, marks = state.incumbents.best, self._checkpoint.marks(state.index)
        if not (marks or self._checkpoint.has_level(state.index + 1)) and best and best.multiplier:
            marks = level.mark(best)
            self._checkpoint.save_marks(state.index, marks)
        return marks
