"""One seed's CBF file: random rows in every cone, which a reference point nearly keeps."""

import itertools
import math
import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse

import banach_gbd
from soak.draws import UNIT_SCALE, Draws
from soak.oracle.program import Program
from soak.oracle.terms import shifted
from soak.written import Written

_INTEGERS, _REALS, _TOP, _EXPONENT = 2, 4, 2, 0.25
_MEANINGS = {
    "L+": lambda e: ("nonnegative", e),
    "L-": lambda e: ("nonnegative", [-row for row in e]),
    "L=": lambda e: ("zero", e),
    "Q": lambda e: ("lorentz", e),
    "QR": lambda e: ("rotated", e),
    "EXP": lambda e: ("exponential", e[::-1]),
    "@0:POW": lambda e: ("power", e, _EXPONENT),
    "PSD": lambda e: ("semidefinite", [e[0], 2**0.5 * e[1], e[2]]),
}


def _block(draws, point):
    """Rows over (integers, reals, 1), in units that leave the cone as it is."""
    kind = draws.one_of(list(_MEANINGS))
    fill, first, second = draws.uniform(0.5, 1.02), draws.unit(), draws.unit()
    mean = math.sqrt(first * second)
    wanted, units = {
        "L+": ([1 - fill, 0.3], [first, second]),
        "L-": ([fill - 1], [first]),
        "L=": ([0.0], [first]),
        "Q": ([1, 0.6 * fill, 0.8 * fill], [first] * 3),
        "QR": ([1, 0.5, fill], [first, second, mean]),
        "EXP": ([1, 1, math.log(fill)], [first] * 3),
        "@0:POW": ([1, 1, fill], [first, second, first**_EXPONENT * second ** (1 - _EXPONENT)]),
        "PSD": ([1, fill, 1], [first, mean, second]),
    }[kind]
    shape = len(wanted), len(point)
    rows = draws.rng.normal(0, 0.6, shape) * (draws.rng.random(shape) < 0.7)
    return kind, np.column_stack([rows, wanted - rows @ point]) * np.array(units)[:, None]


def _problem(draws):
    """The blocks of rows, the cost's row and its unit."""
    count = _INTEGERS + _REALS
    point = np.r_[draws.rng.integers(_TOP + 1, size=_INTEGERS), draws.rng.uniform(-1, 1, _REALS)]
    low, high = np.r_[[0] * _INTEGERS, [-3] * _REALS], np.r_[[_TOP] * _INTEGERS, [3] * _REALS]
    blocks = [("L+", np.c_[np.eye(count), -low]), ("L-", np.c_[np.eye(count), -high])]
    blocks += [_block(draws, point) for _ in range(draws.one_of([1, 2, 3, 4]))]
    blocks += blocks[-1:] * draws.variant.redundant
    columns = np.r_[[1] * _INTEGERS, [1 / draws.unit() for _ in range(_REALS)], 1]
    unit = draws.unit() * (1 if draws.either() else -1)
    cost = draws.rng.normal(0, 0.5, count + 1) * columns * unit
    return [(kind, rows * columns) for kind, rows in draws.shuffled(blocks)], cost, unit


def _text(blocks, cost, unit):
    plain = [(kind, rows) for kind, rows in blocks if kind != "PSD"]
    matrices = [rows for kind, rows in blocks if kind == "PSD"]
    table, count = np.vstack([rows for _, rows in plain]), len(cost) - 1
    corners = ["0 0", "1 0", "1 1"]

    def listed(lines):
        return [len(lines), *lines]

    def entries(array):
        return [
            (*index, repr(float(array[index]))) for index in zip(*np.nonzero(array), strict=True)
        ]

    stacked = np.reshape(matrices, (-1, 3, count + 1))
    sections = {
        "VER": [3],
        "OBJSENSE": ["MIN" if unit > 0 else "MAX"],
        "POWCONES": ["1 2", 2, _EXPONENT, 1 - _EXPONENT],
        "VAR": [f"{count} 1", f"F {count}"],
        "INT": listed(range(_INTEGERS)),
        "PSDCON": listed([2] * len(matrices)),
        "CON": [f"{len(table)} {len(plain)}", *(f"{kind} {len(rows)}" for kind, rows in plain)],
        "OBJACOORD": listed([f"{j} {v}" for j, v in entries(cost[:-1])]),
        "OBJBCOORD": [repr(float(cost[-1]))],
        "ACOORD": listed([f"{i} {j} {v}" for i, j, v in entries(table[:, :-1])]),
        "BCOORD": listed([f"{i} {v}" for i, v in entries(table[:, -1])]),
        "HCOORD": listed(
            [f"{m} {j} {corners[i]} {v}" for m, i, j, v in entries(stacked[..., :-1])]
        ),
        "DCOORD": listed([f"{m} {corners[i]} {v}" for m, i, v in entries(stacked[..., -1])]),
    }
    filled = {name: lines for name, lines in sections.items() if lines != [0]}
    return "".join("\n".join(map(str, [name, *lines, "", ""])) for name, lines in filled.items())


class CbfCase:
    refinable, respellable = False, True

    def __init__(self, seed):
        self._seed = seed

    def written(self, variant):
        blocks, cost, unit = _problem(Draws(self._seed, variant))
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "model.cbf"
            path.write_text(_text(blocks, cost, unit))
            return Written(banach_gbd.read_cbf(path), unit)

    def key(self, design):
        return tuple(np.ravel(design["y"]).tolist())

    def truths(self, written, result):
        designs = itertools.product(range(_TOP + 1), repeat=_INTEGERS)
        yield {design: self._value(design) for design in designs}

    def _value(self, design):
        blocks, cost, unit = _problem(Draws(self._seed, UNIT_SCALE))

        def fixed(row):
            constant = row[-1] + row[:_INTEGERS] @ design
            return shifted(sparse.csr_array(np.r_[constant, row[_INTEGERS:-1]][None]), 0)

        program = Program()
        program.unknowns(_REALS)
        for kind, rows in blocks:
            program.add(*_MEANINGS[kind]([fixed(row) for row in rows]))
        return program.minimum(fixed(cost / unit))
