"""Numbers that change when a problem does, whatever the order of its unknowns."""

from collections.abc import Iterator

import numpy as np

from banach_gbd.arrays import Array
from banach_gbd.conic.program import ConicProgram
from banach_gbd.protocols import Keys, Level

# For each part of the problem: a random combination of its data, and the size of its terms.
type Fingerprint = dict[str, list[float]]

_ROUNDING = 1e-12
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
    design_set = {"the design set": _summed(data * _noise(np.arange(len(data)))).tolist()}
    probes = [np.zeros(designs.size)]
    if level.subproblem.designwise:
        listed = np.random.default_rng(0).permutation(designs.listed(10**9, ""))
        probes = list(listed[: _PROBED_DESIGNS if coarsest else 1])
    keys = level.keys()
    parts = {"the mesh": _summed(_noise(keys.cells) if keys else np.zeros(0))}
    for k, design in enumerate(probes):
        program = level.subproblem.fixed(design)[0].structure.program
        for name, terms in _parts(program, keys, sense):
            weighted = _summed(terms) * _noise(np.array([k]))
            parts[name] = parts.get(name, 0.0) + weighted
    total = keys.ranks.sum if keys else np.asarray
    return {name: total(pair).tolist() for name, pair in parts.items()} | design_set


def differences(old: Fingerprint, new: Fingerprint) -> list[str]:
    changed = [
        name
        for name in old | new
        if name not in old.keys() & new.keys()
        or abs(old[name][0] - new[name][0]) > _ROUNDING * old[name][1]
    ]
    return ["the mesh"] if "the mesh" in changed else changed


def _parts(program: ConicProgram, keys: Keys | None, sense: int) -> Iterator[tuple[str, Array]]:
    columns = keys.unknowns if keys else np.arange(program.unknowns)
    rows = keys.rows if keys else np.arange(len(program.row_offset))
    z = np.r_[_noise(columns), _noise(np.arange(program.design_size))]
    # Each kind of term stands alone, so that a large one cannot hide the change of a small one.
    yield "the objective", np.r_[sense * program.cost * z, program.constant]
    yield "the objective's quadratic part", z * (program.hessian @ z)
    yield "the equations", z[: program.states] * (program.equations @ z)
    yield "the equations' data", z[: program.states] * program.equation_offset
    terms = _noise(rows) * (program.rows @ z + program.row_offset) * (keys.shares if keys else 1)
    for k, (block, where) in enumerate(program.cones):
        shape = len(repr(block.cone)) + sum(getattr(block.cone, "exponents", [0])[:1])
        yield f"the constraint {block.name!r}", terms[where] * (shape + k)


def _noise(keys: Array) -> Array:
    return 0.5 + (scramble(keys) >> np.uint64(11)) / 2.0**53


def _summed(terms: Array) -> Array:
    return np.array([terms.sum(), np.abs(terms).sum()])
