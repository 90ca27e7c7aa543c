"""The convex functions of `docs/modelling.md`, of a quantity and with the unit of their value."""

import math

from soak.pde.sketch import Quantity

_OF_NUMBERS = {"square": 3, "abs": 2, "power": 1}
_OF_FIELDS = _OF_NUMBERS | {"exp": 2, "max": 1, "min": 0.5, "ln": 1, "sqrt": 1}
_COMPOSED = {"hinge": 4, "matrix": 3, "exp of a square": 1, "sum": 1, "norm of parts": 1}


def convex(s, quantity):
    """The quantity's function, and its name. It is of size 1 at the reference point."""
    w, draws, (e, unit, place) = s.w, s.draws, vars(quantity).values()
    low, high = s.span(e, unit, place)
    reach = max(high - low, 0.3)
    centre, size = (low + reach * draws.uniform(-0.5, 1)) * unit, reach * unit
    misfit = e - (centre + s.datum(0.3 * size) if place else centre)
    room = (high + reach * draws.uniform(0.2, 1)) * unit - e
    exponent, own = draws.one_of([1.5, 3, 2.5]), draws.unit()
    kinds = _OF_FIELDS | (_COMPOSED if s.composes else {}) if place else _OF_NUMBERS
    match kind := draws.one_of(kinds):
        case "square":
            value, unit = w.square(misfit), size**2
        case "abs":
            value, unit = w.norm(misfit), size
        case "power":
            value, unit = w.norm(misfit, exponent), size**exponent
        case "exp":
            value, unit = w.exp(misfit / size + math.log(own)), own
        case "max":
            value, unit = w.larger(misfit, draws.one_of([0.0, 0.2 * size]) - 0.3 * misfit), size
        case "min":
            value, unit = -w.smaller(misfit, 0.2 * size), size
        case "ln":
            value, unit = math.log(size) - w.ln(room), 1.0
        case "sqrt":
            value, unit = -w.sqrt(room), size**0.5
        case "hinge":
            value, unit = w.square(w.positive_part(misfit)), size**2
        case "matrix":
            other = e - (high + reach) * unit
            value, unit, kind = w.multiplied_out(misfit, other, s.datum(1.0)), size**2, "square"
        case "exp of a square":
            value, unit = own * w.exp(w.square(misfit / (3 * size))), own
        case "sum":
            value, unit = w.larger(w.norm(misfit) + w.square(misfit) / size, 0.1 * size), size
        case "norm of parts":
            value, unit = w.norm(w.vector([w.positive_part(misfit), 0.3 * misfit])), size
    return Quantity(value, unit, place), kind


def length(s, vector):
    """A power of a vector's norm."""
    exponent = s.draws.one_of([1, 1, 2, 2, 1.5])
    value = s.w.square(vector.value) if exponent == 2 else s.w.norm(vector.value, exponent)
    return Quantity(
        value, vector.unit**exponent, vector.place
    ), "square" if exponent == 2 else "norm"


def any_convex(s):
    if s.vectors and s.draws.chance(0.2):
        return length(s, s.draws.one_of(s.vectors))
    return convex(s, s.draws.one_of(s.scalars))
