"""One coupled set of state equations, in the form that its cuts are derived from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from banach_gbd.conic.program import ConicProgram
from banach_gbd.core.arrays import Array, Sparse
from banach_gbd.core.designs import DesignSet
from banach_gbd.core.tolerances import DATA_ROUNDING
from banach_gbd.operators.algebra import Algebra, Family, Solve
from banach_gbd.operators.coefficients import Factors
from banach_gbd.operators.floors import floors_of, is_positive
from banach_gbd.operators.offsets import offsets_of
from banach_gbd.operators.pieces import Piece, Pieces


@dataclass(frozen=True)
class Pencil:
    """With each row times its `sign`, the equations of these `states` read

        (rest + skew) u + Σ κ(y)·piece (u + offset) = load − inputs @ (controls, design).

    The rest and the pieces are positive semidefinite. Over (y, 1), the table `factors` gives
    κ ≥ floor > 0, and `inverses` an upper bound on 1/κ.
    """

    states: Array
    sign: Array
    family: Family
    floors: Array
    factors: Array
    inverses: Array
    offsets: Array
    load: Array
    inputs: Sparse
    _known: list[tuple[Array, Solve]] = field(default_factory=list)

    @property
    def pieces(self) -> Pieces:
        return self.family.pieces

    def at(self, design: Array) -> tuple[Array, Array]:
        """The factors, and what the inverses make of them: two means at a fractional design."""
        y = np.append(design, 1.0)
        factors = np.maximum(self.factors @ y, self.floors)
        return factors, np.clip(1 / np.maximum(self.inverses @ y, 1 / factors), self.floors, None)

    def solves(self, design: Array) -> tuple[Solve, Solve]:
        """With the operator at the mean factors, and its symmetric part at the harmonic ones."""
        mean, harmonic = self.at(design)
        return self.family.factored(mean, skewed=True), self.family.factored(harmonic, skewed=False)

    def loaded(self, load: Array, factors: Array) -> Array:
        """With the offsets' part."""
        if not self.has_offsets:
            return load
        return load - self.pieces.gathered(factors[self.pieces.owner] * self.offset_forces)

    @cached_property
    def contrast(self) -> float:
        """About the largest ratio of a factor to its floor."""
        return float((1 + np.abs(self.pieces.slopes).sum(axis=1) / self.floors).max(initial=1.0))

    @cached_property
    def has_offsets(self) -> bool:
        return bool(self.offsets.any())

    @cached_property
    def offset_forces(self) -> Array:
        return self.pieces.matrix @ self.offsets

    def offer(self, factors: Array, solve: Solve) -> None:
        """A design's own factorisation, which spares `balancing` another."""
        if not (self._known or self.family.skew.nnz):
            self._known.append((factors, solve))

    def balancing(self, residuals: Array) -> tuple[Array, Array, Array]:
        """Factors, the fields whose flux under those balances the residuals, and their errors."""
        for factors, solve in self._known:
            return factors, solve(residuals, False), np.zeros(residuals.shape[1])
        return self.floors, *self.softest(residuals)

    @cached_property
    def softest(self) -> Callable[[Array], tuple[Array, Array]]:
        """Solves with the symmetric operator at the floors."""
        return self.family.bounded(self.floors)


def pencils_of(
    program: ConicProgram,
    pieces: Sequence[Piece],
    designs: DesignSet,
    algebra: Algebra,
    coarser: Sequence[Array] | None,
) -> list[Pencil] | None:
    """None unless the operator's symmetric part is definite for all designs, and each piece is
    symmetric and semidefinite. `coarser` has the floors of the mesh before."""
    assert program.groups is not None
    size, groups = program.states, program.groups[: program.states]
    fields = sparse.eye_array(groups.max() + 1, format="csr")[groups]
    every = Pieces(pieces, size, designs.size)
    coupled = abs(program.equations[:, :size]) + abs(every.combined(np.ones(len(every))))
    count, part = connected_components(fields.T @ coupled @ fields)
    if coarser is not None and len(coarser) != count:
        coarser = None
    pencils = []
    for label in range(count):
        states = np.flatnonzero(part[groups] == label)
        if len(states):
            pencil = _pencil(program, states, pieces, designs, algebra, coarser and coarser[label])
            if pencil is None:
                return None
            pencils.append(pencil)
    return pencils


def _pencil(
    program: ConicProgram,
    states: Array,
    given: Sequence[Piece],
    designs: DesignSet,
    algebra: Algebra,
    coarser: Array | Sequence[Array] | None,
) -> Pencil | None:
    assert program.groups is not None
    whole = len(states) == program.states
    equations = program.equations if whole else program.equations[states]
    operator = equations[:, : program.states] if whole else equations[:, states]
    own = list(given) if whole else _restricted(given, states, program.states)
    # Users write a − L = 0 and L − a = 0 alike.
    pieces, groups = Pieces(own, len(states), designs.size), program.groups[states]
    factors = Factors.of(pieces.slopes, designs)
    middle = ((factors.least + factors.most) / 2)[pieces.owner]
    diagonal = operator.diagonal() + pieces.gathered(middle * pieces.diagonal)
    sign = np.sign(np.bincount(groups, diagonal))[groups]
    own = [_upright(piece, sign) for piece in own]
    if not (sign.all() and all(is_positive(piece.matrix) for piece in own)):
        return None
    pieces, signs = Pieces(own, len(states), designs.size), sparse.diags_array(sign)
    factors, operator = Factors.of(pieces.slopes, designs), sparse.csr_array(signs @ operator)
    symmetric, skew = _parts(operator)
    softest = sparse.csr_array(symmetric + pieces.combined(factors.least))
    if not np.all(softest.diagonal() > 0):
        return None
    known = coarser if isinstance(coarser, np.ndarray) and len(coarser) == len(own) else None
    ranges = np.where(factors.most > factors.least, factors.most - factors.least, 1.0)
    if (found := floors_of(pieces, softest, ranges, known, algebra)) is None:
        return None
    floors, rest = found
    inputs = sparse.csr_array(signs @ equations[:, program.states :])
    controls = program.unknowns - program.states
    offsets, left = offsets_of(pieces, inputs[:, controls:])
    inputs = sparse.csr_array(inputs @ sparse.diags_array(np.r_[np.ones(controls), left]))
    inputs.eliminate_zeros()
    moved = (floors - factors.least)[pieces.owner] * (pieces.matrix @ offsets)
    load = pieces.gathered(moved) - sign * program.equation_offset[states]
    family = Family(pieces, rest, skew, algebra)
    return Pencil(states, sign, family, floors, *factors.above(floors), offsets, load, inputs)


def _restricted(pieces: Sequence[Piece], states: Array, size: int) -> list[Piece]:
    number = np.full(size, -1, dtype=np.int32)
    number[states] = np.arange(len(states))
    found = []
    for piece in pieces:
        if (inside := number[piece.states] >= 0).any():
            matrix = piece.matrix[inside][:, inside]
            found.append(replace(piece, states=number[piece.states[inside]], matrix=matrix))
    return found


def _upright(piece: Piece, sign: Array) -> Piece:
    rows = sign[piece.states]
    own = -1.0 if rows @ piece.matrix.diagonal() < 0 else 1.0
    if own > 0 and np.all(rows > 0):
        return piece
    matrix = sparse.csr_array(sparse.diags_array(own * rows) @ piece.matrix)
    return replace(piece, matrix=matrix, slope=own * piece.slope)


def _parts(operator: Sparse) -> tuple[Sparse, Sparse]:
    """The symmetric part, and the skew one unless that is the assembly's rounding."""
    skew = sparse.coo_array((operator - operator.T) / 2)
    roots = np.sqrt(np.abs(operator.diagonal()))
    real = np.abs(skew.data) > DATA_ROUNDING * roots[skew.row] * roots[skew.col]
    skew = sparse.csr_array(skew if real.any() else operator.shape)
    return sparse.csr_array((operator + operator.T) / 2), skew
