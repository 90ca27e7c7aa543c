"""Dofs that follow others: on a periodic boundary, and in a field that is one constant."""

from collections.abc import Sequence

import numpy as np
from dolfinx import geometry
from scipy import sparse

from banach_gbd.frontend import Array, ModelError, Sparse, tolerances
from discretizations.assembly.affine import selection
from discretizations.meshes.bases import places_of, without_dust
from discretizations.meshes.grid import Grid
from discretizations.meshes.interpolation import Interpolation
from discretizations.modelling.statements import Periodicity

_OUTSIDE = 0.25  # of a cell: an image may miss a curved side by so much
_SQUARINGS = 4  # for chains of sixteen; a corner of a box has three


def uniform_ties(living: Array, block_size: int) -> Sparse:
    """Each component follows its first dof."""
    dofs = np.flatnonzero(living)
    return selection(dofs, dofs[dofs % block_size], (len(living),) * 2)


def periodic_ties(grid: Grid, conditions: Sequence[Periodicity], fixed: Array) -> Sparse:
    """From the dofs that follow no others to all dofs. Dirichlet data override a tie."""
    ties = sparse.eye_array(len(fixed), format="csr")
    for condition in conditions:
        dofs, rows = _images(grid, condition, len(fixed))
        own = selection(dofs, np.arange(len(dofs)), (len(fixed), len(dofs)))
        ties = sparse.diags_array(1 - own.sum(axis=1)) @ ties + own @ rows
    leading = (np.diff(ties.indptr) == 1) & (np.abs(ties.diagonal() - 1) < tolerances.ON_FACET)
    for _ in range(_SQUARINGS):
        ties = without_dust(ties @ ties)
    ties = _led_by_fixed(ties, fixed)
    leading &= ties.diagonal() != 0
    loose = fixed & (abs(ties) @ ~fixed > 0)
    ties = sparse.diags_array(1.0 * ~(fixed | leading)) @ ties
    ties = sparse.csr_array(ties + sparse.diags_array(1.0 * (fixed | leading)))
    first = conditions[0]
    if (abs(ties) @ ~(fixed | leading)).any():
        raise ModelError(
            f"the periodic sides of {first.field} are tied in a circle: map each pair of sides one "
            "way only, and give Dirichlet data to a point that is its own image",
            first.place,
        )
    if loose.any():
        raise ModelError(
            f"{first.field} has Dirichlet data on a periodic side, but none at their image",
            first.place,
        )
    return ties


def _led_by_fixed(ties: Sparse, fixed: Array) -> Sparse:
    """Where a fixed dof is tied to a single free one, as by a pin in a corner, it leads."""
    single = np.flatnonzero(fixed & (np.diff(ties.indptr) == 1))
    leaders, first = np.unique(ties.indices[ties.indptr[single]], return_index=True)
    single, leaders = single[first][~fixed[leaders]], leaders[~fixed[leaders]]
    columns, factors = np.arange(len(fixed)), np.ones(len(fixed))
    columns[leaders], factors[leaders] = single, 1 / ties.data[ties.indptr[single]]
    return ties @ sparse.csr_array((factors, (np.arange(len(fixed)), columns)), ties.shape)


def _images(grid: Grid, condition: Periodicity, count: int) -> tuple[Array, Sparse]:
    """The dofs on the side, and each as a combination of those at its image."""
    element, dimension = condition.field.element, grid.cell.dimension
    places = places_of(element)
    side = Interpolation.of(grid, element, condition.region, range(len(places)))
    x = np.pad(grid.locations(side.cells, side.reference, side.slots), ((0, 0), (0, 3 - dimension)))
    images = _image_of(condition, x, dimension)
    cells = _closest_cells(grid, np.pad(images, ((0, 0), (0, 3 - dimension))))
    reference = grid.cell.pull_back(grid.corners(cells), images)
    if (outside := grid.cell.distance_outside(reference).max(axis=1)).max() > _OUTSIDE:
        k = outside.argmax()
        raise ModelError(
            f"the periodic image of {x[k, :dimension].round(9).tolist()} is "
            f"{images[k].round(9).tolist()}, which lies outside the mesh",
            condition.place,
        )
    if np.abs(images - x[:, :dimension]).max() <= tolerances.SAME_POINT * np.ptp(x):
        raise ModelError(f"{condition.region.name} is its own periodic image", condition.place)
    basis, blocks = grid.basis(element).at(cells, reference), sparse.eye_array(element.block_size)
    there = [sparse.kron(basis[j], blocks.tocsr()[[block]], format="csr") for block, j in places]
    rows = sparse.csr_array((len(side.dofs), count))
    for own, other in zip(*np.nonzero(condition.factor), strict=True):
        rows += condition.factor[own, other] * side.matrices[own] @ there[other]
    return side.dofs, without_dust(rows)


def _image_of(condition: Periodicity, x: Array, dimension: int) -> Array:
    try:
        images = np.asarray(condition.image(x.T.copy()), dtype=float)[:dimension].T
        if images.shape != (len(x), dimension) or not np.isfinite(images).all():
            raise ValueError(f"its values have the shape {images.T.shape}, or are not finite")
    except Exception as error:
        raise ModelError(
            f"the periodic image must give a point for each column of x: {error}", condition.place
        ) from error
    return images


def _closest_cells(grid: Grid, points: Array) -> Array:
    mesh, dimension = grid.mesh, grid.cell.dimension
    midpoints = geometry.create_midpoint_tree(
        mesh, dimension, np.arange(grid.cells, dtype=np.int32)
    )
    tree = geometry.bb_tree(mesh, dimension)
    return np.asarray(geometry.compute_closest_entity(tree, midpoints, mesh, points))
