"""Models that the first release solved design by design, in `fixtures/format-1-inside`."""

from ufl import dx, grad, inner

from discretizations import Model, blocks, unit_square

KINDS = ["operator", "variation", "switch", "product"]


def problem(kind):
    model = Model(unit_square(2))
    y, u = model.binary("y", 2), model.field("u", ("Lagrange", 1), dirichlet=0.0)
    q, v, on = model.field("q", ("DG", 0)), model.test(u), model.piecewise(y, blocks((2, 1)))
    source = {"switch": on * q, "product": (0.1 + on) * q}.get(kind, q + 3 * on)
    model.equation(
        (1 + on if kind == "operator" else 1) * inner(grad(u), grad(v)) * dx == source * v * dx
    )
    model.pointwise(q >= 0, q <= 9)
    price = 0.002 * (abs(y[0] - y[1]) if kind == "variation" else y[0])
    model.minimize(price + ((u - model.x[0]) ** 2 + 1e-3 * q**2) * dx)
    return model
