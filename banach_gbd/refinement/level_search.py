"""The search of one mesh, from the warm start to the summary."""

from collections.abc import Sequence

from banach_gbd.core.status import Status, Stop
from banach_gbd.options import Options
from banach_gbd.protocols import Level
from banach_gbd.refinement.gaps import gap_after, gap_before
from banach_gbd.refinement.level_result import LevelResult
from banach_gbd.refinement.progress import Tracker
from banach_gbd.refinement.summary import Summariser, bounds
from banach_gbd.search.conclusion import conclude
from banach_gbd.search.masters.choice import search
from banach_gbd.search.monitor import Monitor
from banach_gbd.search.relay import run_on_first_rank
from banach_gbd.search.state import SearchState
from banach_gbd.search.steps import fathom


class LevelSearch:
    """It starts from the multipliers and the best designs of the `coarser` level."""

    def __init__(
        self,
        level: Level,
        coarser: "LevelSearch | None",
        before: Sequence[LevelResult],
        options: Options,
        monitor: Monitor,
        tracker: Tracker,
    ) -> None:
        self.level, self._options, self._tracker = level, options, tracker
        self._before, self._values = list(before), [known.objective for known in before]
        start = coarser.state if coarser else None
        gap = gap_before(options, self._values)
        self.state: SearchState = SearchState(
            level.solving, gap, monitor, start, options.keep, tracker
        )
        self._winners = start.incumbents.kept if start else []

    def run(self, sense: int, started: float) -> LevelResult:
        try:
            status = self._close_gap(sense)
        except Stop as stop:
            status = stop.status
        now = self.state.monitor.seconds
        history = [*self._tracker.history, (now, *bounds(self.state, sense)[:2])]
        coarser = (self._winners[0], self._before[-1]) if self._winners else None
        summariser = Summariser(self.level, self.state, sense)
        return summariser.summary(status, now - started, history, coarser)

    def _close_gap(self, sense: int) -> Status:
        state = self.state
        self._tracker(state, None, solved=False)
        for winner in self._winners:
            run_on_first_rank(fathom, state, winner.design)
        while True:
            run_on_first_rank(search, state, self._options.method)
            status = conclude(state)
            wanted = gap_after(self._options, [*self._values, sense * state.incumbents.value])
            if status != Status.OPTIMAL or wanted >= state.gap / 2:
                return self._by_users_gap(status)
            state.incumbents.tighten(wanted)

    def _by_users_gap(self, status: Status) -> Status:
        """A study's or a certificate's tighter gap is a wish; the user's decides the status."""
        best = self.state.incumbents.best
        if status == Status.STALLED and best and self.state.gap < self._options.gap:
            closed = best.value - self.state.bound <= best.tolerance(self._options.gap)
            return Status.OPTIMAL if closed else status
        return status
