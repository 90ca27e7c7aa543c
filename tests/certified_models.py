"""Small models of the class that can be certified."""

import numpy as np
from polygons import l_shape
from ufl import grad, inner

from discretizations import Model, blocks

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
