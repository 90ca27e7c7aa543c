"""The points at which a constraint is enforced on one mesh, and values at those points."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import ufl
from scipy import sparse
from ufl import classes

from banach_gbd.frontend import ALONE, Array, ModelError, Sparse, tolerances
from discretizations.assembly.binding import Binding, finite
from discretizations.meshes.bases import is_nodal
from discretizations.meshes.grid import Grid, node_count, one_place_each
from discretizations.meshes.reference_cell import determinants
from discretizations.modelling.degree import literal, quote
from discretizations.modelling.elements import element_of
from discretizations.modelling.rules import Rule
from discretizations.modelling.statements import Sampling

_INTERPOLATED = 4  # the highest degree


@dataclass(frozen=True, eq=False)
class Points:
    """Point i is reference point `slots[i]` of `cells[i]`, on local facet `facets[i]` if any.

    `weights` belong to a quadrature rule. `nodes` numbers the points of a continuous space.
    """

    grid: Grid
    sampling: Sampling
    reference: Array
    cells: Array
    slots: Array
    facets: Array | None = None
    weights: Array | None = None
    nodes: Array | None = None

    def __len__(self) -> int:
        return len(self.cells)

    @classmethod
    def of(cls, grid: Grid, sampling: Sampling) -> "Points":
        cell, region = grid.cell, sampling.region
        if region is None:
            first = np.zeros(1, dtype=np.int32)
            return cls(grid, sampling, cell.lagrange(0).points, first, first)
        entities = grid.entities(region)
        if sampling.rule is None and sampling.degree > 0:
            reference = cell.lagrange(sampling.degree).points
            by_facet = cell.facet_nodes(sampling.degree)
        else:
            shape = cell.facet_type if region.on_boundary else cell.type
            reference, rule = (sampling.rule or Rule(0)).on(shape)
            if region.on_boundary:
                reference = cell.on_facets(reference).reshape(-1, cell.dimension)
                by_facet = np.arange(len(reference)).reshape(len(cell.facets), -1)
        if region.on_boundary:
            slots = by_facet[entities[:, 1]]
            cells, facets = (np.repeat(column, slots.shape[1]) for column in entities.T)
        else:
            slots = np.tile(np.arange(len(reference), dtype=np.int32), len(entities))
            cells, facets = np.repeat(entities, len(reference)), None
        slots = slots.ravel()
        if sampling.continuous:
            dofmap = _lagrange_dofmap(grid, sampling.degree)
            place = one_place_each(dofmap.list[cells, slots], node_count(dofmap))
            nodes = np.flatnonzero(place >= 0)
            return cls(
                grid, sampling, reference, cells[place[nodes]], slots[place[nodes]], nodes=nodes
            )
        weights = None
        if sampling.rule is not None:
            asked = slice(None, None, len(rule) if cell.simplex else 1)  # once in an affine cell
            axes = cell.jacobians(grid.corners(cells[asked]), reference[slots[asked]])
            if facets is None:
                sizes = np.abs(determinants(axes))
            else:
                axes = axes @ cell.facet_axes()[facets[asked]]
                sizes = np.sqrt(determinants(axes.mT @ axes))
            weights = (
                sizes.reshape(len(entities), 1 if cell.simplex else len(rule)) * rule
            ).ravel()
            if sampling.lumped:
                middles = cls.of(grid, Sampling(region))
                sums = weights.reshape(len(entities), len(rule)).sum(axis=1)
                return replace(middles, sampling=sampling, weights=sums)
        return cls(grid, sampling, reference, cells, slots, facets, weights)

    @property
    def locations(self) -> Array:
        return self.grid.locations(self.cells, self.reference, self.slots)

    def values(self, binding: Binding, expression: Any) -> Array:
        """One value for each point; with an argument, one for each of its dofs in the cell."""
        if (number := literal(expression)) is not None:
            return finite(np.full(len(self), number), expression)
        own = self._at_own_nodes(expression)
        if own is not None and isinstance(own[1], ufl.Coefficient):
            return finite(own[0] * binding.function(own[1]).x.array[own[2]], expression)
        if not ufl.algorithms.analysis.has_type(expression, classes.GeometricFacetQuantity):
            return self._evaluated(binding, expression, slice(None))
        if self.facets is None:
            raise ModelError(f"{quote(expression)} uses the normal, so it needs on=a boundary")
        # A cell knows no facet, so each local facet gets its own formula for the normal.
        mesh, result = self.grid.domain.source, np.zeros(0)
        for facet, reference_normal in enumerate(self.grid.cell.normals):
            normal = classes.JacobianInverse(mesh).T * ufl.as_vector(reference_normal.tolist())
            unit = {classes.FacetNormal(mesh): normal / ufl.sqrt(ufl.dot(normal, normal))}
            here = self.facets == facet
            values = self._evaluated(binding, ufl.replace(expression, unit), here)
            result = result if facet else np.zeros((len(self), *values.shape[1:]))
            result[here] = values
        return result

    def matrix(self, binding: Binding, expression: Any, element: Any) -> Sparse:
        """The map from the dofs of the expression's argument to its values at the points."""
        if (own := self._at_own_nodes(expression)) is not None:
            factor, _, nodes = own
            entries = np.full(len(self), factor), nodes, np.arange(len(self) + 1, dtype=np.int32)
            return sparse.csr_array(
                entries, shape=(len(self), node_count(self.grid.space(element).dofmap))
            )
        values = self.values(binding, expression)
        values[
            np.abs(values) < tolerances.BASIS_ROUNDING * np.abs(values).max(axis=1, keepdims=True)
        ] = 0
        dofmap, size = self.grid.space(element).dofmap, element.block_size
        dofs = dofmap.list[self.cells][:, :, None] * size + np.arange(size, dtype=np.int32)
        starts = np.arange(
            0, values.size + 1, values.shape[1], dtype=sparse.get_index_dtype(maxval=values.size)
        )
        matrix = sparse.csr_array(
            (values.ravel(), dofs.ravel(), starts), shape=(len(self), node_count(dofmap) * size)
        )
        matrix.eliminate_zeros()
        return matrix

    def transfer(self, coarser: "Points") -> Sparse:
        """Moves masses from the coarser points: nodes keep theirs, and cells share theirs out."""
        if self.sampling.region is None:
            copies = self.grid.ranks.size / coarser.grid.ranks.size
            return sparse.eye_array(len(self), format="csr") / copies
        rivals = coarser._in_cells()[self.grid.parent[self.cells]]
        offsets = coarser.locations[rivals] - self.locations[:, None, :]
        distance = np.where(rivals >= 0, np.einsum("psg,psg->ps", offsets, offsets), np.inf)
        fine, nearest = np.arange(len(self)), distance.argmin(axis=1)
        source, distance = rivals[fine, nearest], distance[fine, nearest]
        # Where each rank has all of the coarser points, the ranks divide each mass among them.
        ranks = self.grid.ranks if coarser.grid.ranks.size == 1 else ALONE
        if self.sampling.degree > 0:
            least, size = np.full(len(coarser), np.inf), np.ptp(self.grid.domain.extent)
            np.minimum.at(least, source, distance)
            fine = fine[
                distance <= -ranks.max(-least)[source] + (tolerances.SAME_POINT * size) ** 2
            ]
            source = source[fine]
        share = 1 / ranks.sum(np.bincount(source, minlength=len(coarser)))[source]
        return sparse.csr_array((share, (fine, source)), shape=(len(self), len(coarser)))

    def shares(self) -> Array:
        """Collective: 1/k for a point that k ranks hold."""
        if self.sampling.region is None:
            return np.full(len(self), 1 / self.grid.ranks.size)
        if self.nodes is None:
            return np.ones(len(self))
        element = element_of(self.grid.domain, ("Lagrange", self.sampling.degree))
        held = np.bincount(self.nodes, minlength=node_count(self.grid.space(element).dofmap))
        return 1 / self.grid.total(element, held)[self.nodes]

    def _at_own_nodes(self, expression: Any) -> tuple[float, Any, Array] | None:
        """For a number times a scalar function whose nodes these are: those two, and its dofs."""
        factor = 1.0
        while isinstance(expression, classes.Product):
            number, expression = expression.ufl_operands
            if not isinstance(number, classes.RealValue):
                return None
            factor *= float(number)
        if not isinstance(expression, ufl.Coefficient | ufl.Argument) or expression.ufl_shape:
            return None
        element = expression.ufl_element()
        if not is_nodal(element):
            return None
        if element.degree == 0:
            return factor, expression, self.grid.space(element).dofmap.list[self.cells, 0]
        if not np.array_equal(element.basix_element.points, self.reference):
            return None
        return factor, expression, self.grid.space(element).dofmap.list[self.cells, self.slots]

    def _in_cells(self) -> Array:
        """For each cell and slot, the number of its point, or −1."""
        if self.nodes is not None:
            dofmap = _lagrange_dofmap(self.grid, self.sampling.degree)
            return one_place_each(self.nodes, node_count(dofmap))[dofmap.list]
        table = np.full((self.grid.cells, len(self.reference)), -1)
        table[self.cells, self.slots] = np.arange(len(self))
        return table

    def _evaluated(self, binding: Binding, expression: Any, chosen: Array | slice) -> Array:
        needed = np.zeros(self.grid.cells, dtype=bool)
        needed[self.cells[chosen]] = True
        values = binding.evaluate(expression, self.reference, np.flatnonzero(needed))
        position = np.cumsum(needed) - 1
        return finite(values[position[self.cells[chosen]], self.slots[chosen]], expression)


def around(grid: Grid, location: tuple[float, ...], degree: float) -> tuple[Points, Array]:
    """Points of a cell that holds the location, and weights that give the value there.

    A polynomial of low `degree` is interpolated, so that all locations share one compiled form.
    The ranks that do not have the cell get no points.
    """
    cells, reference = holding_cell(grid, location)
    if degree > _INTERPOLATED:
        reference = grid.ranks.sum(reference.sum(axis=0, keepdims=True))
        return Points(grid, Sampling(), reference, cells, 0 * cells), np.ones(len(cells))
    element = grid.cell.lagrange(int(degree))
    slots = np.tile(np.arange(element.dim), len(cells))
    points = Points(grid, Sampling(), element.points, np.repeat(cells, element.dim), slots)
    return points, element.tabulate(0, reference)[0].ravel() if len(cells) else np.zeros(0)


def holding_cell(grid: Grid, location: tuple[float, ...]) -> tuple[Array, Array]:
    """One cell, on one rank, and the location's reference coordinates in it."""
    cell = grid.cell
    if len(location) != cell.dimension:
        raise ModelError(f"the point {location} needs {cell.dimension} coordinates")
    if grid.coarsest:
        cells = np.arange(grid.cells)
    else:
        cells = np.flatnonzero(np.isin(grid.parent, holding_cell(grid.coarser, location)[0]))
    reference = cell.pull_back(grid.corners(cells), np.tile(location, (len(cells), 1)))
    outside = cell.distance_outside(reference).max(axis=1)
    best = np.argsort(outside, kind="stable")[:1]
    if grid.coarsest and not outside[best] < tolerances.SAME_POINT:
        raise ModelError(f"the point {location} lies outside the mesh")
    return cells[best], reference[best]


def _lagrange_dofmap(grid: Grid, degree: int) -> Any:
    return grid.space(element_of(grid.domain, ("Lagrange", degree))).dofmap
