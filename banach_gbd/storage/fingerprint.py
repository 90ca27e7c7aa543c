"""Numbers that change when a problem does, whatever the order of its unknowns."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from banach_gbd.cones import Cone
from banach_gbd.conic.program import Block, ConicProgram, Scope
from banach_gbd.core.arrays import Array, Sparse
from banach_gbd.core.distributed import local
from banach_gbd.core.keys import Keys, scramble
from banach_gbd.core.tolerances import SAME_SUM
from banach_gbd.operators.subproblem import OperatorSubproblem
from banach_gbd.protocols import Level, Subproblem

# For each part of the problem: random combinations of its data, and the sizes of their terms.
type Fingerprint = dict[str, list[list[float]]]
# From a constraint's place, its block and the sums of its data: its name and what is stored.
type ConstraintPart = Callable[[int, Block, Array], tuple[str, Array]]

_GROUPS = 12  # the design, and the fields; further fields share a sum
_PROBED_DESIGNS = 100  # on the coarsest level, where each design has a program of its own
_MARGIN_SIZE = 100.0  # margins come from iterations, so they are compared less strictly than sums


class ConstraintsByPlace:
    """Checkpoint format 2 knows a constraint by its place and any name that the user gave it.

    Its cone is known by the margins of a few points. `labels` has the parts' names for messages.
    """

    def __init__(self) -> None:
        self.labels: dict[str, str] = {}

    def __call__(self, place: int, block: Block, sums: Array) -> tuple[str, Array]:
        name, cone = f"constraint number {place + 1}" + f" {block.name!r}" * block.named, block.cone
        self.labels.setdefault(name, f"the constraint {block.name!r}")
        margins = _known_margins(cone) if isinstance(cone, Hashable) else _margins(cone)
        return name, np.hstack([sums, [margins, np.full(len(margins), _MARGIN_SIZE * cone.size)]])


def fingerprint(level: Level, coarsest: bool, sense: int, part: ConstraintPart) -> Fingerprint:
    designs, subproblem, keys = level.solving.designs, level.solving.subproblem, level.storing.keys
    own = designs.own
    table = np.vstack([own.lower, own.upper, own.rows])
    data = np.r_[table.ravel(), own.row_lower, own.row_upper]
    data = np.nan_to_num(data, posinf=0.123, neginf=-0.321)
    data = _logarithmic(data) * _noise(np.arange(len(data)))
    probes = [np.zeros(designs.size)]
    if isinstance(subproblem, OperatorSubproblem):  # it is affine in y, so any odd point covers it
        probes = [_noise(np.arange(designs.size))]
    elif subproblem.designwise:
        if (listed := designs.table()) is None:
            listed = next(filter(len, designs.batches()), np.zeros((0, designs.size)))
        listed = np.random.default_rng(0).permutation(listed)
        probes = list(listed[: _PROBED_DESIGNS if coarsest else 1])
    total = keys.ranks.sum if keys else np.asarray
    parts = {"the mesh": total(_summed(_noise(keys.cells) if keys else np.zeros(0)))}
    for k, design in enumerate(probes):
        for source, shares in _parts(_program(subproblem, design), keys):
            name, sums = (
                (source, total(shares)) if isinstance(source, str) else part(*source, total(shares))
            )
            parts[name] = parts.get(name, 0.0) + sums * _noise(np.array([k]))
    parts |= {"the design set": _summed(data), "the objective's sense": _summed(np.array([sense]))}
    return {name: sums.tolist() for name, sums in parts.items()}


def covers_all_designs(level: Level, coarsest: bool) -> bool:
    """Whether no design's program can change without the fingerprint."""
    probed, solving = _PROBED_DESIGNS if coarsest else 1, level.solving
    if isinstance(solving.subproblem, OperatorSubproblem):
        return True
    return not solving.subproblem.designwise or solving.designs.table(probed) is not None


def differences(old: Fingerprint, new: Fingerprint) -> list[str]:
    def differs(name: str) -> bool:
        if name not in old.keys() & new.keys() or np.shape(old[name]) != np.shape(new[name]):
            return True
        (before, size), (now, _) = np.array(old[name]), np.array(new[name])
        return bool(np.any(np.abs(before - now) > SAME_SUM * size))

    changed = list(filter(differs, old | new))
    return ["the mesh"] if "the mesh" in changed else changed


def _program(subproblem: Subproblem, design: Array) -> ConicProgram:
    if isinstance(subproblem, OperatorSubproblem):
        return subproblem.program_at(design)
    return subproblem.fixed(design)[0].structure.program


def _margins(cone: Cone) -> Array:
    point = _noise(np.arange(cone.size))
    return cone.margin(np.array([point, -point, cone.interior() + point / 4]))


_known_margins = lru_cache(maxsize=1024)(_margins)


def _parts(
    program: ConicProgram, keys: Keys | None
) -> Iterator[tuple[str | tuple[int, Block], Array]]:
    """This rank's sums. Each pair of fields has its own, so no large term hides a small one."""
    program = replace(
        program,
        cost=local(program.cost),
        constant=program.constant / (keys.ranks.size if keys else 1),
        equation_offset=local(program.equation_offset),
        row_offset=local(program.row_offset),
        groups=local(program.groups),
    )
    columns = keys.unknowns if keys else np.arange(program.unknowns)
    rows = keys.rows if keys else np.arange(len(program.row_offset))
    z = np.r_[_noise(columns), _noise(np.arange(program.design_size))]
    fields = np.zeros(program.unknowns, int) if program.groups is None else program.groups
    group = np.r_[fields % (_GROUPS - 1), np.full(program.design_size, _GROUPS - 1)].astype(
        np.int16
    )
    sized: Callable[[Array], Array] = np.asarray if keys else _logarithmic

    def of_matrix(matrix: Sparse, weights: Array, row_group: Array) -> Array:
        counts = np.diff(matrix.indptr)
        terms = sized(matrix.data) * z[matrix.indices] * np.repeat(weights, counts)
        pairs = np.repeat(row_group * _GROUPS, counts) + group[matrix.indices]
        return _summed(terms, pairs, _GROUPS**2)

    states, linear = slice(program.states), sized(program.cost) * z
    whole = _summed(np.r_[linear, sized(np.array([program.constant]))])
    yield "the objective", np.hstack([_summed(linear, group, _GROUPS), whole])
    yield "the objective's quadratic part", of_matrix(program.hessian, z, group)
    yield "the equations", of_matrix(program.equations, z[states], group[states])
    yield (
        "the equations' data",
        _summed(z[states] * program.equation_offset, group[states], _GROUPS),
    )
    weights = _noise(rows) * (keys.shares if keys else 1)
    for k, (block, where) in enumerate(program.cones):
        own = weights[where]
        copies = keys.ranks.size if keys and block.scope is Scope.SUMMED else 1
        slopes = of_matrix(program.rows[where], copies * own, np.zeros(len(own), np.int16))[
            :, :_GROUPS
        ]
        offsets = _summed(own * sized(program.row_offset[where]))
        yield (k, block), np.hstack([slopes, offsets])


def _logarithmic(values: Array) -> Array:
    """For data that no ranks add up: a relative change then counts the same at any size."""
    return np.log(np.where(values == 0, 1.0, np.abs(values))) + np.sign(values) / 3


def _noise(keys: Array) -> Array:
    return 0.5 + (scramble(keys) >> np.uint64(11)) / 2.0**53


def _summed(terms: Array, labels: Array | None = None, count: int = 1) -> Array:
    if labels is None:
        return np.array([[terms.sum()], [np.abs(terms).sum()]], dtype=float)
    return np.array([np.bincount(labels, part, count) for part in (terms, np.abs(terms))], float)
