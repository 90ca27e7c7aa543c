"""Objectives: the prices that the other parts have asked for, and terms that pull on the state."""

from soak.pde.convex import any_convex, convex
from soak.pde.limits import integrated, of_integrals
from soak.pde.sketch import Quantity
from soak.place import Place


def _tracking(s):
    quantity = s.draws.one_of(s.scalars)
    low, high = s.span(quantity.value, quantity.unit, quantity.place)
    reach = max(high - low, 0.3)
    target = (low + reach * s.draws.uniform(-1, 1)) * quantity.unit + s.datum(reach * quantity.unit)
    misfit = Quantity(
        s.w.square(quantity.value - target), (reach * quantity.unit) ** 2, quantity.place
    )
    return integrated(s, misfit, False, s.w.form)


def _integrand(s):
    quantity, kind = any_convex(s)
    if s.draws.chance(0.15):
        weight = s.w.piecewise(list(s.draws.rng.uniform(0.2, 2, 3)), s.body.strips)
        quantity = Quantity(weight * quantity.value, quantity.unit, quantity.place)
    return integrated(s, quantity, kind != "square", s.w.form)


def _linear(s):
    return integrated(s, s.draws.one_of(s.scalars), False, s.w.form)


def _compliance(s):
    return integrated(s, s.draws.one_of(s.works), False, s.w.form) if s.works else _linear(s)


def _largest(s):
    quantity = s.draws.one_of(s.scalars)
    value = s.w.norm(quantity.value) if s.draws.chance(0.5) else quantity.value
    return Quantity(s.w.maximum(value, quantity.place), quantity.unit, None)


def _sensor(s):
    return convex(s, s.draws.one_of(s.numbers))[0] if s.numbers else _tracking(s)


def _roughness(s):
    if not s.rough:
        return _tracking(s)
    quantity, place = s.draws.one_of(s.rough), Place("interior")
    value = s.w.form(s.w.square(s.w.jump(quantity.value)), place)
    return Quantity(value, 30 * quantity.unit**2 * s.body.size(place), None)


_KINDS = {_tracking: 6, _integrand: 5, _linear: 1, _largest: 1.5, _sensor: 1.5, _roughness: 0.7}


def add_cost(s):
    draws, unit = s.draws, s.draws.unit()
    terms = [unit * draws.one_of({0.0: 6, 1.0: 1, -3.0: 1})]
    for value, price, place in s.costs:
        if place is None:
            terms.append(value * (price * unit))
        else:
            terms.append(s.w.form(price * unit / s.body.size(place) * value, place))
    kinds = _KINDS | ({_compliance: 8, _largest: 4} if "passive" in s.roles else {})
    kinds |= {of_integrals: 3} if s.composes else {}
    for kind in draws.some_of(kinds, {1: 5, 2: 3, 3: 1}):
        term = kind(s)
        terms.append(draws.uniform(0.2, 2) * unit / term.unit * term.value)
    s.w.minimize(terms)
    return unit
