"""Where the design only weights loads, the value is a quadratic in it, which cuts can keep."""

from collections.abc import Callable

import numpy as np

from banach_gbd.frontend import AffineCut, Array, QuadraticCut, tolerances
from discretizations.certificates.dependence import Dependence
from discretizations.certificates.discretisation import Discretisation
from discretizations.certificates.lower import AllConstants
from discretizations.certificates.pde import State
from discretizations.certificates.simulation import Simulation
from discretizations.certificates.upper import Upper

_LEAST_SHARE, _SMALL_SHARE, _LARGEST_SHARE = 1e-4, 0.02, 0.5  # of the curvature, for the errors
_BULK, _MOST_MESHES = 0.9, 5


class LoadCurvature:
    """From the states' responses to each column. Their `errors` are in the norm of the cost."""

    def __init__(self, on: Discretisation, dependence: Dependence, constants: AllConstants) -> None:
        self._on, self._dependence, self._constants = on, dependence, constants
        self._setting, columns = dependence.layers[0], dependence.columns[:, :-1]
        self._errors, self.losses = np.zeros(len(columns)), np.zeros(len(on.mesh.cells))
        gram = self._gram({state: self._responses(state) for state in constants})
        hessian, zero = columns.T @ (gram + gram.T) @ columns / 2, 0 * dependence.designs.lower
        spread = dependence.distance(self._errors, zero + dependence.designs.lower)[1]
        ratio = spread**2 / max(len(hessian) * np.trace(hessian), np.finfo(float).tiny)
        self.share = float(np.clip(np.sqrt(len(hessian) * ratio), _LEAST_SHARE, _LARGEST_SHARE))
        ends = np.linalg.eigvalsh(hessian)[[0, -1]]
        self._shift = max(-ends[0], 0.0) + tolerances.SEMIDEFINITE * abs(ends[1])
        self.hessian = (1 - self.share) * hessian + self._shift * np.eye(len(hessian))

    @classmethod
    def of(
        cls,
        on: Discretisation,
        dependence: Dependence,
        constants: AllConstants,
        most_cells: float,
        poll: Callable[[], None],
    ) -> "LoadCurvature":
        """On a mesh that is fine enough for the errors to take little of it."""
        found = cls(on, dependence, constants)
        for _ in range(_MOST_MESHES):
            ordered = np.sort(found.losses)[::-1]
            least = ordered[np.searchsorted(ordered.cumsum(), _BULK * ordered.sum())]
            mesh = on.mesh.refined(found.losses >= least)
            if found.share <= _SMALL_SHARE or len(mesh.cells) > most_cells:
                break
            poll()
            on = Discretisation(on.pde, mesh, on.space.degree)
            found = cls(on, dependence, constants)
        return found

    def added_to(self, cut: AffineCut, simulation: Simulation, at: Array) -> QuadraticCut:
        """The tangent has dropped half the squared distance of the states from the simulation's."""
        upper, designs = Upper(simulation, self._constants), self._dependence.designs
        own = sum(
            self._root(state)[k] * distance
            for k in range(2)
            for state, distance in upper.distances(k).items()
        )
        row, most = self._dependence.distance(self._errors, at)
        row = (2 * own + most) * row + np.r_[0 * at, own**2]
        row *= (1 / self.share - 1) / 2
        row += self._dependence.steps(self._shift * (designs.upper - designs.lower) / 2, at)[0]
        pull = self.hessian @ at
        constant = cut.constant - row[-1] + pull @ at / 2
        rounding = tolerances.SAME_SUM * np.abs(at) @ np.abs(self.hessian) @ np.abs(at)
        return QuadraticCut(float(constant - rounding), cut.slope - row[:-1] - pull, self.hessian)

    def _root(self, state: State) -> Array:
        """Of the state's largest weight, on each part."""
        on, weight = self._on, self._on.pde.weights.get((state, state))
        if weight is None:
            return np.zeros(2)
        fits = zip(on.parts, on.fits(weight, self._setting), strict=True)
        return np.sqrt([fit.largest(part).max(initial=0.0) for part, fit in fits])

    def _responses(self, state: State) -> Array:
        on, c = self._on, self._constants[state]
        operator, atoms = on.operator(state, self._setting), on.pde.columns
        factor = self._root(state) @ c.friedrichs / c.coercivity
        responses = np.zeros((on.space.size, len(atoms)))
        moving = self._dependence.columns[:, :-1].any(axis=1) & bool(state.shapes.terms)
        for k in np.flatnonzero(moving).tolist():
            loads = on.shape(state, {atoms[k]: 1.0})
            responses[:, k] = function = operator.response(on.vector(loads))
            residual = operator.residual(function, loads)
            sizes = operator.sizes(residual + operator.equilibration(residual))
            squares = factor**2 * sizes.squares(c.friedrichs)
            self._errors[k] += np.sqrt(squares.sum())
            self.losses += squares
        return responses

    def _gram(self, responses: dict[State, Array]) -> Array:
        on, gram = self._on, np.zeros((len(self._errors),) * 2)
        for (first, second), weight in on.pde.weights.items():
            for part, fit in zip(on.parts, on.fits(weight, self._setting), strict=True):
                image = on.space.mass(part, fit.values) @ responses[second]
                image -= on.space.mass(part, fit.error[:, None]) @ responses[first]
                gram += responses[first].T @ image
        return gram
