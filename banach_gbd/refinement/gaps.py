"""The gap that a level closes. In a study, it has to be small beside the change between meshes."""

from collections.abc import Sequence

from banach_gbd.core.tolerances import SMALLEST_GAP
from banach_gbd.options import Options

_GAP_PER_CHANGE = 0.005
_FIRST_STUDY_GAP = 1e-7  # before any change is known; the coarsest meshes are cheap
_SECOND_ORDER = 4  # each change is expected to be this many times smaller than the last


def gap_before(options: Options, values: Sequence[float | None]) -> float:
    """For the level that follows those with these values."""
    return _gap(options, values, _SECOND_ORDER)


def gap_after(options: Options, values: Sequence[float | None]) -> float:
    """For the level that has the last of these values."""
    return _gap(options, values, 1)


def _gap(options: Options, values: Sequence[float | None], shrinking: int) -> float:
    most = min(options.gap, options.certify_gap / 4) if options.certify else options.gap
    if not options.studying:
        return most
    old, new = [None, None, *values][-2:]
    if old is None or not new:
        return min(most, _FIRST_STUDY_GAP)
    change = abs(new - old) / abs(new) / shrinking
    return min(most, max(_GAP_PER_CHANGE * change, SMALLEST_GAP))
