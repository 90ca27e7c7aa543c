"""Raviart–Thomas fluxes that balance a functional's densities, by the hybridised mixed method."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import basix
import numpy as np
from scipy import linalg

from banach_gbd.frontend import Array, Sparse, StateSolver
from discretizations.certificates.fitting import Fit
from discretizations.certificates.functional import Functional
from discretizations.certificates.polynomials import NORMALS, on_edges, simplex
from discretizations.certificates.space import Space, assembled


@dataclass(frozen=True)
class _Reference:
    """Each table has a column for each basis function. Moments are integrals, not means."""

    values: Array
    divergence: Array
    outflow: Array
    solenoidal: Array
    from_divergence: Array
    from_outflow: Array
    masses: Array


@cache
def _reference(degree: int) -> _Reference:
    cell, edge = simplex(2, degree), simplex(1, degree)
    element = basix.create_element(
        basix.ElementFamily.RT, cell.type, degree + 1, basix.LagrangeVariant.legendre
    )
    table = element.tabulate(1, cell.points[:, 1:].copy())
    divergence = cell.moments((table[1, ..., 0] + table[2, ..., 1]).T).T / 2
    outflow = np.vstack(
        [
            edge.moments((element.tabulate(0, points[:, 1:].copy())[0] @ normal).T).T
            for points, normal in zip(on_edges(degree), NORMALS, strict=True)
        ]
    )
    values = np.moveaxis(table[0], 2, 0)
    masses = np.einsum("q,aqi,bqj->abij", cell.weights, values, values)
    inverses = np.linalg.pinv(divergence), np.linalg.pinv(outflow)
    return _Reference(values, divergence, outflow, linalg.null_space(divergence), *inverses, masses)


class Equilibration:
    """On the `held` edges the test functions vanish, so the flux may jump there."""

    def __init__(
        self, space: Space, diffusion: Array, held: Array, solver: Callable[[Sparse], StateSolver]
    ) -> None:
        self._space, mesh, count = space, space.mesh, space.degree + 1
        self._reference = reference = _reference(space.degree)
        self._piola = mesh.jacobians / (2 * mesh.areas[:, None, None])
        self._pairing = mesh.areas[:, None, None] * self._piola.mT @ np.linalg.inv(diffusion)
        basis = reference.solenoidal
        masses = np.tensordot(self._pairing @ self._piola, basis.T @ reference.masses @ basis, 2)
        self._inverses, self._outflow = np.linalg.inv(masses), reference.outflow @ basis
        self._dofs = (mesh.cell_edges[..., None] * count + np.arange(count)).reshape(-1, 3 * count)
        self._tested = np.repeat(~held, count)
        self._free = self._tested.copy()
        bodies, first = np.unique(mesh.bodies, return_index=True)
        self._free[count * first[~np.isin(bodies, mesh.bodies[held])]] = False  # Neumann's constant
        blocks = self._outflow @ self._inverses @ self._outflow.T
        blocks = (blocks + blocks.mT) / 2
        matrix = assembled(blocks, self._dofs, self._dofs, (len(self._free),) * 2)
        self._solver = solver(matrix[self._free][:, self._free])

    def __call__(self, functional: Functional) -> Functional:
        """One that is zero by Gauss's theorem, and whose sum with this one is nearly least."""
        (cells, sides), reference = self._space.parts, self._reference
        inside, along = (fit.values for fit in functional.densities)
        moments = sides.shape.moments(along)
        jumps = np.zeros((len(self._space.mesh.edges), moments.shape[1]))
        np.add.at(jumps, sides.edges, sides.sizes[:, None] * moments)
        sigma = -cells.sizes[:, None] * cells.shape.moments(inside) @ reference.from_divergence.T

        pull = self._pairing @ (functional.flux + self._at_points(sigma)) * cells.shape.weights
        sigma -= self._solenoidal(np.tensordot(pull, reference.values, 2) @ reference.solenoidal)
        multipliers = np.zeros(len(self._free))
        if (defects := self._defects(sigma, jumps)[self._free]).any():
            multipliers[self._free] = self._solver.solve(defects)
        sigma += self._solenoidal(multipliers[self._dofs] @ self._outflow)

        # What the solve has left on the edges goes into the divergence, where it is measured.
        shares = self._defects(sigma, jumps) / np.bincount(self._dofs.ravel())
        sigma += shares[self._dofs] @ reference.from_outflow.T
        divergence = sigma @ reference.divergence.T @ cells.shape.basis.T / cells.sizes[:, None]
        densities = [Fit.exact(divergence), Fit.exact(-moments @ sides.shape.basis.T)]
        return Functional(self._at_points(sigma), np.zeros(len(cells)), densities)

    def _at_points(self, sigma: Array) -> Array:
        return self._piola @ np.tensordot(sigma, self._reference.values, (1, 2))

    def _solenoidal(self, right: Array) -> Array:
        return (self._inverses @ right[..., None])[..., 0] @ self._reference.solenoidal.T

    def _defects(self, sigma: Array, jumps: Array) -> Array:
        outflow = np.bincount(self._dofs.ravel(), (sigma @ self._reference.outflow.T).ravel())
        return self._tested * (jumps.ravel() - outflow)
