"""What each word of a recipe means, as `docs/modelling.md` says it, for one design."""

import itertools

import numpy as np
from scipy import sparse

from soak.oracle.mesh import Points
from soak.oracle.program import Program
from soak.oracle.terms import Term, rows_of, scaled, shifted
from soak.place import EVERYWHERE

_ONCE = Points(np.zeros(1, int), np.zeros((1, 0)))


def _flat(items):
    return [Term.of(item) for item in np.array(items, dtype=object).flat]


def _number(row):
    return Term(lambda points: row[np.zeros(len(points), int)])


def _padded(x):
    return np.pad(x.T, ((0, 3 - x.shape[1]), (0, 0)))


class OracleWriter:
    """Without a `design` it draws one. `open_degree` is for curved integrands with no degree."""

    def __init__(self, mesh, design, open_degree, rng=None):
        self.mesh, self.program, self.cost = mesh, Program(), None
        self.design, self.domains, self.admissible = dict(design or {}), {}, True
        self.used_open_degree = False
        self._open_degree, self._rng = open_degree, rng
        self._dofs, self._fixed, self._residuals, self._tied = {}, {}, {}, {}
        axes = range(mesh.dimension)
        self.x = np.array([Term(lambda p, k=k: p.x[:, k], 1) for k in axes])
        self.normal = np.array([Term(lambda p, k=k: p.normals[:, k]) for k in axes])

    def binary(self, name, count):
        return self.integer(name, count, 0, 1)

    def integer(self, name, count, lower, upper):
        return self.candidates(name, list(itertools.product(range(lower, upper + 1), repeat=count)))

    def choice(self, name, count, options):
        return self.integer(name, count, 0, options - 1)

    def candidates(self, name, designs):
        self.domains[name] = [tuple(design) for design in designs]
        if name not in self.design:
            self.design[name] = designs[self._rng.integers(len(designs))]
        return [float(entry) for entry in self.design[name]]

    def real(self, name, lower, upper, in_design):
        row = self.program.unknowns(1)
        number = _number(row)
        self.require([self.at_most(lower, number)] if np.isfinite(lower) else [])
        self.require([self.at_most(number, upper)] if np.isfinite(upper) else [])
        return number

    def pick(self, index, table):
        return float(table[int(index)])

    def map(self, number, function):
        return function(number)

    def field(self, name, family, degree, place=EVERYWHERE, components=None):
        if components:
            return np.array([self.field(name, family, degree, place) for _ in range(components)])
        first = self.program.width
        if family in ("RT", "N1curl"):
            field = self._whitney(family)
        elif family == "mini":
            parts = self.field(name, "Lagrange", 1), self.field(name, "bubble", 3)
            field = sum(parts)
            field.derivative = lambda axis: sum(part.derivative(axis) for part in parts)
        else:
            self.program.unknowns(len(self.mesh.dofs(family, degree)[1]))
            field = self._expansion(family, degree, lambda basis: shifted(basis, first), degree)
        own = range(first, self.program.width), degree * (family != "CR")
        self._dofs |= dict.fromkeys(_flat(field), own)  # and the degree of their nodes on a facet
        return field

    def fields(self, spaces):
        return [self.field(name, *space) for name, space in spaces.items()]

    def _whitney(self, family):
        (numbers, a, B), first = self.mesh.whitney(family), self.program.width
        self.program.unknowns(numbers.max() + 1)

        def term(values, degree, derivative=None):
            def at(points):
                table = values(points)
                rows = np.repeat(np.arange(len(points)), table.shape[1])
                entries = np.where(np.abs(table) > 1e-11, table, 0).ravel()
                places = rows, numbers[points.cells].ravel()
                return shifted(sparse.csr_array((entries, places)), first)

            return Term(at, degree, degree, derivative)

        def component(k):
            return term(
                lambda p: a[p.cells, :, k] + np.einsum("pbx,px->pb", B[p.cells, :, k], p.x),
                1,
                lambda axis: term(lambda p: B[p.cells, :, k, axis], 0),
            )

        return np.array([component(k) for k in range(self.mesh.dimension)])

    def _expansion(self, family, degree, apply, order):
        def derivative(axis):
            lost = self.mesh.simplex
            return Term(
                lambda points: apply(self.mesh.basis(family, degree, points, axis)),
                max(degree - lost, 0),
                max(order - lost, 0),
            )

        def at(points):
            return apply(self.mesh.basis(family, degree, points, None))

        return Term(at, degree, order, derivative)

    def test(self, field):
        return field

    def data(self, function, family="Lagrange", degree=1):
        values = function(_padded(self.mesh.dofs(family, degree)[1]))
        return self._expansion(family, degree, lambda basis: basis @ values, 0)

    def constant(self, value):
        return value

    def combination(self, weights, functions):
        return sum(self.data(f) * weight for weight, f in zip(weights, functions, strict=True))

    def piecewise(self, values, places):
        middles = _padded(self.mesh.corners.mean(axis=1))
        return sum(
            Term(lambda points, place=place: 1.0 * place.inside(middles)[points.cells]) * value
            for value, place in zip(values, places, strict=True)
        )

    def vector(self, entries):
        return np.array(_flat(entries))

    def grad(self, field):
        if isinstance(field, np.ndarray):
            return np.array([self.grad(component) for component in field])
        return np.array([field.derivative(axis) for axis in range(self.mesh.dimension)])

    def strain(self, field):
        return (self.grad(field) + self.grad(field).T) / 2

    def div(self, field):
        return np.trace(self.grad(field))

    def curl(self, field):
        turn = self.grad(field).T - self.grad(field)
        return turn[0, 1] if len(field) == 2 else np.array([turn[1, 2], turn[2, 0], turn[0, 1]])

    def inner(self, first, second):
        return sum(a * b for a, b in zip(_flat(first), _flat(second), strict=True))

    def jump(self, term):
        return Term(
            lambda points: term.at(points) - term.at(points.across), term.degree, term.order
        )

    def _epigraph(self, arguments, function, cones, power=np.inf):
        """A term that `cones(bound, *arguments)` keeps on the right side of the function."""
        arguments = _flat(arguments)

        def at(points):
            rows = [rows_of(argument.at(points)) for argument in arguments]
            bound, one = self.program.bound(function, *rows), rows_of(np.ones(len(points)))
            for cone in cones(bound, one, *rows):
                self.program.add(*cone)
            return bound

        degree = max(argument.degree for argument in arguments)
        return Term(at, degree and degree * power, max(argument.order for argument in arguments))

    def square(self, entries):
        return self._epigraph(
            entries,
            lambda *e: sum(x**2 for x in e),
            lambda t, one, *e: [("rotated", [t, one / 2, *e])],
            power=2,
        )

    def norm(self, entries, exponent=1):
        return self._epigraph(
            entries,
            lambda *e: sum(x**2 for x in e) ** (exponent / 2),
            lambda t, one, *e: [
                ("lorentz", [t, *e]) if exponent == 1 else ("power", [t, one, *e], 1 / exponent)
            ],
        )

    def exp(self, term):
        return self._epigraph([term], np.exp, lambda t, one, e: [("exponential", [e, one, t])])

    def ln(self, term):
        return self._epigraph([term], np.log, lambda t, one, e: [("exponential", [t, one, e])])

    def sqrt(self, term):
        return self._epigraph([term], np.sqrt, lambda t, one, e: [("rotated", [e, one / 2, t])])

    def larger(self, first, second):
        return self._epigraph(
            [first, second], np.maximum, lambda t, one, a, b: [("nonnegative", [t - a, t - b])]
        )

    def positive_part(self, term):
        return self.larger(term, 0.0)

    def multiplied_out(self, a, b, c):
        return self.square([a, c * a + b])

    def root_of_integral(self, term, place):
        points = self._quadrature(place, 2 * term.degree, positive=True)
        rows = scaled(rows_of(term.at(points)), np.sqrt(points.weights))
        bound = self.program.unknowns(1)
        if self.program.point is not None:
            self.program.point[self.program.width - 1] = np.linalg.norm(rows @ self.program.point)
        self.program.add("lorentz", [bound, *(rows[[k]] for k in range(len(points)))])
        return _number(bound)

    def smaller(self, first, second):
        return -self.larger(-first, -second)

    most, least = staticmethod(max), staticmethod(min)

    def inverse(self, data):
        return Term(lambda points: 1 / data.at(points))

    def integral(self, term, place):
        term = Term.of(term)
        points = self._quadrature(place, term.degree, positive=True)
        return _number(sparse.csr_array(points.weights[None]) @ rows_of(term.at(points)))

    form = integral

    def _quadrature(self, place, degree, positive):
        if place.degree is not None:
            degree = place.degree
        elif degree == np.inf and not place.scheme:
            degree, self.used_open_degree = self._open_degree, True
        return self.mesh.quadrature(place, 0 if place.scheme else int(degree), positive)

    def at(self, term, point):
        return _number(rows_of(term.at(self.mesh.located(tuple(point)))))

    def maximum(self, term, place):
        rows = rows_of(term.at(self.mesh.nodes(place, term.order)))
        bound = self.program.unknowns(1)
        if self.program.point is not None:
            self.program.point[self.program.width - 1] = (rows @ self.program.point).max()
        self.program.add("nonnegative", [bound[np.zeros(rows.shape[0], int)] - rows])
        return _number(bound)

    def dirichlet(self, field, value, place, component=None):
        if isinstance(field, np.ndarray):
            for k in range(len(field)) if component is None else [component]:
                self.dirichlet(field[k], value, place)
            return
        given = Term(lambda points: value(_padded(points.x))) if callable(value) else Term.of(value)
        self._fix(field, given, self.mesh.nodes(place, self._dofs[field][1]))

    def outflow(self, field, value, place):
        self._fix(self.inner(field, self.normal), Term.of(value), self.mesh.nodes(place, 0))

    def _fix(self, term, value, points):
        own = term.at(points)
        rows = own - rows_of(value.at(points))
        self._fixed |= {int(dof): rows[[k]] for k, dof in enumerate(abs(own).argmax(axis=1))}

    def periodic(self, field, place, shift, factor):
        points = self.mesh.nodes(place, self._dofs[field][1])
        there = sparse.vstack([field.at(self.mesh.located(tuple(x + shift))) for x in points.x])
        self._fix(field, Term(lambda _: factor * there), points)
        pairs = zip(field.at(points).argmax(axis=1), there.argmax(axis=1), strict=True)
        self._tied |= {int(dof): (int(image), factor) for dof, image in pairs}

    def equation(self, states, terms, singular=False):
        """Σ ∫ inner(factor, test) = 0, for `terms` of the form (factor, test, place)."""
        residual = 0
        for factors, tests, place in terms:
            for factor, test in zip(_flat(factors), _flat(tests), strict=True):
                points = self._quadrature(place, factor.degree + test.degree, False)
                tested = scaled(test.at(points), points.weights).T.tocsr()
                residual += tested @ rows_of(factor.at(points))
        for dof, (image, factor) in self._tied.items():
            residual += sparse.csr_array(([factor], ([image], [dof])), residual.shape) @ residual
        for state in (part for field in states for part in _flat(field)):
            self._residuals |= dict.fromkeys(self._dofs[state][0], residual)

    def _close_equations(self):
        for residual in {id(r): r for r in self._residuals.values()}.values():
            dofs = [d for d, r in self._residuals.items() if r is residual and d not in self._fixed]
            self.program.add("zero", [residual[dofs]])
        if self._fixed:
            self.program.add("zero", self._fixed.values())
        self._fixed, self._residuals = {}, {}

    def at_most(self, smaller, larger, affine=True):
        return "nonnegative", [larger - smaller]

    def square_at_most(self, term, bound):
        return self.cone("rotated", bound, 0.5, term)

    def equal(self, first, second):
        return "zero", [first - second]

    def cone(self, kind, *parts, exponent=None):
        entries = [entry for part in parts for entry in _flat(part)]
        if kind == "semidefinite":
            matrix = np.reshape(entries, (len(parts[0]),) * 2)
            lower = zip(*np.tril_indices(len(matrix)), strict=True)
            entries = [(matrix[i, j] + matrix[j, i]) / (2 if i == j else 2**0.5) for i, j in lower]
        return kind, entries, exponent

    def pointwise(self, conditions, place, name=None):
        for kind, entries, *more in conditions:
            entries = _flat(entries)
            points = self.mesh.nodes(place, max(entry.order for entry in entries))
            self.program.add(kind, [entry.at(points) for entry in entries], *more)

    def require(self, conditions, name=None):
        for kind, entries, *more in conditions:
            if isinstance(entries[0], Term) or more:
                self.program.add(kind, [entry.at(_ONCE) for entry in _flat(entries)], *more)
            else:
                self.admissible &= entries[0] > -1e-9 and (kind != "zero" or entries[0] < 1e-9)

    def minimize(self, terms):
        self.cost = Term.of(sum(terms)).at(_ONCE)
        self._close_equations()

    def set_reference(self):
        """Some point that keeps what has been stated so far."""
        states = list(self._residuals)
        self._close_equations()
        self.program.set_reference(self._rng.uniform(0, 2, self.program.width), states)

    def span(self, term, place):
        """The least and the largest value at the reference point; `place` is None for a number."""
        term = Term.of(term)
        points = _ONCE if place is None else self.mesh.nodes(place, max(term.order, 1))
        values = rows_of(term.at(points)) @ self.program.point
        return float(values.min()), float(values.max())
