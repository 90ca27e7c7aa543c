"""The memory that a conic program needs at least."""

from collections.abc import Sequence

from banach_gbd.cones import Semidefinite
from banach_gbd.frontend import Block

# Measured peaks: for each entry of the dense matrix that Clarabel keeps for a semidefinite cone,
# and for each variable or row.
_BYTES_PER_DENSE_ENTRY, _BYTES_PER_LINE = 52, 600


def demand_of(variables: int, blocks: Sequence[Block]) -> tuple[float, str]:
    """The bytes, and what most of them are for."""
    rows = sum(block.count * block.cone.size for block in blocks)
    matrices = [(b.cone, b.count) for b in blocks if isinstance(b.cone, Semidefinite)]
    dense = _BYTES_PER_DENSE_ENTRY * sum(count * cone.size**2 for cone, count in matrices)
    lines = _BYTES_PER_LINE * (variables + rows)
    if lines >= dense:
        return dense + lines, f"{variables:,} variables and {rows:,} rows"
    number, order = sum(n for _, n in matrices), max(cone.order for cone, _ in matrices)
    what = f"{number:,} semidefinite blocks up to" if number > 1 else "a semidefinite block of"
    return dense + lines, f"{what} order {order:,}"
