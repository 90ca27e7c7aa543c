"""Typical sizes of the unknowns, the constraints and the objective, whatever the user's units."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from banach_gbd.arrays import Array, Sparse
from banach_gbd.conic.program import ConicProgram, StateSolver
from banach_gbd.ranks import Ranks

_OBJECTIVE_WEIGHT = 0.03  # the objective only decides sizes that no constraint speaks of
_NOISE = 1e-13


@dataclass(frozen=True)
class Scales:
    """`objective` is the size of the largest term that depends on x, `small_term` of the least."""

    unknowns: Array
    points: Array
    objective: float
    small_term: float

    @classmethod
    def of(cls, program: ConicProgram, state_solver: StateSolver | None, ranks: Ranks) -> "Scales":
        """Fit, in logarithms, sizes that make the terms of each relation alike.

        A change of units shifts the fit exactly, so the scaled program does not notice it.
        """
        groups = np.arange(program.unknowns) if program.groups is None else program.groups
        count = int(ranks.max(groups.max(initial=-1))) + 1
        # The design and the offsets form one last group, whose size is one.
        column = np.r_[groups, np.full(program.design_size, count)].astype(np.int32)
        relation = _relations(program)
        terms = _largest_terms(program, relation[program.cones.point_of_row()], column, count)
        if ranks.size > 1:
            terms.resize(len(program.cones.blocks), count + 1)
            terms = sparse.csr_array(ranks.max(terms.toarray()))
        responses = _responses(program, state_solver, column, count, ranks)
        costs = _cost_terms(program, column, count, ranks)
        sizes = _fit(sparse.vstack([terms, responses], format="coo"), costs)
        largest = (terms * sizes).max(axis=1).toarray() if terms.shape[0] else np.zeros(0)
        powers, values = costs
        cost_sizes = values * np.exp(powers @ np.log(sizes[:-1]))
        if not len(cost_sizes):
            design_costs = np.abs(ranks.sum(program.cost[program.unknowns :]))
            design_costs = design_costs[design_costs > 0]
            cost_sizes = design_costs if len(design_costs) else np.ones(1)
        return cls(
            sizes[groups],
            np.where(largest > 0, largest, 1.0)[relation],
            float(cost_sizes.max()),
            float(np.median(cost_sizes)),
        )


def _relations(program: ConicProgram) -> Array:
    """Label the points that share a unit: those of one block, if the unknowns come in groups."""
    counts = [block.count for block in program.cones.blocks]
    if program.groups is None:
        return np.arange(sum(counts))
    return np.repeat(np.arange(len(counts), dtype=np.int32), counts)


def _largest_terms(program: ConicProgram, relation: Array, column: Array, count: int) -> Sparse:
    """The largest coefficient of each group of columns in each relation."""
    rows = program.rows
    of_entry = np.repeat(relation.astype(np.int64), np.diff(rows.indptr))
    place = np.r_[of_entry * (count + 1) + column[rows.indices], relation * (count + 1) + count]
    values = np.abs(np.r_[rows.data, program.row_offset])
    shape = (int(relation.max(initial=-1)) + 1, count + 1)
    if shape[0] * shape[1] <= len(place):
        places = np.arange(shape[0] * shape[1])
    else:
        places, place = np.unique(place, return_inverse=True)
    largest = np.zeros(len(places))
    np.maximum.at(largest, place, values)
    terms = sparse.csr_array((largest, np.divmod(places, count + 1)), shape=shape)
    terms.eliminate_zeros()
    return terms


def _responses(
    program: ConicProgram, state_solver: StateSolver | None, column: Array, count: int, ranks: Ranks
) -> Sparse:
    """How far each group of states moves under each input. Stiffness entries would mislead."""
    states = program.states
    if state_solver is None:
        return sparse.csr_array((0, count + 1))
    table = np.zeros((count + 1, count + 1))
    state_groups = np.flatnonzero(ranks.max(np.bincount(column[:states], minlength=count)))
    for group in np.setdiff1d(np.arange(count + 1), state_groups):
        push = (column == group).astype(float)
        push[:states] = 0
        right = program.equations @ push
        if group == count:
            right = np.abs(right) + np.abs(program.equation_offset)
        if ranks.any(right):
            response = np.abs(state_solver.solve(right))
            response[response < _NOISE * ranks.max(response.max(initial=0))] = 0
            np.maximum.at(table[:, group], column[:states], response)
    table[state_groups, state_groups] = 1
    return sparse.csr_array(ranks.max(table[state_groups]))


def _cost_terms(
    program: ConicProgram, column: Array, count: int, ranks: Ranks
) -> tuple[Sparse, Array]:
    """The objective's terms in x as monomials: exponents of the group sizes, and coefficients."""
    n = program.unknowns
    linear = np.bincount(column[:n], np.abs(program.cost[:n]), count)
    quadratic = np.bincount(column[:n], program.hessian.diagonal()[:n], count)
    powers = sparse.vstack([sparse.eye_array(count), 2 * sparse.eye_array(count)], format="csr")
    values = ranks.sum(np.r_[linear, quadratic])
    return powers[values > 0], values[values > 0]


def _fit(terms: Sparse, costs: tuple[Sparse, Array]) -> Array:
    """Least squares for log(coefficient) + log(size of group) = log(size of relation)."""
    relations, count = terms.shape[0], terms.shape[1] - 1
    entry, ones = np.arange(terms.nnz), np.ones(terms.nnz)
    by_group = sparse.csr_array((ones, (entry, terms.col)), shape=(terms.nnz, count + 1))
    by_relation = sparse.csr_array((ones, (entry, terms.row)), shape=(terms.nnz, relations + 1))
    powers, values = costs
    objective = np.zeros((1, relations + 1))
    objective[0, -1] = 1
    by_objective = sparse.kron(np.ones((len(values), 1)), sparse.csr_array(objective))
    system = sparse.vstack(
        [
            sparse.hstack([by_group[:, :count], -by_relation]),
            _OBJECTIVE_WEIGHT * sparse.hstack([powers, -by_objective]),
        ],
        format="csr",
    )
    right = -np.r_[np.log(terms.data), _OBJECTIVE_WEIGHT * np.log(values)]
    normal = sparse.csc_array(system.T @ system + 1e-10 * sparse.eye_array(system.shape[1]))
    logarithms = np.atleast_1d(spsolve(normal, system.T @ right, "MMD_AT_PLUS_A"))
    return np.r_[np.exp(logarithms[:count]), 1.0]
