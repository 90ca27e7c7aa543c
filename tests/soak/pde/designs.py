"""Each kind of design gives the three strips a strength between 0 and 1, and has a price."""

import math

from soak.place import Place


def _binary(s):
    s.binaries = list(s.w.binary("y", 3))
    return s.binaries


def _integer(s):
    lower = s.draws.one_of([0, -1, 1000])
    y = s.w.integer("y", 2, lower, lower + 2)
    return [(y[0] - lower) / 2, (y[1] - lower) / 2, (y[0] + y[1] - 2 * lower) / 4]


def _table(s):
    return [0.0, s.draws.uniform(0.2, 0.7), 1.0]


def _choice(s):
    y = s.w.choice("y", 2, 3)
    return [s.w.pick(y[k], _table(s)[:: s.draws.one_of([1, -1])]) for k in (0, 1, 0)]


def _candidates(s):
    table = s.draws.rng.uniform(-0.3, 1, (s.draws.one_of([1, 4, 7]), 3)).clip(0).round(2)
    table[:, 1] += 0.001 * s.draws.rng.permutation(len(table))  # no two are alike
    return list(s.w.candidates("y", table.round(3).tolist()))


def _looked_up(s):
    y = s.w.integer("y", 2, 0, 2)
    bent = s.w.map(y[1], lambda k: math.sin(k * math.pi / 3) ** 2 * (1 - k / 5))
    return [s.w.pick(y[0], _table(s)), bent, y[0] * y[1] / 4]


def _sized(s):
    """Continuous sizes, of which binaries switch two."""
    w, unit = s.w, s.draws.unit()
    y = s.binaries = list(w.binary("y", 2))
    sizes = [w.real(f"size{k}", 0.0, unit, in_design=True) for k in range(3)]
    s.state([w.at_most(sizes[k], unit * y[k]) for k in range(2)], None, "link", at_once=True)
    s.costs.append((w.square(sizes[2]), 0.1 / unit**2, None))
    return [size / unit for size in sizes]


_KINDS = {_binary: 8, _integer: 2, _choice: 2, _candidates: 2, _looked_up: 2, _sized: 2}


def _add_terms(s):
    """Prices and rules that are nonlinear in the design alone."""
    w, draws = s.w, s.draws
    first, second, third = (s.strengths[k] for k in draws.rng.permutation(3))
    term = draws.one_of(
        [
            lambda: abs(first - second),
            lambda: first * second,
            lambda: first * second * third,
            lambda: w.most([first, second, third]),
            lambda: w.least([first, 1 - second]),
            lambda: abs(first + 0.7 * second - 1.3 * third),
        ]
    )()
    match draws.one_of({"price": 3, "rule": 1, "variation": 1}):
        case "price":
            s.costs.append((term, draws.uniform(-0.1, 0.2), None))
        case "rule":
            s.state([w.at_most(term, draws.uniform(0.1, 0.9))], None, "rule")
        case "variation":
            s.costs.append((w.norm(w.jump(s.by_strip(0.0, 1.0))), 0.05, Place("interior")))


def add_design(s):
    draws, w = s.draws, s.w
    kind = draws.one_of(_KINDS)
    s.strengths = kind(s)
    s.draw_roles(discrete=kind is not _sized)
    if draws.chance(0.9):
        s.costs += [(strength, draws.uniform(-0.01, 0.1), None) for strength in s.strengths]
    if kind is not _sized and draws.chance(0.3):
        _add_terms(s)
    y, unit = s.binaries, draws.unit()
    match draws.one_of({"none": 4, "budget": 3, "exactly": 1, "big_m": 1}) if y else "none":
        case "budget":
            s.state([w.at_most(unit * sum(y), unit * (len(y) - 1))], None, "budget")
        case "exactly":
            s.state([w.equal(unit * (y[0] + y[1]), unit)], None, "exactly")
        case "big_m":
            large = 10 ** draws.uniform(2, 9)
            s.state([w.at_most(unit * y[0], large * unit * y[1])], None, "implied")
