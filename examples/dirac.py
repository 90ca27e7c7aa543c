"""A control problem on the unit disc whose multiplier is a point mass; it has no design variable.

min ½‖u − (4 + 1/π − p)‖² + ½‖q − (4 + p)‖²   s.t.   −Δu + u = q,   ∂u/∂n = 0,   u ≤ r² + 4

With p = r²/(4π) − ln(r)/(2π), the solution is u = q = 4, the multiplier is δ₀, and the value is
29/(96π). The data are singular at the centre, so they are integrated and not interpolated. The
value feels only the square of the control's error: watch that converge with --gap 1e-8.
"""

from ufl import dot, grad, inner, ln, pi

from discretizations import Model, unit_disc


def problem(n=4):
    model = Model(unit_disc(n))
    dx = model.dx(degree=6)
    u = model.field("u", ("Lagrange", 1))
    q = model.field("q", ("DG", 0))
    v = model.test(u)
    r_squared = dot(model.x, model.x)
    p = (r_squared - ln(r_squared)) / (4 * pi)
    model.equation((inner(grad(u), grad(v)) + u * v) * model.dx() == q * v * model.dx())
    model.pointwise(ceiling=u <= r_squared + 4)
    model.minimize((u - (4 + 1 / pi - p)) ** 2 / 2 * dx + (q - (4 + p)) ** 2 / 2 * dx)
    return model
