"""P(y) for a program that is jointly convex but for the pieces of its operator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from banach_gbd.conic.designwise import DesignwiseCut, DesignwiseSubproblem
from banach_gbd.conic.program import ConicProgram
from banach_gbd.conic.structure import Structure
from banach_gbd.conic.subproblem import ConicSubproblem
from banach_gbd.core.arrays import Array, Sparse
from banach_gbd.core.cuts import Cut, Multiplier
from banach_gbd.core.designs import DesignSet
from banach_gbd.operators.algebra import Algebra, Family, Solve, solve_with
from banach_gbd.operators.cutting import Cutter
from banach_gbd.operators.mixing_oracle import MixingOracle
from banach_gbd.operators.oracle import Oracle
from banach_gbd.operators.pencil import Pencil, pencils_of
from banach_gbd.operators.pieces import Piece, Pieces
from banach_gbd.operators.reusing_oracle import ReusingOracle
from banach_gbd.operators.structures import Common

_GUIDE_STATES = 1_200  # a finer mesh's search is steered by a coarser mesh's oracle
_LARGEST_HESSIAN = 400  # pieces or design variables
_FEW_DESIGNS = 500  # beside controls, so many are sooner bounded one by one
_ALIKE = 200  # the largest contrast at which all designs share their scales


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
        reason = "the operator is not shown to be definite, with symmetric pieces, for all designs"
        super().__init__(self._subproblem_at, reason)
        self.program, self._prepare, (self._designs, self._middle) = program, prepare, designs
        self.pieces = Pieces(pieces, program.states, program.design_size)
        self.legacy: Legacy | None = None
        self._cutter: Cutter | None = None

    def analyse(self, algebra: Algebra, coarser: tuple[Legacy, Sparse] | None) -> None:
        """Look for affine cuts. `coarser` is the mesh before, and the prolongation from it."""
        legacy, designs, structure = coarser and coarser[0], self._designs, self._structure
        if self._middle is None or not self.program.states:
            return
        floors = legacy.floors if legacy else None
        pencils = pencils_of(self.program, self.pieces.listed, designs, algebra, floors)
        if not pencils:
            return
        if coarser and len(coarser[0].families) == len(pencils):
            _connect(pencils, *coarser)
        if not all(algebra.is_direct or p.family.coarser or p.family.is_banded for p in pencils):
            return
        if (cutter := Cutter.of(structure, pencils, self._middle)) is None:
            return
        level = legacy.level + 1 if legacy else 0
        self._cutter, self.designwise = cutter, None
        self.oracle = legacy.oracle if legacy else None
        small = max(len(self.pieces), designs.size) <= _LARGEST_HESSIAN
        small &= not cutter.weights or designs.table(_FEW_DESIGNS) is None
        if small and (legacy is None or self.program.states <= _GUIDE_STATES):
            reusing = bool(cutter.weights)
            self.oracle = (
                ReusingOracle(cutter, level) if reusing else MixingOracle(structure, pencils, level)
            )
        families, states = [p.family for p in pencils], [p.states for p in pencils]
        self.legacy = Legacy(level, [p.floors for p in pencils], families, states, self.oracle)

    def cut(self, multiplier: Multiplier) -> Cut | None:
        if self._cutter is None:
            return super().cut(multiplier)
        if not all(np.isfinite(part).all() for part in (multiplier.point, multiplier.weights)):
            return None
        if multiplier.ray and multiplier.weights[self._structure.box.absorbed].any():
            return ConicSubproblem(self._structure).cut_of_clash(multiplier)
        try:
            found = self._cutter.cut(multiplier, partial(self._exact, design=multiplier.design))
        except ArithmeticError:  # rounding has made a very soft operator singular
            return None
        return found[0] if found else None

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
        alike = bool(self._cutter and all(p.contrast <= _ALIKE for p in self._cutter.pencils))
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

    def _exact(self, pencil: Pencil, design: Array) -> Solve | None:
        """With the design's own factorisation, if a solve has left that."""
        known = self.cached(design)
        if pencil.family.coarser is None and pencil.family.is_banded:
            return None
        if not (known and known.structure.state_solver and pencil.family.algebra.is_direct):
            return None
        whole = solve_with(known.structure.state_solver)

        def solve(rights: Array, transposed: bool) -> Array:
            padded = np.zeros((self.program.states, rights.shape[1]))
            padded[pencil.states] = rights if transposed else pencil.sign[:, None] * rights
            found = whole(padded, transposed)[pencil.states]
            return pencil.sign[:, None] * found if transposed else found

        return solve


def _connect(pencils: Sequence[Pencil], legacy: Legacy, prolongation: Sparse) -> None:
    for pencil, family, states in zip(pencils, legacy.families, legacy.states, strict=True):
        if not pencil.family.is_banded and len(family.pieces) == len(pencil.pieces):
            whole = prolongation.shape == (len(pencil.states), len(states))
            pencil.family.coarser = family
            pencil.family.prolongation = (
                prolongation if whole else prolongation[pencil.states][:, states]
            )
