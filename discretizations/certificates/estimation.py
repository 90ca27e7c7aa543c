"""A certificate's residuals at a level's own degree, as an error indicator. It proves nothing."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from banach_gbd.frontend import Array
from discretizations.certificates.bounding import Bounding
from discretizations.certificates.discretisation import Discretisation
from discretizations.certificates.gains import Freedom
from discretizations.certificates.marking import shares
from discretizations.certificates.simulation import Adjoint, Guess, Simulation
from discretizations.certificates.triangulation import Triangulation
from discretizations.modelling.statements import Constraint
from discretizations.modelling.symbols import Field

_CANCELLING = 16  # errors of opposite signs are not trusted to cancel by more than this factor
_ALONE = 0.02  # the weight of each residual by itself, for the data that cause just one


@dataclass(frozen=True)
class Solution:
    """A level's. `field` takes points and their cells, and `measure` gives points and masses."""

    design: Array
    value: float
    field: Callable[[Field, Array, Array], Array]
    numbers: Array
    measure: Callable[[Constraint], tuple[Array, Array]]


def indicators(bounding: Bounding, mesh: Triangulation, solution: Solution) -> Array:
    """By cell. The residuals share out what the Lagrangian changes by with one degree more."""
    pde, design = (
        bounding.pde,
        bounding.design(bounding.designs.completed(solution.design[: bounding.designs.own.size])),
    )
    degree = max(state.symbol.element.embedded_superdegree for state in pde.states)
    own, richer = (Discretisation(pde, mesh, k) for k in (degree, degree + 1))
    guess = _guess(own, solution)

    adjoint, cells = _adjoint(Simulation(own, design, guess)), np.zeros(len(mesh.cells))
    for state, constants in bounding.constants_of(design.setting).items():
        sizes = adjoint.simulation.operators[state].sizes
        first, second = (
            sizes(side.residual(state, design.setting)).squares(constants.friedrichs)
            for side in (adjoint, adjoint.simulation)
        )
        alone = np.sqrt(first.sum() * second.sum()) * (shares(first) + shares(second))
        cells += np.sqrt(first * second) + _ALONE * alone

    simulation = Simulation(richer, design, guess)
    adjoint, change = _adjoint(simulation), design.price + simulation.cost_of_numbers
    change += simulation.cost(design.setting).value.sum() - solution.value
    change += sum(map(np.dot, guess.masses, simulation.peaks))
    for control in pde.controls:
        gains = -Freedom.of(adjoint, control, design.setting).least(0.0)
        gains = np.where(np.isfinite(gains), gains, 0.0).clip(min=0)
        cells, change = cells + gains, change - gains.sum()
    return max(abs(change), cells.sum() / _CANCELLING) * shares(cells)


def _adjoint(simulation: Simulation) -> Adjoint:
    pairs = zip(simulation.on.hats, simulation.guess.masses, strict=True)
    return Adjoint(simulation, [hats.density(masses) for hats, masses in pairs])


def _guess(on: Discretisation, solution: Solution) -> Guess:
    points, controls, masses = on.mesh.points, {}, []
    for control in on.pde.controls:
        part, inside = on.home(control)
        cells = np.repeat(on.mesh.parent[part.cell], part.vertices.shape[1])
        values = solution.field(control.symbol, points[part.vertices.ravel()], cells)
        controls[control] = values.reshape(part.vertices.shape) * inside[:, None]
    for hats in on.hats:
        limit = hats.limit
        places, weights = solution.measure(limit.constraint)
        weights = weights * limit.scale * (limit.region is limit.constraint.sampling.region)
        nearest = KDTree(points[hats.vertices]).query(places[:, :2])[1]
        masses.append(np.bincount(nearest, weights.clip(min=0), len(hats.vertices)))
    return Guess(controls, solution.numbers[list(on.pde.numbers)], masses)
