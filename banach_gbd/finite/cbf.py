"""The Conic Benchmark Format, versions 1 to 3."""

import math
import re
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import sparse

from banach_gbd import cones
from banach_gbd.finite.cbf_lines import Lines
from banach_gbd.finite.demand import demand_of
from banach_gbd.finite.mixed_integer import MixedIntegerProgram
from banach_gbd.finite.problem import ProgramProblem
from banach_gbd.frontend import Array, Block, Cones

_LARGEST_DUAL_POWER = 4_000  # it is kept as a dense map to its primal cone
# For each section of coefficients: what indexes its rows, and what indexes its columns.
_COEFFICIENTS = {
    "OBJFCOORD": (None, "PSDVAR"),
    "OBJACOORD": (None, "VAR"),
    "OBJBCOORD": (None, None),
    "FCOORD": ("CON", "PSDVAR"),
    "ACOORD": ("CON", "VAR"),
    "BCOORD": ("CON", None),
    "HCOORD": ("PSDCON", "VAR"),
    "DCOORD": ("PSDCON", None),
}


def read_cbf(path: str | Path) -> ProgramProblem:
    """Read a file in the Conic Benchmark Format, versions 1 to 3.

    Args:
        path: The file, which may be compressed by gzip.

    Returns:
        A problem for `solve`. Its design `y` holds the integer variables, and its field `x` all.

    Raises:
        InputError: The file is faulty or too large; the error names the line.
    """
    return read_within(Path(path), math.inf)


def read_within(path: Path, seconds: float) -> ProgramProblem:
    lines = Lines(path, seconds)
    try:
        return _Declared(_Reader(lines).read())
    except MemoryError:
        raise lines.fault("the problem is too large: the memory ran out in reading it") from None


class _Declared(ProgramProblem):
    """A short file may declare any size, so no matrix is built before the run has room for it."""

    def __init__(self, reader: "_Reader") -> None:
        self._reader, self.sense = reader, reader.sense
        blocks = [block for declared in reader.blocks.values() for block, *_ in declared]
        self.demand = demand_of(reader.sizes["VAR"] + reader.sizes["PSDVAR"], blocks)

    @cached_property
    def written(self) -> MixedIntegerProgram:  # type: ignore[override]
        program = self._reader.program()
        del self._reader
        return program


class _Reader:
    def __init__(self, lines: Lines) -> None:
        self.lines = lines
        self.seen: set[str] = set()
        self.sense = 1
        self.sizes = dict.fromkeys(("VAR", "CON", "PSDVAR", "PSDCON"), 0)
        # Each block with its first entry, and the order and sign in which our cone takes them.
        self.blocks: dict[str, list[tuple[Block, int, int, float]]] = {k: [] for k in self.sizes}
        self.exponents: dict[str, list[list[float]]] = {"POW": [], "POW*": []}
        self.integers: set[int] = set()
        self.entries: dict[str, dict[tuple[int, int], float]] = {k: {} for k in _COEFFICIENTS}

    def read(self) -> "_Reader":
        lines = self.lines
        while keyword := lines.keyword():
            if not self.seen and keyword != "VER":
                raise lines.fault(f"a CBF file begins with VER, not with {keyword[:40]!r}")
            if keyword in self.seen:
                raise lines.fault(f"{keyword} appears twice")
            self.seen.add(keyword)
            lines.section = keyword
            self._section(keyword)
        for keyword in ("VER", "OBJSENSE"):
            if keyword not in self.seen:
                raise lines.fault(f"the file ends without {keyword}")
        if not self.sizes["VAR"] + self.sizes["PSDVAR"]:
            raise lines.fault("the file ends without declaring a variable")
        if self.sizes["CON"] and not self.seen & {"ACOORD", "FCOORD"}:
            raise lines.fault("the file ends without coefficients for its constraints")
        del self.lines  # an open file cannot be pickled
        return self

    def _section(self, keyword: str) -> None:
        lines = self.lines
        if keyword == "VER":
            if (version := lines.take(int)[0]) not in (1, 2, 3):
                raise lines.fault(f"version {version} is not supported, only 1 to 3")
        elif keyword == "OBJSENSE":
            if (sense := lines.take(str)[0]) not in ("MIN", "MAX"):
                raise lines.fault(f"OBJSENSE is MIN or MAX, not {sense[:40]!r}")
            self.sense = 1 if sense == "MIN" else -1
        elif keyword in ("POWCONES", "POW*CONES"):
            self._exponents(self.exponents[keyword.removesuffix("CONES")])
        elif keyword in ("VAR", "CON"):
            self._scalar_cones(keyword)
        elif keyword in ("PSDVAR", "PSDCON"):
            for k in range(lines.counts()[0]):
                cone = cones.Semidefinite(lines.counts()[0])
                if not cone.order:
                    raise lines.fault("a matrix needs at least one row")
                self.blocks[keyword].append(
                    (Block(f"{keyword} {k}", cone, 1), self.sizes[keyword], 1, 1)
                )
                self.sizes[keyword] = lines.limited(self.sizes[keyword] + cone.size)
        elif keyword == "INT":
            for _ in range(lines.counts()[0]):
                self.integers.add(self._index("VAR", lines.take(int)[0], self.sizes["VAR"]))
        elif keyword in _COEFFICIENTS:
            self._coefficients(keyword)
        else:
            raise lines.fault(f"the keyword {keyword[:40]!r} is unknown or not supported")

    def _exponents(self, table: list[list[float]]) -> None:
        count, total = self.lines.counts(2)
        for _ in range(count):
            table.append([self.lines.take(float)[0] for _ in range(self.lines.counts()[0])])
            if min(table[-1], default=0) <= 0:
                raise self.lines.fault("the exponents of a power cone must be positive")
        if sum(map(len, table)) != total:
            raise self.lines.fault(
                f"{total} exponents are declared, but {sum(map(len, table))} given"
            )

    def _scalar_cones(self, keyword: str) -> None:
        total, count = self.lines.counts(2)
        start = 0
        for k in range(count):
            name, size = self.lines.take(str, int)
            if name != "F":
                cone = self._cone(name, self.lines.limited(size))
                block = Block(f"{keyword} {k}", cone, size // cone.size)
                order, sign = -1 if name.startswith("EXP") else 1, -1 if name == "L-" else 1
                self.blocks[keyword].append((block, start, order, sign))
            start += size
        if start != total:
            raise self.lines.fault(
                f"{keyword} declares {total} entries, but its cones have {start}"
            )
        self.sizes[keyword] = total

    def _cone(self, name: str, size: int) -> cones.Cone:
        if name == "L=":
            return cones.Zero()
        if name in ("L+", "L-") or (name, size) in (("Q", 1), ("QR", 2)):
            return cones.Nonnegative()
        if name in ("Q", "QR") and size > 1:
            return cones.Lorentz(size) if name == "Q" else cones.RotatedLorentz(size)
        if name in ("EXP", "EXP*") and size == 3:
            return cones.Exponential() if name == "EXP" else cones.Exponential().dual
        if found := re.fullmatch(r"@(\d{1,9}):(POW\*?)", name):
            table = self.exponents[found[2]]
            weights = table[self._index(f"{found[2]}CONES", int(found[1]), len(table))]
            if size == len(weights):
                return cones.Nonnegative()
            if size > len(weights) == 1:
                return cones.Lorentz(size)
            if size > len(weights):
                if found[2] == "POW*" and size > _LARGEST_DUAL_POWER:
                    raise self.lines.fault(
                        f"a dual power cone of size {size:,} is too large; the limit is "
                        f"{_LARGEST_DUAL_POWER:,}"
                    )
                total = sum(weights)
                power = cones.Power(tuple(a / total for a in weights), size - len(weights))
                return power if found[2] == "POW" else power.dual
        raise self.lines.fault(f"there is no cone {name[:40]!r} of size {size}")

    def _coefficients(self, keyword: str) -> None:
        lines, axes = self.lines, _COEFFICIENTS[keyword]
        width = sum(3 if axis.startswith("PSD") else 1 for axis in axes if axis)
        for _ in range(lines.counts()[0] if width else 1):
            *indices, value = lines.take(*[int] * width, float)
            place = []
            for axis in axes:
                if axis is None or not axis.startswith("PSD"):
                    place.append(self._index(axis, indices.pop(0), self.sizes[axis]) if axis else 0)
                    continue
                matrices = self.blocks[axis]
                block, start, _, _ = matrices[self._index(axis, indices.pop(0), len(matrices))]
                assert isinstance(block.cone, cones.Semidefinite)
                column, row = sorted(indices[-2:])
                self._index("the matrix", row, block.cone.order)
                place.append(start + row * (row + 1) // 2 + column)
                value *= 1 if row == column else math.sqrt(2)
            if (place[0], place[1]) in self.entries[keyword]:
                raise lines.fault(f"{keyword} gives this coefficient twice")
            self.entries[keyword][place[0], place[1]] = value

    def _index(self, what: str, index: int, count: int) -> int:
        if index >= count:
            raise self.lines.fault(f"index {index} is out of range: {what} has {count} so far")
        return index

    def program(self) -> MixedIntegerProgram:
        """One table whose rows are the objective, CON, PSDCON and the variables themselves."""
        sizes = self.sizes
        width = sizes["VAR"] + sizes["PSDVAR"]
        column = {"VAR": 0, "PSDVAR": sizes["VAR"], None: width}
        row = {None: 0, "CON": 1, "PSDCON": 1 + sizes["CON"]}
        height = row["PSDCON"] + sizes["PSDCON"]
        table = sparse.eye_array(height + width, width + 1, k=-height, format="csr")
        for keyword, (down, across) in _COEFFICIENTS.items():
            if entries := self.entries[keyword]:
                places = np.array(list(entries)) + np.array([row[down], column[across]])
                table += sparse.csr_array((list(entries.values()), places.T), shape=table.shape)
        row |= {"VAR": height, "PSDVAR": height + sizes["VAR"]}
        blocks: list[Block] = []
        rows: list[Array] = [np.zeros(0, dtype=int)]
        signs: list[Array] = [np.zeros(0)]
        for keyword, declared in self.blocks.items():
            for block, start, order, sign in declared:
                count = block.count * block.cone.size
                rows.append(row[keyword] + start + np.arange(count)[::order])
                signs.append(np.full(count, sign))
                if blocks and blocks[-1].cone == block.cone:  # long runs are faster as one block
                    blocks[-1] = replace(blocks[-1], count=blocks[-1].count + block.count)
                elif count:
                    blocks.append(block)
        chosen = sparse.csr_array(
            sparse.diags_array(np.concatenate(signs)) @ table[np.concatenate(rows)]
        )
        objective, free = self.sense * table[[0]].toarray()[0], np.full(len(self.integers), np.inf)
        return MixedIntegerProgram(
            sparse.csr_array((width, width)),
            objective[:-1],
            float(objective[-1]),
            chosen[:, :-1],
            chosen[:, [width]].toarray()[:, 0],
            Cones(blocks),
            np.array(sorted(self.integers), dtype=int),
            -free,
            free,
        )
