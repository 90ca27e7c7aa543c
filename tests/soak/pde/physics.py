"""Equations, with their controls, loads and boundary conditions."""

import math

from soak.pde.sketch import Quantity
from soak.place import EVERYWHERE, Place

_BOUNDARY = Place("boundary")


def _control(s, place, continuous=False):
    """A control with its bounds and price, divided by its unit."""
    w, draws, unit = s.w, s.draws, s.draws.unit()
    spaces = {("DG", 0): 6, ("Lagrange", 1): 3, ("DG", 1): 0.5}
    space = ("Lagrange", 1) if continuous else draws.one_of(spaces)
    q = w.field(s.name("q"), *space, place)
    on = s.by_strip(0.0, 1.0) if place.kind == "cells" else s.strength()
    top, signed = unit * draws.uniform(1, 3), draws.chance(0.3)
    price, spread = 10 ** draws.uniform(-3, -1), draws.unit()
    if "cone" in s.roles:
        bounds = draws.one_of(
            [
                lambda: w.cone("rotated", top * spread * on, top / spread, q),
                lambda: w.cone("power", top * on, top, q, exponent=0.4),
                lambda: w.cone("lorentz", top * on, q),
                lambda: w.square_at_most(q, top**2 * on),
            ]
        )()
        s.state([bounds], place, "cone", at_once=True)
    elif "switch" in s.roles or draws.chance(0.8):
        top = top * on if "switch" in s.roles else top
        least = top * 0.2 if "product" in s.roles and draws.chance(0.2) else 0.0
        bounds = [w.at_most(-top if signed else least, q), w.at_most(q, top)]
        if signed and draws.chance(0.5):
            bounds = [w.at_most(w.norm(q), top, affine=False)]
        s.state(bounds, place, "bounds", at_once=True)
    else:
        s.costs.append((w.square(q), price / unit**2, place))
    if draws.chance(0.7):
        s.costs.append((w.square(q), price / unit**2, place))
    if "product" in s.roles and draws.chance(0.7):  # then it counts only where it is on
        s.scalars.append(Quantity(q * on, unit, place))
        return q * on, unit
    s.scalars.append(Quantity(q, unit, place))
    s.rough += [Quantity(q, unit)] * (space[0] == "DG" and place is EVERYWHERE)
    return (q * on if "product" in s.roles else q), unit


def add_loads(s, test, unit, controlled):
    """Terms for sources of the size `unit`."""
    w, draws, body = s.w, s.draws, s.body
    load, controlled = s.datum(unit * draws.uniform(1, 5)), controlled and "passive" not in s.roles
    terms = [(-load, test, EVERYWHERE)]
    s.works.append((load, unit))
    if "load" in s.roles:
        terms.append((s.by_strip(0.0, unit * draws.uniform(-5, 5)), test, EVERYWHERE))
    if "shape" in s.roles:
        shapes = [s.bump(unit * draws.uniform(-6, 6)) for _ in s.strengths]
        terms.append((w.combination(s.strengths, shapes), test, EVERYWHERE))
    if "passive" not in s.roles and draws.chance(0.5 if "product" in s.roles else 0.15):
        own = draws.unit()
        power = w.real(s.name("power"), -own, draws.one_of([2 * own, math.inf]), in_design=False)
        if "product" in s.roles:
            spelled = draws.spelled(
                lambda: s.by_strip(0.0, 1.0) * power,
                lambda: w.piecewise([power * strength for strength in s.strengths], body.strips),
            )
            terms.append((spelled * (unit / own), test, EVERYWHERE))
        else:
            terms.append((power * (unit / own), test, draws.one_of(body.strips)))
        s.numbers.append(Quantity(power, own, None))
        s.costs.append((w.square(power), 0.02 / own**2, None))
    places = {EVERYWHERE: 6, body.strips[1]: 1, body.right: 2}
    for place in draws.some_of(places, {0: 2, 1: 7, 2: 1}) if controlled else []:
        q, own = _control(s, place)
        gain = (
            draws.uniform(2, 5) * draws.one_of([1, -1]) * body.size(EVERYWHERE) / body.size(place)
        )
        terms.append((gain * unit / own * q, test, place))
    return terms


def stiffness_of(s, unit):
    if "operator" in s.roles and s.draws.chance(0.15):
        return s.w.inverse(s.by_strip(1 / unit, 3 / unit))
    if "operator" in s.roles:
        return s.by_strip(unit, unit * s.draws.one_of([-0.7, 1.0, 8.0, -0.999]))
    return s.w.constant(unit) if s.draws.chance(0.7) else unit + s.datum(unit)


def _temperature(s, name, driven_by=None):
    w, draws, body = s.w, s.draws, s.body
    degree = draws.one_of({1: 4, 2: 1 if body.dimension < 3 else 0.2})
    unit, conductivity = draws.unit(), draws.unit()
    u = w.field(name, "Lagrange", degree)
    v, source = w.test(u), conductivity * unit / body.length**2
    terms = [(stiffness_of(s, conductivity) * w.grad(u), w.grad(v), EVERYWHERE)]
    terms += add_loads(s, v, source, controlled=driven_by is None)
    if driven_by:
        terms.append((driven_by.value * (3 * source / driven_by.unit), v, EVERYWHERE))
    ends = draws.one_of({"fixed": 6, "both": 3, "robin": 2, "wall": 1, "insulated": 0.5})
    baseline = unit * draws.one_of({0.0: 6, 1.0: 1.5, 300.0: 1.5})
    if ends != "insulated" and draws.chance(0.3):
        terms.append(
            (draws.uniform(-2, 2) * conductivity / body.length * w.grad(u)[0], v, EVERYWHERE)
        )
    if ends != "insulated" and draws.chance(0.3):
        lumped = Place(scheme="vertex") if degree == 1 and draws.chance(0.3) else EVERYWHERE
        pads = "operator" in s.roles and draws.chance(0.5)
        reaction = s.by_strip(0.0, 20 * source / unit) if pads else stiffness_of(s, source / unit)
        terms.append((reaction * (u - baseline), v, lumped))
    if ends == "robin":
        transfer = (
            conductivity / body.length * (1 + 3 * s.strength() if "operator" in s.roles else 2)
        )
        terms.append((transfer * (u - baseline), v, draws.one_of([body.left, _BOUNDARY])))
    elif ends == "insulated":
        own = draws.unit()
        sink = w.real(s.name("sink"), -math.inf, math.inf, in_design=False)
        terms.append((sink * (source / own), v, EVERYWHERE))
        s.state([w.equal(w.at(u, body.point(draws)), baseline)], None, "gauge", at_once=True)
    else:
        hold(s, u, unit, baseline, ends)
    w.equation([u], terms, singular=ends == "insulated")
    excess = Quantity(u - baseline, unit)
    _note_work(s, excess)
    s.scalars += [excess] * 3 + [Quantity(u, unit), Quantity(excess.value, unit, body.right)]
    s.vectors.append(Quantity(w.grad(u), unit / body.length))
    s.scalars.append(Quantity(w.inner(w.grad(u), w.normal), unit / body.length, body.left))
    s.numbers.append(Quantity(w.at(u, body.point(draws)) - baseline, unit, None))
    return excess


def _note_work(s, moved):
    """The latest load's work, which is the compliance."""
    load, unit = s.works.pop()
    s.works.append(Quantity(load * moved.value, unit * moved.unit))


def hold(s, u, unit, baseline, ends):
    w, draws, body = s.w, s.draws, s.body
    value, bump = baseline, s.bump(unit)
    if "dirichlet" in s.roles:
        value = baseline + unit * draws.uniform(-1, 1) * s.strength()
    elif draws.chance(0.1):
        q, own = _control(s, body.left, continuous=True) if not s.roles & {"product"} else (0.0, 1)
        value = baseline + q * (0.3 * unit / own)
    elif draws.chance(0.2):

        def value(x):
            return baseline + bump(x)

    if ends == "both":
        w.dirichlet(u, baseline, draws.one_of([body.right, _BOUNDARY][: 1 + (body.dimension < 3)]))
    elif ends == "wall":
        w.dirichlet(u, baseline + 0.5 * unit, body.wall)
    w.dirichlet(u, value, body.left)


def _conduction(s):
    _temperature(s, "u")


def _coupled(s):
    _temperature(s, "c", driven_by=_temperature(s, "u"))


def _load_cases(s):
    _temperature(s, "u")
    _temperature(s, "c")


def _elasticity(s):
    w, draws, body = s.w, s.draws, s.body
    if body.dimension == 1:
        return _conduction(s)
    unit, modulus = draws.unit(), draws.unit()
    u = w.field("u", "Lagrange", 1, components=body.dimension)
    v, stiffness = w.test(u), stiffness_of(s, 3 * modulus)
    terms = [
        (2 * stiffness * w.strain(u), w.strain(v), EVERYWHERE),
        (draws.uniform(0.5, 3) * stiffness * w.div(u), w.div(v), EVERYWHERE),
        *add_loads(s, v[1], modulus * unit / body.length**2, controlled=True),
    ]
    w.dirichlet(u, 0.0, body.left)
    if draws.chance(0.4):
        shift = s.strength() if "dirichlet" in s.roles else 1.0
        w.dirichlet(u, 0.2 * unit * shift, body.right, component=0)
    w.equation([u], terms)
    _note_work(s, Quantity(u[1], unit))
    s.scalars += [Quantity(u[1], unit)] * 2 + [Quantity(w.div(u), unit / body.length)]
    s.vectors.append(Quantity(u, unit))
    s.numbers.append(Quantity(w.at(u[1], body.point(draws)), unit, None))


def _no_state(s):
    for _ in range(2):
        _control(s, EVERYWHERE)


def add_physics(s):
    s.draws.one_of({_conduction: 14, _coupled: 2, _load_cases: 1.5, _elasticity: 3, _no_state: 1})(
        s
    )
