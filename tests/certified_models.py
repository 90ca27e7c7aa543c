"""Small models of the class that can be certified."""

import numpy as np
import ufl
from polygons import l_shape
from ufl import grad, inner

from discretizations import Model, blocks, unit_square

TORSION = 0.2140758036140825 / 16  # ∫u for −Δu = 1 on the L-shaped domain with sides of ½ and 1


def torsion(n=4, cell="triangle"):
    """Its value is TORSION."""
    model = Model(l_shape(n, cell))
    dx, u = model.dx(), model.field("u", ("Lagrange", 1), dirichlet=0.0)
    model.equation(inner(grad(u), grad(v := model.test(u))) * dx == v * dx)
    model.minimize(u * dx)
    return model


def cornered_heaters(n=8):
    model = Model(l_shape(n))
    dx, y = model.dx(), model.binary("y", 3)
    u, q = model.field("u", ("Lagrange", 1), dirichlet=0.0), model.field("q", ("DG", 0))
    model.equation(inner(grad(u), grad(v := model.test(u))) * dx == q * v * dx)
    model.pointwise(q >= 0, q <= 40 * model.piecewise(y, blocks(2)[:3]), ceiling=u <= 0.4)
    model.require(y.sum() <= 2)
    model.minimize((u - 0.4 - model.x[0] / 5) ** 2 / 2 * dx + 1e-4 / 2 * q**2 * dx)
    return model


def corner(n=4):
    """It tracks zero, with the Dirichlet data of the harmonic function r^⅔ sin(⅔φ)."""
    model = Model(l_shape(n))
    dx, u = model.dx(), model.field("u", ("Lagrange", 1), dirichlet=harmonic)
    model.equation(inner(grad(u), grad(model.test(u))) * dx == 0)
    model.minimize(u**2 * dx)
    return model


def harmonic(x):
    angle = np.mod(np.arctan2(x[1] - 0.5, x[0] - 0.5) - np.pi / 4, 2 * np.pi) - np.pi / 4
    return np.hypot(x[0] - 0.5, x[1] - 0.5) ** (2 / 3) * np.sin(2 / 3 * angle)


def manufactured(n, cell="triangle", wind=1.5):
    """With its exact value. The optimal state touches its ceiling on a square, the control is cut
    off at both bounds, and the top edge has a Robin term."""
    model = Model(unit_square(n, cell))
    dx, y, x = model.dx(), model.binary("y"), model.x
    alpha, reaction, transfer = 0.01, 2.0, 3.0
    state = ufl.sin(np.pi * x[0]) * ufl.exp(x[1]) / 4 + x[0] * x[1] ** 2
    adjoint = -ufl.sin(2 * np.pi * x[0]) * ufl.sin(np.pi * x[1]) ** 2 / 10
    control = ufl.max_value(-2.0, ufl.min_value(6.0, -adjoint / alpha))
    room = sum(ufl.max_value(abs(x[k] - 0.5) - 0.25, 0.0) ** 2 for k in range(2))
    density = ufl.conditional(room > 0, 0.0, 0.5)
    misfit = -ufl.div(grad(adjoint)) - wind * adjoint.dx(0) + reaction * adjoint - density
    load = -ufl.div(grad(state)) + wind * state.dx(0) + reaction * state - control

    u, q = model.field("u", ("Lagrange", 1)), model.field("q", ("DG", 0))
    v, top = model.test(u), model.ds(model.boundary(lambda x: np.isclose(x[1], 1)))
    model.dirichlet(u, state, on=lambda x: np.isclose(x[0] * (1 - x[0]) * x[1], 0))
    inside = inner(grad(u), grad(v)) + (wind * u.dx(0) + reaction * u - load - q) * v
    model.equation(inside * dx + (transfer * (u - state) - state.dx(1)) * v * top == 0)
    model.pointwise(q >= -2 * y, q <= 6 * y, ceiling=u <= state + room)
    model.minimize((u - state + misfit) ** 2 / 2 * dx + alpha / 2 * q**2 * dx)

    nodes, weights = np.polynomial.legendre.leggauss(6)
    t, weights = (
        (np.arange(200)[:, None] + (nodes + 1) / 2).ravel() / 200,
        np.tile(weights, 200) / 400,
    )
    a, b = 2 * np.pi * t[:, None], np.pi * t
    p, slope = -np.sin(a) * np.sin(b) ** 2 / 10, -2 * np.pi * np.cos(a) * np.sin(b) ** 2 / 10
    laplacian = -4 * np.pi**2 * p - 2 * np.pi**2 * np.sin(a) * np.cos(2 * b) / 10
    middle = abs(t - 0.5) < 0.25
    exact = (-laplacian - wind * slope + reaction * p - np.outer(middle, middle) / 2) ** 2
    return model, weights @ (exact + alpha * np.clip(-p / alpha, -2, 6) ** 2) @ weights / 2


def misled(n=4):
    """The first sink is narrow and lies between the coarse nodes, but it is the stronger."""
    model = Model(unit_square(n))
    dx, y = model.dx(), model.binary("y", 2)

    def sink(a, b, width, mass):
        return lambda x: -mass * np.exp(-((x[0] - a) ** 2 + (x[1] - b) ** 2) / width) / width

    load = model.combination(y, [sink(0.44, 0.44, 0.001, 1.0), sink(0.5, 0.5, 0.02, 0.9)])
    u = model.field("u", ("Lagrange", 1), dirichlet=0.0)
    model.equation(inner(grad(u), grad(v := model.test(u))) * dx == load * v * dx)
    model.require(y.sum() <= 1)
    model.minimize(u * dx)
    return model


def mirrored(bias=0.0):
    """One heater, on the left or on the right."""
    model = Model(unit_square(4))
    dx, y = model.dx(), model.binary("y", 2)
    u, q = model.field("u", ("Lagrange", 1), dirichlet=0.0), model.field("q", ("DG", 0))
    model.equation(inner(grad(u), grad(v := model.test(u))) * dx == q * v * dx)
    model.pointwise(q >= 0, q <= 30 * model.piecewise(y, blocks((2, 1))), ceiling=u <= 0.45)
    model.require(y.sum() <= 1)
    model.minimize(bias * y[0] + (u - 0.5) ** 2 / 2 * dx + 1e-3 / 2 * q**2 * dx)
    return model
