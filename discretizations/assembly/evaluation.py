"""Symbols, scalars and pointwise expressions as affine functions of z."""

from collections.abc import Callable
from typing import Any, TypeGuard

import numpy as np
from scipy import sparse
from ufl.algorithms.renumbering import renumber_indices

from banach_gbd.frontend import Array, ModelError, Sparse, tolerances
from discretizations.assembly.affine import Affine, Dofs, selection
from discretizations.assembly.binding import Binding, finite
from discretizations.assembly.layout import Layout
from discretizations.assembly.points import Points, around
from discretizations.meshes.regions import Region
from discretizations.modelling.atoms import (
    Atom,
    EpigraphSum,
    Function,
    Integral,
    PointValue,
    Product,
    Variable,
)
from discretizations.modelling.degree import quote, symbols_in
from discretizations.modelling.expansion import degree_in_cell, vanishing
from discretizations.modelling.partitionable import is_spread
from discretizations.modelling.scalars import Scalar
from discretizations.modelling.symbols import Combination, Epigraph, Field, Symbol


class Workspace:
    """One mesh's objects that all designs share."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.binding = Binding(layout.grid)
        self.shared: dict[Any, Any] = {}

    def basis(self, combination: Combination) -> Sparse:
        """The dofs of each of its regions or functions, in a column."""
        shared, grid = self.shared, self.layout.grid
        if combination not in shared:
            if isinstance(combination.basis[0], Region):
                regions = [region.entities for region in combination.basis]
                columns = np.repeat(np.arange(len(regions)), list(map(len, regions)))
                shape = (len(grid.domain.corners), len(regions))
                by_cell = selection(np.concatenate(regions), columns, shape)[grid.ancestor]
                cells = grid.space(combination.element).dofmap.list[: grid.cells, 0]
                shape = (self.layout.dof_count(combination.element), grid.cells)
                shared[combination] = selection(cells, np.arange(grid.cells), shape) @ by_cell
            else:
                values = self.binding.interpolate(list(combination.basis), combination.element)
                shared[combination] = sparse.csr_array(values)
        return shared[combination]


class Evaluation:
    """For a designwise model, `design` is the one to evaluate for; otherwise it is unused."""

    def __init__(self, workspace: Workspace, design: Array) -> None:
        self.workspace, self.design = workspace, design
        self.layout, self.binding = workspace.layout, workspace.binding
        self.formulation, self.width = self.layout.formulation, self.layout.width
        self._dofs: dict[Symbol, Dofs] = {}
        self._begun: set[Field] = set()
        self._matrices: dict[Any, Sparse] = {}

    def values(self, symbol: Symbol, z: Array) -> Array:
        return self.dofs(symbol)(z) + self.layout.baseline(symbol)

    def dofs(self, symbol: Symbol) -> Dofs:
        """Less the symbol's baseline."""
        if symbol not in self._dofs:
            if isinstance(symbol, Field):
                if symbol in self._begun:
                    raise ModelError(f"the Dirichlet data of {symbol} depend on {symbol} itself")
                self._begun.add(symbol)
                self._dofs[symbol] = Dofs(self._field(symbol))
            elif isinstance(symbol, Combination):
                weights = Affine.stack([self.scalar(w) for w in symbol.weights], self.width)
                self._dofs[symbol] = Dofs(weights, self.workspace.basis(symbol))
            else:
                ones = np.ones((self.layout.dof_count(symbol.element), 1))
                self._dofs[symbol] = Dofs(self.scalar(symbol), sparse.csr_array(ones))
        return self._dofs[symbol]

    def scalar(self, scalar: Scalar, summed: bool = False) -> Affine:
        """Of a `summed` one, each rank gets the whole offset and an additive share of the row."""
        variables = {a: c for a, c in scalar.terms.items() if isinstance(a, Variable)}
        total, size = self._variables(variables, scalar.constant), abs(scalar.constant)
        total = self._share(total, spread=False) if summed else total
        if self.formulation.designwise:
            size += sum(abs(c * self.design[a.index]) for a, c in variables.items() if a.discrete)
        for atom, factor in scalar.terms.items():
            if atom not in variables:
                term = self.atom(atom) * factor
                term = self._share(term, is_spread(atom)) if summed else term
                share = (
                    tolerances.INTEGRAL_ROUNDING / tolerances.CANCELLATION
                    if isinstance(atom, Integral)
                    else 1
                )
                total, size = total + term, size + share * abs(term.offset[0])
        # Later nothing could tell what rounding has left of a zero from a violated constraint.
        return Affine(
            total.matrix, total.offset * (abs(total.offset[0]) > tolerances.CANCELLATION * size)
        )

    def summed(self, entry: Any, once: Points) -> Affine:
        """As a summed `scalar`, for an affine expression in scalars."""
        if isinstance(entry, Scalar):
            return self.scalar(entry, summed=True)
        total = self._share(self.sampled(vanishing(entry, _is_spread_scalar), once), spread=False)
        for taken, part in self.formulation.parts(entry, 1):
            if taken and _is_spread_scalar(taken[0]):
                total += self.scalar(taken[0], summed=True) * self._at_points(part, once).item()
        return total

    def _share(self, term: Affine, spread: bool) -> Affine:
        ranks = self.layout.grid.ranks
        if spread:
            return Affine(term.matrix, ranks.sum(term.offset))
        return Affine(term.matrix / ranks.size, term.offset)

    def atom(self, atom: Atom) -> Affine:
        if isinstance(atom, Variable):
            return self._variables({atom: 1.0}, 0.0)
        if isinstance(atom, Integral):
            return self.integral(atom, self.formulation.parts(atom.expression, 1))
        if isinstance(atom, PointValue):
            grid = self.layout.grid
            degree = degree_in_cell(atom.expression, grid.cell.simplex)
            points, weights = around(grid, atom.location, degree)
            return self.sampled(atom.expression, points).mapped(weights[None, :])
        if isinstance(atom, EpigraphSum):
            return self._epigraph_sum(atom)
        if isinstance(atom, Product):
            first, second = self.scalar(atom.first), self.scalar(atom.second)
            fixed, other = (second, first) if first.matrix.nnz else (first, second)
            assert not fixed.matrix.nnz
            return other * float(fixed.offset[0])
        assert isinstance(atom, Function)
        argument = float(self.scalar(atom.argument).offset[0])
        try:
            value = finite(np.array([atom.evaluate(argument)], dtype=float), atom)
        except (ArithmeticError, LookupError, ValueError) as error:
            raise ModelError(f"{quote(atom)} fails at {argument:g}: {error}") from error
        return Affine.constant(value, self.width)

    def integral(self, integral: Integral, parts: list[tuple[tuple[Symbol, ...], Any]]) -> Affine:
        """The constant and linear parts."""
        total = Affine.constant(np.zeros(1), self.width)
        for taken, part in parts:
            if not taken:
                total += Affine.constant(np.array([self.assembled(part, integral)]), self.width)
            elif len(taken) == 1:
                row = sparse.csr_array(self.assembled(part, integral)[None, :])
                total += self.dofs(taken[0]).mapped(row)
        return total

    def sampled(self, expression: Any, points: Points) -> Affine:
        total = Affine.constant(np.zeros(len(points)), self.width)
        for taken, part in self.formulation.parts(expression, 1):
            if not taken:
                total += Affine.constant(self._at_points(part, points), self.width)
            elif isinstance(taken[0], Epigraph):
                rows, first = np.arange(len(points)), self.layout.columns[taken[0]].start
                columns = first + rows * (not taken[0].shared)
                slope = sparse.diags_array(self._at_points(part, points)[:, 0])
                matrix = slope @ selection(rows, columns, (len(points), self.width))
                total += Affine(sparse.csr_array(matrix), np.zeros(len(points)))
            else:
                total += self.dofs(taken[0]).mapped(self._sampler(part, points, taken[0].element))
        return total

    def assembled(self, part: Any, integral: Integral) -> Any:
        """Matrices are kept until `finish`, since load cases ask for the same ones again."""
        name = renumber_indices(part), integral.region, integral.rule
        if name in self._matrices:
            return self._matrices[name]
        result = self._computed((part, integral), lambda: self.binding.assemble(part, integral))
        if sparse.issparse(result) and len(self.formulation.statements.tests) > 1:
            self._matrices[name] = result
        return result

    def finish(self) -> None:
        self._matrices.clear()
        self._begun.clear()
        self._dofs.clear()
        self.binding.drop_patterns()

    def load_data(self, part: Any, but: Symbol | None = None) -> list[Symbol]:
        """Put the values of a part's scalars and combinations into their functions."""
        data = [s for s in symbols_in(part) if isinstance(s, Scalar | Combination) and s is not but]
        for symbol in data:
            self.binding.function(symbol).x.array[:] = self.dofs(symbol)(np.zeros(self.width))
        return list(data)

    def _at_points(self, part: Any, points: Points) -> Array:
        return self._computed((part, points), lambda: points.values(self.binding, part))

    def _sampler(self, part: Any, points: Points, element: Any) -> Sparse:
        name = part, points, element  # the same part may be asked for its values too
        return self._computed(name, lambda: points.matrix(self.binding, part, element))

    def _computed(self, name: tuple[Any, ...], compute: Callable[[], Any]) -> Any:
        """With the design's data, or as before where no design changes it."""
        if name in self.workspace.shared:
            return self.workspace.shared[name]
        part, where = name[:2]
        data = self.load_data(part)
        result = compute()
        lasting = not isinstance(where, Points) or where.sampling.region is not None
        if self.formulation.designwise and lasting and not any(s.degree(True) for s in data):
            self.workspace.shared[name] = result
        return result

    def _variables(self, terms: dict[Variable, float], constant: float) -> Affine:
        columns, factors = [], []
        for variable, factor in terms.items():
            if variable.discrete and self.formulation.designwise:
                constant += factor * self.design[variable.index]
            else:
                first = self.layout.unknowns if variable.discrete else self.layout.first_number
                columns.append(first + variable.index)
                factors.append(factor)
        row = np.array(factors), np.array(columns, np.int32), np.array([0, len(columns)], np.int32)
        return Affine(sparse.csr_array(row, shape=(1, self.width)), np.array([constant]))

    def _field(self, field: Field) -> Affine:
        layout, count = self.layout, self.layout.dof_count(field.element)
        columns = np.arange(layout.columns[field].start, layout.columns[field].stop)
        total = Affine(selection(layout.free[field], columns, (count, self.width)), np.zeros(count))
        open_dofs = np.ones(count, dtype=bool)
        baseline = np.broadcast_to(layout.baseline(field), count)
        for condition in reversed(self.formulation.statements.dirichlet):
            if condition.field is not field:
                continue
            for dofs, value in zip(layout.fixed_dofs(condition).T, condition.values, strict=True):
                fresh = np.flatnonzero(open_dofs[dofs])
                values = self.sampled(value, layout.boundary_nodes(condition))
                values += Affine.constant(-baseline[dofs], self.width)
                values = values.mapped(selection(dofs[fresh], fresh, (count, len(dofs))))
                holders = layout.grid.total(field.element, np.bincount(dofs, minlength=count))
                offset = layout.grid.total(field.element, values.offset) / np.maximum(holders, 1)
                total += Affine(values.matrix, offset)
                open_dofs &= holders == 0
        return total

    def _epigraph_sum(self, atom: EpigraphSum) -> Affine:
        points = self.layout.points(self.formulation.epigraphs[atom.epigraph])
        if points.weights is None:
            weights = np.array([float(atom.weight)])
        else:
            weights = points.weights * self.sampled(atom.weight, points).offset
        if np.any(weights < 0):
            raise ModelError(f"the term {quote(atom)} is not convex: its weight has the wrong sign")
        row = np.zeros((1, self.width))
        row[0, self.layout.columns[atom.epigraph]] = weights
        return Affine(sparse.csr_array(row), np.zeros(1))


def _is_spread_scalar(symbol: Symbol) -> TypeGuard[Scalar]:
    return isinstance(symbol, Scalar) and any(map(is_spread, symbol.terms))
