"""Gives a model's UFL its meaning on one mesh, and has DOLFINx assemble or evaluate it."""

import math
from collections.abc import Callable
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, la
from scipy import sparse
from ufl import classes
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.traversal import traverse_unique_terminals, unique_post_traversal

from banach_gbd.frontend import Array, ModelError, Sparse, tolerances
from discretizations.assembly.compilation import compiled
from discretizations.meshes.bases import Basis, is_nodal
from discretizations.meshes.grid import Grid, node_count
from discretizations.meshes.interfaces import opposite
from discretizations.meshes.interpolation import Interpolation
from discretizations.modelling.atoms import Integral
from discretizations.modelling.degree import quote
from discretizations.modelling.expansion import degree_in_cell
from discretizations.modelling.freezing import Frozen
from discretizations.modelling.rules import Rule
from discretizations.modelling.symbols import Data, Symbol


class NotFinite(ModelError):
    def __init__(self, source: Any, values: Any) -> None:
        super().__init__(f"{quote(source)} has values that are NaN or infinite")
        self.values = values


class Binding:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._functions: dict[Any, Any] = {}
        self._compiled: dict[Any, Any] = {}
        self._histories: dict[Data, dict[int, Array]] = {}
        self._patterns: dict[tuple[Any, ...], la.MatrixCSR] = {}

    def function(self, coefficient: Any) -> Any:
        """This mesh's function for a symbol, or for a DOLFINx function on the coarsest mesh."""
        if coefficient not in self._functions:
            element = coefficient.ufl_element()
            function = fem.Function(self.grid.space(element))
            if isinstance(coefficient, Data) and not coefficient.varies:
                function.x.array[:] = self.interpolate([coefficient.function], element)[:, 0]
            elif not isinstance(coefficient, Symbol):
                function.x.array[:] = _inherited(self.grid, coefficient)
            self._functions[coefficient] = function
        return self._functions[coefficient]

    def interpolate(self, functions: list[Frozen], element: Any) -> Array:
        """The dofs, with one column for each function."""
        return np.column_stack(list(map(self._interpolator(element), functions)))

    def data(self, data: Data, runs: Array) -> Array:
        """With a row for each of these nodes in time, or load cases. Others may be singular."""
        known, labels = self._histories.setdefault(data, {}), self.grid.steps.labels(data.nodal)
        if missing := [run for run in runs.tolist() if run not in known]:
            interpolate = self._interpolator(data.element)
            known |= {k: interpolate(data.function, labels[k].item()) for k in missing}
        return np.array([known[run] for run in runs.tolist()])

    def _interpolator(self, element: Any) -> Callable[..., Array]:
        """From a function, and perhaps a time, to dofs."""
        grid, shape = self.grid, element.reference_value_shape
        padding, count = ((0, 3 - grid.cell.dimension), (0, 0)), math.prod(shape)
        if is_nodal(element):
            nodes = np.pad(grid.node_locations(element).T, padding)
            return lambda function, *when: values_of(function, nodes, shape, *when)
        dofs = Interpolation.of(grid, element, None, range(count))
        x = np.pad(grid.locations(dofs.cells, dofs.reference, dofs.slots).T, padding)
        return lambda f, *when: dofs(list(values_of(f, x, shape, *when).reshape(-1, count).T))

    def assemble(self, integrand: Any, integral: Integral) -> Any:
        """A number, a vector or a matrix, by the number of arguments."""
        if (integrand, integral) not in self._compiled:
            arguments = ufl.algorithms.extract_arguments(integrand)
            elements = tuple(argument.ufl_element() for argument in arguments)
            if len({element.block_size for element in elements}) > 1:
                return self._assemble_unblocked(integrand, integral, arguments)
            self._compiled[integrand, integral] = self._form(integrand, integral), elements
        form, elements = self._compiled[integrand, integral]
        if not elements:
            return finite(float(fem.assemble_scalar(form)), integral.expression)
        if len(elements) == 1:
            vector = np.zeros(
                node_count(dofmap := self.grid.space(elements[0]).dofmap) * dofmap.index_map_bs
            )
            fem.assemble_vector(vector, form)
            return finite(vector, integral.expression)
        matrix = _as_scipy(self._matrix(form, elements, integral.region))
        # DOLFINx adds columns for what other ranks would send, and we send nothing.
        matrix.resize(*[node_count(s.dofmap) * s.dofmap.index_map_bs for s in form.function_spaces])
        finite(matrix.data, integral.expression)
        return matrix

    def _form(self, integrand: Any, integral: Integral) -> Any:
        region, mesh = integral.region, self.grid.mesh
        metadata = self._cheapest(integral.rule, integrand).metadata
        if integral.facets is not None:
            pairs = self.grid.entities(integral.facets)
            entities = [(1, np.hstack([pairs, opposite(mesh, pairs)]).ravel())]
            measure = ufl.dS(1, domain=mesh, subdomain_data=entities, metadata=metadata)
        elif region is None or region is self.grid.domain.everywhere:
            measure = (ufl.dx if region else ufl.dS)(domain=mesh, metadata=metadata)
        else:
            entities = [(1, self.grid.entities(region).ravel())]
            measure = (ufl.ds if region.on_boundary else ufl.dx)(
                1, domain=mesh, subdomain_data=entities, metadata=metadata
            )
        return _compiled(fem.form, integrand, self._bind(integrand) * measure)

    def _matrix(self, form: Any, elements: tuple[Any, ...], region: Any) -> la.MatrixCSR:
        """Finding a pattern takes longer than filling it, so those of whole spaces are kept."""
        everywhere = region is self.grid.domain.everywhere
        if everywhere and (matrix := self._patterns.get(elements)) is not None:
            matrix.data[:] = 0
            return fem.assemble_matrix(matrix, form)
        matrix = fem.assemble_matrix(form)
        if everywhere and elements[0] == elements[1] and not elements[0].discontinuous:
            self._patterns[elements] = matrix
        return matrix

    def drop_patterns(self) -> None:
        self._patterns.clear()

    def _cheapest(self, rule: Rule, integrand: Any) -> Rule:
        """A rule that gives this integrand the same value."""
        degree = degree_in_cell(integrand, True) if self.grid.cell.simplex else np.inf
        return Rule(int(degree)) if rule.is_exact_for(degree) else rule

    def _assemble_unblocked(self, integrand: Any, integral: Integral, arguments: Any) -> Sparse:
        """DOLFINx wants square blocks. A mixed space of one part has the same dofs without any."""
        stand_ins, orders = {}, []
        for argument in arguments:
            element = argument.ufl_element()
            own, size = self.grid.space(element).dofmap, element.block_size
            orders.append(order := np.arange(node_count(own) * size))
            if size > 1:
                wrapped = basix.ufl.mixed_element([element])
                space = ufl.FunctionSpace(argument.ufl_function_space().ufl_domain(), wrapped)
                entries = np.fromiter(ufl.Argument(space, argument.number()), object)
                stand_ins[argument] = ufl.as_tensor(entries.reshape(argument.ufl_shape).tolist())
                dofs = own.list[:, :, None] * size + np.arange(size)
                order[dofs.ravel()] = self.grid.space(wrapped).dofmap.list.ravel()
        return self.assemble(ufl.replace(integrand, stand_ins), integral)[orders[0]][:, orders[1]]

    def evaluate(self, expression: Any, points: Array, cells: Array) -> Array:
        """Values of shape (cells, points), and a last axis of local dofs if it has an argument."""
        name = (expression, points.tobytes())
        if name not in self._compiled:
            bound, comm = self._bind(expression), self.grid.mesh.comm
            self._compiled[name] = _compiled(fem.Expression, expression, bound, points, comm)
        return self._compiled[name].eval(self.grid.mesh, cells)

    def _bind(self, expression: Any) -> Any:
        """Real numbers become entries of one constant, so new parameters need no compilation."""
        mesh = self.grid.mesh
        exponents = {
            operand
            for node in unique_post_traversal(expression)
            if isinstance(node, classes.Power | classes.BesselFunction)
            for operand in node.ufl_operands
        }
        numbers = [
            terminal
            for terminal in traverse_unique_terminals(expression)
            if isinstance(terminal, classes.FloatValue) and terminal not in exponents
        ]
        constant = fem.Constant(mesh, np.array([*map(float, numbers), 0.0]))
        bound = {number: constant[k] for k, number in enumerate(numbers)}
        for coefficient in ufl.algorithms.extract_coefficients(expression):
            bound[coefficient] = self.function(coefficient)

        def rebuild(node: Any, *operands: Any) -> Any:
            if operands:
                return node._ufl_expr_reconstruct_(*operands)
            if isinstance(node, ufl.Argument):
                return ufl.Argument(self.grid.space(node.ufl_element()), node.number())
            if isinstance(node, classes.GeometricQuantity):
                return type(node)(mesh)
            if isinstance(node, ufl.Constant):
                return fem.Constant(mesh, np.array(node.value))
            return bound.get(node, node)

        return map_expr_dag(rebuild, expression)


def _compiled(compiler: Callable[..., Any], source: Any, *arguments: Any) -> Any:
    try:
        return compiled(compiler, *arguments)
    except (ValueError, RuntimeError, ufl.algorithms.check_arities.ArityMismatch) as error:
        raise ModelError(f"{quote(source)} cannot be compiled: {error}") from error


def _as_scipy(matrix: la.MatrixCSR) -> Sparse:
    result = sparse.csr_array(matrix.to_scipy(ghosted=True).tocsr(), copy=True)
    size = np.abs(result.data)
    faint = np.flatnonzero((size < tolerances.DATA_ROUNDING * size.max(initial=0.0)) & (size > 0))
    if len(faint):
        filled = np.flatnonzero(np.diff(result.indptr))
        largest = np.maximum.reduceat(size, result.indptr[filled])
        row = np.searchsorted(result.indptr[filled], faint, "right") - 1
        result.data[faint[size[faint] < tolerances.DATA_ROUNDING * largest[row]]] = 0
    result.eliminate_zeros()
    return result


def values_of(function: Frozen, x: Array, shape: tuple[int, ...], *when: float) -> Array:
    """The points go along the function's last axis, as in DOLFINx, or else along its first."""
    name, components, count = function.__name__, math.prod(shape), x.shape[1]
    # More points than any axis of a value has, so that the axis of the points can be told.
    points = x[:, np.arange(max(count, components + 3)) % count]
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(function(points, *when))
        if np.iscomplexobj(values) and values.imag.any():
            raise TypeError("the values are complex")
        if values.ndim > 1 and len(values) == points.shape[1]:
            values = np.moveaxis(values, 0, -1)
        if values.ndim > 1 and values.size > components and values.shape[-1] != points.shape[1]:
            raise ValueError(f"the shape {values.shape} does not end with the points")
        values = np.real(values).astype(float).reshape(components, -1)
        values = np.broadcast_to(values, (components, points.shape[1]))[:, :count]
    except Exception as error:
        raise ModelError(
            f"the function {name} must give {components} value(s) for each column of x, "
            f"but failed with {type(error).__name__}: {error}"
        ) from error
    faulty = np.flatnonzero(~np.isfinite(values).all(axis=0))
    if len(faulty):
        at = " and at ".join(map(str, [np.round(x[:, faulty[0]], 9).tolist(), *when]))
        raise ModelError(f"the function {name} is NaN or infinite at x = {at}", function.place)
    return values.T.ravel()


def _inherited(grid: Grid, function: Any) -> Array:
    element, domain = function.ufl_element(), grid.domain
    if function.function_space.mesh is not domain.source:
        raise ModelError(f"{function} has to lie on the model's own mesh, or come from model.data")
    if element.is_mixed or element.is_quadrature or element.is_real:
        way = "pass its parts, as w.sub(0).collapse()" if element.is_mixed else "take a DG space"
        raise ModelError(f"{function} lies in a {element.family_name} space: {way}")
    if not grid.coarsest:
        return grid.prolong(element, _inherited(grid.coarser, function))
    function = function.collapse() if function.function_space.component() else function
    space, cells = function.function_space, domain.collected(domain.numbers)
    owned = np.arange(len(domain.numbers))
    own = function.x.array.reshape(-1, element.block_size)[space.dofmap.list[owned]]
    own = Basis(space, grid.cell, None).turned(owned, own, back=True)
    dofmap = grid.space(element).dofmap
    values = np.empty((node_count(dofmap), element.block_size))
    values[dofmap.list[cells]] = grid.basis(element).turned(cells, domain.collected(own))
    return values.ravel()


def finite(values: Any, source: Any) -> Any:
    if not np.isfinite(values).all():
        raise NotFinite(source, values)
    return values
