"""Design problems on the linear equations of DOLFINx's demos and of the FEniCSx tutorial.

Each is written once, with UFL's own trial and test functions. `p` is a model or plain DOLFINx.
"""

import basix
import numpy as np
import ufl
from basix.ufl import blocked_element, element, enriched_element, mixed_element
from dolfinx import fem
from ufl import avg, curl, div, dot, dS, ds, dx, grad, inner, jump, sym

PROBLEMS = {}


def on(cell, n=2):
    def register(problem):
        PROBLEMS[f"{problem.__name__}-{cell}"] = problem, cell, n
        return problem

    return register


def side(axis, value):
    return lambda x: np.isclose(x[axis], value)


def anywhere(x):
    return np.ones(x.shape[1], dtype=bool)


def arguments(space):
    return ufl.TrialFunction(space), ufl.TestFunction(space)


def load(p):
    return p.y[0] * (1 + p.x[0]) - 2 * p.y[1] * p.x[1] + 0.3


@on("triangle")
def poisson(p):
    u, v = arguments(V := p.space(("Lagrange", 1)))
    p.fix(V, 0.0, lambda x: side(0, 0)(x) | side(0, 1)(x))
    f = 10 * ufl.exp(-((p.x[0] - 0.5) ** 2 + (p.x[1] - 0.5) ** 2) / 0.02)
    return inner(grad(u), grad(v)) * dx, p.y[0] * f * v * dx + p.y[1] * ufl.sin(5 * p.x[0]) * v * ds


@on("quadrilateral")
def nitsche(p):
    u, v = arguments(p.space(("Lagrange", 2)))
    h, given = ufl.CellDiameter(p.mesh), load(p)
    a = inner(grad(u), grad(v)) * dx - dot(p.n, grad(u)) * v * ds
    a += -dot(p.n, grad(v)) * u * ds + 40 / h * u * v * ds
    return a, (-dot(p.n, grad(v)) + 40 / h * v) * given * ds - 6 * v * dx


@on("triangle")
def robin(p):
    u, v = arguments(V := p.space(("Lagrange", 1)))
    tagged = ufl.Measure("ds", domain=p.mesh, subdomain_data=p.tags(1, [side(0, 1), side(1, 1)]))
    p.fix(V, lambda x: 1 + x[1] ** 2, side(0, 0))
    p.fix(V, 1.0, side(1, 0))
    kappa, rate = fem.Constant(p.mesh, 2.0), 1 + 30 * p.y[0]
    F = kappa * inner(grad(u), grad(v)) * dx + rate * (u + 1) * v * tagged(1)
    F += 4 * p.y[1] * v * tagged(2)
    return ufl.lhs(F), ufl.rhs(F)


@on("triangle")
def subdomains(p):
    u, v = arguments(V := p.space(("Lagrange", 1)))
    cells = p.tags(2, [lambda x: x[1] < 0.51, lambda x: x[1] > 0.49])
    part, kappa = ufl.Measure("dx", domain=p.mesh, subdomain_data=cells), p.function(("DG", 0))
    kappa.interpolate(lambda x: np.where(x[0] < 0.5, 1.0, 0.1))
    p.fix(V, 0.0, side(0, 0))
    flow = kappa * inner(grad(u), grad(v))
    return (1 + 3 * p.y[0]) * flow * part(1) + (1 + p.y[1]) * flow * part(2), v * part((1, 2))


@on("triangle")
def helmholtz(p):
    u, v = arguments(p.space(("Lagrange", 2)))
    return inner(grad(u), grad(v)) * dx - 5.0**2 * inner(u, v) * dx, 20 * inner(load(p), v) * dx


@on("triangle")
def helmholtz_with_losses(p):
    """The real and the imaginary part."""
    u, v = arguments(p.space(("Lagrange", 1, (2,))))
    a = (inner(grad(u), grad(v)) - 9 * inner(u, v)) * dx - 3 * inner(ufl.perp(u), v) * ds
    return a, 5 * load(p) * v[0] * ds


@on("triangle")
def biharmonic(p):
    u, v = arguments(V := p.space(("Lagrange", 2)))
    p.fix(V, 0.0, anywhere)
    h = avg(ufl.CellDiameter(p.mesh))
    a = inner(div(grad(u)), div(grad(v))) * dx - inner(avg(div(grad(u))), jump(grad(v), p.n)) * dS
    a += -inner(jump(grad(u), p.n), avg(div(grad(v)))) * dS
    return a + 8 / h * inner(jump(grad(u), p.n), jump(grad(v), p.n)) * dS, 300 * load(p) * v * dx


def stress(u):
    return 1.25 * ufl.nabla_div(u) * ufl.Identity(len(u)) + 2 * sym(grad(u))


@on("hexahedron", 1)
def elasticity(p):
    u, v = arguments(V := p.space(("Lagrange", 1, (3,))))
    p.fix(V, np.zeros(3), side(0, 0))
    p.fix(V.sub(1), 0.0, side(0, 1))
    weight = fem.Constant(p.mesh, (0.0, 0.0, -0.2))
    return inner(stress(u), sym(grad(v))) * dx, dot(weight, v) * dx + load(p) * dot(p.n, v) * ds


@on("triangle")
def stress_and_displacement(p):
    cell = p.mesh.basix_cell()
    tensors = element("DG", cell, 1, shape=(2, 2), symmetry=True)
    W = p.space(mixed_element([tensors, element("Lagrange", cell, 2, shape=(2,))]))
    (sigma, u), (tau, v) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    p.fix(W.sub(1), np.zeros(2), side(0, 0))
    return inner(sigma - stress(u), tau) * dx + inner(sigma, grad(v)) * dx, load(p) * v[1] * ds


def stokes(p, velocity, pressure):
    W = p.space(mixed_element([velocity, pressure]))
    (u, pressure), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    p.fix(W.sub(0), np.zeros(2), lambda x: side(0, 0)(x) | side(1, 0)(x))
    p.fix(W.sub(0), lambda x: np.stack([x[0] * (1 - x[0]), 0 * x[0]]), side(1, 1))
    a = (inner(grad(u), grad(v)) + inner(pressure, div(v)) + inner(div(u), q)) * dx
    return W, a, 3 * load(p) * v[0] * dx


@on("triangle")
def taylor_hood(p):
    cell = p.mesh.basix_cell()
    W, a, L = stokes(p, element("Lagrange", cell, 2, shape=(2,)), element("Lagrange", cell, 1))
    p.fix(W.sub(0), np.zeros(2), side(0, 1))
    p.fix(W.sub(1), 0.0, lambda x: side(0, 0)(x) & side(1, 0)(x), dimension=0)
    return a, L


@on("triangle")
def mini(p):
    linear, bubble = element("Lagrange", "triangle", 1), element("Bubble", "triangle", 3)
    return stokes(p, blocked_element(enriched_element([linear, bubble]), (2,)), linear)[1:]


@on("triangle")
def crouzeix_raviart(p):
    return stokes(p, element("CR", "triangle", 1, shape=(2,)), element("DG", "triangle", 0))[1:]


def mixed_poisson(p, family, degree):
    cell, n = p.mesh.basix_cell(), p.mesh.geometry.dim
    W = p.space(mixed_element([element(family, cell, degree), element("DG", cell, degree - 1)]))
    (sigma, u), (tau, v) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    p.fix(W.sub(0), lambda x: np.stack([0 * x[0], np.sin(5 * x[0]), x[2]][:n]), side(1, 1))
    a = inner(sigma, tau) * dx + inner(u, div(tau)) * dx + inner(div(sigma), v) * dx
    return a, -10 * inner(load(p), v) * dx


@on("quadrilateral")
def brezzi_douglas_marini(p):
    return mixed_poisson(p, "BDMCF", 1)


@on("triangle")
@on("tetrahedron", 1)
def raviart_thomas(p):
    return mixed_poisson(p, "RT", 2)


@on("tetrahedron", 1)
@on("quadrilateral")
def maxwell(p):
    u, v = arguments(V := p.space(("N1curl", 2)))
    p.fix(V, lambda x: np.stack([x[1], np.cos(x[0] + x[1]), x[0] * x[2]][: len(u)]), side(0, 0))
    return (inner(curl(u), curl(v)) + (1 + p.y[0]) * inner(u, v)) * dx, load(p) * v[0] * dx


@on("triangle")
def magnetostatics(p):
    u, v = arguments(V := p.space(("Lagrange", 1)))
    p.fix(V, 0.0, anywhere)
    mu = p.function(("DG", 0))
    mu.interpolate(lambda x: np.where(x[0] < 0.5, 1e-5, 4e-7 * np.pi))
    return (1 / mu) * dot(grad(u), grad(v)) * dx, 1e6 * load(p) * v * dx


@on("triangle")
def divergence_free_flow(p):
    """With interior penalties, as for the first step of the Navier–Stokes demo."""
    W = p.space(mixed_element([element("RT", "triangle", 2), element("DG", "triangle", 1)]))
    (u, pressure), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    p.fix(W.sub(0), np.zeros(2), lambda x: side(0, 0)(x) | side(1, 0)(x) | side(1, 1)(x))

    def leap(w):
        return ufl.outer(w("+"), p.n("+")) + ufl.outer(w("-"), p.n("-"))

    a = (
        inner(grad(u), grad(v)) * dx
        + 24 / avg(ufl.CellDiameter(p.mesh)) * inner(leap(u), leap(v)) * dS
    )
    a -= (inner(avg(grad(u)), leap(v)) + inner(leap(u), avg(grad(v)))) * dS
    return a - (pressure * div(v) + div(u) * q) * dx, 9 * load(p) * v[1] * dx


@on("triangle")
def upwinding(p):
    u, v = arguments(p.space(("DG", 1)))
    wind = ufl.as_vector([1.0, 0.5])
    out = (dot(wind, p.n) + abs(dot(wind, p.n))) / 2
    a = -u * dot(wind, grad(v)) * dx + jump(out * u) * jump(v) * dS + out * u * v * ds
    return a, load(p) * v * dx


@on("interval", 3)
def lagrange_variants(p):
    variant = basix.LagrangeVariant.equispaced
    u, v = arguments(V := p.space(element("Lagrange", "interval", 5, lagrange_variant=variant)))
    p.fix(V, 0.5, side(0, 0))
    saw = 4 * abs(p.x[0] - 0.43) * p.y[0] - p.y[1] * p.x[0]
    return u * v * dx, saw * v * dx(degree=8)


@on("quadrilateral")
def custom_element(p):
    """Serendipity, rebuilt from its tables as the demo of the TNT element builds that."""
    known = basix.create_element(
        basix.ElementFamily.serendipity,
        basix.CellType.quadrilateral,
        3,
        basix.LagrangeVariant.legendre,
        basix.DPCVariant.legendre,
    )
    tables = known.wcoeffs, known.x, known.M, 0, known.map_type, known.sobolev_space, False
    degrees = known.embedded_subdegree, known.embedded_superdegree
    custom = basix.ufl.custom_element(known.cell_type, [], *tables, *degrees, known.polyset_type)
    u, v = arguments(V := p.space(custom))
    p.fix(V, lambda x: np.sin(3 * x[0] + x[1]), anywhere)
    return inner(grad(u), grad(v)) * dx, 20 * load(p) * v * dx


@on("triangle")
def macro_element(p):
    u, v = arguments(V := p.space(element("iso", "triangle", 1)))
    p.fix(V, 0.0, side(0, 0))
    return inner(grad(u), grad(v)) * dx(degree=1), load(p) * v * dx


@on("triangle")
def plate_moments(p):
    """Hellan, Herrmann and Johnson's plate, whose moments are a tensor with a Piola map."""
    W = p.space(mixed_element([element("HHJ", "triangle", 0), element("Lagrange", "triangle", 1)]))
    (m, w), (tau, v) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    p.fix(W.sub(1), 0.0, anywhere)

    def bending(moment, deflection):
        normal = dot(moment * p.n, p.n)
        return (
            avg(normal) * jump(grad(deflection), p.n) * dS
            + normal * dot(grad(deflection), p.n) * ds
        )

    return inner(m, tau) * dx + bending(tau, w) + bending(m, v), 50 * load(p) * v * dx
