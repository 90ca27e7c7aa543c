"""Small searches that a front end needs for itself."""

from banach_gbd.core.arrays import Array
from banach_gbd.core.designs import DesignSet
from banach_gbd.core.outcome import Goal, Outcome
from banach_gbd.options import Options
from banach_gbd.protocols import Solving
from banach_gbd.search.linear_model import centre, relaxed
from banach_gbd.search.masters.choice import search
from banach_gbd.search.monitor import Monitor
from banach_gbd.search.state import SearchState


def best_of(level: Solving, goal: Goal) -> Outcome | None:
    """The best feasible point that a search of the level finds."""
    monitor = Monitor(Options(), [lambda progress: goal.poll()])  # its Stop passes through
    state = SearchState(level, goal.gap, monitor)
    search(state, "tree")
    return state.incumbents.best


def central_design(designs: DesignSet) -> Array | None:
    """A point well inside the design set's relaxation. It may be fractional."""
    return centre(relaxed(designs))
