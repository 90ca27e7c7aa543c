"""Where the design only weights loads, the value is a quadratic in it, which cuts can keep."""

from collections.abc import Callable

import numpy as np

from banach_gbd.frontend import Array, QuadraticCut, tolerances
from discretizations.certificates.dependence import Dependence, Design
from discretizations.certificates.discretisation import Discretisation
from discretizations.certificates.fitting import Fit
from discretizations.certificates.lower import AllConstants, Lower
from discretizations.certificates.marking import bulk, shares
from discretizations.certificates.pde import State
from discretizations.certificates.simulation import Guess, Simulation

_CHANGES = 4  # columns by which a close rival differs
_BULK, _MOST_MESHES = 0.95, 5


class LoadCurvature:
    """The cost's product of response i with the error of response j is within tests[i]·errors[j].

    For each state, these have five entries: the residual's norm, the doubts on the two parts, the
    solver's residual, and the error of the Dirichlet data; and what each of those is paired with.
    """

    def __init__(self, on: Discretisation, dependence: Dependence, constants: AllConstants) -> None:
        self._on, self._dependence, self._constants = on, dependence, constants
        self._setting, columns = dependence.layers[0], dependence.columns[:, :-1]
        self._tests, self._errors = np.zeros((2, len(columns), len(constants), 5))
        self._squares = np.zeros((2, len(on.mesh.cells)))
        responses = {state: np.zeros((len(columns), on.space.size)) for state in constants}
        for k in np.flatnonzero(columns.any(axis=1)).tolist():
            for place, state in enumerate(constants):
                responses[state][k], self._errors[k, place] = self._response(state, k)
            for place, state in enumerate(constants):
                self._tests[k, place] = self._test(state, {s: u[k] for s, u in responses.items()})
        gram, designs = self._gram(responses), dependence.designs
        hessian = columns.T @ (gram + gram.T) @ columns / 2
        ends = np.linalg.eigvalsh(hessian)[[0, -1]]
        self._shift = max(-ends[0], 0.0) + tolerances.SEMIDEFINITE * abs(ends[1])
        self.hessian = hessian + self._shift * np.eye(len(hessian))
        self._widths = designs.upper - designs.lower
        self._all_errors = np.tensordot(np.abs(columns) @ self._widths, self._errors, 1)

    @classmethod
    def of(
        cls,
        on: Discretisation,
        dependence: Dependence,
        constants: AllConstants,
        limits: tuple[float, float],
        poll: Callable[[], None],
    ) -> "LoadCurvature":
        """`limits` are what a close rival's bound may lose, and the number of cells."""
        found = cls(on, dependence, constants)
        for _ in range(_MOST_MESHES):
            mesh = on.mesh.refined(bulk(np.add(*map(shares, found._squares)), _BULK))
            loss = _CHANGES * np.tensordot(found._tests, found._all_errors, 2).max()
            if loss <= limits[0] or len(mesh.cells) > limits[1]:
                break
            poll()
            on = Discretisation(on.pde, mesh, on.space.degree)
            found = cls(on, dependence, constants)
        return found

    def cut(self, design: Design, at: Array) -> QuadraticCut | None:
        """The tangent, and the half squared distance from its states that it has dropped."""
        on = self._on
        simulation = Simulation(on, design, Guess(masses=[0 * hats.sizes for hats in on.hats]))
        cut = Lower(simulation, self._constants).cut(self._dependence, self._constants, at)
        if cut is None:
            return None
        errors = self._all_errors.copy()
        for place, (state, function) in enumerate(simulation.states.items()):
            loads, missed = simulation.loads(state, design.setting), simulation.missed(state)
            errors[place] += self._error(state, function, loads, missed)[0]
        row = self._dependence.distance(np.tensordot(self._tests, errors, 2), at)
        row += self._dependence.steps(self._shift * self._widths / 2, at)
        pull = self.hessian @ at
        constant = cut.constant - row[-1] + pull @ at / 2
        rounding = tolerances.SAME_SUM * np.abs(at) @ np.abs(self.hessian) @ np.abs(at)
        return QuadraticCut(float(constant - rounding), cut.slope - row[:-1] - pull, self.hessian)

    def _response(self, state: State, column: int) -> tuple[Array, Array]:
        on = self._on
        if not state.shapes.terms:
            return np.zeros(on.space.size), np.zeros(5)
        loads = on.shape(state, {on.pde.columns[column]: 1.0})
        function = on.operator(state, self._setting).response(on.vector(loads))
        error, squares = self._error(state, function, loads, 0.0)
        self._squares[0] += squares
        return function, error

    def _error(
        self, state: State, function: Array, loads: list[Fit], missed: float
    ) -> tuple[Array, Array]:
        operator, c = self._on.operator(state, self._setting), self._constants[state]
        residual = operator.residual(function, loads, missed)
        squares = operator.sizes(residual + operator.equilibration(residual)).squares(c.friedrichs)
        doubts = [np.linalg.norm(density.doubt) for density in residual.densities]
        left = np.linalg.norm((self._on.vector(loads) - operator.matrix @ function)[operator.free])
        return np.array([np.sqrt(squares.sum()) / c.coercivity, *doubts, left, missed]), squares

    def _test(self, state: State, responses: dict[State, Array]) -> Array:
        """From the adjoint of the cost's product with the responses."""
        on, operator = self._on, self._on.operator(state, self._setting)
        loads = on.weighted(state, self._setting, responses)
        function = operator.response(on.vector(loads), transposed=True)
        residual = operator.adjoint_residual(function, loads)
        sizes = operator.sizes(residual + operator.equilibration(residual))
        squares = sizes.squares(self._constants[state].friedrichs)
        self._squares[1] += squares
        norms = [np.linalg.norm(part.norms(part.values(function))) for part in on.parts]
        mass = sum(np.sqrt(p.sizes) @ fit.norms(p) for p, fit in zip(on.parts, loads, strict=True))
        return np.array([np.sqrt(squares.sum()), *norms, np.linalg.norm(function), mass])

    def _gram(self, responses: dict[State, Array]) -> Array:
        on, gram = self._on, np.zeros((len(self._errors),) * 2)
        for (first, second), weight in on.pde.weights.items():
            for part, fit in zip(on.parts, on.fits(weight, self._setting), strict=True):
                image = on.space.mass(part, fit.values) @ responses[second].T
                image -= on.space.mass(part, fit.error[:, None]) @ responses[first].T
                gram += responses[first] @ image
        return gram
