"""The value as a quadratic in y, for programs where x depends linearly on y."""

from itertools import batched

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from banach_gbd.cones import Zero
from banach_gbd.conic.structure import Structure
from banach_gbd.core.arrays import Array
from banach_gbd.core.cuts import QuadraticCut
from banach_gbd.core.distributed import length, local, norm_bound, ranks_of
from banach_gbd.core.tolerances import REFINEMENT_STEP

_LARGEST_BASIS = 400_000_000  # entries of the dense map from y to x, on each rank
_BATCH = 8


def value_quadratic(structure: Structure) -> QuadraticCut | None:
    program = structure.program
    count, parts = program.design_size, ranks_of(program.cost).size
    if not count or not program.diagonal.any():
        return None
    if length(program.cost[: program.unknowns]) * count > parts * _LARGEST_BASIS:
        return None
    basis: Array | None = None
    errors = np.zeros(count + 1)
    if not length(program.cost[structure.controls]):
        basis, errors = _simulated(structure)
    elif parts == 1 and program.cones.rows_in(Zero).all():
        basis = _stationary(structure)
    if basis is None:
        return None
    # z = basis @ (y, 1)
    quadratic, linear = program.vector(basis.T) @ (program.hessian @ basis), program.cost @ basis
    hessian = (quadratic[:-1, :-1] + quadratic[:-1, :-1].T) / 2
    if not hessian.any():
        return None
    constant = program.constant + linear[-1] + quadratic[-1, -1] / 2
    slope = linear[:-1] + quadratic[:-1, -1]
    if errors.any():
        loss = _largest_gradient(structure, basis) * errors
        rising, reach = structure.designs.lower >= 0, _reach(structure)[:-1]
        slope = slope - loss[:-1] * rising
        constant -= loss[-1] + loss[:-1] @ (reach * ~rising)
    return QuadraticCut(float(constant), slope, hessian)


def _reach(structure: Structure) -> Array:
    return np.r_[np.maximum(-structure.designs.lower, structure.designs.upper), 1.0]


def _largest_gradient(structure: Structure, basis: Array) -> float:
    """Over all designs, by the states: by convexity, an error in those gains at most this rate."""
    program, reach = structure.program, _reach(structure)
    rows = program.hessian[: program.states]
    norms = [norm_bound(program.vector(rows @ column)) for column in basis.T[:-1]]
    return float(reach @ [*norms, norm_bound(rows @ basis[:, -1] + program.cost[: program.states])])


def _simulated(structure: Structure) -> tuple[Array, Array]:
    """Without controls, one state solve for each design variable gives x. With their errors."""
    program = structure.program
    count = program.design_size
    basis, errors = np.zeros((len(program.cost), count + 1)), np.zeros(count + 1)
    basis[program.unknowns :, :count] = np.eye(count)
    if structure.state_solver is not None:
        columns = [
            program.equations[:, program.unknowns :],
            local(program.equation_offset)[:, None],
        ]
        loads = sparse.hstack(columns, format="csc")
        for batch in batched(range(count + 1), _BATCH):
            found = structure.state_solver.solve_all([-loads[:, k].toarray() for k in batch], False)
            for k, solution in zip(batch, found, strict=True):
                basis[: program.states, k], errors[k] = solution
    return basis, errors


def _stationary(structure: Structure) -> Array | None:
    """With equalities alone, the optimality conditions are one linear system."""
    program, scales = structure.program, structure.scales
    n, count = program.unknowns, program.design_size
    unit = sparse.diags_array(np.r_[scales.unknowns, np.ones(count)])
    hessian = sparse.csr_array(unit @ program.hessian @ unit / scales.objective)
    rows = sparse.csr_array(sparse.vstack([program.equations, program.rows]) @ unit)
    offset = np.r_[program.equation_offset, program.row_offset]
    if rows.shape[0]:
        norms = np.sqrt(rows.multiply(rows).sum(axis=1)) + np.finfo(float).tiny
        rows, offset = sparse.csr_array(sparse.diags_array(1 / norms) @ rows), offset / norms
    system = sparse.block_array([[hessian[:n, :n], rows[:, :n].T], [rows[:, :n], None]]).tocsc()
    right = -np.column_stack(
        [
            sparse.vstack([hessian[:n, n:], rows[:, n:]]).toarray(),
            np.r_[program.cost[:n] * scales.unknowns / scales.objective, offset],
        ]
    )
    system.eliminate_zeros()
    if structural_rank(system) < system.shape[0]:  # SuperLU can crash on such a matrix
        return None
    try:
        factor = splu(system)
    except RuntimeError:
        return None
    solution = factor.solve(right)
    # A correction that is not tiny betrays a singular system, whose answer proves nothing.
    correction = factor.solve(right - system @ solution)
    if not np.abs(correction).max() <= REFINEMENT_STEP * np.abs(solution).max():
        return None
    return np.vstack([scales.unknowns[:, None] * solution[:n], np.eye(count, count + 1)])
