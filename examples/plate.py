"""Choose cooling pads on a plate with two chips and two bolt holes, from a Gmsh mesh.

min Σ price·y + α/2‖q‖²   s.t.   −Δu = power − q,   ∂u/∂n + transfer·u = 0 on the holes,
                                 0 ≤ q ≤ q_max·y(x),   u ≤ u_max
"""

from pathlib import Path

import numpy as np
from ufl import grad, inner

from discretizations import Model, read_mesh, sphere


def problem(alpha=5e-3, q_max=40.0, u_max=1.0, transfer=2.0):
    model = Model(read_mesh(Path(__file__).with_name("plate.msh")))
    model.curve("left_hole", sphere((0.7, 0.5), 0.13))
    model.curve("right_hole", sphere((1.7, 0.5), 0.13))
    dx, holes = model.dx(), model.ds("left_hole") + model.ds("right_hole")
    y = model.binary("y", 8)
    u = model.field("u", ("Lagrange", 1))
    q = model.field("q", ("DG", 0))
    v = model.test(u)
    power = model.piecewise([40, 70], ["regulator", "processor"])
    conduction = inner(grad(u), grad(v)) * dx + transfer * u * v * holes
    model.equation(conduction == (power - q) * v * dx)
    pads = model.piecewise(y, [f"pad{k}" for k in range(8)])
    model.pointwise(q >= 0, q <= q_max * pads, ceiling=u <= u_max)
    prices = 1 + 0.1 * (3 * np.arange(8) % 5)
    model.minimize({"pads": prices @ y, "effort": alpha / 2 * q**2 * dx})
    return model
