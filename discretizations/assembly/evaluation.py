"""Symbols, scalars and pointwise expressions as affine functions of z."""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeGuard

import numpy as np
from scipy import sparse
from ufl.algorithms.renumbering import renumber_indices

from banach_gbd.frontend import Array, ModelError, Sparse, tolerances
from discretizations.assembly.affine import Affine, Dofs, selection
from discretizations.assembly.binding import finite
from discretizations.assembly.fields import histories, steady_dofs
from discretizations.assembly.history import History, Spatial, added
from discretizations.assembly.points import Points, around
from discretizations.assembly.workspace import Workspace
from discretizations.meshes.steps import ALWAYS, Instants, When
from discretizations.modelling import atoms
from discretizations.modelling.degree import literal, quote, symbols_in
from discretizations.modelling.expansion import degree_in_cell, vanishing
from discretizations.modelling.partitionable import is_spread
from discretizations.modelling.scalars import Scalar, as_scalar
from discretizations.modelling.symbols import Combination, Data, Epigraph, Field, Symbol, View


class Evaluation:
    """For a designwise model, `design` is the one to evaluate for; otherwise it is unused.

    One that is made by `during` has `count` instants, and gives their rows one after the other.
    """

    def __init__(
        self,
        workspace: Workspace,
        design: Array,
        steady: "Evaluation | None" = None,
        when: When | None = None,
    ) -> None:
        self.workspace, self.design, self.when, self._steady = workspace, design, when, steady
        self.layout, self.binding = workspace.layout, workspace.binding
        self.formulation, self.width = self.layout.formulation, self.layout.width
        self.count = len(self.instants) if when else 1
        self._dofs: dict[Symbol, Dofs] = {}
        self._known: dict[Any, Any] = steady._known if steady else {}
        self._begun: set[Field] = steady._begun if steady else set()

    @property
    def steady(self) -> "Evaluation":
        return self._steady or self

    @property
    def instants(self) -> Instants:
        assert self.when is not None
        return self.layout.grid.steps.instants(self.when)

    def during(self, when: When | None) -> "Evaluation":
        if when is None:
            return self.steady
        found: Evaluation = self._once(
            when, lambda: Evaluation(self.workspace, self.design, self.steady, when)
        )
        return found

    def of_equations(self, state: Field) -> tuple["Evaluation", Sparse | None]:
        """At the scheme's instants, and the mix that gives a step's row: its mean over the step."""
        if not state.varies:
            return self.steady, None
        own = self.during(self.layout.grid.steps.rule)
        return own, own.instants.means()

    def values(self, symbol: Symbol, z: Array) -> Array:
        """One that varies has a row for each instant; without any, for each step or node."""
        if not symbol.varies:
            values = (
                self.dofs(symbol)(z)
                if not isinstance(symbol, View)
                else self.steady._table(symbol, z)[0]
            )
        elif self.when is None and isinstance(symbol, Field):
            values = reduce(np.add, (part(z) for part in self._histories_of(symbol)))
        else:
            values = (self if self.when else self.during(ALWAYS))._table(symbol, z)
        return values + self.layout.baseline(symbol)

    def dofs(self, symbol: Symbol) -> Dofs:
        """Of a steady symbol, less its baseline."""
        known = self.steady._dofs
        if symbol not in known:
            if isinstance(symbol, Field):
                known[symbol] = steady_dofs(self.layout, self._beginning(symbol), self._sample)
            else:
                known[symbol] = self.steady._of_scalars(symbol)
        return known[symbol]

    def histories(self, symbol: Symbol) -> list[History]:
        """They add up to its dofs at these instants, less its baseline."""
        each = sparse.csr_array(np.ones((self.count, 1)))
        if isinstance(symbol, View) and symbol.when:
            inner = self.during(symbol.when)
            mean = each @ sparse.csr_array([inner.instants.weights / inner.instants.weights.sum()])
            return [part.mixed(mean) for part in inner.histories(symbol.source)]
        if not symbol.varies:
            return [History(self.dofs(symbol), each)]
        if isinstance(symbol, Scalar | Combination):
            dofs = self._once((symbol, self.when), lambda: self._of_scalars(symbol))
            return [History(dofs, sparse.eye_array(self.count, format="csr"))]
        source = symbol.origin
        time = self.instants.values(source.nodal) if source is symbol else self.instants.rates()
        if isinstance(source, Field):
            return [part.mixed(time) for part in self._histories_of(source)]
        assert isinstance(source, Data)
        runs = np.unique(time.indices)
        values = Affine.constant(self.binding.data(source, runs).ravel(), self.width)
        return [History(Dofs(values), time[:, runs])]

    def mapped(self, symbol: Symbol, matrix: Spatial, mix: Sparse | None = None) -> Affine:
        """The matrix times the symbol's dofs. `mix` combines the instants."""
        if self.when is None and not isinstance(symbol, View):
            return self.dofs(symbol).mapped(matrix)
        return added([part.mapped(matrix, mix) for part in self.histories(symbol)])

    def constant(self, values: Any, mix: Sparse | None = None) -> Affine:
        """From one array for all instants, or a list with one for each."""
        table = np.array(values) if isinstance(values, list) else np.tile(values, (self.count, 1))
        return Affine.constant((table if mix is None else mix @ table).ravel(), self.width)

    def scalar(self, scalar: Scalar, summed: bool = False) -> Affine:
        """Of a `summed` one, each rank gets the whole offset and an additive share of the row."""
        if self.when and not scalar.varies:
            return self.steady.scalar(scalar, summed)[np.zeros(self.count, int)]
        variables = {
            a: c for a, c in scalar.terms.items() if isinstance(a, atoms.Variable) and not a.varies
        }
        found, size = self._variables(variables, scalar.constant), np.abs(scalar.constant)
        found = self._share(found, spread=False) if summed else found
        if self.formulation.designwise:
            size += sum(abs(c * self.design[a.index]) for a, c in variables.items() if a.discrete)
        for atom, factor in scalar.terms.items():
            if atom in variables:
                continue
            if summed and isinstance(atom, atoms.Over):
                term = self._over(atom, summed) * factor
            else:
                term = self.atom(atom) * factor
                term = self._share(term, is_spread(atom)) if summed else term
            inexact = isinstance(atom, atoms.Integral | atoms.Over)
            share = tolerances.INTEGRAL_ROUNDING / tolerances.CANCELLATION if inexact else 1
            found, size = found + term, size + share * np.abs(term.offset)
        # Later nothing could tell what rounding has left of a zero from a violated constraint.
        kept = np.abs(found.offset) > tolerances.CANCELLATION * size
        return Affine(found.matrix, found.offset * kept)

    def summed(self, entry: Any, once: Points) -> Affine:
        """As a summed `scalar`, for an affine expression in scalars."""
        if isinstance(entry, Scalar):
            return self.scalar(entry, summed=True)
        found = self._share(self.sampled(vanishing(entry, _is_spread_scalar), once), spread=False)
        for taken, part in self.formulation.parts(entry, 1):
            if taken and _is_spread_scalar(taken[0]):
                slopes = self.constant(self._at_points(part, once, np.ravel)).offset
                found += self.scalar(taken[0], summed=True).scaled(slopes)
        return found

    def _share(self, term: Affine, spread: bool) -> Affine:
        ranks = self.layout.grid.ranks
        if spread:
            return Affine(term.matrix, ranks.sum(term.offset))
        return Affine(term.matrix / ranks.size, term.offset)

    def atom(self, atom: atoms.Atom) -> Affine:
        if self.when and not atom.varies:
            return self.steady.atom(atom)[np.zeros(self.count, int)]
        match atom:
            case atoms.Variable(varies=False):
                return self._variables({atom: 1.0}, 0.0)
            case atoms.Variable():
                columns = slice(*self.layout.numbers[atom.index : atom.index + 2])
                return Affine.picking(columns, self.width)[self.instants.step]
            case atoms.Integral():
                return self.integral(atom, self.formulation.parts(atom.expression, 1))
            case atoms.PointValue():
                grid = self.layout.grid
                degree = degree_in_cell(atom.expression, grid.cell.simplex)
                points, weights = around(grid, atom.location, degree)
                return self._by_instant(self.sampled(atom.expression, points), weights)
            case atoms.EpigraphSum():
                return self._epigraph_sum(atom)
            case atoms.Clock():
                return Affine.constant(self.instants.times, self.width)
            case atoms.Stepwise():
                values: Affine = self._once(atom, lambda: self.steady._stacked(atom.values))
                return values[self.instants.interval(atom.edges)]
            case atoms.Over():
                return self._over(atom, summed=False)
            case atoms.Product():
                first, second = self.scalar(atom.first), self.scalar(atom.second)
                fixed, other = (second, first) if first.matrix.nnz else (first, second)
                assert not fixed.matrix.nnz
                return other.scaled(fixed.offset)
        assert isinstance(atom, atoms.Function)
        arguments = self.scalar(atom.argument).offset.tolist()
        return Affine.constant(np.array([_value(atom, a) for a in arguments]), self.width)

    def integral(
        self, integral: atoms.Integral, parts: list[tuple[tuple[Symbol, ...], Any]]
    ) -> Affine:
        """The constant and linear parts."""
        found = self.constant(np.zeros(1))
        for taken, part in parts:
            if not taken:
                found += self.constant(self.assembled(part, integral, np.atleast_1d))
            elif len(taken) == 1:
                rows = self.assembled(part, integral, lambda row: sparse.csr_array(row[None, :]))
                found += self.mapped(taken[0], rows)
        return found

    def sampled(self, expression: Any, points: Points) -> Affine:
        found = self.constant(np.zeros(len(points)))
        for taken, part in self.formulation.parts(expression, 1):
            if not taken:
                found += self.constant(self._at_points(part, points))
            elif isinstance(taken[0], Epigraph):
                slopes = self.constant(self._at_points(part, points, np.ravel)).offset
                found += self._epigraph(taken[0], len(points)).scaled(slopes)
            else:
                found += self.mapped(taken[0], self._sampler(part, points, taken[0].element))
        return found

    def known(self, expression: Any, points: Points) -> Array:
        """The values of data, with a row for each instant."""
        values = self._at_points(expression, points)
        return np.array(values if isinstance(values, list) else [values] * self.count)

    def assembled(
        self, part: Any, integral: atoms.Integral, then: Any = lambda found: found
    ) -> Any:
        """Matrices are kept until `finish`, since several states may ask for the same ones."""
        name = renumber_indices(part), integral.region, integral.facets, integral.rule
        if name in self._known:
            return then(self._known[name])
        result = self._computed((part, integral), lambda: self.binding.assemble(part, integral))
        if sparse.issparse(result) and len(self.formulation.statements.tests) > 1:
            self._known[name] = result
        return _each(then, result)

    def finish(self) -> None:
        self._known.clear()
        self._begun.clear()
        self._dofs.clear()
        self.binding.drop_patterns()

    def load_data(self, part: Any, but: Symbol | None = None) -> list[Symbol]:
        """Give the functions of a part's steady scalars, combinations and views their values."""
        data = [s for s in symbols_in(part) if isinstance(s, Scalar | Combination | View)]
        data = [symbol for symbol in data if not symbol.varies and symbol is not but]
        for symbol in data:
            self.binding.function(symbol).x.array[:] = self.values(symbol, np.zeros(self.width))
        return list(data)

    def _at_points(self, part: Any, points: Points, then: Any = lambda found: found) -> Any:
        return _each(
            then, self._computed((part, points), lambda: points.values(self.binding, part))
        )

    def _sampler(self, part: Any, points: Points, element: Any) -> Spatial:
        name = part, points, element  # the same part may be asked for its values too
        return self._computed(name, lambda: points.matrix(self.binding, part, element))

    def _computed(self, name: tuple[Any, ...], compute: Callable[[], Any]) -> Any:
        """With the design's data, or as before where no design changes it.

        Data that vary give a list, with a result for each instant.
        """
        (part, where), shared = name[:2], self.workspace.shared
        moving = [symbol for symbol in symbols_in(part) if symbol.varies]
        name = (*name, self.when) if moving else name
        if name in shared:
            return shared[name]
        tables = [self._table(symbol, np.zeros(self.width)) for symbol in moving]
        data, result = self.load_data(part) + moving, list[Any]()
        for k in range(self.count if moving else 0):
            same = k and all(np.array_equal(table[k], table[k - 1]) for table in tables)
            for symbol, table in zip(moving, tables, strict=True):
                self.binding.function(symbol).x.array[:] = table[k]
            result.append(result[-1] if same else compute())
        found = result if moving else compute()
        lasting = not isinstance(where, Points) or where.sampling.region is not None
        if self.formulation.designwise and lasting and not any(s.degree(True) for s in data):
            shared[name] = found
        return found

    def _table(self, symbol: Symbol, z: Array) -> Array:
        return reduce(np.add, (part(z) for part in self.histories(symbol)))

    def _histories_of(self, field: Field) -> list[History]:
        found: list[History] = self._once(
            field, lambda: histories(self.layout, self._beginning(field), self._sample)
        )
        return found

    def _sample(self, expression: Any, points: Points, when: When | None) -> Affine:
        return self.during(when).sampled(expression, points)

    def _beginning(self, field: Field) -> Field:
        if field in self._begun:
            raise ModelError(
                f"the Dirichlet data or initial values of {field} depend on {field} itself"
            )
        self._begun.add(field)
        return field

    def _once(self, name: Any, make: Callable[[], Any]) -> Any:
        if name not in self._known:
            self._known[name] = make()
        return self._known[name]

    def _of_scalars(self, symbol: Symbol) -> Dofs:
        if isinstance(symbol, Combination):
            weights = self._stacked(symbol.weights)
            order = np.arange(len(weights.offset)).reshape(-1, self.count).T.ravel()
            return Dofs(weights[order] if self.when else weights, self.workspace.basis(symbol))
        assert isinstance(symbol, Scalar)
        ones = np.ones((self.layout.dof_count(symbol.element), 1))
        return Dofs(self.scalar(symbol), sparse.csr_array(ones))

    def _stacked(self, scalars: Any) -> Affine:
        return Affine.stack([self.scalar(scalar) for scalar in scalars], self.width)

    def _variables(self, terms: dict[atoms.Variable, float], constant: float) -> Affine:
        columns, factors = [], []
        for variable, factor in terms.items():
            if not variable.discrete:
                columns.append(self.layout.numbers[variable.index])
            elif self.formulation.designwise:
                constant += factor * self.design[variable.index]
                continue
            else:
                columns.append(self.layout.unknowns + variable.index)
            factors.append(factor)
        row = np.array(factors), np.array(columns, np.int32), np.array([0, len(columns)], np.int32)
        found = Affine(sparse.csr_array(row, shape=(1, self.width)), np.array([constant]))
        return found[np.zeros(self.count, int)] if self.when else found

    def _over(self, atom: atoms.Over, summed: bool) -> Affine:
        inner = self.during(atom.when)
        found = inner.scalar(atom.scalar, summed).mapped(inner.instants.weights[None, :])
        return found[np.zeros(self.count, int)] if self.when else found

    def _by_instant(self, values: Affine, weights: Array) -> Affine:
        """Each instant's weighted sum over its points."""
        size, every = len(values.offset), np.arange(len(values.offset))
        starts = np.arange(self.count + 1) * (size // self.count)
        entries = np.resize(weights, size), every, starts
        return values.mapped(sparse.csr_array(entries, shape=(self.count, size)))

    def _epigraph(self, epigraph: Epigraph, points: int) -> Affine:
        """At each instant and point."""
        own = 1 if epigraph.shared else points
        instants = np.arange(self.count) * epigraph.varies * own
        columns = np.add.outer(instants, np.arange(points) * (not epigraph.shared)).ravel()
        columns += self.layout.columns[epigraph].start
        matrix = selection(np.arange(len(columns)), columns, (len(columns), self.width))
        return Affine(matrix, np.zeros(len(columns)))

    def _epigraph_sum(self, atom: atoms.EpigraphSum) -> Affine:
        sampling = self.formulation.epigraphs[atom.epigraph]
        assert sampling.when == self.when or not atom.varies
        points = self.layout.points(sampling)
        if points.weights is not None:
            weights = np.tile(points.weights, self.count) * self.sampled(atom.weight, points).offset
        elif (number := literal(atom.weight)) is not None:
            weights = np.full(self.count, number)
        else:
            weights = self.scalar(as_scalar(atom.epigraph.domain, atom.weight)).offset
        if np.any(weights < 0):
            raise ModelError(f"the term {quote(atom)} is not convex: its weight has the wrong sign")
        return self._by_instant(self._epigraph(atom.epigraph, len(weights) // self.count), weights)


def _each(change: Callable[[Any], Any], found: Any) -> Any:
    return list(map(change, found)) if isinstance(found, list) else change(found)


def _value(atom: atoms.Function, argument: float) -> float:
    try:
        return float(finite(np.array([atom.evaluate(argument)], dtype=float), atom)[0])
    except (ArithmeticError, LookupError, ValueError) as error:
        raise ModelError(f"{quote(atom)} fails at {argument:g}: {error}") from error


def _is_spread_scalar(symbol: Symbol) -> TypeGuard[Scalar]:
    return isinstance(symbol, Scalar) and any(map(is_spread, symbol.terms))
