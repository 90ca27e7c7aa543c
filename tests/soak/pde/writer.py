"""What each word of a recipe is in the product, with the spellings that users choose from."""

import functools
import operator
from numbers import Real

import basix.ufl
import ufl
from dolfinx import fem

from banach_gbd import cones as plain_cones
from discretizations import cones
from discretizations.modelling.arrays import Scalars
from soak.place import EVERYWHERE


class ModelWriter:
    def __init__(self, model, draws):
        self.model, self.x, self.normal = model, model.x, model.normal
        self._draws, self._spelled, self._equations = draws, draws.spelled, []
        self.test, self.combination, self.at = model.test, model.combination, model.at
        self.grad, self.div, self.curl, self.jump = ufl.grad, ufl.div, ufl.curl, ufl.jump
        self.exp, self.ln = ufl.exp, ufl.ln

    def binary(self, name, count):
        return self._spelled(
            lambda: self.model.binary(name, count), lambda: self.integer(name, count, 0, 1)
        )

    def integer(self, name, count, lower, upper):
        return self.model.integer(name, count, lower=lower, upper=upper)

    def choice(self, name, count, options):
        return self.model.choice(name, count, options=options)

    def candidates(self, name, designs):
        return self.model.candidates(name, self._draws.shuffled(designs))

    def real(self, name, lower, upper, in_design):
        declare = self.model.continuous if in_design else self.model.unknown
        return declare(name, lower=lower, upper=upper)

    def pick(self, index, table):
        return index.pick(table)

    def map(self, number, function):
        return number.map(function)

    def field(self, name, family, degree, place=EVERYWHERE, components=None):
        shape, cell = (components,) if components else None, self.model.mesh.basix_cell()
        if family == "mini":
            parts = [basix.ufl.element(*pair) for pair in (("P", cell, 1), ("Bubble", cell, 3))]
            return self.model.field(name, basix.ufl.enriched_element(parts))
        return self.model.field(name, (family, degree, shape), on=self._region(place))

    def fields(self, spaces):
        if self._draws.either():
            return [self.field(name, *space) for name, space in spaces.items()]
        cell = self.model.mesh.basix_cell()
        parts = [basix.ufl.element(family, cell, degree) for family, degree in spaces.values()]
        space = fem.functionspace(self.model.mesh, basix.ufl.mixed_element(parts))
        return ufl.split(self.model.field(list(spaces), space))

    def outflow(self, field, value, place):
        self.model.dirichlet(field, value * self.normal, on=self._region(place))

    def periodic(self, field, place, shift, factor):
        self.model.periodic(field, self._where(place), shift, factor=factor)

    def positive_part(self, e):
        return self._spelled(
            lambda: ufl.max_value(0, e),
            lambda: (e + abs(e)) / 2,
            lambda: ufl.conditional(e > 0, e, 0),
        )

    def multiplied_out(self, a, b, c):
        return (1 + c * c) * a * a + 2 * c * a * b + b**2

    def root_of_integral(self, e, place):
        return self.sqrt(self.integral(self.square(e), place))

    def data(self, function, family="Lagrange", degree=1):
        return self.model.data(function, (family, degree))

    def constant(self, value):
        return self._spelled(lambda: value, lambda: fem.Constant(self.model.mesh, value))

    def piecewise(self, values, places):
        return self.model.piecewise(values, [self._where(place) for place in places])

    def vector(self, entries):
        return ufl.as_vector(entries)

    def strain(self, field):
        return ufl.sym(ufl.grad(field))

    def inner(self, first, second):
        return ufl.inner(first, second) if second.ufl_shape else first * second

    def square(self, e):
        if e.ufl_shape:
            return self._spelled(
                lambda: ufl.inner(e, e),
                lambda: ufl.dot(e, e),
                lambda: sum(e[k] ** 2 for k in range(len(e))),
            )
        return self._spelled(lambda: e**2, lambda: e * e, lambda: e**2.0)

    def norm(self, e, exponent=1):
        if e.ufl_shape:
            length = ufl.sqrt(self.square(e))
            return length if exponent == 1 else length**exponent
        return abs(e) if exponent == 1 else abs(e) ** exponent

    def sqrt(self, e):
        return self._spelled(lambda: ufl.sqrt(e), lambda: e**0.5)

    def larger(self, first, second):
        return ufl.max_value(first, second)

    def smaller(self, first, second):
        return ufl.min_value(first, second)

    def most(self, numbers):
        return self._spelled(
            lambda: self.model.integral(functools.reduce(ufl.max_value, numbers)),
            lambda: Scalars.of(numbers, len(numbers)).max(),
        )

    def least(self, numbers):
        return self._spelled(
            lambda: self.model.integral(functools.reduce(ufl.min_value, numbers)),
            lambda: Scalars.of(numbers, len(numbers)).min(),
        )

    def inverse(self, data):
        return self._spelled(lambda: 1 / data, lambda: data**-1)

    def form(self, integrand, place):
        if place.kind == "point":
            return self.model.at(integrand, place.location)
        if place.kind == "interface":
            return ufl.avg(integrand) * self.model.dS(place.inside)
        return integrand * self._measure(place)

    def integral(self, integrand, place):
        return self.model.integral(self.form(integrand, place))

    def maximum(self, expression, place):
        return self.model.maximum(expression, on=self._region(place))

    def dirichlet(self, field, value, place, component=None):
        field = field if component is None else field[component]
        self.model.dirichlet(field, value, on=self._region(place))

    def equation(self, states, terms, singular=False):
        (factor, test, place), *others = self._draws.shuffled(terms)
        left, right = self.form(self.inner(factor, test), place), 0
        for factor, test, place in others:
            if self._draws.either():
                left += self.form(self.inner(factor, test), place)
            else:
                right -= self.form(self.inner(factor, test), place)
        self.model.equation(left == right, singular=singular)

    def at_most(self, smaller, larger, affine=True):
        spellings = [lambda: smaller <= larger, lambda: larger >= smaller]
        spellings += [lambda: smaller - larger <= 0]
        return self._spelled(*spellings, *[lambda: cones.nonnegative(larger - smaller)] * affine)

    def square_at_most(self, e, bound):
        return self.at_most(self.square(e), bound, affine=False)

    def equal(self, first, second):
        if hasattr(first - second, "terms"):
            return first == second
        return self._spelled(lambda: ufl.eq(first, second), lambda: cones.zero(first - second))

    def cone(self, kind, *parts, exponent=None):
        if kind == "power":
            return cones.power(*parts, exponent)
        if kind == "exponential" and self._draws.either():
            return cones.member(plain_cones.Exponential(), *parts)
        return getattr(cones, {"rotated": "rotated_lorentz"}.get(kind, kind))(*parts)

    def pointwise(self, conditions, place, name=None):
        self._state(
            functools.partial(self.model.pointwise, on=self._region(place)), conditions, name
        )

    def require(self, conditions, name=None):
        self._state(self.model.require, conditions, name)

    def _state(self, call, conditions, name):
        if name and self._draws.either():
            call(**{name: conditions})
        else:
            call(*conditions)

    def minimize(self, terms):
        numbers, *others = sorted(terms, key=lambda term: not isinstance(term, Real))
        total = functools.reduce(operator.add, self._draws.shuffled(others))
        total = self.model.integral(total) + numbers
        if self._draws.either():
            self.model.minimize(total)
        else:
            self.model.maximize(-total)

    def _where(self, place):
        return place.tag if place.tag and self._draws.either() else place.inside

    def _region(self, place):
        if place.kind == "cells":
            return place.inside and self.model.region(self._where(place))
        return getattr(self.model, place.kind)(self._where(place))

    def _measure(self, place):
        options = {"degree": place.degree, "scheme": place.scheme}
        options = {name: value for name, value in options.items() if value is not None}
        if place.kind == "interior":
            return ufl.dS(domain=self.model.mesh, **options)
        name = "dx" if place.kind == "cells" else "ds"
        if (place.tag or not place.inside) and self._draws.either():
            return getattr(ufl, name)(place.tag or "everywhere", domain=self.model.mesh, **options)
        return getattr(self.model, name)(self._where(place), **options)
