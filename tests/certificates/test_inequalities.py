"""Each inequality of the theorem by itself, on meshes so coarse that it matters."""

import numpy as np
import pytest
import ufl
from pytest import approx
from scipy.optimize import brentq
from soak.certified import Draw, limit_of
from ufl import grad, inner

from banach_gbd.protocols import Aim
from discretizations import Model, box, unit_square
from discretizations.certificates.discretisation import Discretisation
from discretizations.certificates.pointwise import largest_error
from discretizations.certificates.simulation import Guess, Simulation
from discretizations.certificates.triangulation import Triangulation
from discretizations.meshes.grid import Grid


def constants_of(model):
    bounding = model.enclosing(0)
    return next(iter(bounding.constants_of(bounding.design(np.zeros(0)).setting).values()))


def posed(mesh, form, dirichlet=None):
    model = Model(mesh)
    u = model.field("u", ("Lagrange", 1), dirichlet=dirichlet)
    model.equation(form(model, u, model.test(u)) == 0)
    model.minimize(u * model.dx())
    return model


def test_the_constants_lie_just_above_the_exact_ones():
    def form(reaction, transfer):
        return lambda model, u, v: (
            (3 * inner(grad(u), grad(v)) + reaction * u * v) * model.dx()
            + transfer * u * v * model.ds()
        )

    first = 3 * np.pi**2 * (1 / 4 + 1) * 1e6
    held = constants_of(posed(box((0, 0), (2e-3, 1e-3), (2, 1)), form(-first / 2, 0.0), 0.0))
    assert 1 < held.friedrichs[0] * first**0.5 < 1.05 and 0.45 < held.coercivity < 0.5
    root = brentq(lambda k: 3 * k * np.tan(k / 2) - 0.1, 0, 3)
    cooled = constants_of(posed(unit_square(1), form(0.0, 0.1)))
    assert 1 < cooled.friedrichs[0] * (6 * root**2) ** 0.5 < 1.05
    assert 1 < cooled.friedrichs[1] * 0.1**0.5 < 1.05


@pytest.mark.parametrize(("n", "degree"), [(1, 2), (2, 4), (8, 3)])
@pytest.mark.parametrize("held", [True, False])
def test_the_error_at_every_point_is_bounded(n, degree, held):
    def exact(x, module):
        return module.sin(5 * x[0]) * module.exp(2 * x[1])

    def form(model, u, v):
        error, wind = u - exact(model.x, ufl), ufl.as_vector([1 - model.x[1], 0.5])
        inside = (
            inner(grad(u), grad(v))
            + ufl.div(grad(exact(model.x, ufl))) * v
            + inner(wind, grad(error)) * v
        )
        flux = inner(grad(exact(model.x, ufl)), model.normal)
        return (inside - error * v) * model.dx() + (2 * error - flux) * v * model.ds()

    model = posed(unit_square(n), form, (lambda x: exact(x, np)) if held else None)
    bounding = model.enclosing(0)
    pde, design = bounding.pde, bounding.design(np.zeros(0))
    on, (state,) = Discretisation(pde, Triangulation.of(Grid(pde.domain)), degree), pde.states
    simulation = Simulation(on, design, Guess())
    operator = simulation.operators[state]
    sizes = operator.sizes(simulation.residual(state, design.setting))
    bound = largest_error(operator, constants_of(model), sizes) + simulation.missed(state)
    points = (on.space.cells.shape.points @ on.mesh.points[on.mesh.cells]).transpose(2, 0, 1)
    error = np.abs(simulation.values[state][0] - exact(points, np)).max()
    assert error < bound < 3000 * error


@pytest.mark.parametrize("seed", range(14))
@pytest.mark.one_in(2)
def test_no_cut_passes_any_designs_upper_bound(seed):
    bounding = Draw(seed).finished(limit_of(seed) if seed >= 7 else None).enclosing(200)
    designs, uppers, cuts = bounding.designs.table(), [], []
    for design in designs[:: max(len(designs) // 5, 1)]:
        *_, interval = bounding.enclose(design, Aim(0.05, cells=200))
        uppers.append((design, interval.upper))
        cuts += [cut := bounding.cut(), bounding.quadratic(design, np.inf, lambda: None)]
        if np.isfinite(interval.upper):
            assert cut.bound(design) == approx(interval.lower, rel=0.5)
    for cut in filter(None, cuts):
        assert all(cut.bound(design) <= upper for design, upper in uppers)
