"""Switch a source on and off a few times to follow a target (Buchheim, Grütering and Meyer).

min ½∫₀²‖u − 2π²·max(cos 2πt, 0)·s‖² dt   s.t.   ∂u/∂t − Δu = y(t)·12π²·exp(a + b)·s,   u(0) = 0,
where s = sin πa · sin πb, and y changes at most `switches` times
"""

import numpy as np
from ufl import grad, inner

from discretizations import Model, unit_square


def shape(x):
    return np.sin(np.pi * x[0]) * np.sin(np.pi * x[1])


def problem(n=10, steps=20, switches=2):
    model = Model(unit_square(n))
    dx, time = model.dx(), model.time(2.0, steps, refine=False)
    on = time.schedule(model.binary("y", steps))
    u = model.field("u", ("Lagrange", 1), dirichlet=0.0, initial=0.0)
    v = model.test(u)
    source = model.data(lambda x: 12 * np.pi**2 * np.exp(x[0] + x[1]) * shape(x))
    target = model.data(lambda x, t: 2 * np.pi**2 * max(np.cos(2 * np.pi * t), 0) * shape(x))
    model.equation((time.derivative(u) * v + inner(grad(u), grad(v))) * dx == on * source * v * dx)
    model.require(time.switches(on) <= switches)
    model.minimize({"misfit": time.integral((u - target) ** 2 / 2 * dx, rule="gauss")})
    return model
