"""Good controls and multipliers for one design on a certificate's mesh. No bound relies on it."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from banach_gbd.cones import Nonnegative
from banach_gbd.frontend import (
    Array,
    Block,
    Clarabel,
    Cones,
    ConicProgram,
    ConicSubproblem,
    DesignSet,
    Goal,
    Multiplier,
    Outcome,
    Solver,
    Sparse,
    Structure,
    join,
)
from discretizations.certificates.controls import LinearControl
from discretizations.certificates.dependence import Design
from discretizations.certificates.discretisation import Discretisation
from discretizations.certificates.operator import solver_of, unshared
from discretizations.certificates.pde import State
from discretizations.certificates.simulation import Guess, Simulation
from discretizations.solvers.augmented_lagrangian import BRISK, GENTLE, AugmentedLagrangian
from discretizations.solvers.interior_point import InteriorPoint

_STEPS = 200
_TRIES = ((BRISK, 2), (GENTLE, 4), (GENTLE, 8))  # each with the multiple of the gap that will do
_DENSE = 15  # wide hats fill our interior point's matrix, to so many times the operator
_LEAST_USE, _NOTHING = 0.1, 1e-100  # of its range, that a control is taken to use; an unused one
_NONE = np.zeros(0)


class Optimiser:
    """Its states are the changes from those without control, and its limits hold in the mean.

    `smoothing` is what a guess's controls may cost more, for a curvature that keeps them from
    jumping between their bounds.
    """

    def __init__(
        self, on: Discretisation, design: Design, smoothing: tuple[float, Guess] | None
    ) -> None:
        self._smoothing = smoothing
        self._on, self._setting, pde = on, design.setting, on.pde
        self._controls = [LinearControl(on, q, design.setting) for q in pde.controls]
        none = {q: np.zeros(on.home(q)[0].vertices.shape) for q in pde.controls}
        guess = Guess(none, np.zeros(len(pde.numbers)), [0 * hats.sizes for hats in on.hats])
        self._rest = Simulation(on, design, guess)
        self._free = {state: operator.free for state, operator in self._rest.operators.items()}
        self._slacks = [
            -hats.means(self._rest.excess(k, design.setting).values)
            for k, hats in enumerate(on.hats)
        ]
        ranges = np.reshape(
            [pde.range_of(k, design.setting) for k in range(len(guess.numbers))], (-1, 2)
        )
        self._lower = join([*(q.lower for q in self._controls), ranges.min(axis=1)])
        self._upper = join([*(q.upper for q in self._controls), ranges.max(axis=1)])
        self._program = self._assembled() if len(self._lower) else None
        if self._program:
            operators = list(self._rest.operators.values())
            blocks = self._program.equations[:, : self._program.states]
            self._solver = operators[0].solver if len(operators) == 1 else solver_of(blocks)

    def solve(
        self, goal: Goal, start: Guess | None, margins: list[Array] | None = None
    ) -> tuple[Guess, Guess] | None:
        """The best for a lower bound, and the best for an upper one."""
        slacks = join(self._slacks) - (join(margins) if margins else 0.0)
        if self._program is None:
            guess = self._guess(_NONE, 0 * slacks)
            if (slacks < 0).any():
                guess = replace(self._guess(_NONE, 1.0 * (slacks == slacks.min())), ray=True)
            return guess, guess
        offset = np.r_[slacks, self._program.row_offset[len(slacks) :]]
        program = replace(self._program, row_offset=offset)
        structure = Structure(program, DesignSet.box(_NONE, _NONE), self._solver)
        outcome = _solved(structure, goal, self._start(program, start))
        if (multiplier := outcome.multiplier) is None:
            return None
        points = multiplier.point, multiplier.point if outcome.point is None else outcome.point
        dual, primal = (
            self._guess(point[program.states :], multiplier.weights) for point in points
        )
        return replace(dual, ray=multiplier.ray), replace(primal, ray=multiplier.ray)

    def _guess(self, unknowns: Array, weights: Array) -> Guess:
        unknowns = np.clip(unknowns, self._lower, self._upper)
        *own, numbers = np.split(
            unknowns, np.cumsum([len(q.lower) for q in self._controls], dtype=int)
        )
        controls = {q.control: q.corners(x) for q, x in zip(self._controls, own, strict=True)}
        masses = np.split(weights, np.cumsum(list(map(len, self._slacks)), dtype=int))[:-1]
        return Guess(controls, numbers, masses)

    def _start(self, program: ConicProgram, guess: Guess | None) -> Multiplier | None:
        if guess is None:
            return None
        own = join(
            [*(q.unknowns(guess.controls[q.control]) for q in self._controls), guess.numbers]
        )
        point = np.r_[np.zeros(program.states), np.clip(own, self._lower, self._upper)]
        masses = join(guess.masses)
        weights = np.pad(masses, (0, len(program.row_offset) - len(masses)))
        return Multiplier(_NONE, point, weights)  # a ray too is a good start

    def _assembled(self) -> ConicProgram:
        on, rest, free, setting = self._on, self._rest, self._free, self._setting
        numbers, count = list(on.pde.numbers.values()), len(self._lower)
        curvature = join(
            [
                *(q.curvature(self._least(q)) for q in self._controls),
                np.array([n.curvature for n in numbers]),
            ]
        )
        weights = [[self._weight(first, second) for second in free] for first in free]
        hessian = sparse.block_diag([sparse.block_array(weights), sparse.diags_array(curvature)])
        cost = [on.vector(rest.gradient(state, setting))[dofs] for state, dofs in free.items()]
        cost += [*(q.cost for q in self._controls), np.array([n.cost for n in numbers])]
        inputs = []
        for state, dofs in free.items():
            shapes = sparse.csr_array(on.shapes(state, [n.atom for n in numbers]).vectors.T)
            blocks = [*(q.input(state) for q in self._controls), shapes]
            inputs.append(sparse.hstack(blocks, format="csr")[dofs])
        operators = sparse.block_diag([operator.block for operator in rest.operators.values()])
        states = operators.shape[0]
        rows = [
            sparse.hstack(
                [-h.limit.sign * (h.limit.state is s) * h.rows[:, dofs] for s, dofs in free.items()]
                + [sparse.csr_array((len(h.sizes), count))]
            )
            for h in on.hats
        ]
        picks = sparse.eye_array(count, states + count, k=states, format="csr")
        low, high = np.isfinite(self._lower), np.isfinite(self._upper)
        rows += [picks[low], -picks[high]]
        sizes = [
            *map(len, free.values()),
            *(len(q.lower) for q in self._controls),
            *[1] * len(numbers),
        ]
        return ConicProgram(
            _compact(hessian),
            join(cost),
            float(rest.cost(setting).value.sum()) + rest.design.price,
            _compact(sparse.hstack([operators, -sparse.vstack(inputs)])),
            np.zeros(states),
            _compact(sparse.vstack(rows)),
            join([*self._slacks, -self._lower[low], self._upper[high]]),
            Cones([Block("", Nonnegative(), part.shape[0]) for part in rows if part.shape[0]]),
            groups=np.repeat(np.arange(len(sizes)), sizes),
        )

    def _least(self, q: LinearControl) -> float:
        if self._smoothing is None:
            return 0.0
        (allowed, guess), part = self._smoothing, self._on.home(q.control)[0]
        square = float(part.integrals(part.linear(guess.controls[q.control]) ** 2).sum())
        widths, area = q.upper - q.lower, part.sizes[self._on.home(q.control)[1]].sum()
        if np.isfinite(widths).all():  # the guess may be that of a design which needs no control
            square = max(square, area * float(np.mean((_LEAST_USE * widths) ** 2)))
        elif q.curvature(0.0).any():
            return 0.0
        return 2 * allowed / square / len(self._controls) if square > _NOTHING else 0.0

    def _weight(self, first: State, second: State) -> Sparse:
        space = self._on.space
        total = sparse.csr_array((space.size, space.size))
        if weight := self._on.pde.weights.get((first, second)):
            for part in space.parts:
                total += space.mass(part, self._on.fit(weight, part, self._setting).values)
        return total[self._free[first]][:, self._free[second]]


def _solved(structure: Structure, goal: Goal, start: Multiplier | None) -> Outcome:
    """A factorisation for each step costs far more than a somewhat wider gap does."""
    program, outcome = structure.program, Outcome(_NONE)
    for pace, multiple in _TRIES if start else ():
        found = ConicSubproblem(structure, [AugmentedLagrangian(_STEPS, pace=pace)]).solve(
            _NONE, goal, start
        )
        outcome = outcome.merged(found)
        if outcome.meets(replace(goal, gap=multiple * goal.gap)):
            return outcome
        start = found.multiplier or start
    direct: list[Solver] = [InteriorPoint(unshared(program.states)), Clarabel()]
    if (np.diff(program.rows.indptr) ** 2.0).sum() > _DENSE * program.equations.nnz:
        direct.reverse()
    return outcome.merged(ConicSubproblem(structure, direct).solve(_NONE, goal, start))


def carried(guess: Guess, coarse: Discretisation, fine: Discretisation) -> Guess:
    """To the next mesh, as a start."""

    def at_vertices(values: Array) -> Array:
        return np.r_[values, values[fine.mesh.ends[len(values) :]].mean(axis=1)]

    controls = {}
    for control, corners in guess.controls.items():
        if control.symbol.support.on_boundary:
            values, inside = np.zeros(len(coarse.mesh.points)), coarse.home(control)[1]
            values[coarse.space.sides.vertices[inside]] = corners[inside]
            controls[control] = at_vertices(values)[fine.space.sides.vertices]
        else:
            controls[control] = (fine.mesh.within @ corners[fine.mesh.parent, :, None])[..., 0]
    masses = [
        at_vertices(coarse.mesh.hats[:, old.vertices] @ (own / old.sizes))[new.vertices] * new.sizes
        for own, old, new in zip(guess.masses, coarse.hats, fine.hats, strict=True)
    ]
    return replace(guess, controls=controls, masses=masses)


def _compact(matrix: Sparse) -> Sparse:
    matrix = sparse.csr_array(matrix)
    matrix.eliminate_zeros()
    return matrix
