"""P(y) for a program that is jointly convex but for the pieces of its operator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import minimize_scalar

from banach_gbd.conic.designwise import DesignwiseCut, DesignwiseSubproblem
from banach_gbd.conic.lagrangian import cut_of
from banach_gbd.conic.linearisation import Linearisation, Tangent
from banach_gbd.conic.program import ConicProgram
from banach_gbd.conic.structure import Structure
from banach_gbd.conic.subproblem import ConicSubproblem
from banach_gbd.core.arrays import Array, Sparse
from banach_gbd.core.cuts import AffineCut, Cut, Multiplier
from banach_gbd.core.designs import DesignSet
from banach_gbd.core.tolerances import RAY_ROUNDING, SAME_SUM
from banach_gbd.operators.algebra import Algebra, Family, Solve, solve_with
from banach_gbd.operators.goals import without_adjoint
from banach_gbd.operators.inputs import InputLoss, input_weights, widest_bounds
from banach_gbd.operators.lifting import trial_for
from banach_gbd.operators.oracle import Oracle
from banach_gbd.operators.pencil import Pencil, pencils_of
from banach_gbd.operators.pieces import Piece, Pieces
from banach_gbd.operators.structures import Common

_GUIDE_STATES = 1_200  # a finer mesh's search is steered by a coarser mesh's oracle
_LARGEST_HESSIAN = 400  # pieces or design variables
_ALIKE = 200  # the largest contrast at which all designs share their scales
_RIVALS_DIFFER = 3  # in so many variables, for the cut that is best against them
_BALANCES = (-12.0, 6.0), 14  # the logarithms of Young's factor that are searched, and the steps
_ENDLESS = 1e3  # stands in for the logarithm of an infinite loss


@dataclass(frozen=True)
class Legacy:
    """What the next mesh takes over. It holds no factorisation."""

    level: int
    floors: list[Array]
    families: list[Family]
    states: list[Array]
    oracle: Oracle | None


class OperatorSubproblem(DesignwiseSubproblem):
    """`program` lacks the pieces, and `prepare` gives solvers to a program that has them.

    Where the operator does not allow affine cuts, it works design by design.
    """

    def __init__(
        self,
        program: ConicProgram,
        pieces: Sequence[Piece],
        designs: tuple[DesignSet, Array | None],
        prepare: Callable[[ConicProgram, Array], ConicSubproblem],
    ) -> None:
        """`designs` are the set, and a point inside it."""
        reason = "the design's part of the operator is not symmetric and definite"
        super().__init__(self._subproblem_at, reason)
        self.program, self._prepare, (self._designs, self._middle) = program, prepare, designs
        self.pieces = Pieces(pieces, program.states, program.design_size)
        self.legacy: Legacy | None = None
        self._pencils: list[Pencil] = []
        self._weights: list[Array] = []

    def analyse(self, algebra: Algebra, coarser: tuple[Legacy, Sparse] | None) -> None:
        """Look for affine cuts. `coarser` is the mesh before, and the prolongation from it."""
        legacy, designs, structure = coarser and coarser[0], self._designs, self._structure
        acting = structure.acting
        if self._middle is None or not self.program.states:
            return
        if acting.any():
            lower, upper = widest_bounds(structure)[1][:, acting]
            if not np.all((structure.curvature[acting] > 0) | np.isfinite(upper - lower)):
                return
        floors = legacy.floors if legacy else None
        pencils = pencils_of(self.program, self.pieces.listed, designs, algebra, floors)
        if not pencils:
            return
        if any(pencil.inputs.nnz for pencil in pencils):
            weights = [input_weights(pencil, self._input_sizes) for pencil in pencils]
            self._weights = [each for each in weights if each is not None]
            if len(self._weights) < len(pencils):
                return
        if coarser and len(coarser[0].families) == len(pencils):
            _connect(pencils, *coarser)
        level = legacy.level + 1 if legacy else 0
        self._pencils, self.designwise = pencils, None
        self.oracle = legacy.oracle if legacy else None
        small = max(len(self.pieces), designs.size) <= _LARGEST_HESSIAN and not self._weights
        if small and (legacy is None or self.program.states <= _GUIDE_STATES):
            self.oracle = Oracle(structure, pencils, level)
        families, states = [p.family for p in pencils], [p.states for p in pencils]
        self.legacy = Legacy(level, [p.floors for p in pencils], families, states, self.oracle)

    def cut(self, multiplier: Multiplier) -> Cut | None:
        if self.designwise:
            return super().cut(multiplier)
        if not all(np.isfinite(part).all() for part in (multiplier.point, multiplier.weights)):
            return None
        if multiplier.ray and multiplier.weights[self._structure.box.absorbed].any():
            return ConicSubproblem(self._structure).cut_of_clash(multiplier)
        try:
            return self._affine_cut(multiplier)
        except ArithmeticError:  # rounding has made a very soft operator singular
            return None

    def designwise_cut(self, multiplier: Multiplier) -> DesignwiseCut | None:
        helps = not self.designwise and self._structure.acting.any()
        return DesignwiseCut(self, multiplier) if helps else None

    def program_at(self, design: Array) -> ConicProgram:
        moving = self.pieces.combined(self.pieces.slopes @ design)
        moving.resize(self.program.equations.shape)
        equations = sparse.csr_array(self.program.equations + moving)
        return replace(self.program, equations=equations)

    def _subproblem_at(self, design: Array) -> ConicSubproblem:
        own = self._prepare(self.program_at(design), design)
        alike = bool(self._pencils) and all(p.contrast <= _ALIKE for p in self._pencils)
        program, solver = own.structure.program, own.structure.state_solver
        return replace(own, structure=self._structure.with_equations(program, solver, alike))

    @cached_property
    def _structure(self) -> Common:
        def solvable() -> Structure:
            return (self.latest or self.at(self._inside)).structure

        return Common(self.program, self._designs, solvable=solvable)

    @property
    def _inside(self) -> Array:
        assert self._middle is not None
        return self._middle

    @cached_property
    def _input_sizes(self) -> Array:
        lower, upper = widest_bounds(self._structure)[1]
        sizes = upper - lower
        if not np.all(usable := np.isfinite(sizes) & (sizes > 0)):
            sizes = np.where(
                usable, sizes, self._structure.scales.unknowns[self._structure.controls]
            )
        return np.r_[sizes, np.maximum(self._designs.upper - self._designs.lower, 1.0)]

    def _affine_cut(self, multiplier: Multiplier) -> AffineCut | None:
        structure, design = self._structure, multiplier.design
        tangent, rivals = Tangent.of(structure, multiplier), design
        if np.array_equal(design, np.round(design)):
            distance = np.abs(self._inside - design).sum()
            rivals = design + min(_RIVALS_DIFFER / (distance or 1.0), 0.5) * (self._inside - design)
        inputs = np.r_[multiplier.point[structure.controls], design]
        bound, sizes, misfits = np.zeros(len(design) + 1), 0.0, []
        rest, constant = tangent.rest.copy(), tangent.constant
        for pencil in self._pencils:
            goal, state = tangent.right[pencil.states], multiplier.point[pencil.states]
            misfits.append(np.zeros(len(bound)))
            if not goal.any():
                continue
            load, exact = pencil.load - pencil.inputs @ inputs, self._exact(pencil, design)
            trial = trial_for(pencil, (design, rivals), load, goal, state, exact)
            bound += (own := trial.bound(0))
            sizes += np.abs(own).sum()
            if pencil.inputs.nnz:
                reaction, misfits[-1] = pencil.inputs.T @ trial.potential[:, 1], trial.energy(1)
                rest, constant = rest - reaction, constant + reaction @ inputs
                sizes += np.abs(reaction) @ np.abs(inputs)
        tangent = replace(tangent, rest=rest, constant=constant, size=tangent.size + sizes)
        lagrangian = without_adjoint(structure, tangent)
        if (cut := cut_of(structure, lagrangian, multiplier)) is None:
            return None
        if np.any(misfits):
            loss = self._loss(lagrangian, multiplier, misfits, np.append(rivals, 1.0))
            bound -= loss
            bound[-1] -= multiplier.ray * RAY_ROUNDING * np.abs(loss).sum()
        if not np.isfinite(bound).all():
            return None
        return AffineCut(cut.constant + float(bound[-1]), cut.slope + bound[:-1], multiplier.ray)

    def _loss(
        self, lagrangian: Linearisation, multiplier: Multiplier, misfits: list[Array], rivals: Array
    ) -> Array:
        """By Young's inequality, with the factor that is best against the rivals."""
        moves, squares = InputLoss(self._structure, lagrangian, multiplier), self._input_sizes**2
        misfit, weights = np.zeros(len(rivals)), np.zeros(len(squares))
        for own, weight in zip(misfits, self._weights, strict=True):
            if own.any():
                even = np.sqrt(weight @ squares / max(own @ rivals, _least_of(own))) / 2
                misfit, weights = misfit + even * own, weights + weight / (4 * even)

        def loss(balance: float) -> Array:
            return np.asarray(np.exp(balance) * misfit + moves.at(weights / np.exp(balance)))

        def against_rivals(balance: float) -> float:
            value = float(loss(balance) @ rivals)
            return np.arcsinh(value / _least_of(misfit)) if value < np.inf else _ENDLESS - balance

        bounds, steps = _BALANCES
        found = minimize_scalar(against_rivals, bounds=bounds, options={"maxiter": steps})
        return loss(found.x)

    def _exact(self, pencil: Pencil, design: Array) -> Solve | None:
        """With the design's own factorisation, if a solve has left that."""
        known = self.cached(design)
        if pencil.family.coarser is None and pencil.family.is_banded:
            return None
        if known is None or known.structure.state_solver is None:
            return None
        whole = solve_with(known.structure.state_solver)

        def solve(rights: Array, transposed: bool) -> Array:
            padded = np.zeros((self.program.states, rights.shape[1]))
            padded[pencil.states] = rights if transposed else pencil.sign[:, None] * rights
            found = whole(padded, transposed)[pencil.states]
            return pencil.sign[:, None] * found if transposed else found

        return solve


def _least_of(table: Array) -> float:
    return SAME_SUM * float(np.abs(table).sum())


def _connect(pencils: Sequence[Pencil], legacy: Legacy, prolongation: Sparse) -> None:
    for pencil, family, states in zip(pencils, legacy.families, legacy.states, strict=True):
        if not pencil.family.is_banded and len(family.pieces) == len(pencil.pieces):
            whole = prolongation.shape == (len(pencil.states), len(states))
            pencil.family.coarser = family
            pencil.family.prolongation = (
                prolongation if whole else prolongation[pencil.states][:, states]
            )
