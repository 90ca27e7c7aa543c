"""Constraints that the reference point keeps with little room, or just fails."""

import math
from dataclasses import replace

from soak.pde.convex import any_convex, convex
from soak.pde.sketch import Quantity
from soak.place import EVERYWHERE


def integrated(s, quantity, curved, write):
    """Over its place or a strip. A curved integrand mostly states its rule."""
    draws, place = s.draws, quantity.place
    if place is EVERYWHERE and draws.chance(0.2):
        place = draws.one_of(s.body.strips)
    rule = draws.one_of(
        {"open": 3, "degree": 6, "vertex": 1} if curved else {"open": 20, "degree": 1}
    )
    if rule == "degree":
        place = replace(place, degree=draws.one_of([2, 3, 4]))
    elif rule == "vertex":
        place = replace(place, scheme="vertex")
    elif curved and s.has_open_degree:  # the oracle searches for one such degree only
        place = replace(place, degree=2)
    s.has_open_degree |= curved and rule == "open"
    return Quantity(write(quantity.value, place), quantity.unit * s.body.size(place), None)


def _ceiling(s, quantity, affine, fixed=False):
    """quantity ≤ a little more than it is at the reference point."""
    draws, (value, unit, place) = s.draws, vars(quantity).values()
    low, high = s.span(value, unit, place)
    reach = max(high - low, 0.1 * min(abs(high), 3), 0.03)
    limit = (high + reach * draws.uniform(-0.05, 0.3)) * unit
    if "relief" in s.roles and not fixed:
        limit = limit + 0.3 * reach * unit * (s.strength() - 0.3)
    if "big_m" in s.roles and s.binaries and not fixed:
        limit = limit + 10 ** draws.uniform(1, 4) * unit * (1 - draws.one_of(s.binaries))
    factor = draws.unit()
    if draws.chance(0.3):
        value, limit = factor * value, factor * limit
    s.state([s.w.at_most(value, limit, affine)], place, "limit")
    if draws.variant.redundant and not fixed and "big_m" not in s.roles:
        loose = s.w.at_most(quantity.value, (high + 1e4 * reach) * unit, affine)
        s.statements.append(([loose], place, None))


def _number(s):
    if s.numbers and s.draws.chance(0.5):
        return s.draws.one_of(s.numbers)
    return integrated(s, s.draws.one_of(s.scalars), False, s.w.integral)


def _signed(s, quantity):
    return replace(quantity, value=-quantity.value) if s.draws.chance(0.4) else quantity


def _linear(s):
    quantity = s.draws.one_of(s.scalars)
    if quantity.place is EVERYWHERE and s.draws.chance(0.3):
        quantity = replace(quantity, place=s.draws.one_of(s.body.strips))
    _ceiling(s, _signed(s, quantity), affine=True)


def _curved(s):
    quantity, kind = any_convex(s)
    _ceiling(s, quantity, affine=False, fixed=kind == "sqrt")


def _on_number(s):
    _ceiling(s, _signed(s, _number(s)), affine=True)


def _curved_number(s):
    _ceiling(s, convex(s, _number(s))[0], affine=False)


def _integral(s):
    quantity, kind = any_convex(s)
    _ceiling(s, integrated(s, quantity, kind != "square", s.w.integral), affine=False)


def of_integrals(s):
    """An L² norm, or the worse of two integrals."""
    w, draws, quantity = s.w, s.draws, s.draws.one_of(s.scalars)
    if draws.chance(0.5):
        target = s.datum(quantity.unit)
        norm = w.root_of_integral(quantity.value - target, quantity.place)
        return Quantity(norm, quantity.unit * s.body.size(quantity.place) ** 0.5, None)
    parts = (any_convex(s) for _ in range(2))
    parts = [integrated(s, part, kind != "square", w.integral) for part, kind in parts]
    unit = draws.unit()
    return Quantity(w.larger(*(part.value * (unit / part.unit) for part in parts)), unit, None)


def _of_integrals(s):
    _ceiling(s, of_integrals(s), affine=False)


def _largest(s):
    quantity = s.draws.one_of(s.scalars)
    largest = s.w.maximum(s.w.norm(quantity.value), quantity.place)
    _ceiling(s, Quantity(largest, quantity.unit, None), affine=False)


def _equality(s):
    number = _number(s)
    value = s.span(number.value, number.unit, None)[0]
    value = value * number.unit * (abs(value) > 1e-7)  # else it would be the solver's error
    s.state([s.w.equal(number.value, value)], None, "level")


def _cone(s):
    """Between the room below a ceiling and a second quantity, whose units differ."""
    w, draws = s.w, s.draws
    first, second = (_number(s) for _ in range(2)) if draws.chance(0.2) else [None, None]
    first = first or draws.one_of([q for q in s.scalars if q.place is EVERYWHERE])
    second = second or draws.one_of([q for q in s.scalars + s.vectors if q.place is EVERYWHERE])
    place, is_vector = first.place, any(second is vector for vector in s.vectors)
    low, high = s.span(first.value, first.unit, place)
    least = max(high - low, 0.2) * draws.uniform(0.1, 0.6)
    room, least = (high + least) * first.unit - first.value, least * first.unit
    if "relief" in s.roles:
        room = room + 0.5 * least * s.strength()
    entry = second.value[0] if is_vector else second.value
    kind = draws.one_of(["lorentz", "rotated", "semidefinite", "exponential", "power"])
    tail = second.value if kind in ("lorentz", "rotated", "power") else entry
    size = max(s.span(w.norm(tail), second.unit, place)[1], 0.05) * second.unit
    wanted, exponent, spread = size * draws.uniform(0.7, 1.1), draws.uniform(0.2, 0.8), draws.unit()
    match kind:
        case "lorentz":
            parts = [room * (wanted / least), tail]
        case "rotated":
            parts = [room, wanted**2 / (2 * least), tail]
        case "semidefinite":
            parts = [[[room, 1.5 * tail], [0.5 * tail, wanted**2 / least]]]
        case "exponential":
            parts = [tail, size, room * (size * math.exp(wanted / size) / least)]
        case "power":
            head = room * (wanted / least * spread ** (1 - exponent))
            parts = [head, wanted / spread**exponent, tail]
    s.state([w.cone(kind, *parts, exponent=exponent)], place, kind)


_KINDS = {_linear: 6, _curved: 4, _on_number: 2, _curved_number: 1, _integral: 2, _largest: 0.5}


def add_limits(s):
    kinds = _KINDS | {_equality: 0.5 if "switch" in s.roles else 0, _cone: 4}
    kinds |= {_of_integrals: 3} if s.composes else {}
    for kind in s.draws.some_of(kinds, {0: 2, 1: 5, 2: 3, 3: 1}):
        kind(s)
