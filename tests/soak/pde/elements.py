"""Equations on other elements, with point and line sources and periodic sides."""

from soak.pde.physics import add_loads, hold, stiffness_of
from soak.pde.sketch import Quantity
from soak.place import EVERYWHERE, Place

SIMPLICES = {"interval": 1, "triangle": 6, "tetrahedron": 1.5}


def _diffusion(s):
    w, draws, body = s.w, s.draws, s.body
    spaces = {
        ("Lagrange", 1): 2,
        ("Lagrange", 2): body.dimension < 3,
        ("CR", 1): 3 * (body.dimension > 1),
    }
    space = draws.one_of(spaces | {("mini", 1): 2 * (body.dimension == 2)})
    unit, conductivity = draws.unit(), draws.unit()
    u = w.field("u", *space)
    v, source = w.test(u), conductivity * unit / body.length**2
    terms = [(stiffness_of(s, conductivity) * w.grad(u), w.grad(v), EVERYWHERE)]
    terms += add_loads(s, v, source, controlled=True)
    total = source * body.size(EVERYWHERE)
    for strength in draws.some_of(s.strengths, [0, 1, 3]):
        terms.append((strength * total * draws.uniform(-1, 1), v, _point(s)))
    if "operator" in s.roles and draws.chance(0.4):
        terms.append((3 * total / unit * s.strength() * u, v, _point(s)))
    if draws.chance(0.4):
        wall = Place("interface", body.wall.inside)
        terms.append((draws.uniform(-2, 2) * source * body.length * s.strength(), v, wall))
    if draws.chance(0.4):
        shift = [-body.length, 0.0, 0.0][: body.dimension]
        w.periodic(u, body.right, shift, draws.one_of([1.0, 1.0, -1.0]))
        terms.append((draws.uniform(1, 9) * source / unit * u, v, EVERYWHERE))
    else:
        hold(s, u, unit, 0.0, draws.one_of({"fixed": 3, "both": 1}))
    w.equation([u], terms)
    s.works[-1] = Quantity(s.works[-1][0] * u, s.works[-1][1] * unit)
    s.scalars += [Quantity(u, unit)] * 3 + [Quantity(u, unit, body.right)]
    s.vectors.append(Quantity(w.grad(u), unit / body.length))
    s.numbers.append(Quantity(w.at(u, body.point(draws)), unit, None))


def _point(s):
    return Place("point", location=tuple(s.body.point(s.draws)))


def _mixed_diffusion(s):
    w, draws, body = s.w, s.draws, s.body
    unit, conductivity = draws.unit(), draws.unit()
    flux, u = w.fields({"flux": ("RT", 1), "u": ("DG", 0)})
    t, v, flow = w.test(flux), w.test(u), conductivity * unit / body.length
    terms = [(stiffness_of(s, 1 / conductivity) * flux, t, EVERYWHERE), (-u, w.div(t), EVERYWHERE)]
    terms += [(w.div(flux), v, EVERYWHERE), *add_loads(s, v, flow / body.length, controlled=True)]
    if draws.chance(0.6):
        w.outflow(flux, 0.3 * flow * (s.strength() if "dirichlet" in s.roles else 1.0), body.right)
    w.equation([flux, u], terms)
    s.works[-1] = Quantity(s.works[-1][0] * u, s.works[-1][1] * unit)
    s.scalars += [Quantity(u, unit)] * 2 + [Quantity(w.inner(flux, w.normal), flow, body.left)]
    s.vectors.append(Quantity(flux, flow))
    s.numbers.append(Quantity(w.at(flux[0], body.point(draws)), flow, None))


def _eddy_currents(s):
    w, draws, body = s.w, s.draws, s.body
    unit, reluctivity = draws.unit(), draws.unit()
    u = w.field("u", "N1curl", 1)
    v, current = w.test(u), reluctivity * unit / body.length**2
    terms = [(stiffness_of(s, reluctivity) * w.curl(u), w.curl(v), EVERYWHERE)]
    terms += [
        (3 * current / unit * u, v, EVERYWHERE),
        *add_loads(s, v[1], current, controlled=True),
    ]
    w.equation([u], terms)
    s.works[-1] = Quantity(s.works[-1][0] * u[1], s.works[-1][1] * unit)
    s.scalars += [Quantity(u[1], unit)] * 2 + [Quantity(u[0], unit, body.right)]
    s.vectors.append(Quantity(u, unit))
    s.numbers.append(Quantity(w.at(u[1], body.point(draws)), unit, None))


def add_other_physics(s):
    s.composes, vectors = True, s.body.dimension > 1
    s.draws.one_of({_diffusion: 5, _mixed_diffusion: 3 * vectors, _eddy_currents: 2 * vectors})(s)
