"""Numbers that change when a problem does, whatever the order of its unknowns."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from banach_gbd.arrays import Array, Sparse
from banach_gbd.conic.program import ConicProgram
from banach_gbd.protocols import Keys, Level

# For each part of the problem: random combinations of its data, and the sizes of their terms.
type Fingerprint = dict[str, list[list[float]]]

_ROUNDING = 1e-12
_GROUPS = 12  # the design, and the fields; further fields share a sum
_PROBED_DESIGNS = 100  # on the coarsest level, where each design has a program of its own


def scramble(keys: Array) -> Array:
    """SplitMix64's finaliser: nearby integers get unrelated 64-bit hashes."""
    keys = np.asarray(keys).astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        keys = (keys ^ (keys >> np.uint64(shift))) * np.uint64(factor)
    return keys ^ (keys >> np.uint64(31))


def fingerprint(level: Level, coarsest: bool, sense: int) -> Fingerprint:
    designs = level.designs
    table = np.vstack([designs.lower, designs.upper, designs.rows])
    data = np.r_[table.ravel(), designs.row_lower, designs.row_upper]
    data = np.nan_to_num(data, posinf=0.123, neginf=-0.321)
    data = _logarithmic(data) * _noise(np.arange(len(data)))
    probes = [np.zeros(designs.size)]
    if level.subproblem.designwise:
        listed = np.random.default_rng(0).permutation(designs.listed(10**9, ""))
        probes = list(listed[: _PROBED_DESIGNS if coarsest else 1])
    keys = level.keys()
    parts = {"the mesh": _summed(_noise(keys.cells) if keys else np.zeros(0))}
    for k, design in enumerate(probes):
        program = level.subproblem.fixed(design)[0].structure.program
        for name, sums in _parts(program, keys):
            parts[name] = parts.get(name, 0.0) + sums * _noise(np.array([k]))
    total = keys.ranks.sum if keys else np.asarray
    own = {"the design set": _summed(data), "the objective's sense": _summed(np.array([sense]))}
    parts = {name: total(sums) for name, sums in parts.items()} | own
    return {name: sums.tolist() for name, sums in parts.items()}


def covers_all_designs(level: Level, coarsest: bool) -> bool:
    """Whether no design's program can change without the fingerprint."""
    probed = _PROBED_DESIGNS if coarsest else 1
    return not level.subproblem.designwise or len(level.designs.listed(10**9, "")) <= probed


def differences(old: Fingerprint, new: Fingerprint) -> list[str]:
    old, new = _without_counters(old), _without_counters(new)

    def differs(name: str) -> bool:
        if name not in old.keys() & new.keys() or np.shape(old[name]) != np.shape(new[name]):
            return True
        (before, size), (now, _) = np.array(old[name]), np.array(new[name])
        return bool(np.any(np.abs(before - now) > _ROUNDING * size))

    changed = list(filter(differs, old | new))
    return ["the mesh"] if "the mesh" in changed else changed


def _without_counters(parts: Fingerprint) -> Fingerprint:
    """UFL names a constant or an index, as in c_9, by how many the process has made before."""
    merged: Fingerprint = {}
    for name, sums in parts.items():
        name = re.sub(r"\b([ciw])_(\d+|\{\d+\})", r"\1", name)
        merged[name] = np.add(merged.get(name, 0.0), sums).tolist()
    return merged


def _parts(program: ConicProgram, keys: Keys | None) -> Iterator[tuple[str, Array]]:
    """Each pair of fields has a sum of its own, so that a large term cannot hide a small one."""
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
        shape = len(repr(block.cone)) + sum(getattr(block.cone, "exponents", [0])[:1])
        own = weights[where] * (shape + k)
        slopes = of_matrix(program.rows[where], own, np.zeros(len(own), np.int16))[:, :_GROUPS]
        offsets = _summed(own * sized(program.row_offset[where]))
        yield f"the constraint {block.name!r}", np.hstack([slopes, offsets])


def _logarithmic(values: Array) -> Array:
    """For data that no ranks add up: a relative change then counts the same at any size."""
    return np.log(np.where(values == 0, 1.0, np.abs(values))) + np.sign(values) / 3


def _noise(keys: Array) -> Array:
    return 0.5 + (scramble(keys) >> np.uint64(11)) / 2.0**53


def _summed(terms: Array, labels: Array | None = None, count: int = 1) -> Array:
    if labels is None:
        return np.array([[terms.sum()], [np.abs(terms).sum()]], dtype=float)
    return np.array([np.bincount(labels, part, count) for part in (terms, np.abs(terms))], float)
