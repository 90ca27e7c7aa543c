"""The curvature that the value has in y whatever the multiplier, and the cuts that keep it.

An affine cut drops a square of the distance from its multiplier's point. The equations tie that
distance to the design, so a part of the square is a known quadratic in y.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, maximum_flow
from scipy.sparse.linalg import splu

from banach_gbd.cones import Zero
from banach_gbd.conic.lagrangian import cut_of
from banach_gbd.conic.linearisation import linearise
from banach_gbd.conic.responses import LARGEST_TABLE, Respond, Responses
from banach_gbd.conic.structure import Structure
from banach_gbd.core.arrays import Array, Sparse
from banach_gbd.core.cuts import Multiplier, QuadraticCut
from banach_gbd.core.distributed import length, local, norm_bound, ranks_of
from banach_gbd.core.tolerances import REFINEMENT_STEP, ROUNDING, SEMIDEFINITE

_LARGEST_SYSTEM = 30_000  # unknowns, where the optimality system gives only a part of the value


@dataclass(frozen=True)
class Curvature:
    """`basis` @ (y, 1) keeps the equations, and minimises ½ zᵀ `square` z among all z that do.

    That minimum has the `hessian` in y. `errors` are those of the basis's states. Where controls
    cancel the design, a curvature under the `floor` is what rounding has left.
    """

    structure: Structure
    square: Sparse
    basis: Array
    errors: Array
    hessian: Array
    floor: float

    @classmethod
    def of(cls, structure: Structure, respond: Respond) -> "Curvature | None":
        program = structure.program
        size, count = program.unknowns, program.design_size
        entries = length(program.cost[:size]) * count / ranks_of(program.cost).size
        if not (count and entries <= LARGEST_TABLE and program.diagonal.any()):
            return None
        ties = (program.hessian, program.equations, program.rows[program.cones.rows_in(Zero)])
        if not program.vector(np.array([(tie.indices >= size).any() for tie in ties])).any():
            return None
        square = _square(structure)
        if (found := _least_squares(structure, square, respond())) is None:
            return None
        basis, errors = found
        hessian = (program.vector(basis.T) @ (square @ basis))[:-1, :-1]
        sizes = np.einsum("i,ik,ik->k", square.diagonal(), basis, basis)[:-1]
        floor = 0.0
        if program.vector(basis[structure.controls].ravel()).any():
            floor = SEMIDEFINITE * float(square.diagonal()[:size] @ structure.scales.unknowns**2)
        if (hessian.diagonal() <= SEMIDEFINITE * ranks_of(program.cost).sum(sizes) + floor).all():
            return None
        return cls(structure, square, basis, errors, (hessian + hessian.T) / 2, floor)

    @property
    def is_all(self) -> bool:
        """Whether one cut is the value of every feasible design."""
        return not length(self.structure.program.cost[self.structure.controls])

    @property
    def has_rivals(self) -> bool:
        """Whether the design also moves bounds or cones, which may then shape the value."""
        program = self.structure.program
        moved = program.rows[~program.cones.rows_in(Zero)].indices >= program.unknowns
        return not self.is_all and bool(program.vector(moved).any())

    def cut(self, multiplier: Multiplier | None) -> QuadraticCut | None:
        """Without a multiplier, that of no weights at the basis's own point."""
        structure, program, basis = self.structure, self.structure.program, self.basis
        if multiplier is None:
            point, design = np.split(basis[:, -1], [program.unknowns])
            multiplier = Multiplier(design, point, np.zeros(len(program.row_offset)))
        lagrangian, controls = linearise(structure, multiplier), structure.controls
        if (affine := cut_of(structure, lagrangian, multiplier)) is None:
            return None
        z = program.z(multiplier.point, multiplier.design)
        pull = program.vector(self.square @ (z - basis[:, -1]))
        # The separable part's square is about its own minimiser.
        separable, q = lagrangian.separable, z[controls]
        least = separable.least(lagrangian.reduced, *structure.box.opened(multiplier.design), q)
        shift = separable.curvature * np.where(separable.curvature > 0, least.q, 0.0)
        if separable.coupling is not None:
            coupled = np.diff(separable.coupling.indptr) > 0
            shift += coupled * (least.reduced - lagrangian.reduced)
        pull[controls] += (structure.box.switch < 0) * (shift - separable.times(q))
        moments = local(program.vector(basis.T) @ pull)[:-1]
        hessian, centre = self.hessian, multiplier.design
        share = max(SEMIDEFINITE, self.floor / hessian.diagonal().max())
        centre = centre + np.linalg.lstsq(hessian, moments - hessian @ centre, share)[0]
        terms = centre @ moments, -centre @ hessian @ centre / 2
        sizes = np.abs(centre) @ (np.abs(moments) + np.abs(hessian) @ np.abs(centre))
        constant = affine.constant + sum(terms) - ROUNDING * sizes - self._loss(centre)
        return QuadraticCut(float(constant), affine.slope - moments, hessian)

    def _loss(self, centre: Array) -> float:
        """The most that the states' errors can gain, over all designs."""
        if not self.errors.any():
            return 0.0
        program, designs = self.structure.program, self.structure.designs
        rows = self.square[: program.states]
        norms = [norm_bound(program.vector(rows @ column)) for column in self.basis.T[:-1]]
        reach = np.r_[np.maximum(-designs.lower, designs.upper), 1.0]
        distance = np.maximum(centre - designs.lower, designs.upper - centre)
        return float((distance @ norms) * (reach @ self.errors))


def _square(structure: Structure) -> Sparse:
    """The Hessian without the separable part of the switched controls, which the cut has used."""
    program, separable = structure.program, structure.separable
    switched = local(structure.box.switch) >= 0
    if not switched.any():
        return program.hessian
    used = sparse.diags_array(local(separable.curvature))
    used = used if separable.coupling is None else used + separable.coupling
    place = sparse.eye_array(len(program.cost), format="csr")[structure.controls][switched]
    return sparse.csr_array(
        program.hessian - place.T @ sparse.csr_array(used)[switched][:, switched] @ place
    )


def _least_squares(
    structure: Structure, square: Sparse, responses: Responses | None
) -> tuple[Array, Array] | None:
    program, controls = structure.program, structure.controls
    size, count, equal = program.unknowns, program.design_size, program.cones.rows_in(Zero)
    rows, offset = program.rows[equal], local(program.row_offset)[equal]
    touched = square[controls].indices
    coupled = program.vector((touched < controls.start) | (touched >= size)).any()
    basis = np.zeros((len(program.cost), count + 1))
    basis[size:, :count] = np.eye(count)
    tied = coupled or program.vector(structure.acting).any() or not program.states
    if responses and not (tied and length(program.cost[controls])):
        basis[: program.states] = responses.states
        return basis, responses.errors
    if ranks_of(program.cost).size > 1 or (responses and responses.errors.any()):
        return None
    unit = structure.scales.unknowns
    if responses:
        unknowns, rows = controls, responses.rows(rows)
        square = responses.quadratic(square)
    elif size <= _LARGEST_SYSTEM or equal.all():
        unknowns, rows = slice(size), sparse.vstack([program.equations, rows], format="csr")
        offset, square = np.r_[program.equation_offset, offset], square.copy()
        rows.resize(len(offset), len(basis) + 1)
        square.resize(len(basis) + 1, len(basis) + 1)
    else:
        return None
    rows = rows + sparse.csr_array(offset[:, None]) @ sparse.eye_array(
        1, rows.shape[1], k=rows.shape[1] - 1
    )
    found = _stationary(square / structure.scales.objective, rows, unit[unknowns])
    if found is None:
        return None
    basis[unknowns] = found
    if responses:
        inputs = np.vstack([basis[program.states :], np.eye(1, count + 1, count)])
        basis[: program.states] = responses.states @ inputs[responses.inputs]
    return basis, np.zeros(count + 1)


def _stationary(square: Sparse, rows: Sparse, unit: Array) -> Array | None:
    """Over (x, y, 1): the X for which x = X @ (y, 1) minimises the square where the rows vanish."""
    n = len(unit)
    stretch = sparse.diags_array(np.r_[unit, np.ones(square.shape[0] - n)])
    square, rows = sparse.csr_array(stretch @ square @ stretch), sparse.csr_array(rows @ stretch)
    if rows.shape[0]:
        norms = np.sqrt(rows[:, :-1].power(2).sum(axis=1))
        rows = sparse.csr_array(sparse.diags_array(1 / np.where(norms > 0, norms, 1.0)) @ rows)
    system = sparse.block_array([[square[:n, :n], rows[:, :n].T], [rows[:, :n], None]]).tocsr()
    system.eliminate_zeros()
    # What no chain of equations ties to the square may take any value.
    _, part = connected_components(system)
    kept = np.isin(part, part[system.diagonal() > 0])
    solution = np.zeros((len(kept), square.shape[0] - n))
    if kept.any():
        system = system[kept][:, kept]
        right = -sparse.vstack([square[:n, n:], rows[:, n:]], format="csr")[kept].toarray()
        if not _has_transversal(system):  # SuperLU can crash on such a matrix
            return None
        try:
            factor = splu(system.tocsc())
        except RuntimeError:
            return None
        solution[kept] = factor.solve(right)
        # A correction that is not tiny betrays a singular system, whose answer proves nothing.
        correction = np.abs(factor.solve(right - system @ solution[kept])).max(axis=0)
        if not np.all(correction <= REFINEMENT_STEP * np.abs(solution).max(axis=0)):
            return None
    return unit[:, None] * solution[:n]


def _has_transversal(matrix: Sparse) -> bool:
    """As a flow from the rows to the columns, since SciPy's matching can take hours on a mesh."""
    size, (rows, columns) = matrix.shape[0], matrix.nonzero()
    every, source, sink = np.arange(size), 2 * size, 2 * size + 1
    tails = np.r_[np.full(size, source), rows, size + every].astype(np.int32)
    heads = np.r_[every, size + columns, np.full(size, sink)].astype(np.int32)
    graph = sparse.csr_array((np.ones_like(tails), (tails, heads)), shape=(sink + 1,) * 2)
    return bool(maximum_flow(graph, source, sink).flow_value == size)
