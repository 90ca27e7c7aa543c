"""Models outside the class are refused before any solve, with the offending term."""

import numpy as np
import pytest
import ufl
from ufl import dx, grad, inner

import banach_gbd
from discretizations import Model, blocks, unit_square


class Plate:
    def __init__(self, dirichlet=0.0):
        self.model = Model(unit_square(4))
        self.u = self.model.field("u", ("Lagrange", 1), dirichlet=dirichlet)
        self.q = self.model.field("q", ("DG", 0))
        self.v = self.model.test(self.u)
        self.laplace = inner(grad(self.u), grad(self.v)) * dx

    def solve(self, source=None, objective=None, constraint=None):
        model, u, q = self.model, self.u, self.q
        model.equation(self.laplace == (q if source is None else source) * self.v * dx)
        model.pointwise(q <= 1 if constraint is None else constraint)
        model.minimize((u**2 + q**2) * dx if objective is None else objective)
        return banach_gbd.solve(model)


@pytest.fixture(autouse=True)
def nothing_is_solved(monkeypatch):
    monkeypatch.setattr("banach_gbd.conic.reference.run_clarabel", pytest.fail)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: dict(source=p.q - p.u**3), r"equation has the term 'u \*\* 3'"),
        (lambda p: dict(source=p.q * p.u), r"term '(u \* q|q \* u)'"),
        (lambda p: dict(source=ufl.sin(p.u)), r"sin\(u\)"),
        (lambda p: dict(source=p.q * p.v), "not linear in a test function"),
        (lambda p: dict(source=p.model.unknown("s") * p.q), "nonlinear"),
        (lambda p: dict(objective=(p.q**2 - 3 * p.u**2) * dx), r"not convex.*-3 \* u \*\* 2"),
        (lambda p: dict(objective=(p.u**2 + 5 * p.u * p.q + p.q**2) * dx), r"not convex.*q"),
        (lambda p: dict(objective=(p.model.x[0] - 0.4) * p.q**2 * dx), "not convex"),
        (lambda p: dict(objective=(p.model.x[0] - 0.4) * abs(p.q) * dx), "not convex"),
        (lambda p: dict(objective=-abs(p.q) * dx), r"\|q\|.*not convex"),
        (lambda p: dict(objective=p.u**3 * dx), r"u \*\* 3"),
        (lambda p: dict(objective=ufl.sqrt(abs(p.q)) * dx), "not convex"),
        (lambda p: dict(objective=-p.model.maximum(p.u)), r"max\(u\)"),
        (lambda p: dict(objective=-(p.model.at(p.u, (0.5, 0.5)) ** 2)), "not convex"),
        (lambda p: dict(objective=p.u**2), "not a single number"),
        (lambda p: dict(objective=p.model.at(p.u, (2, 0.5))), "outside the mesh"),
        (lambda p: dict(constraint=p.u**2 >= 1), r"u \*\* 2"),
        (lambda p: dict(constraint=p.u * p.q <= 1), "nonlinear"),
        (lambda p: dict(constraint=p.u < 1), "no constraint"),
        (lambda p: dict(constraint=p.u == 1), r"ufl\.eq"),
        (lambda p: dict(constraint=p.u <= float("nan")), "NaN"),
        (lambda p: dict(source=float("inf") * p.q), "NaN or infinite"),
        (lambda p: dict(source=p.model.data(lambda x: 1 / x[0])), r"infinite at x = \[0"),
        (lambda p: dict(source=p.model.data(lambda x: x)), "1 value"),
        (lambda p: dict(source=p.model.piecewise([1] * 9, blocks(3))), "cuts through cells"),
        (lambda p: dict(source=p.model.piecewise([1], [lambda x: x[0] > 2])), "holds no cell"),
        (lambda p: dict(source=p.model.piecewise([1, 2], blocks(2))), "2 values for 4"),
        (lambda p: dict(source=Plate().q), "another model|Multiple domains"),
    ],
)
def test_refusal(change, message):
    plate = Plate()
    with pytest.raises(ValueError, match=message):
        plate.solve(**change(plate))


def test_a_forgotten_boundary_condition():
    with pytest.raises(banach_gbd.ModelError, match=r"singular.*boundary condition") as caught:
        Plate(dirichlet=None).solve()
    assert caught.value.place.startswith("test_refusals.py:")


def test_a_singular_field_is_refused_even_without_a_load():
    model = Model(unit_square(4))
    held, loose = (model.field(n, ("Lagrange", 1), dirichlet=d) for n, d in (("u", 0), ("w", None)))
    model.equation(inner(grad(held), grad(model.test(held))) * dx == model.test(held) * dx)
    model.equation(inner(grad(loose), grad(model.test(loose))) * dx == 0)
    model.minimize((held + loose**2) * dx)
    with pytest.raises(banach_gbd.ModelError, match="singular"):
        banach_gbd.solve(model)


@pytest.mark.parametrize(
    "options", [dict(levels=0), dict(gap=-1), dict(gap=np.nan), dict(method="x"), dict(level=2)]
)
def test_bad_options(options):
    with pytest.raises(banach_gbd.InputError, match=next(iter(options))):
        banach_gbd.solve(Plate().model, **options)


@pytest.mark.parametrize("on_boundary", [False, True])
def test_a_field_is_not_integrated_beyond_its_place(on_boundary):
    model = Model(unit_square(4))
    place = model.boundary(lambda x: x[0] > 0.99) if on_boundary else blocks(2)[0]
    q = model.field("q", ("Lagrange", 1), on=place)
    with pytest.raises(banach_gbd.ModelError, match="beyond where q lives"):
        model.minimize(q * (ufl.ds if on_boundary else dx))


def test_dirichlet_data_that_depend_on_their_own_field():
    plate = Plate(dirichlet=None)
    plate.model.dirichlet(plate.u, 1 + plate.model.at(plate.u, (0.5, 0.5)) / 2)
    with pytest.raises(banach_gbd.ModelError, match="depend on u itself"):
        plate.solve()
