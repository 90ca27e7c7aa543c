"""When refinement ends, and a warning if that is before the run's own aim is met."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from banach_gbd.core.ranks import Ranks
from banach_gbd.options import Options
from banach_gbd.protocols import Size
from banach_gbd.refinement.level_result import LevelResult
from banach_gbd.refinement.memory import most_dofs
from banach_gbd.refinement.study import Study
from banach_gbd.search.state import SearchState

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StoppingRule:
    options: Options
    ranks: Ranks

    def is_enough(
        self,
        levels: Sequence[LevelResult],
        size: Size,
        finest: SearchState,
        certified: bool | None = None,
    ) -> bool:
        """`certified` says whether a certificate, if there is one, needs no finer level."""
        options = self.options
        assert size.dimension is not None
        study = Study.of(levels, size.dimension)
        settled = options.until_settled and (study.settled or not finest.designs.size)
        accurate = not options.adaptive and self.is_accurate(study.error_estimate, finest)
        only_certified = certified and not (options.until_settled or options.tolerance)
        if (settled or accurate or only_certified) and certified is not False:
            return True
        if len(levels) >= options.most_levels:
            if options.adaptive and len(levels) == 1:
                self._warn("nothing is adapted on one mesh: give levels, tolerance or max_dofs")
            self._cut_short("the last level is reached")
            return True
        uniform = size.dofs * size.growth  # adaptive runs assemble this mesh too
        if (options.open_ended or options.adaptive) and self.ranks.any(
            uniform > most_dofs(options)
        ):
            self._warn("refinement ends here: a finer mesh would not fit into memory")
            return True
        return False

    def is_accurate(self, error: float | None, finest: SearchState) -> bool:
        tolerance = self.options.tolerance
        return bool(
            tolerance and error is not None and error <= tolerance * abs(finest.incumbents.value)
        )

    def allows(self, size: Size) -> bool:
        if size.dofs > (self.options.max_dofs or size.dofs):
            self._cut_short(f"the next mesh has {size.dofs:,} unknowns")
            return False
        return True

    def _cut_short(self, reason: str) -> None:
        if self.options.tolerance:
            self._warn(f"refinement ends before the tolerance is known to be met: {reason}")
        elif self.options.until_settled:
            self._warn(f"refinement ends before the design is settled: {reason}")

    def _warn(self, message: str) -> None:
        if self.ranks.rank == 0:
            _log.warning(message)
